//! Random expressions, on which the ways of evaluating must agree.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{Overrides, are_close, program, reports, slots_at_start, unanalysed};
use crate::check::Model;

/// In a template, `$s` is any scalar, `$v` a vector of length 4, `$m` a 4×4 matrix, `$k` an index into them,
/// `$c` a condition, and `$i` the index that the template itself binds.
const SCALARS: &[&str] = &[
    "t",
    "1.5",
    "$k",
    "x[$k]",
    "c[$k]",
    "X[$k, $k]",
    "E[$k, $k]",
    "($s + $s)",
    "($s - $s)",
    "($s * $s)",
    "($s / $k)",
    "abs($s)",
    "sin($s)",
    "max($s, $s, 0.5)",
    "min($s, $k)",
    "huber($s, $k)",
    "tanh($s)^$k",
    "sum($v)",
    "dot($v, $v)",
    "norm2($v)",
    "($v)[$k]",
    "sum(($v)[1:$k])",
    "quad_form($v, $m)",
    "(x' * $m * x)",
    "(($v)' * $v)",
    "trace($m)",
    "prod(sin($v))",
    "logsumexp($v)",
    "norm_op($m)",
    "sum_largest($v, 2)",
    "tv2($m)",
    "f($v, $k)",
    "variance($v)",
    "sum($s for $i in 1:4)",
    "sum($s for $i in 2:$k)",
    "max($s for $i in 1:$k)",
    "min($s for $i in [1, 3])",
    "sum($s for $i in 1:4 if $c)",
    "mean($s for $i in 1:2)",
    "quad_over_lin($v, 1 + abs($s))",
];
const VECTORS: &[&str] = &[
    "x",
    "c",
    "C[$k, :]",
    "X[:, $k]",
    "E[$k, :]",
    "($v + $s)",
    "($v - $v)",
    "($v .* $v)",
    "($s * $v)",
    "($m * $v)",
    "[$s, $s, ($v)[2:3]]",
    "($v)[[$k, 1, $k, 2]]",
    "cumsum($v)",
    "diff([$v, $s])",
    "conv([1, -2], $v)[1:4]",
    "sum($m, dims=1)",
    "norm1($m, dims=2)",
    "max($m, dims=1)",
    "diag($m)",
    "max($v, $v)",
    "hinge($v)",
    "[$s for $i in 1:4]",
    "sum($v for $i in 1:$k)",
    "max($v for $i in 1:2)",
    "($k:$i0 + 3)",
    "vec($m)[3:6]",
];
const MATRICES: &[&str] = &[
    "X",
    "C",
    "E",
    "($m)'",
    "($m + $m)",
    "($m * $m)",
    "($s * $m)",
    "($m .* $m)",
    "($v * ($v)')",
    "diag($v)",
    "abs($m)",
    "hcat($v, ($m)[:, 2:4])",
    "vcat(($m)[[1, 2, $k], :], $v)",
    "reshape([$v, $v, $v, $v], 4, 4)",
    "cumsum($m, dims=2)",
];
const CONDITIONS: &[&str] = &["$k < $k", "not $k == $k", "$k > 1 and c[$k] > 0", "$k == 2 or 1 < $k <= $k"];

struct Writer {
    random: ChaCha8Rng,
    indices: Vec<String>,
}

impl Writer {
    fn fill(&mut self, template: &str, depth: usize) -> String {
        let own = format!("i{}", self.indices.len());
        let (mut parts, mut last_index) = (template.split('$'), String::new());
        let mut text = parts.next().unwrap().to_string();
        for part in parts {
            let (hole, mut rest) = part.split_at(1);
            // An index is in scope in the body and the filter, but not in its own range.
            let binds = template.contains("$i ") && hole != "k";
            self.indices.extend(binds.then(|| own.clone()));
            text += &match hole {
                "i" if rest.starts_with('0') => {
                    rest = &rest[1..];
                    last_index.clone()
                }
                "i" => own.clone(),
                "k" => {
                    last_index = self.index();
                    last_index.clone()
                }
                "s" => self.choose(SCALARS, 7, depth),
                "v" => self.choose(VECTORS, 5, depth),
                "m" => self.choose(MATRICES, 3, depth),
                _ => self.choose(CONDITIONS, CONDITIONS.len(), depth),
            };
            self.indices.truncate(self.indices.len() - usize::from(binds));
            text += rest;
        }
        text
    }

    /// One of the templates, whose first `leaves` have no expression inside.
    fn choose(&mut self, templates: &[&str], leaves: usize, depth: usize) -> String {
        let template = templates[self.random.random_range(0..if depth == 0 { leaves } else { templates.len() })];
        self.fill(template, depth.saturating_sub(1))
    }

    fn index(&mut self) -> String {
        let at = self.random.random_range(0..=self.indices.len() * 2);
        self.indices.get(at / 2).cloned().unwrap_or_else(|| self.random.random_range(1..=4).to_string())
    }
}

/// The reports, and the slacks of the constraints.
fn results(model: &Model) -> Vec<f64> {
    let slots = slots_at_start(model);
    let slacks = model.constraints.iter().flat_map(|constraint| constraint.slack(&slots));
    reports(model).concat().into_iter().chain(slacks).collect()
}

#[test]
fn families_at_once_loops_and_constant_folding_agree() {
    const COMMON: &str =
        "param c = [0.5, -1, 2, 0.3]\nparam C = randn(4, 4, seed=1)\nparam E = diag(c)[[2, 1, 4, 3], :]
        def f(v, k) = sum(v[j] * j for j in 1:k)\n";
    let values = [("t", "", "0.7"), ("x", "[4]", "randn(4, seed=2)"), ("X", "[4, 4]", "randn(4, 4, seed=3)")];
    let constants = values.map(|(name, _, value)| format!("param {name} = {value}\n")).concat();
    let variables = values.map(|(name, sizes, value)| format!("var {name}{sizes} start {value}\n")).concat();
    for seed in 0..400 {
        let mut writer = Writer { random: ChaCha8Rng::seed_from_u64(seed), indices: Vec::new() };
        let templates = [
            "report a = [$s for $i in 1:4]",
            "report b = sum($m for $i in 1:3)",
            "subject to\nboth: $s <= $v <= $v for $i in 1:4 if $c",
            "cone: $m >> $m for $i in [2, 4]",
        ];
        let statements = templates.map(|template| writer.fill(template, 3)).join("\n");
        let run = |declarations: &str, always_loops| {
            let model =
                unanalysed(&program(&format!("{COMMON}{declarations}{statements}")), &Overrides::new(), always_loops);
            let model = model.unwrap_or_else(|errors| panic!("seed {seed}\n{statements}\n{errors:?}"));
            (
                results(&model),
                model.constraints.iter().filter(|c| c.name.is_some()).map(|c| c.members.clone()).collect::<Vec<_>>(),
            )
        };
        let (wanted, shapes) = run(&constants, true);
        for (declarations, always_loops) in [(&constants, false), (&variables, true), (&variables, false)] {
            let (got, members) = run(declarations, always_loops);
            assert!(are_close(&got, &wanted) && members == shapes, "seed {seed}\n{statements}\n{got:?}\n{wanted:?}");
        }
    }
}

#[test]
fn expressions_of_any_shapes_fail_alike_and_never_panic() {
    const LEAVES: &[&str] = &[
        "t",
        "x",
        "x'",
        "X",
        "[t]",
        "x[1:0]",
        "X[:, 1:0]",
        "X[1:0, :]",
        "X[1:1, :]",
        "X[:, 1:1]",
        "0",
        "2",
        "-1",
        "inf",
        "i",
        "(1:i)",
        "x[i]",
        "X[i, :]",
        "[]",
        "[1, 2]",
        "eye(2)",
        "eye(1)",
        "eye(0)",
        "eye(2)[i, :]",
        "zeros(2, 1)",
        "zeros(1, 2)",
        "zeros(0, 2)",
        "ones(2, 2)",
        "(i * ones(2, 2))",
        "1e308",
    ];
    const FORMS: &[&str] = &[
        "(@ + @)",
        "(@ * @)",
        "(@ * @ * @)",
        "(@ / @)",
        "(@ .* @)",
        "(@)^@",
        "(@)'",
        "(@)[@]",
        "(@)[@, @]",
        "(@)[:, @]",
        "[@, @]",
        "[@; @]",
        "sum(@ for j in @)",
        "max(@ for j in 1:i)",
        "[@ for j in 2:i]",
        "#(@)",
        "#(@)",
        "#(@)",
        "#(@)",
        "#(@, @)",
        "#(@, @)",
        "#(@, @, @)",
        "#(@, dims=1)",
        "#(@, dims=2)",
    ];
    fn write(random: &mut ChaCha8Rng, depth: usize) -> String {
        if depth == 0 || random.random_bool(0.3) {
            return LEAVES[random.random_range(0..LEAVES.len())].into();
        }
        let functions = crate::check::functions();
        let form = FORMS[random.random_range(0..FORMS.len())];
        let form = form.replace('#', &functions[random.random_range(0..functions.len())].name);
        form.chars().map(|c| if c == '@' { write(random, depth - 1) } else { c.to_string() }).collect()
    }
    let (mut random, mut accepted) = (ChaCha8Rng::seed_from_u64(1), 0);
    for _ in 0..4000 {
        let body = write(&mut random, 2);
        let text = format!(
            "var t start 2\nvar x[2] start [1, 3]\nvar X[2, 2] start [4, 1; 2, 3]\nreport r = [vec({body}) for i in 1:2]"
        );
        let program = program(&text);
        let run = |always_loops| {
            std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
                unanalysed(&program, &Overrides::new(), always_loops)
            }))
        };
        match [false, true].map(|always_loops| run(always_loops).unwrap_or_else(|_| panic!("{body}"))) {
            [Ok(a), Ok(b)] => {
                let (a, b) = (reports(&a).concat(), reports(&b).concat());
                assert!(are_close(&a, &b) || a.iter().chain(&b).any(|entry| !entry.is_finite()), "{body}: {a:?} {b:?}");
                accepted += 1;
            }
            [Err(_), Err(_)] => {}
            [a, b] => panic!("{body}: {:?} {:?}", a.err(), b.err()),
        }
    }
    assert!(accepted > 1000);
}
