//! `optc run`, for one solve.

use std::path::{Path, PathBuf};

use optc::{Error, Page};

use super::arguments::Run;
use super::console::Console;
use super::exit::{Exit, Failure};
use super::files::Inputs;
use super::watch::Watcher;
use super::{files, setup, workbook};

pub fn run(run: &Run, console: &mut Console) -> Result<Exit, Failure> {
    run.output.apply(console);
    run.solving.check_constants(run.method.as_slice())?;
    console.begin_progress();
    console.progress(|| "reading the model and its data".into());
    setup::join_pool(run.solving.threads);
    let mut model = run.input.open()?;
    if model.source().is_some_and(|source| source.trim().is_empty()) {
        return Err(
            Error::new(format!("{} is empty", model.name()), Some("`optc new` lists models to start from")).into()
        );
    }
    setup::check(&mut model, console)?;
    if let Some(path) = &run.warm_start {
        model.warm_start_from_file(path)?;
    }
    let result = run.out.as_deref().map(result_file).transpose()?;
    // A result may take the place of the one that it started from, which is how a run is carried on.
    let (inputs, with_start) = (Inputs::of(&model, None), Inputs::of(&model, run.warm_start.as_deref()));
    result.iter().try_for_each(|path| inputs.check_target(path))?;
    run.out.iter().try_for_each(|out| inputs.check_folder(out, &mut model, run.format))?;
    run.report.iter().chain(&run.output.trace).try_for_each(|path| with_start.check_target(path))?;
    files::check_distinct(&Vec::from_iter(
        [&result, &run.report, &run.output.trace].into_iter().flatten().map(PathBuf::as_path),
    ))?;

    let is_workbook =
        result.as_deref().is_some_and(|path| path.extension().is_some_and(|end| end.eq_ignore_ascii_case("xlsx")));
    if is_workbook {
        workbook::check_sizes(&model.check()?)?;
    }

    let options = run.solving.options(run.method.as_deref()).interrupt(setup::catch_interrupt());
    let mut watcher = Watcher::new(run.output.trace.as_deref(), false)?;
    let mut solution = watcher.solve(&mut model, &options, "solving", console)?;
    let unmeasured = run.sensitivity.then(|| solution.measure_sensitivity().err()).flatten();
    console.end_progress();
    // The answer stands without it.
    if let Some(fault) = unmeasured {
        console.say(&format!("There is no sensitivity: {}.", fault.diagnostics()[0].message()));
    }

    // One output that fails must not cost the others.
    let outputs = [
        console.print(&if console.is_json { solution.to_json() } else { solution.to_string() }),
        run.out.iter().try_for_each(|out| match result == run.out {
            true if is_workbook => files::write(out, &workbook::bytes(&solution)?),
            true => files::write(out, (solution.to_json() + "\n").as_bytes()),
            false => files::write_solution(out, &solution, run.format, &inputs),
        }),
        run.report.iter().try_for_each(|path| {
            let page = Page::new(&model, &solution).caption(given(run).join(", "));
            files::write(path, page.to_string().as_bytes())
        }),
        watcher.finish(),
    ];
    if let Some(out) =
        run.out.as_ref().filter(|_| solution.status().has_no_answer() && (is_workbook || result != run.out))
    {
        console.say(&format!("There is no answer, so {} has the status and no values.", out.display()));
    }
    let exit = solution.status().into();
    // The process is about to end, and freeing a large model piece by piece would only delay that.
    std::mem::forget((model, solution));
    outputs.into_iter().collect::<Result<(), _>>()?;
    Ok(exit)
}

/// Where `--out` puts the whole result: in the file that it names, or else as JSON in its folder.
fn result_file(out: &Path) -> Result<PathBuf, Failure> {
    let extension =
        out.extension().filter(|_| !out.is_dir()).map(|extension| extension.to_string_lossy().to_lowercase());
    match extension.as_deref() {
        Some("json" | "xlsx") => Ok(out.to_owned()),
        _ if out.is_file() || matches!(extension.as_deref(), Some("csv" | "npy" | "jsonl")) => {
            let help = "give --out a folder, which gets a file for each variable, or a .json or .xlsx file";
            Err(Failure::Usage(Error::new(format!("a result cannot be written as {}", out.display()), Some(help))))
        }
        _ => Ok(out.join("result.json")),
    }
}

/// The parameters that the command line gave, which the model's text does not show.
pub fn given(run: &Run) -> Vec<String> {
    let values = run.input.set.iter().map(|(name, value)| format!("{name} = {value}"));
    values.chain(run.input.data.iter().map(|(name, path)| format!("{name} from {path}"))).collect()
}
