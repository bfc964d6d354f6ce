//! What a model asks of a data file: which columns, and the choices that settle a file that reads two ways.

use super::Wanted;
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
    pub(super) footer: Option<usize>,
    pub(super) features: Option<usize>,
    pub(super) zero_based: Option<bool>,
    /// Whether the outer keys of a JSON object of objects name rows, and not columns.
    pub(super) by_rows: Option<bool>,
    pub(super) wanted: Option<Wanted>,
}

impl Request {
    /// The keyword arguments of `load`.
    pub const KEYS: [&str; 9] =
        ["header", "decimal", "delimiter", "sheet", "skip", "footer", "features", "zero_based", "orient"];

    /// Applies a keyword argument. A number or a truth value is given as it prints.
    pub fn set(&mut self, key: &str, value: &str) -> Result<(), Diagnostic> {
        let refuse = |wanted: &str| {
            Diagnostic::error(format!("`{key}` cannot be `{value}`")).help(format!("`{key}` is {wanted}"))
        };
        let truth = |wanted: &str| match value.to_lowercase().as_str() {
            "1" | "true" | "yes" => Ok(true),
            "0" | "false" | "no" | "none" => Ok(false),
            _ => Err(refuse(wanted)),
        };
        match key {
            "header" => self.header = Some(truth("1 if the first row names the columns, and 0 if it holds data")?),
            "zero_based" => self.zero_based = Some(truth("1 if features count from 0, and 0 if they count from 1")?),
            "orient" => {
                self.by_rows = Some(match value {
                    "index" | "rows" => true,
                    "columns" => false,
                    _ => return Err(refuse("\"index\" if the outer keys name rows, and \"columns\" otherwise")),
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
            "footer" => self.footer = Some(value.parse().map_err(|_| refuse("the number of rows below the table"))?),
            "features" => self.features = Some(value.parse().map_err(|_| refuse("the number of features"))?),
            _ => {
                let help = match closest(key, Self::KEYS.into_iter().chain(["by", "missing"])) {
                    Some(meant) => format!("did you mean `{meant}`?"),
                    None => format!("its options are by, missing, {}", Self::KEYS.join(", ")),
                };
                return Err(Diagnostic::error(format!("`load` has no option `{key}`")).help(help));
            }
        }
        Ok(())
    }

    /// Refuses a keyword argument that means nothing for this kind of file.
    pub(super) fn allow(&self, keys: &[&str], kind: &str) -> Result<(), Diagnostic> {
        let given = [
            self.header.is_some(),
            self.decimal.is_some(),
            self.delimiter.is_some(),
            self.sheet.is_some(),
            self.skip > 0,
            self.footer.is_some(),
            self.features.is_some(),
            self.zero_based.is_some(),
            self.by_rows.is_some(),
        ];
        match Self::KEYS.iter().zip(given).find(|(key, given)| *given && !keys.contains(key)) {
            Some((key, _)) => Err(Diagnostic::error(format!("`{key}` does not apply to {kind}")).help("leave it out")),
            None => Ok(()),
        }
    }

    /// Refuses everything but the whole file, for a kind that holds one array and no names.
    pub(super) fn allow_nothing(&self, kind: &str) -> Result<(), Diagnostic> {
        match self.columns.first() {
            Some(name) => Err(Diagnostic::error(format!("{kind} has no column names, so `{name}` cannot be chosen"))
                .help("load the whole file and index it, as in `A[:, 2]`")),
            None => self.allow(&[], kind),
        }
    }
}
