//! Calls: of the model's `def`s, of built-in functions and of the standard library, in that order of precedence.

use super::builtins::{self, Arguments, Builtin};
use super::expression::too_deep;
use super::family::Members;
use super::keys::Keys;
use super::names::Local;
use super::{Elaborator, labelled_calls, library, recipes, totals, walk};
use crate::atoms::{FUNCTIONS, Function, Grouping};
use crate::check::algebra::{Fault, Outcome, Quantity, common_shape, fail_with, limits};
use crate::diagnostic::{Diagnostic, Span};
use crate::linalg::Shape;
use crate::syntax::ast::{Call, Def, Expr, ExprKind, Generator, ProductOperator};

enum Callee<'p> {
    Def(&'p Def),
    Builtin(&'static Builtin),
    Atom(&'static Function),
}

impl<'p> Elaborator<'p> {
    pub(super) fn call(&mut self, call: &'p Call, span: Span) -> Outcome<Quantity> {
        let name = call.name.text.as_str();
        if let Some(mark) = self.totals.as_ref().and_then(|_| totals::Mark::of(name)) {
            return self.marked(mark, call);
        }
        let callee = self.callee(name, self.library_call.is_some());
        let callee = callee.ok_or_else(|| self.unknown(name, true).or_at(call.name.span))?;
        let generator = match (call.arguments.as_slice(), call.keywords.is_empty()) {
            ([Expr { kind: ExprKind::Generator(generator), .. }], true) => Some(&**generator),
            _ => None,
        };
        match (callee, generator) {
            (Callee::Def(def), _) => self.call_def(def, call, span),
            (Callee::Builtin(_), _) if name == "load" => self.load(call, span),
            (Callee::Builtin(_), _) if name == "ord" || builtins::GIVE_LABELS.contains(&name) => {
                self.call_on_set(call)?.numbers("this")
            }
            (Callee::Builtin(_), _)
                if name == "len"
                    && call.keywords.is_empty()
                    && matches!(&call.arguments[..], [list] if self.has_labels(list)) =>
            {
                Ok((self.keys(&call.arguments[0])?.value.size() as f64).into())
            }
            (Callee::Builtin(builtin), _) if self.has_axes_for_sizes(call) => self.fill_axes(builtin, call),
            (Callee::Builtin(_), Some(generator)) if name == "sum" => {
                self.generate(generator, |builder, members, outer| members.summed(builder, outer))
            }
            (Callee::Builtin(_), Some(generator)) if name == "mean" => self.mean_of_members(generator),
            (Callee::Atom(function), Some(generator)) if function.recipe.grouping == Grouping::ReductionOrEntrywise => {
                self.extreme_of_members(function, generator)
            }
            (Callee::Builtin(builtin), _) if name == "trace" => self.trace(builtin, call),
            (Callee::Builtin(builtin), _) => {
                let arguments = self.arguments(call, builtin.signature, &[])?;
                builtin.call(&mut self.builder, arguments)
            }
            (Callee::Atom(function), _) => {
                let names: Vec<&str> = function.recipe.parameters.iter().map(|parameter| parameter.name).collect();
                let arguments = self.arguments(call, function.signature, &names)?;
                let rule = builtins::of_grouping(function.recipe.grouping);
                labelled_calls::call(&mut self.builder, rule, arguments, &|builder, arguments| {
                    recipes::call(builder, function, arguments)
                })
            }
        }
    }

    /// Whether a call is of the built-in function of this name, and not of a `def` that hides it.
    pub(super) fn calls_builtin(&self, call: &Call, name: &str) -> bool {
        call.name.text == name && !self.defs.contains_key(name)
    }

    fn callee(&self, name: &str, in_library: bool) -> Option<Callee<'p>> {
        let own = self.defs.get(name).filter(|_| !in_library).map(|def| Callee::Def(def));
        own.or_else(|| builtins::find(name).map(Callee::Builtin))
            .or_else(|| FUNCTIONS.iter().find(|function| function.name == name).map(Callee::Atom))
            .or_else(|| library::find(name).map(Callee::Def))
    }

    /// Evaluates a built-in's arguments. Keywords among `trailing` stand for the last arguments, in that order.
    fn arguments(&mut self, call: &'p Call, signature: &'static str, trailing: &[&str]) -> Outcome<Arguments<'p>> {
        let named = trailing.iter().filter_map(|name| call.keywords.iter().find(|keyword| keyword.name.text == *name));
        let exprs: Vec<&Expr> = call.arguments.iter().chain(named.map(|keyword| &keyword.value)).collect();
        let values = self.evaluate_all(exprs.iter().copied())?;
        let mut keywords = Vec::new();
        for keyword in call.keywords.iter().filter(|keyword| !trailing.contains(&keyword.name.text.as_str())) {
            let value = match self.named_set(&keyword.value).filter(|_| keyword.name.text == "dims") {
                Some(set) => {
                    labelled_calls::position_of(&set, values.first()).map_err(|f| f.or_at(keyword.value.span))?
                }
                None => self.evaluate(&keyword.value)?,
            };
            keywords.push((&keyword.name, value));
        }
        Ok(Arguments {
            name: &call.name.text,
            signature,
            values,
            spans: exprs.iter().map(|expr| expr.span).collect(),
            keywords,
        })
    }

    fn trace(&mut self, builtin: &Builtin, call: &'p Call) -> Outcome<Quantity> {
        let arguments = if let ([Expr { kind: ExprKind::Product(factors), span }], []) =
            (&call.arguments[..], &call.keywords[..])
            && let Some((last, left)) = factors.split_last().filter(|(last, _)| last.operator == ProductOperator::Times)
        {
            let values = vec![self.product_for_trace(left, &last.value)?];
            Arguments {
                name: builtin.name,
                signature: builtin.signature,
                values,
                spans: vec![*span],
                keywords: Vec::new(),
            }
        } else {
            self.arguments(call, builtin.signature, &[])?
        };
        builtin.call(&mut self.builder, arguments)
    }

    fn mean_of_members(&mut self, generator: &'p Generator) -> Outcome<Quantity> {
        self.generate(generator, |builder, members, outer| {
            let count = members.count()?;
            if count == 0 {
                return no_members("mean");
            }
            let mut sum = members.summed(builder, outer)?;
            let axes = sum.axes.take();
            builder.divide(sum, (count as f64).into())?.labelled(axes)
        })
    }

    /// `max` or `min` over a family, entry by entry.
    fn extreme_of_members(&mut self, function: &'static Function, generator: &'p Generator) -> Outcome<Quantity> {
        self.generate(generator, |builder, mut members, outer| {
            let count = members.count()?;
            let Some(first) = members.shapes().next() else { return no_members(function.name) };
            let axes = members.axes(function.name)?;
            let shape = members.shapes().try_fold(first, |a, b| common_shape(a, function.name, b))?;
            if let Members::Apart(values) = &mut members {
                *values = values.drain(..).map(|value| builder.spread(value, shape, None)).collect::<Outcome<_>>()?;
            }
            let stacked = members.joined(builder, outer)?.with_shape(Shape::Matrix(count, shape.size()))?;
            let groups = builder.transpose(stacked)?;
            recipes::reduce(builder, function, &[], groups, count, shape)?.labelled(axes)
        })
    }

    fn call_def(&mut self, def: &'p Def, call: &'p Call, span: Span) -> Outcome<Quantity> {
        self.expansion(def, 0)?;
        let mut scope = Vec::with_capacity(def.parameters.len());
        for (name, expr) in def.parameters.iter().zip(match_arguments(def, call)?) {
            let (Keys { value, set }, varies_with) = self.watching_indices(|this| match expr.kind {
                ExprKind::Text(_) | ExprKind::Tuple(_) if library::contains(def.name.span) => {
                    this.evaluate(expr).map(Keys::from)
                }
                _ => this.keys(expr),
            })?;
            scope.push(Local { name, value, set, owners: None, varies_with });
        }
        let enters_library = library::contains(def.name.span) && self.library_call.is_none();
        let library_call = if enters_library { Some(span) } else { self.library_call };
        let outer_scope = std::mem::replace(&mut self.scope, scope);
        let outer = (self.library_call, self.repeats.path, self.reports_each_fault);
        (self.library_call, self.reports_each_fault) = (library_call, false);
        self.repeats.enter(std::ptr::from_ref(call).addr());
        let value = self.evaluate(&def.body);
        self.scope = outer_scope;
        (self.library_call, self.repeats.path, self.reports_each_fault) = outer;
        value.map_err(|fault| fault.map(|error| traced(error, def, span, enters_library)))
    }

    /// The number of expressions in a `def` once its calls are written out. It refuses recursion and explosion.
    fn expansion(&mut self, def: &'p Def, depth: usize) -> Outcome<usize> {
        let address = std::ptr::from_ref(def).addr();
        match self.expansions.get(&address) {
            Some(Some(size)) => return Ok(*size),
            Some(None) => {
                let message = format!("`{}` calls itself, directly or through other functions", def.name.text);
                let help =
                    "a `def` cannot be recursive: write the repetition as a family, such as `sum(... for i in 1:n)`";
                return Err(Diagnostic::error(message).at(def.name.span).help(help).into());
            }
            None if depth > limits::DEPTH => return Err(too_deep()),
            None => self.expansions.insert(address, None),
        };
        let size = walk::descendants(&def.body).try_fold(0usize, |size, expr| {
            let ExprKind::Call(call) = &expr.kind else { return Ok(size + 1) };
            let Some(Callee::Def(called)) = self.callee(&call.name.text, library::contains(def.name.span)) else {
                return Ok(size + 1);
            };
            Ok::<_, Fault>(size + 1 + self.expansion(called, depth + 1)?)
        });
        self.expansions.remove(&address);
        let (size, what) = (size?, format!("expressions once `{}` is written out", def.name.text));
        limits::check(size, limits::EXPANSION, &what)?;
        self.expansions.insert(address, Some(size));
        Ok(size)
    }
}

/// The argument for each of a `def`'s parameters, given by position or by name.
fn match_arguments<'p>(def: &Def, call: &'p Call) -> Outcome<Vec<&'p Expr>> {
    let rest = def.parameters.get(call.arguments.len()..).unwrap_or_default();
    let named = rest.iter().filter_map(|name| call.keywords.iter().find(|keyword| keyword.name.text == name.text));
    let matched: Vec<&Expr> = call.arguments.iter().chain(named.map(|keyword| &keyword.value)).collect();
    let given = call.arguments.len() + call.keywords.len();
    if matched.len() == def.parameters.len() && given == matched.len() {
        return Ok(matched);
    }
    let (name, names) = (&def.name.text, def.parameters.iter().map(|name| name.text.as_str()).collect::<Vec<_>>());
    let message = match call.keywords.iter().find(|keyword| !rest.iter().any(|name| name.text == keyword.name.text)) {
        Some(keyword) if names.contains(&keyword.name.text.as_str()) => {
            format!("`{}` is given twice", keyword.name.text)
        }
        Some(keyword) => format!("`{name}` has no argument `{}`", keyword.name.text),
        None => builtins::wrong_count(name, names.len()..=names.len(), given),
    };
    fail_with(message, format!("write `{name}({})`", names.join(", ")))
}

/// Adds a call to an error from inside a `def`. One from the standard library is moved to the user's call.
fn traced(error: Diagnostic, def: &Def, call: Span, enters_library: bool) -> Diagnostic {
    /// A longer trace would bury the message.
    const MOST_CALLS: usize = 6;
    let name = &def.name.text;
    if enters_library {
        let message = format!("in `{name}`, {}", error.message);
        let help = format!("`optc doc {name}` says what it takes");
        Diagnostic { message, labels: Vec::new(), ..error }.at(call).help(help)
    } else if library::contains(call) || error.labels.len() >= MOST_CALLS {
        error
    } else {
        error.label(call, format!("in this call of `{name}`"))
    }
}

fn no_members(name: &str) -> Outcome<Quantity> {
    fail_with(
        format!("`{name}` needs at least one value, but this family has no members"),
        "check its ranges and its filter",
    )
}
