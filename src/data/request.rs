//! What a model asks of a data file: which columns, and the choices that settle a file that reads two ways.

use crate::diagnostic::{Diagnostic, closest};

/// The arguments of `load` after the path. The default takes the whole file and detects its form.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Request {
    /// Columns by header name, in the order wanted. Empty for all of them.
    pub columns: Vec<String>,
    pub(super) header: Option<bool>,
    pub(super) decimal: Option<u8>,
    pub(super) delimiter: Option<u8>,
    pub(super) sheet: Option<String>,
    pub(super) skip: usize,
    pub(super) features: Option<usize>,
}

impl Request {
    /// The keyword arguments of `load`.
    pub const KEYS: [&str; 6] = ["header", "decimal", "delimiter", "sheet", "skip", "features"];

    /// Applies a keyword argument. A number or a truth value is given as it prints.
    pub fn set(&mut self, key: &str, value: &str) -> Result<(), Diagnostic> {
        let refuse = |wanted: &str| {
            Diagnostic::error(format!("`{key}` cannot be `{value}`")).help(format!("`{key}` is {wanted}"))
        };
        match key {
            "header" => {
                self.header = Some(match value.to_lowercase().as_str() {
                    "1" | "true" | "yes" => true,
                    "0" | "false" | "no" | "none" => false,
                    _ => return Err(refuse("1 if the first row names the columns, and 0 if it holds data")),
                });
            }
            "decimal" => {
                self.decimal = Some(match value {
                    "." => b'.',
                    "," => b',',
                    _ => return Err(refuse("\".\" or \",\"")),
                });
            }
            "delimiter" => {
                self.delimiter = Some(match value {
                    "," | ";" | "|" | "\t" | " " => value.as_bytes()[0],
                    "tab" | "\\t" => b'\t',
                    "space" => b' ',
                    _ => return Err(refuse("\",\", \";\", \"|\", \"tab\" or \"space\"")),
                });
            }
            "sheet" => self.sheet = Some(value.to_owned()),
            "skip" => self.skip = value.parse().map_err(|_| refuse("the number of lines above the table"))?,
            "features" => self.features = Some(value.parse().map_err(|_| refuse("the number of features"))?),
            _ => {
                let help = match closest(key, Self::KEYS) {
                    Some(meant) => format!("did you mean `{meant}`?"),
                    None => format!("its options are {}", Self::KEYS.join(", ")),
                };
                return Err(Diagnostic::error(format!("`load` has no option `{key}`")).help(help));
            }
        }
        Ok(())
    }
}
