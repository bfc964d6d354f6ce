//! `optc export`: writes a model as an MPS or LP file.

use std::io::Write;
use std::path::Path;

use flate2::write::GzEncoder;
use optc::{Error, Model};

use super::arguments::Export;
use super::console::Console;
use super::exit::{Exit, Failure};
use super::files::{self, Inputs};
use super::setup;

pub fn export(Export { input, out, quiet }: &Export, console: &mut Console) -> Result<Exit, Failure> {
    console.is_quiet = *quiet;
    let extension = |path: &Path| path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    let is_gzipped = extension(out) == "gz";
    let text_of = match extension(&if is_gzipped { out.with_extension("") } else { out.clone() }).as_str() {
        "mps" | "qps" => Model::to_mps,
        "lp" => Model::to_lp,
        _ => {
            let message = format!("a model cannot be exported as {}", out.display());
            return Err(Failure::Usage(Error::new(message, Some("end the name with .mps or .lp, and perhaps .gz"))));
        }
    };
    setup::join_pool(None);
    let mut model = input.open()?;
    console.show(&model.warnings()?);
    let mut bytes = text_of(&mut model)?.into_bytes();
    Inputs::of(&model, None).check_target(out)?;
    if is_gzipped {
        let mut encoder = GzEncoder::new(Vec::new(), Default::default());
        let packed = encoder.write_all(&bytes).and_then(|()| encoder.finish());
        bytes = packed.map_err(|fault| files::cannot_write(out, &fault))?;
    }
    files::write(out, &bytes)?;
    console.say(&format!("Wrote {}.", out.display()));
    Ok(Exit::Done)
}
