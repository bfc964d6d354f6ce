//! The answer. These calls cannot fail: for NULL or an unknown name they give an empty text, NaN or NULL.

use std::ffi::{CString, c_char};
use std::sync::{Arc, OnceLock};

use optc::{Axis, Dual, Solution, Value};

use crate::arguments::{Text, c_string, lend_entries};
use crate::error::Fault;
use crate::workers::Workers;

/// How a solve ended, and the best point that it found. Several threads may read it at once.
pub struct optc_solution {
    pub solution: Solution,
    pub workers: Arc<Workers>,
    /// Each `Wording`, once it has been asked for.
    texts: [OnceLock<CString>; 4],
}

#[derive(Clone, Copy)]
enum Wording {
    Status,
    Class,
    Summary,
    Json,
}

impl optc_solution {
    pub fn new(solution: Solution, workers: Arc<Workers>) -> Box<Self> {
        Box::new(optc_solution { solution, workers, texts: Default::default() })
    }
}

fn text(solution: Option<&optc_solution>, wording: Wording) -> *const c_char {
    let Some(optc_solution { solution, texts, .. }) = solution else { return c"".as_ptr() };
    let make = || match wording {
        Wording::Status => Ok(c_string(solution.status())),
        Wording::Class => Ok(c_string(solution.class())),
        Wording::Summary => Ok(c_string(solution)),
        Wording::Json => Ok(c_string(solution.to_json())),
    };
    texts[wording as usize].get_or_init(|| Fault::unheard().catch(make).unwrap_or_default()).as_ptr()
}

fn value<'s>(solution: Option<&'s optc_solution>, name: &Text) -> Option<&'s Value> {
    solution?.solution.value(name.read("name").ok()?).ok()
}

fn dual<'s>(solution: Option<&'s optc_solution>, name: &Text) -> Option<&'s Dual> {
    solution?.solution.dual(name.read("name").ok()?).ok()
}

/// How the solve ended, as in the JSON: "optimal", "stationary", "infeasible", "time_limit" and so on.
/// For NULL, this and the calls below give an empty text, NaN, NULL or 0.
#[unsafe(no_mangle)]
pub extern "C" fn optc_status(solution: Option<&optc_solution>) -> *const c_char {
    text(solution, Wording::Status)
}

/// Whether the status is "optimal" or "stationary".
#[unsafe(no_mangle)]
pub extern "C" fn optc_is_solved(solution: Option<&optc_solution>) -> bool {
    solution.is_some_and(|it| it.solution.status().is_solved())
}

/// What was proved of the model: "convex", "dc" or "nonconvex".
#[unsafe(no_mangle)]
pub extern "C" fn optc_class(solution: Option<&optc_solution>) -> *const c_char {
    text(solution, Wording::Class)
}

/// The objective as written, at the point. It is infinite for a model proved infeasible or unbounded.
#[unsafe(no_mangle)]
pub extern "C" fn optc_objective(solution: Option<&optc_solution>) -> f64 {
    solution.map_or(f64::NAN, |it| it.solution.objective())
}

/// A value that no feasible point's objective can pass, or NaN if none was proved.
#[unsafe(no_mangle)]
pub extern "C" fn optc_bound(solution: Option<&optc_solution>) -> f64 {
    solution.and_then(|it| it.solution.bound()).unwrap_or(f64::NAN)
}

/// How many rounds the solve took.
#[unsafe(no_mangle)]
pub extern "C" fn optc_rounds(solution: Option<&optc_solution>) -> usize {
    solution.map_or(0, |it| it.solution.rounds())
}

/// The entries of a variable or a report, or NULL if there is none of this name. `count` may be NULL.
#[unsafe(no_mangle)]
pub extern "C" fn optc_value(solution: Option<&optc_solution>, name: Text, count: Option<&mut usize>) -> *const f64 {
    lend_entries(value(solution, &name), count)
}

/// The length of an axis of a variable or a report, or 0 if it has no such axis.
#[unsafe(no_mangle)]
pub extern "C" fn optc_length(solution: Option<&optc_solution>, name: Text, axis: usize) -> usize {
    value(solution, &name).and_then(|value| value.axes().get(axis).map(Axis::size)).unwrap_or(0)
}

/// The multipliers of a named constraint, which for an inequality are not negative.
#[unsafe(no_mangle)]
pub extern "C" fn optc_dual(solution: Option<&optc_solution>, name: Text, count: Option<&mut usize>) -> *const f64 {
    lend_entries(dual(solution, &name).map(|dual| &dual.value), count)
}

/// How far each entry of a named constraint is inside its nearest bound.
#[unsafe(no_mangle)]
pub extern "C" fn optc_slack(solution: Option<&optc_solution>, name: Text, count: Option<&mut usize>) -> *const f64 {
    lend_entries(dual(solution, &name).map(|dual| &dual.slack), count)
}

/// The result as `optc run` prints it, with any conflict and notes.
#[unsafe(no_mangle)]
pub extern "C" fn optc_summary(solution: Option<&optc_solution>) -> *const c_char {
    text(solution, Wording::Summary)
}

/// The whole result as `optc run --json` prints it, with labels, residuals and timings.
#[unsafe(no_mangle)]
pub extern "C" fn optc_json(solution: Option<&optc_solution>) -> *const c_char {
    text(solution, Wording::Json)
}

/// Frees a solution, and all that was read from it.
#[unsafe(no_mangle)]
pub extern "C" fn optc_solution_free(solution: Option<Box<optc_solution>>) {
    drop(solution);
}
