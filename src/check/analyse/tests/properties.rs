//! Random expressions, held to the definitions of what is claimed of them.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{as_written, program, statements, values};
use crate::atoms::{Curvature, Smoothness};
use crate::check::{Model, Op, Overrides};

const BOXES: [(f64, f64); 8] = [
    (f64::NEG_INFINITY, f64::INFINITY),
    (f64::NEG_INFINITY, f64::INFINITY),
    (0.0, f64::INFINITY),
    (0.0, f64::INFINITY),
    (0.5, 3.0),
    (-1.0, 1.0),
    (f64::NEG_INFINITY, -0.25),
    (1.0, f64::INFINITY),
];

/// `@` is a subexpression, `$` the same one each time, `?` a leaf and `%` a number.
const FORMS: [&str; 56] = [
    "@ + @",
    "@ - @",
    "@ + % * @",
    "% * @",
    "@ + %",
    "@ * @",
    "@ / @",
    "$ * $",
    "$ * ($ + %)",
    "1 / @",
    "@^2",
    "@^3",
    "@^4",
    "@^1.5",
    "@^0.5",
    "@^0.25",
    "@^-2",
    "@^-0.5",
    "abs(@)",
    "pos(@)",
    "sqrt(@)",
    "exp(@)",
    "log(@)",
    "entr(@)",
    "softplus(@)",
    "sigmoid(@)",
    "sin(@)",
    "cos(@)",
    "tan(@)",
    "tanh(@)",
    "atan(@)",
    "huber(@, 1)",
    "max(@, @)",
    "min(@, @)",
    "norm2([@, @])",
    "norm_inf([@, @])",
    "logsumexp([@, @])",
    "geo_mean([@, @])",
    "rel_entr(@, @)",
    "quad_over_lin(@, @)",
    "?^2 + % * ? * ? + ?^2",
    "sqrt(@^2 + % * @^2 + %)",
    "sqrt($^2 + % * $ * ? + ?^2 + %)",
    "log(% + exp(@) + % * exp(@))",
    "log(% + % * exp(@))",
    "$ * log(% * $)",
    "$ * log($ / @)",
    "@^2 / @",
    "sqrt(@ * @)",
    "($ + %) / ($ + %)",
    "log(@ * @)",
    "$^2 + % * sin($)",
    "$ * exp(% * $)",
    "?^0.25 * ?^0.5",
    "1 / (% + exp(@))",
    "quad_form([?, ?], [%, %; 0, %])",
];

/// Forms in which every kink has a smoothing that the test can work out by itself.
const KINKED_FORMS: [&str; 13] = [
    "@ + @",
    "@ - @",
    "% * @",
    "abs(@)",
    "abs(@ + %)",
    "pos(@)",
    "max(@, @)",
    "norm2([@, @])",
    "norm1([@, @, @])",
    "softplus(@)",
    "sin(@)",
    "huber(@, 1)",
    "@ + ?^2",
];

struct Writer {
    random: ChaCha8Rng,
    forms: &'static [&'static str],
    leaves: &'static [&'static str],
}

impl Writer {
    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.random.random_range(0..choices.len())]
    }

    fn expression(&mut self, depth: usize) -> String {
        if depth == 0 || depth < 2 && self.random.random_bool(0.3) {
            return self.pick(self.leaves).into();
        }
        let (form, repeated) = (self.pick(self.forms), self.expression(depth - 1));
        let parts = form.chars().map(|c| match c {
            '@' => self.expression(depth - 1),
            '$' => repeated.clone(),
            '?' => self.expression(0),
            '%' => self.pick(&["1", "1", "2", "0.5", "3", "(-1)", "(-0.5)", "(-2)"]).into(),
            other => other.into(),
        });
        format!("({})", parts.collect::<String>())
    }

    fn point(&mut self, boxes: [(f64, f64); 2]) -> [f64; 2] {
        let reach = self.pick(&[1.5, 1.5, 4.0, 30.0]);
        boxes.map(|(lo, hi)| self.random.random_range(lo.max(-reach)..hi.min(reach)))
    }
}

const IN_TWO: [&str; 9] = ["x", "x", "x", "y", "y", "(x + y)", "(2 * x - y)", "(1 - x)", "(y + 1)"];
const IN_ONE: [&str; 5] = ["x", "x", "x", "(2 * x + 1)", "(1 - x)"];

const SEEDS: u64 = 2_000;

/// Beyond this size rounding drowns the comparisons.
const TAME: f64 = 1e5;

#[test]
fn what_is_claimed_of_a_random_expression_holds_at_random_points() {
    let (mut proved, mut argued) = (0, 0);
    for seed in 0..SEEDS {
        let leaves = if seed % 3 == 0 { &IN_ONE[..] } else { &IN_TWO };
        let mut writer = Writer { random: ChaCha8Rng::seed_from_u64(seed), forms: &FORMS, leaves };
        let (boxes, depth) = ([writer.pick(&BOXES), writer.pick(&BOXES)], writer.pick(&[1, 2, 2, 2, 3]));
        let [(a, b), (c, d)] = boxes;
        let text = format!("var x >= {a}, <= {b}\nvar y >= {c}, <= {d}\nminimize {}", writer.expression(depth));
        let program = program(&text);
        // A few divide by a constant zero.
        let Ok(after) = program.elaborate(&Overrides::new()) else { continue };
        let (before, (objective, domains)) =
            (as_written(&text), after.analysis.statements(&after.model, program.sources()));
        let claim = objective.description;
        let sign = match claim.curvature {
            // What cancels leaves its domain behind as a constraint, which the values below know nothing of.
            _ if !domains.is_empty() => continue,
            Curvature::Unknown => None,
            Curvature::Concave => Some(-1.0),
            _ => Some(1.0),
        };
        assert_eq!(objective.is_convex, sign == Some(1.0), "{text}");
        proved += usize::from(sign.is_some());
        argued += usize::from(!claim.arguments.is_empty());
        for _ in 0..30 {
            let (p, q, share) = (writer.point(boxes), writer.point(boxes), writer.random.random_range(0.0..1.0));
            let between = [0, 1].map(|k| share * p[k] + (1.0 - share) * q[k]);
            let [(at_p, size_p), (at_q, size_q), (middle, size)] = [p, q, between].map(|point| values(&before, &point));
            let (rewritten, new_size) = values(&after.model, &p);
            if size_p <= TAME && at_p[0].abs() <= TAME {
                let slack = 1e-7 * (1.0 + size_p);
                assert!((at_p[0] - rewritten[0]).abs() <= slack, "{text}\n{at_p:?} became {rewritten:?} at {p:?}");
                assert!(
                    claim.range.lo - slack <= at_p[0] && at_p[0] <= claim.range.hi + slack,
                    "{text}\n{claim:?} at {p:?}"
                );
            } else if size_p.is_nan() && p.iter().all(|entry| entry.abs() < 1.5) && depth < 3 {
                // Rounding alone may put a point outside, as where x / x falls just short of 1.
                let beside = |k: u8| p.map(|entry| entry * (1.0 - 1e-9 * f64::from(k)));
                let is_on_edge = (1..9).any(|k| !values(&before, &beside(k)).1.is_nan());
                assert!(new_size.is_nan() || is_on_edge, "{text}\nthe domain has grown to hold {p:?}");
            }
            if let Some(sign) = sign.filter(|_| size_p <= TAME && size_q <= TAME) {
                let excess = sign * (middle[0] - share * at_p[0] - (1.0 - share) * at_q[0]);
                let is_tight = excess <= 1e-8 * (1.0 + size_p + size_q);
                assert!(is_tight && !size.is_nan(), "{text}\nis not {:?} between {p:?} and {q:?}", claim.curvature);
            }
        }
    }
    assert!(proved > 500 && argued > 200, "too few claims were tested: {proved} and {argued}");
}

/// The objective with each kink replaced by its Moreau envelope.
fn smoothed(model: &Model, point: [f64; 2], eta: f64) -> f64 {
    let ramp = |u: f64| if u > eta { u - eta / 2.0 } else { u.max(0.0).powi(2) / (2.0 * eta) };
    let mut slots = point.to_vec();
    for node in &model.graph.nodes[2..] {
        let inputs = node.op.input().unwrap().evaluate(&slots);
        let Op::Atom { atom, width, .. } = &node.op else {
            slots.extend(inputs);
            continue;
        };
        slots.extend(inputs.chunks(*width).map(|u| match atom.name() {
            "abs" | "norm2" => ramp(crate::linalg::norm(u)),
            "pos" => ramp(u[0]),
            "max" => {
                let share = (0.5 + (u[0] - u[1]) / (2.0 * eta)).clamp(0.0, 1.0);
                share * u[0] + (1.0 - share) * u[1] - eta / 2.0 * (share.powi(2) + (1.0 - share).powi(2))
            }
            _ => atom.value(u),
        }));
    }
    model.objective.evaluate(&slots)[0]
}

#[test]
fn the_constants_of_a_random_smoothing_meet_their_definition() {
    let mut tested = 0;
    for seed in 0..400 {
        let mut writer = Writer { random: ChaCha8Rng::seed_from_u64(seed), forms: &KINKED_FORMS, leaves: &IN_TWO };
        let depth = writer.pick(&[1, 2, 3]);
        let text = format!("var x\nvar y\nminimize {}", writer.expression(depth));
        let (model, eta) = (super::analysed(&text).model, writer.pick(&[1.0, 0.3, 0.05]));
        let (bend, gap) = match statements(&text).0.description.smoothness {
            Smoothness::Smooth { lipschitz } => (lipschitz, 0.0),
            Smoothness::Smoothable { alpha, beta } => (alpha / eta, beta * eta),
            Smoothness::Neither => panic!("{text}"),
        };
        tested += usize::from(gap > 0.0 && bend.is_finite());
        let (mut least, mut most) = (f64::INFINITY, f64::NEG_INFINITY);
        for _ in 0..100 {
            let (point, angle) = (writer.point([BOXES[0]; 2]), writer.random.random_range(0.0..6.3_f64));
            let point = point.map(|entry| entry * eta);
            let along =
                |step: f64| smoothed(&model, [point[0] + step * angle.cos(), point[1] + step * angle.sin()], eta);
            let (step, error) = (0.1 * eta, values(&model, &point).0[0] - along(0.0));
            let second = (along(step) - 2.0 * along(0.0) + along(-step)) / (step * step);
            assert!(second.abs() <= bend + 1e-6, "{text}\nbends by {second}, past {bend}, at {point:?}");
            (least, most) = (least.min(error), most.max(error));
        }
        assert!(most - least <= gap + 1e-9, "{text}\nerrs from {least} to {most}, past {gap}");
    }
    assert!(tested > 200, "too few smoothings were tested: {tested}");
}
