//! `optc compare`: several methods on one model, each from the model's own start.

use std::sync::atomic::Ordering;

use optc::{Error, Solution};

use super::arguments::Compare;
use super::console::Console;
use super::exit::{Exit, Failure};
use super::watch::Watcher;
use super::{files, setup};

pub fn compare(compare: &Compare, console: &mut Console) -> Result<Exit, Failure> {
    compare.output.apply(console);
    compare.solving.check_constants(&compare.methods)?;
    console.begin_progress();
    setup::join_pool(compare.solving.threads);
    let mut model = compare.input.open()?;
    // If the model is not compiled in time, each method's row says so.
    let _ = model.within_limit(&compare.solving.options(None), |model| setup::check(model, console))?;
    compare.output.trace.iter().try_for_each(|path| files::Inputs::of(&model, None).check_target(path))?;
    let mut watcher = Watcher::new(compare.output.trace.as_deref(), true)?;

    let (interrupt, mut results) = (setup::catch_interrupt(), Vec::new());
    for method in compare.methods.iter().take_while(|_| !interrupt.load(Ordering::Relaxed)) {
        let options = compare.solving.options(Some(method)).interrupt(interrupt.clone());
        let result = watcher.solve(model.cold_start(), &options, method, console);
        result.as_ref().err().into_iter().for_each(|error| console.show(error.diagnostics()));
        results.push((method.as_str(), result));
    }
    console.end_progress();
    console.print(&if console.is_json { json(&results) } else { table(&results) })?;
    watcher.finish()?;

    // The comparison has done its job if any method has.
    let solved = results.iter().filter_map(|(_, result)| result.as_ref().ok()).map(|solution| solution.status().into());
    Ok(if interrupt.load(Ordering::Relaxed) { Exit::Limit } else { solved.min().unwrap_or(Exit::Fault) })
}

fn json(results: &[(&str, Result<Solution, Error>)]) -> String {
    let entries = results.iter().map(|(method, result)| match result {
        Ok(solution) => solution.to_json(),
        Err(error) => format!("{{\"method\":\"{method}\",{}", &error.to_json()[1..]),
    });
    format!("{{\"results\":[{}]}}", entries.collect::<Vec<_>>().join(","))
}

fn table(results: &[(&str, Result<Solution, Error>)]) -> String {
    let header = ["method", "status", "objective", "feasibility", "stationarity", "gap", "rounds", "inner", "seconds"];
    let mut rows = vec![header.map(str::to_owned).to_vec()];
    for (method, result) in results {
        let mut row = vec![method.to_string()];
        match result {
            Err(_) => row.push("error".into()),
            Ok(solution) => {
                let residuals = solution.residuals();
                row.extend([solution.status().to_string(), format!("{:.7e}", solution.objective())]);
                row.extend(
                    [residuals.feasibility, residuals.stationarity, residuals.gap].map(|size| format!("{size:.1e}")),
                );
                row.extend([solution.rounds(), solution.inner_steps()].map(|count| count.to_string()));
                row.push(format!("{:.4}", solution.timings().solve.as_secs_f64()));
            }
        }
        rows.push(row);
    }
    let line = |row: &Vec<String>| {
        let cells = row.iter().enumerate().map(|(column, cell)| {
            let width = rows.iter().filter_map(|row| row.get(column)).map(String::len).max().unwrap_or(0);
            if column < 2 { format!("{cell:width$}") } else { format!("{cell:>width$}") }
        });
        cells.collect::<Vec<_>>().join("  ").trim_end().to_owned()
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}
