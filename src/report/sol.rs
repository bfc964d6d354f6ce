//! The `.sol` file with which a solver answers an `.nl` file (Gay, "Hooking your solver to AMPL").

use crate::api::{Model, Solution};
use crate::solve::Status;

impl Model {
    /// One of this model's solutions as the text of a `.sol` file, if the model is from an `.nl` file.
    ///
    /// As AMPL has them, the duals are the slopes of the objective in the constraints' bounds.
    pub fn to_sol(&self, solution: &Solution) -> Option<String> {
        let (reply, status) = (self.reply.as_ref()?, solution.status());
        let point = solution.variables().next()?.1.entries().into_owned();
        let mut values = solution.duals().iter().map(|dual| dual.value.entries()[0]);
        let duals = reply.signs.iter().map(|sign| sign.map_or(Some(0.0), |sign| Some(sign * values.next()? + 0.0)));
        let duals: Vec<f64> = duals.collect::<Option<_>>()?;
        let sizes = [duals.len(), point.len()];
        // Either list may be left out.
        let [duals, point] = [(duals, !status.has_no_answer()), (point, true)].map(|(list, has_meaning)| {
            if has_meaning && list.iter().all(|entry| entry.is_finite()) { list } else { Vec::new() }
        });

        let (code, meaning) = outcome(status);
        let mut lines = vec![format!("optc {}: {meaning}", env!("CARGO_PKG_VERSION"))];
        lines.extend(status.is_solved().then(|| format!("objective {}", solution.objective())));
        lines.extend(solution.conflict().iter().take(MOST_CLASHES).map(|clash| format!("in conflict: {}", clash.text)));
        lines.push(String::new());
        if !reply.options.is_empty() {
            lines.push("Options".into());
            let count = reply.options.len() + if reply.bound_tolerance.is_some() { 2 } else { 0 };
            let counts = [&[count], &reply.options[..], &[sizes[0], duals.len(), sizes[1], point.len()]].concat();
            lines.extend(counts.iter().map(usize::to_string));
        }
        lines.extend(reply.bound_tolerance.iter().chain(&duals).chain(&point).map(|number| format!("{number:?}")));
        lines.push(format!("objno 0 {code}\n"));
        Some(lines.join("\n"))
    }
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
