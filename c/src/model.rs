//! A compiled model, its parameters, and its solves.

use std::ffi::{CString, c_char};
use std::ops::ControlFlow;
use std::sync::{Arc, Mutex, TryLockError, mpsc};

use optc::nalgebra_sparse::CooMatrix;
use optc::{Error, IndexSet, Model, Options, Progress};

use crate::arguments::{Text, c_string, given, optc_array, room_for, slice, within_limit};
use crate::error::Fault;
use crate::options::{optc_options, optc_progress};
use crate::solution::optc_solution;
use crate::workers::Workers;

/// A model that is parsed once, and solved as often as its parameters change. It serves one call at a time.
pub struct optc_model {
    state: Mutex<State>,
    workers: Arc<Workers>,
}

struct State {
    model: Model,
    /// The text that was returned last.
    text: CString,
}

impl optc_model {
    fn new(make: impl FnOnce() -> Result<Model, Error> + Send) -> Result<Box<Self>, Error> {
        let workers = Workers::shared();
        let state = Mutex::new(State { model: workers.run(make)?, text: CString::default() });
        Ok(Box::new(optc_model { state, workers }))
    }
}

/// Does a call's work with the model to itself.
fn with<T>(
    model: Option<&optc_model>,
    error: Fault,
    work: impl FnOnce(&mut State, &Arc<Workers>) -> Result<T, Error>,
) -> Option<T> {
    error.catch(|| {
        let optc_model { state, workers } = given(model, "model")?;
        let mut state = state.try_lock().map_err(|fault| match fault {
            TryLockError::WouldBlock => {
                Error::new("the model is in use by another call", Some("give each thread its own, from `optc_copy`"))
            }
            TryLockError::Poisoned(_) => Error::new("the model has met an internal error", Some("compile it again")),
        })?;
        work(&mut state, workers)
    })
}

/// A text that a model makes, which it keeps until it makes another.
fn text_of(
    model: Option<&optc_model>,
    error: Fault,
    make: impl FnOnce(&mut Model) -> Result<String, Error> + Send,
) -> *const c_char {
    let keep = |state: &mut State, workers: &Arc<Workers>| {
        state.text = c_string(workers.run(|| make(&mut state.model))?);
        Ok(state.text.as_ptr())
    };
    with(model, error, keep).unwrap_or_default()
}

/// Compiles a model's text. Faults of syntax are found here, and those of names, shapes and data by the first solve.
#[unsafe(no_mangle)]
pub extern "C" fn optc_compile(text: Text, error: Fault) -> Option<Box<optc_model>> {
    error.catch(|| text.read("text").and_then(|text| optc_model::new(|| Model::compile(text))))
}

/// Compiles an `.opt` file, or reads an `.mps`, `.qps`, `.lp`, `.nl` or `.dat-s` one.
#[unsafe(no_mangle)]
pub extern "C" fn optc_compile_file(path: Text, error: Fault) -> Option<Box<optc_model>> {
    error.catch(|| path.read("path").and_then(|path| optc_model::new(|| Model::from_file(path))))
}

/// A model with its own parameters and start, for another thread. It shares the data and the machine code.
#[unsafe(no_mangle)]
pub extern "C" fn optc_copy(model: Option<&optc_model>, error: Fault) -> Option<Box<optc_model>> {
    with(model, error, |state, _| optc_model::new(|| Ok(state.model.clone())))
}

/// Gives a parameter an array of `axes` axes, whose lengths are in `shape`. A scalar has no axes, and needs no shape.
/// A shape that does not fit the model is an error of the next solve, since sizes may follow other parameters.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn optc_set(
    model: Option<&optc_model>,
    name: Text,
    entries: *const f64,
    axes: usize,
    shape: *const usize,
    error: Fault,
) -> bool {
    let array = optc_array { name, entries, axes, shape };
    // SAFETY: the header's rules hold.
    let set = |state: &mut State, _: &_| unsafe { array.read() }.and_then(|it| state.model.set(it.0, it.1).map(drop));
    with(model, error, set).is_some()
}

/// Gives a parameter a sparse matrix, from the row, the column and the value of `count` entries. Repeats add up.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn optc_set_sparse(
    model: Option<&optc_model>,
    name: Text,
    rows: usize,
    columns: usize,
    count: usize,
    row_indices: *const usize,
    column_indices: *const usize,
    entries: *const f64,
    error: Fault,
) -> bool {
    let set = |state: &mut State, _: &_| {
        let name = name.read("name")?;
        // SAFETY: by the header's rules, each has `count` items.
        let (down, across, entries) = unsafe {
            let places = (slice(row_indices, count, "row_indices")?, slice(column_indices, count, "column_indices")?);
            (places.0, places.1, slice(entries, count, "entries")?)
        };
        if let Some((row, column)) = down.iter().zip(across).find(|place| *place.0 >= rows || *place.1 >= columns) {
            let message = format!("row {row}, column {column} is outside the {rows}×{columns} matrix `{name}`");
            return Err(Error::new(message, Some("indices count from 0")));
        }
        within_limit(columns)?;
        // On its way in, a matrix takes a few words for each row and for each entry.
        room_for::<[usize; 8]>(rows.max(count))?;
        let matrix = CooMatrix::try_from_triplets(rows, columns, down.to_vec(), across.to_vec(), entries.to_vec());
        state.model.set(name, matrix.map_err(|fault| Error::new(fault.to_string(), None))?).map(drop)
    };
    with(model, error, set).is_some()
}

/// Gives a set its members, in the order of the entries of any array over it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn optc_set_members(
    model: Option<&optc_model>,
    name: Text,
    members: *const Text,
    count: usize,
    error: Fault,
) -> bool {
    let set = |state: &mut State, _: &_| {
        // SAFETY: by the header's rules, there are `count` of them.
        let members = unsafe { slice(members, count, "members") }?.iter().map(|member| member.read("members[i]"));
        let members = IndexSet::new(members.collect::<Result<Vec<_>, _>>()?)?;
        state.model.set_members(name.read("name")?, members).map(drop)
    };
    with(model, error, set).is_some()
}

/// Gives a parameter or a set the value of a constant expression in the language, such as `2 * pi` or `1:10`.
#[unsafe(no_mangle)]
pub extern "C" fn optc_set_expression(model: Option<&optc_model>, name: Text, expression: Text, error: Fault) -> bool {
    let set = |state: &mut State, workers: &Arc<Workers>| {
        let (name, expression) = (name.read("name")?, expression.read("expression")?);
        workers.run(|| state.model.set_expression(name, expression).map(drop))
    };
    with(model, error, set).is_some()
}

/// Gives a parameter or a set the contents of a data file, in any form that `load` reads.
#[unsafe(no_mangle)]
pub extern "C" fn optc_set_file(model: Option<&optc_model>, name: Text, path: Text, error: Fault) -> bool {
    with(model, error, |state, _| state.model.set_file(name.read("name")?, path.read("path")?).map(drop)).is_some()
}

/// Makes the next solve begin from these values of variables, and not from the last answer.
/// The other variables begin from their own starts, so a count of 0 gives a cold start.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn optc_start(
    model: Option<&optc_model>,
    values: *const optc_array,
    count: usize,
    error: Fault,
) -> bool {
    let start = |state: &mut State, workers: &Arc<Workers>| {
        // SAFETY: the header's rules hold.
        let values = unsafe { optc_array::read_all(values, count, "values") }?;
        if values.is_empty() {
            state.model.cold_start();
            return Ok(());
        }
        workers.run(|| state.model.warm_start(values).map(drop))
    };
    with(model, error, start).is_some()
}

/// Checks the model at its present parameters, and returns its warnings as a text, which is empty if there are none.
/// A text from a model lasts until that model gives another.
#[unsafe(no_mangle)]
pub extern "C" fn optc_check(model: Option<&optc_model>, error: Fault) -> *const c_char {
    text_of(model, error, |model| Ok(model.warnings()?.iter().map(|warning| warning.render(false)).collect()))
}

/// The text of an MPS file with the model's optimum. A term that is not linear, quadratic or polyhedral is an error.
#[unsafe(no_mangle)]
pub extern "C" fn optc_to_mps(model: Option<&optc_model>, error: Fault) -> *const c_char {
    text_of(model, error, Model::to_mps)
}

/// The same for an LP file.
#[unsafe(no_mangle)]
pub extern "C" fn optc_to_lp(model: Option<&optc_model>, error: Fault) -> *const c_char {
    text_of(model, error, Model::to_lp)
}

/// Solves the model, from the last answer if there is one. The options may be NULL.
/// An infeasible model or a limit is no error, so look at `optc_status`.
#[unsafe(no_mangle)]
pub extern "C" fn optc_solve(
    model: Option<&optc_model>,
    options: Option<&optc_options>,
    error: Fault,
) -> Option<Box<optc_solution>> {
    with(model, error, |State { model, .. }, workers| {
        let (threads, watcher) = options.map_or((None, None), |options| (options.threads, options.watcher));
        let is_parallel =
            threads.is_some_and(|threads| threads > 1) || options.is_some_and(|options| options.has_starts);
        let options = options.map_or_else(Options::new, |options| options.options.clone());
        let solution = match watcher {
            // Waking a worker would take longer than a small solve does.
            None if !is_parallel && model.is_ready_and_small() => model.solve_with(&options),
            None => workers.attend(threads, || model.solve_with(&options), || ()),
            // Julia and MATLAB take callbacks only on their own threads. So each round goes there, and waits.
            Some((watch, data)) => {
                let ((tell, rounds), (answer, answers)) = (mpsc::channel(), mpsc::channel());
                let ask = move |progress: &Progress| match tell.send(optc_progress::from(progress)) {
                    Ok(()) if answers.recv() == Ok(true) => ControlFlow::Continue(()),
                    _ => ControlFlow::Break(()),
                };
                let hear = || rounds.iter().for_each(|round| _ = answer.send(watch(&round, data)));
                workers.attend(threads, || model.solve_watching(&options, ask), hear)
            }
        };
        Ok(optc_solution::new(solution?, workers.clone()))
    })
}

/// Frees a model that no call is using. Its solutions last.
#[unsafe(no_mangle)]
pub extern "C" fn optc_model_free(model: Option<Box<optc_model>>) {
    drop(model);
}
