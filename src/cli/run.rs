//! `optc run`, for one solve.

use std::path::{Path, PathBuf};

use optc::{Error, Page, Solution};

use super::arguments::Run;
use super::console::Console;
use super::exit::{Exit, Failure};
use super::files::Inputs;
use super::folder::Folder;
use super::watch::Watcher;
use super::{files, setup, workbook};

pub fn run(run: &Run, console: &mut Console) -> Result<Exit, Failure> {
    run.output.apply(console);
    run.solving.check_constants(run.method.as_slice())?;
    console.begin_progress();
    console.progress(|| "reading the model and its data".into());
    setup::join_pool(run.solving.threads);
    let options = run.solving.options(run.method.as_deref()).interrupt(setup::catch_interrupt());
    let mut model = match options.within_limit(|| run.input.open())? {
        Ok(model) => model,
        // Its inputs are not known yet, so no file is safe to write.
        Err(stopped) => return unwritten(&stopped, run, console),
    };
    if model.source().is_some_and(|source| source.trim().is_empty()) {
        return Err(
            Error::new(format!("{} is empty", model.name()), Some("`optc new` lists models to start from")).into()
        );
    }
    let compiled = model.within_limit(&options, |model| setup::check(model, console))?;
    match (&run.warm_start, &compiled) {
        (Some(path), Ok(())) => drop(model.warm_start_from_file(path)?),
        // A result with no point must not take the place of its start.
        (Some(_), Err(stopped)) => return unwritten(stopped, run, console),
        (None, _) => {}
    }

    let result = run.out.as_deref().map(result_file).transpose()?;
    let others = Vec::from_iter(run.report.iter().chain(&run.output.trace).map(PathBuf::as_path));
    // A result may take the place of the one that it started from, which is how a run is carried on.
    let inputs = result.as_ref().map(|_| Inputs::of(&model, None));
    result.iter().zip(&inputs).try_for_each(|(path, inputs)| inputs.check_target(path))?;
    others.iter().try_for_each(|path| Inputs::of(&model, run.warm_start.as_deref()).check_target(path))?;
    files::check_distinct(&[result.as_deref().as_slice(), &others].concat()).map_err(Failure::Usage)?;
    let folder = run.out.as_deref().filter(|_| result != run.out).zip(inputs.as_ref());
    let folder = folder.map(|(path, inputs)| Folder { path, format: run.format, inputs, overwrites: run.overwrite });
    if let Some(folder) = folder.as_ref().filter(|_| compiled.is_ok()) {
        folder.check(&model.check()?, &others)?;
    }
    let is_workbook =
        result.as_deref().is_some_and(|path| path.extension().is_some_and(|end| end.eq_ignore_ascii_case("xlsx")));
    if is_workbook && compiled.is_ok() {
        workbook::check_sizes(&model.check()?)?;
    }

    let mut watcher = Watcher::new(run.output.trace.as_deref(), false)?;
    let mut solution = match compiled {
        Ok(()) => watcher.solve(&mut model, &options, "solving", console)?,
        Err(stopped) => *stopped,
    };
    let unmeasured = run.sensitivity.then(|| solution.measure_sensitivity().err()).flatten();
    console.end_progress();
    // The answer stands without it.
    if let Some(fault) = unmeasured {
        console.say(&format!("There is no sensitivity: {}.", fault.diagnostics()[0].message()));
    }

    // One output that fails must not cost the others.
    let outputs = [
        print(&solution, console),
        run.out.iter().try_for_each(|out| match &folder {
            Some(folder) => folder.write(&solution),
            None if is_workbook => files::write(out, &workbook::bytes(&solution)?),
            None => files::write(out, (solution.to_json() + "\n").as_bytes()),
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

fn print(solution: &Solution, console: &Console) -> Result<(), Error> {
    console.print(&if console.is_json { solution.to_json() } else { solution.to_string() })
}

/// Ends a run that a limit stopped too early for its files to be written.
fn unwritten(stopped: &Solution, run: &Run, console: &mut Console) -> Result<Exit, Failure> {
    console.end_progress();
    print(stopped, console)?;
    if run.out.is_some() || run.report.is_some() || run.output.trace.is_some() {
        console.say("No file was written or changed.");
    }
    Ok(Exit::Limit)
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
