//! The Cranelift back end: compiles a program's loop for this processor.

mod code;
mod elementary;
mod translate;
mod vector;

use std::sync::OnceLock;

use cranelift_codegen::Context;
use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::isa::{self, OwnedTargetIsa};
use cranelift_codegen::settings::{self, Configurable};

pub use code::Code;
use translate::translate;

use super::Routine;
use crate::diagnostic::Diagnostic;

/// The program as machine code, or `None` where the host cannot run generated code.
pub fn compile(program: &Routine) -> Result<Option<Code>, Diagnostic> {
    host().map_or(Ok(None), |target| Code::compile(program, target))
}

/// The program in Cranelift's intermediate form.
pub fn emit_clif(program: &Routine) -> Result<String, Diagnostic> {
    Ok(translate(program, host().ok_or_else(unsupported)?.as_ref()).function.to_string())
}

/// The program's machine instructions, as Cranelift lists them.
pub fn emit_asm(program: &Routine) -> Result<String, Diagnostic> {
    let target = host().ok_or_else(unsupported)?.as_ref();
    let mut context = Context::for_function(translate(program, target).function);
    context.set_disasm(true);
    let code = context.compile(target, &mut ControlPlane::default()).map_err(|error| failed(&error.inner))?;
    Ok(code.vcode.clone().unwrap_or_default())
}

/// This processor, described once for the whole process.
fn host() -> Option<&'static OwnedTargetIsa> {
    static HOST: OnceLock<Option<OwnedTargetIsa>> = OnceLock::new();
    // Cranelift's other targets may lack vector instructions, or number their lanes backwards.
    let served = cfg!(all(any(target_arch = "x86_64", target_arch = "aarch64"), target_endian = "little"));
    HOST.get_or_init(|| configure(&cranelift_native::builder().ok().filter(|_| served)?)).as_ref()
}

fn configure(processor: &isa::Builder) -> Option<OwnedTargetIsa> {
    let mut flags = settings::builder();
    // The tape has already shared, folded and hoisted, so the optimiser doubles the wait and gains
    // nothing. The quicker register allocator is no saving either: its loops take up to three times as long.
    flags.set("opt_level", "none").ok()?;
    flags.set("enable_verifier", if cfg!(debug_assertions) { "true" } else { "false" }).ok()?;
    flags.set("unwind_info", "false").ok()?;
    flags.set("enable_probestack", "true").ok()?;
    flags.set("probestack_strategy", "inline").ok()?;
    processor.finish(settings::Flags::new(flags)).ok()
}

fn unsupported() -> Diagnostic {
    Diagnostic::error("no machine code is generated for this processor, so kernels are interpreted")
        .help("`--emit ir` shows the steps that the interpreter runs")
}

fn failed(cause: &dyn std::fmt::Display) -> Diagnostic {
    Diagnostic::error(format!("could not generate machine code for the model: {cause}"))
        .help("`--backend interp` solves it without generating code")
}

#[cfg(all(test, any(target_arch = "x86_64", target_arch = "aarch64")))]
mod tests {
    use super::*;
    use crate::kernel::Tape;
    use crate::kernel::arguments::Arguments;

    #[test]
    fn code_is_generated_for_this_processor_and_for_the_oldest_of_its_kind() {
        let oldest = configure(&cranelift_native::builder_with_options(false).unwrap()).unwrap();
        let tape = Tape::new();
        let x = tape.input(0);
        let program = tape.finish(&[x.exp(), x.ln(), x.ln_1p(), x.sin()], &[]);
        let references = [f64::exp, f64::ln, f64::ln_1p, f64::sin];
        let points: Vec<f64> = (-400..=100).map(|step| (0.065 * f64::from(step) + 0.01).exp()).collect();
        for code in [compile(&program), Code::compile(&program, &oldest)] {
            let mut results = references.map(|_| points.clone());
            let stores = &mut results.each_mut().map(Vec::as_mut_slice);
            let arguments = Arguments { len: points.len(), inputs: &[&points], scalars: &[], stores, sums: &mut [] };
            code.unwrap().expect("the host is served").run(arguments);
            for (found, reference) in results.iter().zip(references) {
                assert!(found.iter().zip(&points).all(|(found, &x)| (found / reference(x) - 1.0).abs() < 1e-15));
            }
        }
    }
}
