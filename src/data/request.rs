//! What is asked of a file: which columns, and the options that settle a file that reads two ways.

use std::collections::BTreeMap;

use encoding_rs::Encoding;

use super::Wanted;
use crate::diagnostic::{Diagnostic, closest};

/// The values that an option takes.
enum Values {
    Words(&'static [&'static str]),
    /// A count, and what it counts.
    Count(&'static str),
    /// 1 or 0, and what 1 says.
    Truth(&'static str),
    Encoding,
    Any,
}

const FOR_DATA: [(&str, Values); 16] = [
    ("header", Values::Truth("the first row names the columns")),
    ("skip", Values::Count("the number of lines above the table")),
    ("footer", Values::Count("the number of rows below the table")),
    ("blank_rows", Values::Words(&["skip"])),
    ("totals", Values::Words(&["skip", "keep"])),
    ("decimal", Values::Words(&[".", ","])),
    ("delimiter", Values::Words(&[",", ";", "|", "tab", "space"])),
    ("encoding", Values::Encoding),
    ("sheet", Values::Any),
    ("formulas", Values::Words(&["saved"])),
    ("features", Values::Count("the number of features")),
    ("zero_based", Values::Truth("features count from 0")),
    ("orient", Values::Words(&["index", "columns"])),
    ("others", Values::Words(&["skip"])),
    ("case", Values::Words(&["exact"])),
    ("order", Values::Words(&["file"])),
];

const FOR_PROBLEMS: [(&str, Values); 6] = [
    ("negative_upper", Values::Words(&["free", "zero"])),
    ("repeated_bounds", Values::Words(&["first", "last"])),
    ("triangles", Values::Words(&["mirror", "add"])),
    ("dialect", Values::Words(&["gurobi", "cplex"])),
    ("objno", Values::Count("the number of an objective, from 1")),
    ("encoding", Values::Encoding),
];

/// These are about labels, and so apply to a data file of any kind.
const FOR_LABELS: [&str; 3] = ["others", "case", "order"];

/// The arguments of `load` after the path, or the options of a problem file. The default takes the whole file.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Request {
    /// Columns by header name, in the order wanted. Empty for all of them.
    pub columns: Vec<String>,
    /// Whether it was written for another file, so that an option which does not apply to this one is passed over.
    pub is_inherited: bool,
    /// The number of columns that were asked for by name, where a file with no names may stand for them.
    pub(super) unnamed: Option<usize>,
    pub(super) wanted: Option<Wanted>,
    options: BTreeMap<&'static str, String>,
}

impl Request {
    /// Applies a keyword argument of `load`. A number or a truth value is given as it prints.
    pub fn set(&mut self, key: &str, value: &str) -> Result<(), Diagnostic> {
        self.choose("`load`", &FOR_DATA, &["by", "missing"], key, value)
    }

    /// Applies an option of a problem file.
    pub fn set_for_problem(&mut self, key: &str, value: &str) -> Result<(), Diagnostic> {
        self.choose("a problem file", &FOR_PROBLEMS, &[], key, value)
    }

    fn choose(
        &mut self,
        owner: &str,
        options: &[(&'static str, Values)],
        others: &[&'static str],
        key: &str,
        given: &str,
    ) -> Result<(), Diagnostic> {
        let Some((key, values)) = options.iter().find(|option| option.0 == key) else {
            let keys: Vec<&str> = others.iter().copied().chain(options.iter().map(|option| option.0)).collect();
            return Err(Diagnostic::error(format!("{owner} has no option `{key}`")).help(
                match closest(key, keys.iter().copied()) {
                    Some(meant) => format!("did you mean `{meant}`?"),
                    None => format!("its options are {}", keys.join(", ")),
                },
            ));
        };
        let value = match (values, given.to_lowercase().as_str()) {
            (Values::Truth(_), "true" | "yes") => "1",
            (Values::Truth(_), "false" | "no" | "none") => "0",
            (Values::Words(_), "\t" | "\\t") => "tab",
            (Values::Words(_), " ") => "space",
            (Values::Words(_), "rows") => "index",
            _ => given,
        };
        let wanted = match values {
            Values::Words(words) if !words.contains(&value) => format!("\"{}\"", words.join("\" or \"")),
            Values::Count(what) if value.parse::<usize>().is_err() => (*what).into(),
            Values::Truth(what) if !matches!(value, "0" | "1") => format!("1 if {what}, and 0 if not"),
            Values::Encoding if Encoding::for_label(value.as_bytes()).is_none() => {
                "a name such as \"windows-1252\", \"shift_jis\" or \"utf-16le\"".into()
            }
            _ => {
                self.options.insert(key, value.to_owned());
                return Ok(());
            }
        };
        Err(Diagnostic::error(format!("`{key}` cannot be `{given}`")).help(format!("`{key}` is {wanted}")))
    }

    /// This request with an option that the file's format decides.
    pub(super) fn with(mut self, key: &'static str, value: &str) -> Request {
        self.options.insert(key, value.to_owned());
        self
    }

    /// This request, for a file that names nothing and holds just the columns asked for.
    pub fn unnamed(self) -> Request {
        Request { unnamed: Some(self.columns.len()), columns: Vec::new(), ..self }
    }

    /// The value of an option, if it was given.
    pub fn option(&self, key: &str) -> Option<&str> {
        self.options.get(key).map(String::as_str)
    }

    pub(super) fn count(&self, key: &str) -> Option<usize> {
        self.option(key)?.parse().ok()
    }

    pub(super) fn header(&self) -> Option<bool> {
        self.option("header").map(|value| value == "1")
    }

    pub(super) fn decimal(&self) -> Option<u8> {
        self.option("decimal")?.bytes().next()
    }

    /// Refuses an option that means nothing for this kind of file.
    pub fn allow(&self, keys: &[&str], kind: &str) -> Result<(), Diagnostic> {
        match self.options.keys().find(|key| !self.is_inherited && !keys.contains(key) && !FOR_LABELS.contains(key)) {
            Some(key) => Err(Diagnostic::error(format!("`{key}` does not apply to {kind}")).help("leave it out")),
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

    /// Refuses a file that names its contents, where only one that does not may serve.
    pub(super) fn allow_names(&self) -> Result<(), Diagnostic> {
        self.unnamed.map_or(Ok(()), |_| Err(Diagnostic::error("it has other names than those asked for")))
    }
}
