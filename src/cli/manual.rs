//! `optc doc`, and the same manual as Markdown.

use optc::Function;

use super::arguments::Doc;
use super::console::Console;
use super::exit::{Exit, Failure};

/// The width that prose is wrapped to.
const WIDTH: usize = 88;

pub fn doc(doc: &Doc, console: &Console) -> Result<Exit, Failure> {
    let text = match doc.name.as_deref() {
        None if doc.markdown => markdown(),
        None => index(),
        Some(name) => match optc::methods().find(|method| method.name == name) {
            Some(method) => {
                let constants =
                    if method.constants.is_empty() { "nothing".into() } else { method.constants.join(", ") };
                format!("--method {name}\n\n{}\n\n--with sets\n{}", wrap(method.summary, ""), wrap(&constants, "  "))
            }
            None => page(&optc::function(name).map_err(Failure::Usage)?),
        },
    };
    console.print(text.trim_end())?;
    Ok(Exit::Done)
}

/// The functions of each kind, with the kinds in the order that they first appear.
fn by_kind() -> Vec<(&'static str, Vec<Function>)> {
    let mut kinds: Vec<(&str, Vec<Function>)> = Vec::new();
    for function in optc::functions() {
        match kinds.iter_mut().find(|(kind, _)| *kind == function.kind) {
            Some((_, functions)) => functions.push(function),
            None => kinds.push((function.kind, vec![function])),
        }
    }
    kinds
}

fn index() -> String {
    let mut text = String::new();
    for (kind, functions) in by_kind() {
        let names: Vec<_> = functions.iter().map(|function| function.name).collect();
        text += &format!("{kind}\n{}\n\n", wrap(&names.join(", "), "  "));
    }
    let methods: Vec<_> = optc::methods().map(|method| method.name).collect();
    text + &format!("methods\n{}\n\n`optc doc NAME` describes one.", wrap(&methods.join(", "), "  "))
}

fn page(function: &Function) -> String {
    let mut parts = vec![function.signature.to_owned(), format!("    {}", function.formula), wrap(function.text, "")];
    if !function.example.is_empty() {
        parts.push(function.example.lines().fold("example".to_owned(), |text, line| text + "\n    " + line));
    }
    parts.retain(|part| !part.trim().is_empty());
    parts.join("\n\n")
}

fn markdown() -> String {
    let mut text = String::from(
        "# Functions\n\n`optc doc NAME` shows an entry with an example. This page is the output of `optc doc --markdown`.\n",
    );
    let cell = |text: &str| text.trim().replace('\n', " ").replace('|', "\\|");
    for (kind, functions) in by_kind() {
        let mut letters = kind.chars();
        text += &format!("\n## {}{}\n", letters.next().unwrap_or_default().to_uppercase(), letters.as_str());
        text += "\n| call and value | notes |\n|---|---|\n";
        for Function { signature, formula, text: notes, .. } in functions {
            text += &format!("| `{}`<br>`{}` | {} |\n", cell(signature), cell(formula), cell(notes));
        }
    }
    text
}

fn wrap(text: &str, indent: &str) -> String {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_whitespace() {
        match lines.last_mut().filter(|line| line.chars().count() + word.chars().count() < WIDTH) {
            Some(line) => *line += &format!(" {word}"),
            None => lines.push(format!("{indent}{word}")),
        }
    }
    lines.join("\n")
}
