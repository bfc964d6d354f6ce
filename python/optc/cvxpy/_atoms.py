"""CVXPY's nonlinear atoms that optc has functions for, with the domains that CVXPY gives them."""

import math
from fractions import Fraction
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.binary_operators import DivExpression
from cvxpy.atoms.elementwise import hyperbolic, trig
from cvxpy.atoms.elementwise.normcdf import normcdf
from cvxpy.atoms.elementwise.power import Power, PowerApprox
from cvxpy.atoms.geo_mean import GeoMean, GeoMeanApprox
from cvxpy.atoms.pnorm import Pnorm, PnormApprox
from cvxpy.atoms.prod import Prod
from cvxpy.atoms.quad_form import QuadForm, decomp_quad
from numpy.typing import NDArray

from . import _constants
from ._affine import Rule, entrywise, reduction
from ._writer import Term, Writer, constant, dense, derived, literal, places, spread

# A weighted geometric mean repeats its entries in proportion, up to this many.
_MOST_REPEATS = 128


def has_rule(expr: Any) -> bool:
    return type(expr) in RULES and not (isinstance(expr, Pnorm) and expr.p < 1)


def needs_proof(expr: Any) -> bool:
    """Whether optc sees the atom's curvature only by a proof of its own, which may lack a fact that CVXPY has."""
    has_sign = isinstance(expr, cp.xexp) or isinstance(expr, Power) and expr.p_used != 2
    return has_sign or not all(arg.is_affine() for arg in expr.args)


def _require_nonnegative(writer: Writer, expr: Any, arg: Term) -> None:
    # optc takes a sign from a linear constraint, or from the functions that make an argument.
    is_known = expr.args[0].is_nonneg() and (isinstance(expr.args[0], cp.Variable) or not expr.args[0].is_affine())
    if not is_known:
        writer.require(f"{writer.text(arg)} >= 0")


def is_widened(power: Any) -> bool:
    """Whether `nlp=True` lifts the domain that the DCP rules give a power."""
    exponent = _constants.whole(power.p).number()
    return exponent.is_integer() and (exponent % 2 == 0 if exponent <= 0 else not math.log2(exponent).is_integer())


def _nlp_power(writer: Writer, expr: Any, arg: Term) -> Term:
    if not is_widened(expr):
        return _power(writer, expr, arg)
    return writer.entrywise(f"({{}} .^ {literal(_constants.whole(expr.p).number())})", arg)


def _nlp_quotient(writer: Writer, expr: Any, top: Term, bottom: Term) -> Term:
    """CVXPY takes a denominator to be positive. One that is declared negative is left so."""
    if not (bottom.is_constant or expr.args[1].is_nonpos()):
        writer.require(f"{writer.text(bottom)} >= 0")
    return writer.entrywise("({} ./ {})", top, bottom)


def _power(writer: Writer, expr: Any, arg: Term) -> Term:
    exponent = _constants.whole(expr.p).number()
    if exponent < 0 and exponent.is_integer() and not expr.args[0].is_affine():
        # The root brings the domain, and with it the sign.
        return writer.entrywise(f"(sqrt({{}}) .^ {literal(2 * exponent)})", arg)
    if exponent.is_integer() and (exponent < 0 or exponent > 2 and not math.log2(exponent).is_integer()):
        _require_nonnegative(writer, expr, arg)
    return writer.entrywise(f"({{}} .^ {literal(exponent)})", arg)


def _xexp(writer: Writer, expr: Any, arg: Term) -> Term:
    _require_nonnegative(writer, expr, arg)
    return writer.entrywise("({} .* exp({}))", arg, arg)


def _tan(writer: Writer, _: Any, arg: Term) -> Term:
    writer.require(f"-pi / 2 <= {writer.text(arg)} <= pi / 2")
    return writer.entrywise("tan({})", arg)


def _huber(writer: Writer, expr: Any, arg: Term) -> Term:
    return writer.entrywise("(2 * huber({}, {}))", arg, _constants.whole(expr.M))


def _extreme(name: str) -> Rule:
    return lambda writer, _, *args: writer.entrywise(f"{name}({', '.join(['{}'] * len(args))})", *args)


def _pnorm(writer: Writer, expr: Any, arg: Term) -> Term:
    return reduction("norm2({}{dims})" if expr.p == 2 else f"norm({{}}, {float(expr.p)!r})")(writer, expr, arg)


def _sum_largest(writer: Writer, expr: Any, arg: Term) -> Term:
    width = arg.size // math.prod(expr.shape)
    return reduction(f"sum_largest({{}}, {float(min(expr.k, width))!r})")(writer, expr, arg)


def _quad_over_lin(writer: Writer, expr: Any, arg: Term, divisor: Term) -> Term:
    if not divisor.is_constant:
        return reduction(f"quad_over_lin({{}}, {writer.named(divisor)})")(writer, expr, arg)
    if divisor.varies or divisor.number() < 0:
        writer.require(f"{writer.text(divisor)} >= 0")
    if math.prod(expr.shape) == 1:
        return Term(expr.shape, f"(sum_squares({writer.full(arg)}) / {writer.text(divisor)})")
    squares = writer.entrywise("square({})", arg)
    return reduction(f"(sum({{}}{{dims}}) / {writer.text(divisor)})")(writer, expr, squares)


def _quad_form(writer: Writer, expr: Any, vector: Term, matrix: Term) -> Term:
    return Term(expr.shape, f"quad_form({writer.vector(vector)}, {writer.full(matrix)})")


def factored_quad_form(writer: Writer, expr: Any, vector: Term, matrix: Term) -> Term:
    """The form as sums of squares, without the slightly negative eigenvalues that CVXPY overlooks."""
    scale, *factors = decomp_quad(matrix.value().astype(float))
    squares = [
        f"sum_squares({writer.matrix(constant(factor.T))} * {writer.vector(vector)})" if factor.size else "0"
        for factor in factors
    ]
    return Term(expr.shape, f"({literal(float(scale))} * ({squares[0]} - {squares[1]}))")


def _dotsort(writer: Writer, expr: Any, arg: Term, weights: Term) -> Term:
    """With the weights in falling order, each step between two of them weighs a sum of the largest entries."""
    size = arg.size

    def steps_of(value: Any) -> Any:
        falling = np.sort(np.pad(dense(value).ravel(), (0, size - weights.size)))[::-1]
        return falling - np.append(falling[1:], 0)

    steps = derived(weights, (size,), steps_of)
    counts = np.arange(1, size) if weights.varies else np.flatnonzero(steps.value()[:-1]) + 1
    entries = writer.named(writer.reshape(arg, (size,)))
    sums = [*(f"sum_largest({entries}, {count})" for count in counts), f"sum({entries})"]
    return Term(
        expr.shape, f"dot({writer.full(writer.gather(steps, np.append(counts, size) - 1))}, [{', '.join(sums)}])"
    )


def _geo_mean(writer: Writer, expr: Any, arg: Term) -> Term:
    rows = writer.rows(arg, expr.axis)
    if not expr._keep.all():
        rows = writer.gather(rows, places(rows.shape)[:, expr._keep])
    if rows.shape[1] == 1:
        return writer.reshape(rows, expr.shape)
    mean = geometric_mean(writer, rows, np.broadcast_to(np.array(expr.w, float), rows.shape))
    shaped = writer.reshape(mean, expr.shape)
    shaped.is_relaxed = mean.is_relaxed
    return shaped


def geometric_mean(writer: Writer, rows: Term, weights: NDArray[np.float64]) -> Term:
    """The weighted geometric mean of each row or, if the weights are not in small ratios, a slack below it."""
    count, width = rows.shape
    if np.all(weights == weights[0]):
        if width == 2 and np.all(weights > 0):
            x, y = (writer.gather(rows, places(rows.shape)[:, k]) for k in range(2))
            return writer.entrywise(f"cobb_douglas({{}}, {{}}, {float(weights[0, 0])!r})", x, y)
        if np.all(weights[0] == weights[0, 0]):
            return writer.reduce("geo_mean({})", rows)
        shares = [Fraction(weight).limit_denominator(_MOST_REPEATS) for weight in weights[0]]
        total = math.lcm(*(share.denominator for share in shares))
        if total <= _MOST_REPEATS and np.allclose(np.array(shares, float), weights[0], rtol=1e-14, atol=0):
            repeats = np.repeat(np.arange(width), [int(share * total) for share in shares])
            return writer.reduce("geo_mean({})", writer.gather(rows, places(rows.shape)[:, repeats]))
    # For t ≥ 0, t ≤ Π xᵢ^wᵢ exactly where Σ wᵢ t ln(t / xᵢ) ≤ 0.
    slack = writer.variable((count, 1), [">= 0"])
    terms = writer.entrywise("({} .* rel_entr({}, {}))", constant(weights), slack, rows)
    writer.require(f"{writer.reduce('sum({}{dims})', terms).text} <= 0")
    return Term((count,), slack.text, is_relaxed=True)


def _of_matrix(name: str) -> Rule:
    return lambda writer, expr, arg: Term(expr.shape, f"{name}({writer.full(arg)})")


def _lambda_max(writer: Writer, expr: Any, arg: Term) -> Term:
    order = arg.shape[-1]
    if order > 1 and not expr.args[0].is_symmetric():
        rows, cols = np.triu_indices(order, 1)
        above, below = (writer.gather(arg, places(arg.shape)[..., i, j]) for i, j in ((rows, cols), (cols, rows)))
        writer.require(f"{writer.text(above)} == {writer.text(below)}")
    if len(arg.shape) == 2:
        return _of_matrix("lambda_max")(writer, expr, arg)
    each = f"lambda_max(reshape({{}}, {order}, {order}))"
    return writer.reshape(writer.reduce(each, writer.rows(arg, (-2, -1))), expr.shape)


def _norm(template: str) -> Rule:
    """A reduction that is 0 of no entries."""
    rule = reduction(template)
    return lambda writer, expr, arg: rule(writer, expr, arg) if arg.size else spread(constant(0.0), expr.shape)


RULES: dict[type, Rule] = {
    cp.abs: entrywise("abs({})"),
    cp.exp: entrywise("exp({})"),
    cp.log: entrywise("log({})"),
    cp.log1p: entrywise("log1p({})"),
    cp.entr: entrywise("entr({})"),
    cp.logistic: entrywise("softplus({})"),
    cp.rel_entr: entrywise("rel_entr({}, {})"),
    cp.kl_div: entrywise("kl_div({}, {})"),
    cp.maximum: _extreme("max"),
    cp.minimum: _extreme("min"),
    type(cp.huber(0)): _huber,
    cp.xexp: _xexp,
    Power: _power,
    PowerApprox: _power,
    trig.sin: entrywise("sin({})"),
    trig.cos: entrywise("cos({})"),
    trig.tan: _tan,
    hyperbolic.tanh: entrywise("tanh({})"),
    hyperbolic.sinh: entrywise("sinh({})"),
    hyperbolic.asinh: entrywise("asinh({})"),
    hyperbolic.atanh: entrywise("atanh({})"),
    normcdf: entrywise("normcdf({})"),
    cp.max: reduction("max({}{dims})"),
    cp.min: reduction("min({}{dims})"),
    cp.norm1: _norm("norm1({}{dims})"),
    cp.norm_inf: _norm("norm_inf({}{dims})"),
    cp.log_sum_exp: reduction("logsumexp({}{dims})"),
    Prod: reduction("prod({})"),
    Pnorm: _pnorm,
    PnormApprox: _pnorm,
    GeoMean: _geo_mean,
    GeoMeanApprox: _geo_mean,
    cp.sum_largest: _sum_largest,
    cp.dotsort: _dotsort,
    cp.quad_over_lin: _quad_over_lin,
    QuadForm: _quad_form,
    cp.lambda_max: _lambda_max,
    cp.log_det: _of_matrix("logdet"),
    cp.normNuc: _of_matrix("norm_nuc"),
    cp.sigma_max: _of_matrix("norm_op"),
}
if hasattr(trig, "atan2"):  # From CVXPY 1.10.
    RULES |= {trig.atan: entrywise("atan({})"), trig.atan2: entrywise("atan2({}, {})")}
NLP_RULES: dict[type, Rule] = {Power: _nlp_power, PowerApprox: _nlp_power, DivExpression: _nlp_quotient}
