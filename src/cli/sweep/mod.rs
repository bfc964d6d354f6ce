//! `optc run --sweep`: one solve for each point of a grid, each starting from its neighbour's answer.
//!
//! The path through the grid is cut into one stretch for each thread, and each stretch has a clone of the model.

mod picture;
mod schema;
mod store;

use std::collections::{HashMap, HashSet};
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use optc::{Check, Error, Model, Options, Page, Solution, Status};

use super::arguments::Run;
use super::console::Console;
use super::exit::{Exit, Failure};
use super::grid::{self, Axis};
use super::{files, setup};
use schema::{Row, Schema};
use store::Store;

/// A stretch begins with a cold solve, so one shorter than this is not worth a thread.
const SHORTEST_STRETCH: usize = 3;

pub fn sweep(run: &Run, console: &mut Console) -> Result<Exit, Failure> {
    run.output.apply(console);
    run.solving.check_constants(run.method.as_slice())?;
    check_axes(run).map_err(Failure::Usage)?;
    console.begin_progress();
    setup::join_pool(run.solving.threads);
    let mut model = run.input.open()?;
    // The files are summed before they are read, so a row never has the stamp of later data than its own.
    let (options, stamp) = (run.solving.options(run.method.as_deref()), model.stamp(&checksum(&model, run), None)?);
    let checks = check_corners(&mut model, &run.sweep, &options, console)?;
    if checks.is_empty() {
        console.say("The model could not be compiled within the time limit, so no point was solved.");
        return Ok(Exit::Limit);
    }
    if let Some(path) = &run.warm_start {
        model.warm_start_from_file(path)?;
    }

    let target = run.out.as_ref().map(|out| Store::locate(out, console.is_json));
    let outputs =
        Vec::from_iter(run.report.as_deref().into_iter().chain(target.as_ref().map(|(path, _)| path.as_path())));
    let inputs = files::Inputs::of(&model, run.warm_start.as_deref());
    outputs.iter().try_for_each(|path| inputs.check_target(path))?;
    files::check_distinct(&outputs).map_err(Failure::Usage)?;
    let is_json = target.as_ref().map_or(console.is_json, |&(_, is_json)| is_json);
    let schema = Schema::new(is_json, run.sweep.iter().map(|axis| axis.name.clone()).collect(), &checks, stamp);
    drop(checks);
    if !is_json && !schema.left_out.is_empty() {
        console.say(&format!(
            "Too large for CSV, and left out: {}. JSON Lines has everything.",
            schema.left_out.join(", ")
        ));
    }
    let (store, rows) = match target {
        Some((path, _)) => {
            let confirms = |row: &Row| {
                let placed = place(&mut model, &run.sweep, &row.point);
                placed.is_ok_and(|model| model.confirms(&options, &row.status, row.objective, &schema.values(row)))
            };
            Store::open(path, &schema, run, confirms).map(|(store, rows)| (Some(store), rows))?
        }
        None => {
            schema.header().into_iter().try_for_each(|header| console.print(&header)).map(|()| (None, Vec::new()))?
        }
    };

    let path = grid::path(&run.sweep);
    let on_path: HashSet<_> = path.iter().map(|point| grid::key(point)).collect();
    let rows: Vec<Row> = rows.into_iter().filter(|row| on_path.contains(&grid::key(&row.point))).collect();
    let done: HashSet<_> = rows.iter().map(|row| grid::key(&row.point)).collect();
    let pending: Vec<&[f64]> =
        path.iter().filter(|point| !done.contains(&grid::key(point))).map(Vec::as_slice).collect();
    let interrupt = setup::catch_interrupt();
    let sweep = Sweep {
        run,
        schema: &schema,
        console,
        options: options.interrupt(interrupt.clone()),
        interrupt,
        points: path.len(),
        record: Mutex::new(Record {
            store,
            statuses: rows.iter().map(|row| row.status.clone()).collect(),
            rows,
            has_overflowed: false,
        }),
    };
    sweep.solve_all(&model, &pending)?;
    let exit = sweep.finish(&mut model, &path);
    console.end_progress();
    Ok(exit?)
}

struct Sweep<'a> {
    run: &'a Run,
    schema: &'a Schema,
    console: &'a Console,
    options: Options,
    interrupt: Arc<AtomicBool>,
    points: usize,
    record: Mutex<Record>,
}

/// What has been finished, in this run or the one that it resumes.
struct Record {
    store: Option<Store>,
    statuses: Vec<String>,
    /// The new rows are only kept for a report.
    rows: Vec<Row>,
    has_overflowed: bool,
}

impl Sweep<'_> {
    fn solve_all(&self, model: &Model, points: &[&[f64]]) -> Result<(), Error> {
        let threads = rayon::current_num_threads();
        let stretches = threads.min(points.len() / SHORTEST_STRETCH);
        if stretches <= 1 {
            return self.solve_stretch(model.clone(), points, &self.options);
        }
        // Each stretch has a pool of its own, so that its answers do not depend on what the others are doing.
        let options = self.options.clone().threads(threads / stretches);
        let no_threads = |fault: &dyn std::fmt::Display| {
            Error::new(format!("cannot start a thread: {fault}"), Some("try --threads 1"))
        };
        let solve = |stretch| {
            let pool = optc::pool::builder(Some(threads / stretches)).build();
            pool.map_err(|fault| no_threads(&fault))?.install(|| self.solve_stretch(model.clone(), stretch, &options))
        };
        std::thread::scope(|scope| {
            let spawn = |stretch| std::thread::Builder::new().spawn_scoped(scope, move || solve(stretch));
            let workers: Vec<_> = points.chunks(points.len().div_ceil(stretches)).map(spawn).collect();
            workers.into_iter().try_for_each(|worker| {
                worker
                    .map_err(|fault| no_threads(&fault))?
                    .join()
                    .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
            })
        })
    }

    fn solve_stretch(&self, mut model: Model, points: &[&[f64]], options: &Options) -> Result<(), Error> {
        for point in points.iter().take_while(|_| !self.interrupt.load(Ordering::Relaxed) && !self.console.is_closed())
        {
            let result = place(&mut model, &self.run.sweep, point).and_then(|model| model.solve_with(options));
            if !result.as_ref().is_ok_and(|solution| solution.status() == Status::Interrupted) {
                self.add(point, &result).inspect_err(|_| self.interrupt.store(true, Ordering::Relaxed))?;
            }
        }
        Ok(())
    }

    fn add(&self, point: &[f64], result: &Result<Solution, Error>) -> Result<(), Error> {
        let (line, console) = (self.schema.line(point, result), self.console);
        let mut record = self.record.lock().unwrap_or_else(PoisonError::into_inner);
        match result {
            Err(error) if !record.statuses.iter().any(|status| status == "error") => {
                console.say(&format!("At {}:", picture::setting(self.schema, point)));
                console.show(error.diagnostics());
            }
            Ok(solution) if !record.has_overflowed && self.schema.overflows(solution) => {
                record.has_overflowed = true;
                console.say("Some entries have no column, as sizes vary along the sweep. JSON Lines has everything.");
            }
            _ => {}
        }
        record.statuses.push(result.as_ref().map_or_else(|_| "error".into(), |solution| solution.status().to_string()));
        record.rows.extend(self.run.report.as_ref().and_then(|_| self.schema.read(&line)));
        console.progress(|| format!("{} of {} points", record.statuses.len(), self.points));
        match &mut record.store {
            Some(store) => store.add(line),
            None => console.print(&line),
        }
    }

    /// Sorts the file, says how the sweep went, and writes the report.
    fn finish(self, model: &mut Model, path: &[Vec<f64>]) -> Result<Exit, Error> {
        let Record { store, mut statuses, rows, .. } = self.record.into_inner().unwrap_or_else(PoisonError::into_inner);
        statuses.sort();
        let counts: Vec<_> =
            statuses.chunk_by(PartialEq::eq).map(|same| format!(", {} {}", same.len(), same[0])).collect();
        let mut summary = format!("{} of {} points done{}.", statuses.len(), self.points, counts.concat());
        let is_complete = statuses.len() >= self.points;
        if let Some(store) = store {
            summary += &format!(
                " The rows are in {}.{}",
                store.path.display(),
                if is_complete { "" } else { " Add --resume to continue." }
            );
            let places = |axis: &Axis| grid::key(&axis.values).into_iter().zip(0..).collect::<HashMap<_, usize>>();
            let places: Vec<_> = self.run.sweep.iter().map(places).collect();
            let place = |(places, value): (&HashMap<_, _>, _)| places.get(&value).copied().unwrap_or(usize::MAX);
            store.sort(self.schema, |point| places.iter().zip(grid::key(point)).map(place).collect())?;
        }
        self.console.say(&summary);
        if !is_complete {
            return Ok(Exit::Limit);
        }
        if let Some(report) = &self.run.report {
            let solved: HashSet<_> =
                rows.iter().filter(|row| exit(&row.status) == Exit::Done).map(|row| grid::key(&row.point)).collect();
            // The ends of a path tend to be its dull cases.
            let shown = path
                .iter()
                .filter(|point| solved.contains(&grid::key(point)))
                .nth(solved.len() / 2)
                .unwrap_or(&path[0]);
            let solution = place(model, &self.run.sweep, shown)?.solve_with(&self.options)?;
            let given = [vec![picture::setting(self.schema, shown)], super::run::given(self.run)].concat().join(", ");
            let page = Page::new(model, &solution)
                .caption(format!("A sweep of {} points. The solve shown is at {given}.", self.points));
            files::write(report, picture::draw(page, self.schema, rows, shown).to_string().as_bytes())?;
        }
        let exits: Vec<Exit> = statuses.iter().map(|status| exit(status)).collect();
        Ok(if exits.contains(&Exit::Fault) { Exit::Fault } else { exits.into_iter().max().unwrap_or(Exit::Done) })
    }
}

/// The exit code of a status as a row spells it.
fn exit(status: &str) -> Exit {
    match status {
        "optimal" | "stationary" => Exit::Done,
        "error" => Exit::Fault,
        "infeasible" | "unbounded" | "locally_infeasible" | "diverged" => Exit::NoAnswer,
        _ => Exit::Limit,
    }
}

fn place<'m>(model: &'m mut Model, axes: &[Axis], point: &[f64]) -> Result<&'m mut Model, Error> {
    axes.iter().zip(point).try_fold(model, |model, (axis, &value)| model.set(&axis.name, value))
}

fn check_axes(run: &Run) -> Result<(), Error> {
    let is_workbook =
        |out: &&PathBuf| !out.is_dir() && out.extension().is_some_and(|end| end.eq_ignore_ascii_case("xlsx"));
    if let Some(out) = run.out.as_ref().filter(is_workbook) {
        let help = "a sweep adds a row at a time: give --out a .csv or .jsonl file";
        return Err(Error::new(format!("a sweep cannot be written as {}", out.display()), Some(help)));
    }
    let mut names: HashSet<_> = run.input.set.iter().chain(&run.input.data).map(|(name, _)| name).collect();
    if let Some(axis) = run.sweep.iter().find(|axis| !names.insert(&axis.name)) {
        return Err(Error::new(
            format!("`{}` is swept, and is given again", axis.name),
            Some("give each parameter once"),
        ));
    }
    match run.sweep.iter().fold(1, |points: usize, axis| points.saturating_mul(axis.values.len())) {
        ..=grid::MOST_POINTS => Ok(()),
        points => {
            Err(Error::new(format!("the grid has {points} points, and a sweep may have {}", grid::MOST_POINTS), None))
        }
    }
}

/// Checks the model where the parameters are greatest, middling and least, to learn the sizes of its values.
///
/// A fault or a time limit at only some points is theirs alone. The model is left at a point where it has none.
fn check_corners(
    model: &mut Model,
    axes: &[Axis],
    options: &Options,
    console: &mut Console,
) -> Result<Vec<Check>, Error> {
    let picks: [fn(&[f64]) -> f64; 3] = [
        |values| values.iter().copied().fold(f64::MIN, f64::max),
        |values| values[values.len() / 2],
        |values| values.iter().copied().fold(f64::MAX, f64::min),
    ];
    let (mut checks, mut fault) = (Vec::new(), None);
    for pick in picks {
        let (mut trial, point) = (model.clone(), axes.iter().map(|axis| pick(&axis.values)).collect::<Vec<_>>());
        match place(&mut trial, axes, &point)?.within_limit(options, Model::check) {
            Ok(Err(_)) => {}
            Ok(Ok(check)) => {
                checks.push(check);
                *model = trial;
            }
            Err(error) => fault = Some(error),
        }
    }
    match fault.filter(|_| checks.is_empty()) {
        Some(error) => Err(error),
        None if checks.is_empty() => Ok(checks),
        None => setup::check(model, console).map(|()| checks),
    }
}

/// A checksum of the model's text and of the flags that decide its answers.
fn checksum(model: &Model, run: &Run) -> String {
    let solving = &run.solving;
    let flags = (super::run::given(run), &run.method, solving.tol, &solving.with, solving.starts, solving.seed);
    let mut checksum = flate2::Crc::new();
    checksum.update(format!("{}{flags:?}", model.source().unwrap_or_default()).as_bytes());
    solving.gap.into_iter().for_each(|gap| checksum.update(&gap.to_le_bytes()));
    checksum.update(if solving.global { b"global" } else { b"" });
    // The letter keeps a spreadsheet from reading it as a number.
    format!("r{:08x}", checksum.sum())
}
