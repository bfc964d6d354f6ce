//! `optc check` and `optc explain`.

use optc::Code;

use super::arguments::{Check, Emit, Explain};
use super::console::Console;
use super::exit::{Exit, Failure};
use super::setup;

pub fn check(check: &Check, console: &mut Console) -> Result<Exit, Failure> {
    (console.is_json, console.is_quiet) = (check.json, check.quiet);
    setup::join_pool(None);
    let mut model = check.input.open()?;
    setup::check(&mut model, console)?;
    let findings = model.check()?;
    console.print(if console.is_json { findings.to_json() } else { findings.to_string() }.trim_end())?;
    Ok(Exit::Done)
}

pub fn explain(explain: &Explain, console: &Console) -> Result<Exit, Failure> {
    explain.solving.check_constants(explain.method.as_slice())?;
    setup::join_pool(explain.solving.threads);
    let mut model = explain.input.open()?;
    console.show(&model.warnings()?);
    let explanation = model.explain(&explain.solving.options(explain.method.as_deref()))?;
    let text = match explain.emit {
        None => explanation.to_string(),
        Some(Emit::Ir) => explanation.emit(Code::Ir)?,
        Some(Emit::Clif) => explanation.emit(Code::Clif)?,
        Some(Emit::Asm) => explanation.emit(Code::Assembly)?,
    };
    console.print(text.trim_end())?;
    Ok(Exit::Done)
}
