//! The `.sol` file with which a solver answers an `.nl` file (Gay, "Hooking your solver to AMPL").

use crate::api::{Model, Solution};
use crate::solve::Status;

impl Model {
    /// One of this model's solutions as the text of a `.sol` file, if the model is from an `.nl` file.
    ///
    /// As AMPL has them, the duals are the slopes of the objective in the bounds. Those of the variables' own bounds
    /// are the suffixes `ipopt_zL_out` and `ipopt_zU_out`.
    pub fn to_sol(&self, solution: &Solution) -> Option<String> {
        let (reply, status) = (self.reply.as_ref()?, solution.status());
        let point = solution.variables().next()?.1.entries().into_owned();
        let mut values = solution.duals().iter().map(|dual| dual.value.entries()[0]);
        let duals = reply.signs.iter().map(|sign| sign.map_or(Some(0.0), |sign| Some(sign * values.next()? + 0.0)));
        let duals: Vec<f64> = duals.collect::<Option<_>>()?;
        let sizes = [duals.len(), point.len()];
        // Either list may be left out.
        let is_finite = |list: &[f64]| list.iter().all(|entry| entry.is_finite());
        let has_duals = !status.has_no_answer() && is_finite(&duals);
        let lists = [if has_duals { &duals[..] } else { &[] }, if is_finite(&point) { &point } else { &[] }];
        let mut text = answer(solution, (&reply.options, reply.bound_tolerance), sizes, lists);

        // Each variable has both entries, since Pyomo keeps the value of an earlier solve for one that is left out.
        let mut sides = [vec![0.0; point.len()], vec![0.0; point.len()]];
        for &(variable, multiplier) in &solution.bound_duals {
            sides[usize::from(multiplier > 0.0)][variable] += if reply.is_maximized { multiplier } else { -multiplier };
        }
        for (name, slopes) in ["ipopt_zL_out", "ipopt_zU_out"].into_iter().zip(sides) {
            /// The kind of a suffix of real numbers on the variables.
            const KIND: u8 = 4;
            if has_duals && is_finite(&slopes) && !slopes.is_empty() {
                text += &format!("suffix {KIND} {} {} 0 0\n{name}\n", slopes.len(), name.len() + 1);
                text.extend(slopes.iter().enumerate().map(|(variable, slope)| format!("{variable} {slope:?}\n")));
            }
        }
        Some(text)
    }
}

impl Solution {
    /// The `.sol` file, with no numbers, of a solve that was stopped while it read an `.nl` file with these first lines.
    #[doc(hidden)]
    pub fn to_bare_sol(&self, [first, second]: [&str; 2]) -> Option<String> {
        let (mut words, mut counts) = (first.get(1..)?.split_whitespace(), second.split_whitespace());
        let count = words.next().and_then(|count| count.parse().ok()).unwrap_or(0);
        let options: Vec<usize> = words.by_ref().take(count).map(|word| word.parse().ok()).collect::<Option<_>>()?;
        let tolerance = words.next().and_then(|word| word.parse().ok()).filter(|_| options.get(1) == Some(&3));
        let (variables, rows) = (counts.next()?.parse().ok()?, counts.next()?.parse().ok()?);
        Some(answer(self, (&options, tolerance), [rows, variables], [&[], &[]]))
    }
}

/// All but the suffixes, from the problem's options, its counts of rows and variables, and the duals and the point.
fn answer(
    solution: &Solution,
    (options, bound_tolerance): (&[usize], Option<f64>),
    sizes: [usize; 2],
    [duals, point]: [&[f64]; 2],
) -> String {
    let (code, meaning) = outcome(solution.status());
    let mut lines = vec![format!("optc {}: {meaning}", env!("CARGO_PKG_VERSION"))];
    lines.extend(solution.status().is_solved().then(|| format!("objective {}", solution.objective())));
    lines.extend(solution.conflict().iter().take(MOST_CLASHES).map(|clash| format!("in conflict: {}", clash.text)));
    lines.push(String::new());
    if !options.is_empty() {
        lines.push("Options".into());
        let count = options.len() + if bound_tolerance.is_some() { 2 } else { 0 };
        let counts = [&[count], options, &[sizes[0], duals.len(), sizes[1], point.len()]].concat();
        lines.extend(counts.iter().map(usize::to_string));
    }
    lines.extend(bound_tolerance.iter().chain(duals).chain(point).map(|number| format!("{number:?}")));
    lines.push(format!("objno 0 {code}\n"));
    lines.join("\n")
}

const MOST_CLASHES: usize = 10;

/// AMPL's `solve_result_num`, whose hundreds mean solved, doubtful, infeasible, unbounded and stopped, and its words.
fn outcome(status: Status) -> (u32, &'static str) {
    match status {
        Status::Optimal => (0, "optimal solution"),
        Status::Stationary => (1, "stationary point of a model that is not known to be convex"),
        Status::Infeasible => (200, "infeasible problem"),
        Status::LocallyInfeasible => (201, "no feasible point found near this start"),
        Status::Unbounded => (300, "unbounded problem"),
        Status::Diverged => (301, "the points diverged"),
        Status::IterationLimit => (400, "stopped at the iteration limit"),
        Status::TimeLimit => (401, "stopped at the time limit"),
        Status::Interrupted => (402, "interrupted"),
        Status::Stalled => (403, "stalled short of the tolerance"),
    }
}
