//! The manual of the language's functions, and of the methods.

use super::Error;
use crate::diagnostic::unknown_name;
use crate::{check, solve};

/// A function of the language, as the manual describes it.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Function {
    /// Its name.
    pub name: &'static str,
    /// The part of the manual that it is in.
    pub kind: &'static str,
    /// How it is called.
    pub signature: &'static str,
    /// What it computes, on one line.
    pub formula: &'static str,
    /// Its curvature, domain and smoothing, in a few sentences.
    pub text: &'static str,
    /// A model that uses it.
    pub example: &'static str,
}

/// Every function that a model can call without defining it.
pub fn functions() -> impl Iterator<Item = Function> {
    check::functions().iter().map(|entry| Function {
        name: &entry.name,
        kind: entry.kind,
        signature: &entry.signature,
        formula: &entry.formula,
        text: &entry.text,
        example: &entry.example,
    })
}

/// The function of this name.
pub fn function(name: &str) -> Result<Function, Error> {
    functions().find(|function| function.name == name).ok_or_else(|| {
        let known: Vec<_> = functions().map(|function| function.name).collect();
        Error::unplaced(unknown_name(format!("there is no function `{name}`"), name, &known))
    })
}

/// A way to solve.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Method {
    /// The name that [`Options::method`](crate::Options::method) takes.
    pub name: &'static str,
    /// What it is, on one line.
    pub summary: &'static str,
    /// The names that [`Options::with`](crate::Options::with) takes.
    pub constants: &'static [&'static str],
}

/// Every method, the default first.
pub fn methods() -> impl Iterator<Item = Method> {
    solve::methods().map(|method| Method { name: method.name, summary: method.summary, constants: method.constants })
}
