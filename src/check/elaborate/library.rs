//! The standard library, and the one list of every function that a model can call.

use std::sync::LazyLock;

use super::builtins::BUILTINS;
use crate::atoms::{FUNCTIONS, Grouping};
use crate::diagnostic::{FileId, Sources, Span};
use crate::syntax::ast::{Def, StatementKind};

/// In every program's sources these follow the main file.
const FILES: [(&str, &str); 3] = [
    ("stdlib/losses.opt", include_str!("../../../stdlib/losses.opt")),
    ("stdlib/penalties.opt", include_str!("../../../stdlib/penalties.opt")),
    ("stdlib/statistics.opt", include_str!("../../../stdlib/statistics.opt")),
];

/// Each file is parsed when a model first needs it, since most need one or none.
static DEFS: [LazyLock<Vec<Def>>; FILES.len()] =
    [LazyLock::new(|| parse(0)), LazyLock::new(|| parse(1)), LazyLock::new(|| parse(2))];

fn parse(file: usize) -> Vec<Def> {
    let (tree, _) = crate::syntax::parse(FileId(file as u32 + 1), FILES[file].1);
    let def = |kind| if let StatementKind::Def(def) = kind { Some(def) } else { None };
    tree.statements.into_iter().filter_map(|statement| def(statement.kind)).collect()
}

pub(super) fn add_sources(sources: &mut Sources) {
    for (name, text) in FILES {
        sources.add(name, text);
    }
}

pub(super) fn contains(span: Span) -> bool {
    (1..=FILES.len() as u32).contains(&span.file.0)
}

pub(super) fn find(name: &str) -> Option<&'static Def> {
    let heading = format!("\ndef {name}(");
    let file = FILES.iter().position(|(_, text)| text.contains(&heading))?;
    DEFS[file].iter().find(|def| def.name.text == name)
}

/// A function's page of the manual.
#[derive(Clone, Debug)]
pub struct FunctionDoc {
    pub name: String,
    /// The heading that it is listed under.
    pub kind: &'static str,
    pub signature: String,
    pub formula: String,
    pub text: String,
    /// A whole model that uses it.
    pub example: String,
    /// Where the standard library defines it, in the sources of any program.
    pub definition: Option<Span>,
}

/// Every built-in function, and then the standard library.
pub fn functions() -> &'static [FunctionDoc] {
    static ALL: LazyLock<Vec<FunctionDoc>> = LazyLock::new(|| {
        let page = |kind, [name, signature, formula, text, example]: [&str; 5]| FunctionDoc {
            name: name.into(),
            kind,
            signature: signature.into(),
            formula: formula.into(),
            text: text.into(),
            example: example.into(),
            definition: None,
        };
        let builtins = BUILTINS.iter().flat_map(|(kind, table)| {
            table.iter().map(|f| page(kind, [f.name, f.signature, f.formula, f.manual, f.example]))
        });
        let atoms = FUNCTIONS.iter().map(|f| {
            let kind = match f.recipe.grouping {
                Grouping::Entrywise { .. } => "entry by entry",
                Grouping::Matrix { .. } => "matrices",
                _ => "reductions",
            };
            page(kind, [f.name, f.signature, f.formula, f.manual, f.example])
        });
        builtins.chain(atoms).chain(DEFS.iter().flat_map(|defs| defs.iter().map(document))).collect()
    });
    &ALL
}

/// Reads a doc comment: a line of formula, then the text, then `Example:` and an indented model.
fn document(def: &Def) -> FunctionDoc {
    let (formula, rest) = def.doc.split_once('\n').unwrap_or((&def.doc, ""));
    let (text, example) = rest.split_once("Example:\n").unwrap_or((rest, ""));
    let parameters: Vec<&str> = def.parameters.iter().map(|name| name.text.as_str()).collect();
    FunctionDoc {
        name: def.name.text.clone(),
        kind: "standard library",
        signature: format!("{}({})", def.name.text, parameters.join(", ")),
        formula: formula.into(),
        text: text.split_whitespace().collect::<Vec<_>>().join(" "),
        example: example.lines().map(str::trim_start).collect::<Vec<_>>().join("\n"),
        definition: Some(def.name.span),
    }
}
