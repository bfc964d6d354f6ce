//! How a solution moves with the parameters.

use std::ffi::{CString, c_char};

use optc::{Derivatives, Error, Solution};

use crate::arguments::{Text, c_string, given, lend, lend_entries, optc_array, slice};
use crate::error::Fault;
use crate::solution::optc_solution;

/// What `optc_forward` or `optc_backward` finds.
pub struct optc_derivatives {
    derivatives: Derivatives,
    objective: Option<f64>,
    notes: CString,
}

/// Finds derivatives in some parameters, or in all.
fn find(
    optc_solution { solution, workers, .. }: &optc_solution,
    parameters: Option<&[&str]>,
    job: impl FnOnce(&Solution) -> Result<Derivatives, Error> + Send,
) -> Result<Box<optc_derivatives>, Error> {
    let derivatives =
        if solution.is_ready_and_small(parameters) { job(solution) } else { workers.run(|| job(solution)) }?;
    let (objective, notes) = (derivatives.objective(), c_string(derivatives.notes().join("\n")));
    Ok(Box::new(optc_derivatives { derivatives, objective, notes }))
}

/// How the variables, the reports and the objective move as parameters change at these rates.
/// A change has its parameter's shape, or is a scalar for every entry. It is an error where there is no derivative.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn optc_forward(
    solution: Option<&optc_solution>,
    changes: *const optc_array,
    count: usize,
    error: Fault,
) -> Option<Box<optc_derivatives>> {
    error.catch(|| {
        // SAFETY: the header's rules hold.
        let changes = unsafe { optc_array::read_all(changes, count, "changes") }?;
        let names = Vec::from_iter(changes.iter().map(|change| change.0));
        find(given(solution, "solution")?, Some(&names), |solution| solution.forward(changes))
    })
}

/// The gradient of a weighted sum of variables, reports and "objective", in the named parameters or, with a count of 0,
/// in all. A weight has its value's shape, or is a scalar for every entry.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn optc_backward(
    solution: Option<&optc_solution>,
    weights: *const optc_array,
    count: usize,
    parameters: *const Text,
    parameter_count: usize,
    error: Fault,
) -> Option<Box<optc_derivatives>> {
    error.catch(|| {
        // SAFETY: the header's rules hold.
        let (weights, names) = unsafe {
            (optc_array::read_all(weights, count, "weights")?, slice(parameters, parameter_count, "parameters")?)
        };
        let names = names.iter().map(|name| name.read("parameters[i]")).collect::<Result<Vec<_>, _>>()?;
        let names = Some(&names[..]).filter(|names| !names.is_empty());
        find(given(solution, "solution")?, names, |solution| match names {
            Some(names) => solution.backward_in(names, weights),
            None => solution.backward(weights),
        })
    })
}

/// From `optc_forward`, the change of a variable, a report or "objective". From `optc_backward`, the gradient in a
/// parameter. It is NULL if there is none of this name. `count` may be NULL.
#[unsafe(no_mangle)]
pub extern "C" fn optc_derivative(
    derivatives: Option<&optc_derivatives>,
    name: Text,
    count: Option<&mut usize>,
) -> *const f64 {
    match derivatives.zip(name.read("name").ok()).map(|(found, name)| (found, name, found.derivatives.value(name))) {
        Some((found, "objective", Err(_))) => lend(found.objective.as_ref().map(std::slice::from_ref), count),
        other => lend_entries(other.and_then(|it| it.2.ok()), count),
    }
}

/// A line for each thing to know: that the solution is not unique, a difference stands in, or a parameter is left out.
#[unsafe(no_mangle)]
pub extern "C" fn optc_derivatives_notes(derivatives: Option<&optc_derivatives>) -> *const c_char {
    derivatives.map_or(c"", |found| &found.notes).as_ptr()
}

/// Frees derivatives, and all that was read from them.
#[unsafe(no_mangle)]
pub extern "C" fn optc_derivatives_free(derivatives: Option<Box<optc_derivatives>>) {
    drop(derivatives);
}
