//! What a name means where it is used.

use std::rc::Rc;

use super::keys::Keys;
use super::program::declared;
use super::{Elaborator, functions};
use crate::check::algebra::{Fault, Outcome, Quantity, fail_with};
use crate::diagnostic::{Diagnostic, Span, closest};
use crate::labels::IndexSet;
use crate::syntax::ast::{Expr, ExprKind, Name, StatementKind};

/// A name that a statement declares.
pub(super) struct Global {
    pub span: Span,
    pub meaning: Meaning,
    /// The nodes with a domain that its value was made with.
    pub domains: Vec<usize>,
}

pub(super) enum Meaning {
    Value(Quantity),
    Text(String),
    /// A set, or labels that a `let` or a `param` names.
    Labels(Keys),
    /// It depends on the outer model's variables, and the learner is being made.
    Outside,
    /// Its statement's fault has been reported.
    Failed,
}

/// An index of a family, or a parameter of a `def`.
#[derive(Clone)]
pub(super) struct Local<'p> {
    pub name: &'p Name,
    pub value: Quantity,
    /// If it is a label, the set in which the value is a place.
    pub set: Option<IndexSet>,
    /// If the value was bound for the members of an outer family, which of those each present member belongs to.
    pub owners: Option<Rc<[u32]>>,
    /// The depth of the outermost family whose indices it depends on.
    pub varies_with: Option<usize>,
}

/// Words of other languages, and what this one has for them.
const FOREIGN: &[(&[&str], &str)] = &[
    (&["length", "numel"], "`len(x)` is the number of entries"),
    (&["size", "shape"], "write `rows(X)`, `cols(X)` or `len(x)`"),
    (&["end"], "the last index is `len(x)`, `rows(X)` or `cols(X)`"),
    (&["maximum", "amax"], "write `max`"),
    (&["minimum", "amin"], "write `min`"),
    (&["multiply"], "write `a .* b`"),
    (&["matmul"], "write `A * B`"),
    (&["power", "pow"], "write `x .^ p`"),
    (&["transpose", "T"], "the transpose of X is `X'`"),
    (&["nnz", "norm0", "count_nonzero", "cardinality"], "write `card(x)` for the number of nonzero entries"),
    (
        &["rank", "matrix_rank"],
        "`norm_nuc(X)` favours a low rank, and `card(x)` counts nonzero entries; there is no rank",
    ),
    (&["inv", "inv_pos"], "write `1 ./ x` for reciprocals; there is no matrix inverse"),
    (&["hstack", "horzcat"], "write `hcat`"),
    (&["vstack", "vertcat", "concatenate"], "write `vcat`"),
    (&["ln"], "`log` is the natural logarithm"),
    (&["log2", "log10"], "divide the natural logarithm: `log(x) / log(10)`"),
    (&["logistic", "log1pexp"], "log(1 + eˣ) is `softplus(x)`"),
    (&["relu"], "write `pos`"),
    (&["identity", "I", "speye"], "the identity matrix is `eye(n)`"),
    (&["range", "arange"], "a range is `first:last` or `first:step:last`"),
    (&["sigma_max", "opnorm"], "write `norm_op`"),
    (&["tr"], "write `trace`"),
    (&["var"], "write `variance(x)`"),
    (&["cov"], "centre the columns, `C = R - ones(rows(R)) * mean(R, dims=1)'`, and write `C' * C / (rows(R) - 1)`"),
    (&["median", "quantile", "percentile"], "there is none; minimising `sum(pinball(y - q, 0.5))` over q finds one"),
    (&["dual", "dual_value"], "name the constraint, as in `budget: ...`, and its dual is printed with the result"),
    (&["std"], "write `sqrt(variance(x))`"),
    (&["e"], "write `exp(1)`, and `exp(x)` for its powers"),
    (&["Inf", "infinity", "Infinity"], "write `inf`"),
    (&["nan", "NaN"], "every value must be a number"),
];

impl<'p> Elaborator<'p> {
    /// The value of a name, for each present member.
    pub(super) fn value_of(&mut self, name: &str) -> Outcome<Quantity> {
        match self.look_up(name)? {
            (value, Some(owners)) => self.builder.pick_members(&value, &owners)?.labelled(value.axes),
            (value, None) => Ok(value),
        }
    }

    /// The numbers or labels of a local name, for each present member.
    pub(super) fn keys_of_local(&mut self, local: &Local<'_>) -> Outcome<Keys> {
        self.repeats.note_use(local.varies_with);
        let value = match &local.owners {
            Some(owners) => self.builder.pick_members(&local.value, owners)?,
            None => local.value.clone(),
        };
        Ok(Keys { value, set: local.set.clone() })
    }

    pub(super) fn local(&self, name: &str) -> Option<&Local<'p>> {
        self.scope.iter().rev().find(|local| local.name.text == name)
    }

    /// What a statement has declared a name to be. The standard library sees none of these.
    pub(super) fn global(&self, name: &str) -> Option<&Meaning> {
        self.globals.get(name).filter(|_| self.library_call.is_none()).map(|global| &global.meaning)
    }

    /// What the value of a `let`, or of a `param` without a shape, means if it is a text or labels.
    pub(super) fn labels_named(&mut self, expr: &'p Expr) -> Outcome<Option<Meaning>> {
        if let Some(text) = self.text(expr) {
            return Ok(Some(Meaning::Text(text)));
        }
        if !self.has_labels(expr) || matches!(expr.kind, ExprKind::Tuple(_)) {
            return Ok(None);
        }
        let keys = self.keys(expr)?;
        Ok((!keys.is_numeric() || keys.whole().is_some()).then_some(Meaning::Labels(keys)))
    }

    /// The value of a name as it was bound, with [`Local::owners`].
    pub(super) fn look_up(&mut self, name: &str) -> Outcome<(Quantity, Option<Rc<[u32]>>)> {
        if let Some(local) = self.scope.iter().rev().find(|local| local.name.text == name) {
            self.repeats.note_use(local.varies_with);
            let value = match &local.set {
                Some(set) => {
                    Keys { value: local.value.clone(), set: Some(set.clone()) }.numbers(&format!("`{name}`"))?
                }
                None => local.value.clone(),
            };
            return Ok((value, local.owners.clone()));
        }
        let global = self.globals.get(name).or_else(|| self.reported.get(name)).filter(|_| self.library_call.is_none());
        let Some(global) = global else {
            return match name {
                "inf" | "∞" => Ok((f64::INFINITY.into(), None)),
                "pi" | "π" => Ok((std::f64::consts::PI.into(), None)),
                _ => Err(self.unknown(name, false)),
            };
        };
        self.builder.with_domain.extend(&global.domains);
        match &global.meaning {
            Meaning::Value(value) => Ok((value.clone(), None)),
            Meaning::Text(_) => fail_with(format!("`{name}` is text, and a number is needed here"), TEXT_HELP),
            Meaning::Labels(keys) => Ok((keys.clone().numbers(&format!("`{name}`"))?, None)),
            Meaning::Outside if self.in_learn_block => fail_with(
                format!("a `learn` block cannot use `{name}`, which belongs to the outer model"),
                "the block may use parameters and its own variables",
            ),
            Meaning::Outside => {
                self.used_outside = true;
                Err(Fault::Reported)
            }
            Meaning::Failed => Err(Fault::Reported),
        }
    }

    /// The text that an expression is, or names.
    pub(super) fn text(&self, expr: &Expr) -> Option<String> {
        match &expr.kind {
            ExprKind::Text(text) => Some(text.clone()),
            ExprKind::Name(name) if self.scope.iter().all(|local| local.name.text != *name) => {
                let Meaning::Text(text) = &self.globals.get(name.as_str())?.meaning else { return None };
                Some(text.clone())
            }
            _ => None,
        }
    }

    /// As [`Self::text`], but a word that names nothing needs no quotes.
    pub(super) fn word(&self, expr: &Expr) -> Option<String> {
        match &expr.kind {
            ExprKind::Name(name) if !self.is_value(name) && name != "inf" && name != "pi" => Some(name.clone()),
            _ => self.text(expr),
        }
    }

    /// Fails in silence on a name whose statement has failed.
    pub(super) fn require_known(&self, expr: &Expr) -> Outcome<()> {
        match &expr.kind {
            ExprKind::Name(name) if self.has_failed(name) => Err(Fault::Reported),
            _ => Ok(()),
        }
    }

    pub(super) fn has_failed(&self, name: &str) -> bool {
        self.globals.get(name).is_some_and(|global| matches!(global.meaning, Meaning::Failed))
    }

    fn is_value(&self, name: &str) -> bool {
        self.globals.contains_key(name) || self.scope.iter().any(|local| local.name.text == name)
    }

    /// Why a name cannot be used as a value, or called.
    pub(super) fn unknown(&self, name: &str, is_called: bool) -> Fault {
        let later =
            self.program.all_statements().find(|statement| declared(statement).iter().any(|known| known.text == name));
        if self.program.is_incomplete() || later.is_some_and(|later| matches!(later.kind, StatementKind::Broken { .. }))
        {
            return Fault::Reported;
        }
        let signature =
            functions().iter().find(|function| function.name == name).map(|function| function.signature.clone());
        let (message, help) = if is_called && self.is_value(name) {
            let help = format!("index with square brackets, `{name}[i]`, and multiply with a star, `{name} * (...)`");
            (format!("`{name}` is a value, and cannot be called"), help)
        } else if self.defs.contains_key(name) {
            (format!("`{name}` is a function, and needs arguments"), format!("call it: `{name}(...)`"))
        } else if let Some(later) = later {
            let line = self.program.sources().position(later.span).0;
            (
                format!("`{name}` is used before it has a value"),
                format!("it is declared on line {line}, which must come first"),
            )
        } else if let Some(signature) = signature {
            (format!("`{name}` is a function, and needs arguments"), format!("call it: `{signature}`"))
        } else {
            let kind = if is_called { "function" } else { "name" };
            (format!("unknown {kind} `{name}`"), self.suggestion(name, is_called))
        };
        Diagnostic::error(message).help(help).into()
    }

    fn suggestion(&self, name: &str, is_called: bool) -> String {
        let mut candidates: Vec<&str> = if is_called {
            self.defs.keys().copied().chain(functions().iter().map(|function| function.name.as_str())).collect()
        } else {
            self.globals.keys().copied().chain(self.scope.iter().map(|local| local.name.text.as_str())).collect()
        };
        candidates.sort_unstable();
        let foreign = FOREIGN.iter().find(|(words, _)| words.contains(&name)).map(|(_, help)| *help);
        match (foreign, closest(name, candidates)) {
            (Some(help), _) if is_called => help.into(),
            (Some(help), _) => format!("declare it with `param`, `var` or `let`; or {help}"),
            // Unicode counts a raised T as a letter, so it joins the name before it.
            (None, _) if name.contains('ᵀ') => "write a transpose as `A'`, and a product with `*`".into(),
            (None, Some(meant)) => format!("did you mean `{meant}`?"),
            (None, None) if is_called => format!("`optc doc` lists the functions, and `def {name}(x) = ...` makes one"),
            (None, None) => format!("declare it first, with `param {name} = ...`, `var {name}` or `let {name} = ...`"),
        }
    }

    /// Refuses a second declaration of a name.
    pub(super) fn check_new(&self, name: &Name) -> Outcome<()> {
        let global =
            self.globals.get(name.text.as_str()).filter(|_| !self.has_failed(&name.text)).map(|global| global.span);
        let Some(other) = global.or_else(|| self.defs.get(name.text.as_str()).map(|def| def.name.span)) else {
            return Ok(());
        };
        let help = if other.file == name.span.file {
            "give one of them another name: a name keeps one meaning, and is never assigned again".to_string()
        } else {
            format!(
                "an imported file has it too: rename one, or change an imported parameter with `--set {}=...`",
                name.text
            )
        };
        let error = Diagnostic::error(format!("`{}` is declared twice", name.text));
        Err(error.at(name.span).label(other, "the other declaration").help(help).into())
    }
}

pub(super) const TEXT_HELP: &str = "text is for labels, `load` and `option`: a column is `load(\"file.csv\", \"name\")`, and the Frobenius norm `norm_fro(X)`";
