"""Pyomo calls the installed command as it calls any AMPL solver."""

import math
import sysconfig
from pathlib import Path

import pyomo.environ as pyo
import pytest

import optc


@pytest.fixture
def solver():
    return pyo.SolverFactory("asl:optc", executable=str(Path(sysconfig.get_path("scripts")) / "optc"))


def with_duals():
    model = pyo.ConcreteModel()
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return model


def test_problem_71_of_hock_and_schittkowski(solver):
    model = with_duals()
    x = model.x = pyo.Var(range(4), bounds=(1, 5), initialize=dict(enumerate([1, 5, 5, 1])))
    model.cost = pyo.Objective(expr=x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2])
    model.volume = pyo.Constraint(expr=x[0] * x[1] * x[2] * x[3] >= 25)
    model.sphere = pyo.Constraint(expr=sum(x[k] ** 2 for k in x) == 40)
    assert solver.available()
    assert pyo.check_optimal_termination(solver.solve(model, options={"tol": 1e-8}))
    assert [x[k].value for k in x] == pytest.approx([1, 4.7429996, 3.8211500, 1.3794083], abs=1e-5)
    assert [model.dual[model.volume], model.dual[model.sphere]] == pytest.approx([0.5522937, -0.1614686], abs=1e-5)


def test_bounds_have_their_duals(solver):
    model = pyo.ConcreteModel()
    model.ipopt_zL_out, model.ipopt_zU_out = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    x = model.x = pyo.Var(range(3), bounds=(0, 1))
    model.cost = pyo.Objective(expr=3 * x[0] - 2 * x[1] + x[2])
    model.need = pyo.Constraint(expr=sum(x.values()) >= 1.5)
    assert pyo.check_optimal_termination(solver.solve(model))
    assert [model.ipopt_zL_out[x[k]] for k in x] == pytest.approx([2, 0, 0], abs=1e-6)
    assert [model.ipopt_zU_out[x[k]] for k in x] == pytest.approx([0, -3, 0], abs=1e-6)


def test_a_maximum_with_named_expressions_has_the_shadow_price_of_its_budget(solver):
    model, weights = with_duals(), [1, 2, 5]
    x = model.x = pyo.Var(range(3), initialize=1)
    model.gain = pyo.Expression(range(3), rule=lambda _, k: pyo.log(x[k]))
    model.utility = pyo.Objective(expr=sum(weights[k] * model.gain[k] for k in x), sense=pyo.maximize)
    model.budget = pyo.Constraint(expr=sum(x.values()) <= 4)
    model.floor = pyo.Constraint(expr=model.gain[0] + model.gain[1] >= -5)
    result = solver.solve(model, symbolic_solver_labels=True)
    assert "optimal solution" in result.solver.message
    assert [x[k].value for k in x] == pytest.approx([0.5, 1, 2.5], abs=1e-4)
    assert [model.dual[model.budget], model.dual[model.floor]] == pytest.approx([2, 0], abs=1e-4)


def test_a_family_of_nonlinear_constraints(solver):
    model, count = with_duals(), 200
    x = model.x = pyo.Var(range(count))
    model.least = pyo.Constraint(range(count), rule=lambda _, k: pyo.cosh(x[k]) <= 2 + k / count)
    model.total = pyo.Objective(expr=sum(x.values()))
    assert pyo.check_optimal_termination(solver.solve(model))
    wanted = [-math.acosh(2 + k / count) for k in x]
    assert [x[k].value for k in x] == pytest.approx(wanted, abs=1e-4)
    assert [model.dual[model.least[k]] for k in x] == pytest.approx([1 / math.sinh(at) for at in wanted], abs=1e-4)


def test_a_formula_in_pieces(solver):
    model, readings = pyo.ConcreteModel(), [0, 0.5, 1, 30]
    model.x = pyo.Var()
    misses = [model.x - reading for reading in readings]
    model.huber = pyo.Objective(expr=sum(pyo.Expr_if(abs(r) <= 1, r**2, 2 * abs(r) - 1) for r in misses))
    assert pyo.check_optimal_termination(solver.solve(model))
    assert model.x.value == pytest.approx(2.5 / 3, abs=1e-4)


@pytest.mark.parametrize("suffix", ["nl", "lp", "mps"])
def test_the_rounding_in_folded_constants_is_no_clash(suffix, tmp_path):
    for rule in (
        lambda x: x + 0.1 + 0.2 == 0.3,
        lambda x: x + 0.1 + 0.2 <= 0.3,
        lambda x: 3.7 * (x + 1000.1 + 0.2) <= 3.7 * 1000.3,
        lambda x: 0.1 * (x + 1) + 0.2 * (x + 1) <= 0.3 * (x + 1),
    ):
        model = pyo.ConcreteModel()
        model.x = pyo.Var(bounds=(0, None))
        model.cost, model.row = pyo.Objective(expr=model.x), pyo.Constraint(expr=rule(model.x))
        model.write(str(tmp_path / f"p.{suffix}"))
        solution = optc.Model.from_file(tmp_path / f"p.{suffix}").solve()
        assert (solution.status, solution.objective) == ("optimal", pytest.approx(0, abs=1e-7))


def test_statuses_and_options(solver):
    model = pyo.ConcreteModel()
    model.x = pyo.Var()
    model.cost = pyo.Objective(expr=pyo.exp(model.x) - 3 * model.x)
    stopped = solver.solve(model, options={"time_limit": 0}, load_solutions=False)
    assert stopped.solver.termination_condition == pyo.TerminationCondition.maxIterations
    model.near = pyo.Constraint(expr=model.x**2 <= 1)
    model.far = pyo.Constraint(expr=model.x >= 2)
    assert solver.solve(model, load_solutions=False).solver.termination_condition == pyo.TerminationCondition.infeasible


def test_integer_variables_get_whole_values(solver):
    model = pyo.ConcreteModel()
    model.on, model.n, model.m = pyo.Var(domain=pyo.Binary), pyo.Var(domain=pyo.Integers), pyo.Var(domain=pyo.Integers)
    model.x = pyo.Var()
    model.cost = pyo.Objective(expr=(model.n - 2.6) ** 2 + (model.x - 0.4) ** 2 + model.on + model.m)
    model.need = pyo.Constraint(expr=model.on >= 0.2)
    model.floor = pyo.Constraint(expr=model.m >= -1.5)
    assert solver.solve(model).solver.termination_condition == pyo.TerminationCondition.optimal
    assert (model.on.value, model.n.value, model.m.value, model.x.value) == (1, 3, -1, pytest.approx(0.4))
