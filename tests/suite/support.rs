//! What the tests share.

#[cfg(feature = "cli")]
pub use running::Folder;

/// Soft thresholding, whose answer is known: each entry of `y` moves `weight` towards zero, and stops there.
pub const SHRINK: &str = "\
param y = [3, -0.5, 2]
param weight = 1
var x[len(y)]
minimize sum_squares(x - y) / 2 + weight * norm1(x)
report size = norm1(x)
";

pub fn shrink(y: &[f64], weight: f64) -> Vec<f64> {
    y.iter().map(|entry| entry.signum() * (entry.abs() - weight).max(0.0)).collect()
}

#[track_caller]
pub fn assert_near(found: &[f64], wanted: &[f64], tolerance: f64) {
    let is_near =
        found.iter().zip(wanted).all(|(found, wanted)| (found - wanted).abs() <= tolerance * (1.0 + wanted.abs()));
    assert!(is_near && found.len() == wanted.len(), "found {found:?}, wanted {wanted:?}");
}

#[cfg(feature = "cli")]
mod running {
    use std::path::PathBuf;
    use std::process::Command;

    use serde_json::Value as Json;

    /// A temporary folder to run the command in.
    pub struct Folder(tempfile::TempDir);

    #[derive(Debug)]
    pub struct Ran {
        pub code: Option<i32>,
        pub stdout: String,
        pub stderr: String,
    }

    impl Folder {
        /// A folder that holds `model.opt`.
        pub fn with_model(source: &str) -> Folder {
            let folder = Folder(tempfile::tempdir().unwrap());
            folder.write("model.opt", source);
            folder
        }

        pub fn path(&self, name: &str) -> PathBuf {
            self.0.path().join(name)
        }

        pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
            std::fs::write(self.path(name), contents).unwrap();
        }

        pub fn read(&self, name: &str) -> String {
            std::fs::read_to_string(self.path(name)).unwrap()
        }

        /// The command with these arguments, which are split at spaces.
        pub fn command(&self, arguments: &str) -> Command {
            let mut command = Command::new(env!("CARGO_BIN_EXE_optc"));
            command.args(arguments.split_whitespace()).current_dir(self.0.path());
            command
        }

        pub fn run(&self, arguments: &str) -> Ran {
            let output = self.command(arguments).output().unwrap();
            let text = |bytes| String::from_utf8(bytes).unwrap();
            Ran { code: output.status.code(), stdout: text(output.stdout), stderr: text(output.stderr) }
        }
    }

    impl Ran {
        #[track_caller]
        pub fn exits(self, code: i32) -> Ran {
            assert_eq!(self.code, Some(code), "{}{}", self.stdout, self.stderr);
            self
        }

        #[track_caller]
        pub fn json(&self) -> Json {
            serde_json::from_str(&self.stdout).unwrap_or_else(|fault| panic!("{fault}: {self:?}"))
        }
    }
}

/// Every number in a piece of JSON, in order.
#[cfg(feature = "cli")]
pub fn numbers(json: &serde_json::Value) -> Vec<f64> {
    match json.as_array() {
        Some(items) => items.iter().flat_map(numbers).collect(),
        None => vec![json.as_f64().unwrap_or_else(|| panic!("{json} is not a number"))],
    }
}
