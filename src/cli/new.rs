//! `optc new`: writes a template, or lists them.

use std::fs::File;
use std::io::{ErrorKind, Write};

use optc::Error;

use super::arguments::New;
use super::console::Console;
use super::exit::{Exit, Failure};
use super::files;
use super::templates::{TEMPLATES, summary};

pub fn new(new: &New, console: &Console) -> Result<Exit, Failure> {
    let Some((name, text)) = TEMPLATES.into_iter().find(|(name, _)| Some(*name) == new.template.as_deref()) else {
        let lines = TEMPLATES.map(|(name, text)| format!("{name:12} {}\n", summary(text)));
        console.print(&(lines.concat() + "\n`optc new TEMPLATE` writes one to TEMPLATE.opt."))?;
        return Ok(Exit::Done);
    };
    let file = format!("{name}.opt");
    let path = match &new.file {
        Some(folder) if folder.is_dir() => folder.join(file),
        Some(path) => path.clone(),
        None => file.into(),
    };
    File::create_new(&path).and_then(|mut file| file.write_all(text.as_bytes())).map_err(|fault| {
        match fault.kind() {
            ErrorKind::AlreadyExists => {
                let help = format!("choose another name, as in `optc new {name} other.opt`");
                Error::new(format!("{} is there already", path.display()), Some(&help))
            }
            _ => files::cannot_write(&path, &fault),
        }
    })?;
    console.print(&format!("Wrote {0}. Solve it with `optc run {0}`.", path.display()))?;
    Ok(Exit::Done)
}
