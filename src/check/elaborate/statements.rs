//! Takes the statements in order, and keeps each one's fault from spreading.

use super::names::{Global, Meaning};
use super::{Elaborator, Setting, SettingValue, Stage};
use crate::check::algebra::{Fault, Outcome, describe, fail_with, limits, rows};
use crate::check::{Named, Sense};
use crate::diagnostic::{Diagnostic, Span};
use crate::linalg::Shape;
use crate::syntax::ast::{Binding, Name, Objective, Statement, StatementKind};

impl<'p> Elaborator<'p> {
    /// A `def` may be called from anywhere in the model, so all are known before any statement is taken.
    pub(super) fn declare_defs(&mut self) {
        for statement in self.program.all_statements() {
            if let StatementKind::Def(def) = &statement.kind {
                match self.check_new(&def.name) {
                    Ok(()) => drop(self.defs.insert(&def.name.text, def)),
                    Err(fault) => self.report_fault(fault, statement.span),
                }
            }
        }
    }

    pub(super) fn statements(&mut self, statements: &'p [Statement]) {
        for statement in statements {
            if self.is_stopped {
                return;
            }
            (self.builder.span, self.repeats.steps, self.held, self.used_outside) = (statement.span, 0, 0, false);
            self.builder.with_domain.clear();
            if let Err(fault) = self.statement(statement) {
                self.report_fault(fault, statement.span);
            }
        }
    }

    pub(super) fn report_fault(&mut self, fault: Fault, span: Span) {
        match fault.or_at(span) {
            Fault::Error(diagnostic) => self.report(*diagnostic),
            Fault::Limit(diagnostic) => {
                self.report(*diagnostic);
                self.is_stopped = true;
            }
            Fault::Uneven => self.report(Diagnostic::error("the members of this family differ in shape").at(span)),
            Fault::Reported => {}
        }
    }

    fn statement(&mut self, statement: &'p Statement) -> Outcome<()> {
        let is_learner = matches!(self.stage, Stage::Learner);
        let is_this_model = is_learner == self.in_learn_block;
        match &statement.kind {
            StatementKind::Set(set) => self.declare(&set.name, |this| this.set(set)),
            StatementKind::Param(param) => self.declare(&param.name, |this| this.parameter(param)),
            StatementKind::Var(var) if is_learner && !is_this_model => {
                self.declare(&var.name, |_| Ok(Meaning::Outside))
            }
            StatementKind::Var(var) => self.declare(&var.name, |this| this.variable(var).map(Meaning::Value)),
            StatementKind::Let(Binding { name, value }) => {
                self.declare(name, |this| match this.labels_named(value)? {
                    Some(meaning) => Ok(meaning),
                    None => this.evaluate(value).map(Meaning::Value),
                })
            }
            StatementKind::Objective(objective) if is_this_model => self.objective(objective),
            StatementKind::Constraint(constraint) if is_this_model => self.constraint(constraint, statement.span),
            StatementKind::Report(binding) if !is_learner => self.report_statement(binding),
            StatementKind::Option(binding) if !is_learner => self.option(binding, statement.span),
            StatementKind::Learn(_) if self.program.learn_span() != Some(statement.span) => {
                self.is_stopped = true;
                fail_with("a model has at most one `learn` block", "put all that is learnt into the first block")
            }
            StatementKind::Learn(inner) => {
                self.in_learn_block = true;
                self.statements(inner);
                self.in_learn_block = false;
                self.is_stopped |= is_learner;
                Ok(())
            }
            StatementKind::Broken { declares } => {
                for name in declares {
                    let failed = Global { span: name.span, meaning: Meaning::Failed, domains: Vec::new() };
                    self.globals.entry(&name.text).or_insert(failed);
                }
                Ok(())
            }
            _ => Ok(()),
        }
    }

    /// Gives a name the meaning that `work` finds, or marks it as failed.
    fn declare(&mut self, name: &'p Name, work: impl FnOnce(&mut Self) -> Outcome<Meaning>) -> Outcome<()> {
        self.check_new(name)?;
        let found = work(self).and_then(|meaning| {
            if let Meaning::Value(value) = &meaning {
                self.record(name.span, value);
                self.builder.keep(value.unshared())?;
            }
            if let Meaning::Labels(keys) = &meaning {
                self.record_set(name.span, keys);
            }
            Ok(meaning)
        });
        let (meaning, outcome) = match found {
            Ok(meaning) => (meaning, Ok(())),
            Err(fault) => (if self.used_outside { Meaning::Outside } else { Meaning::Failed }, Err(fault)),
        };
        let domains = self.take_domains();
        self.globals.insert(&name.text, Global { span: name.span, meaning, domains });
        outcome
    }

    /// The nodes with a domain that this statement has used.
    pub(super) fn take_domains(&mut self) -> Vec<usize> {
        let mut nodes = std::mem::take(&mut self.builder.with_domain);
        nodes.sort_unstable();
        nodes.dedup();
        nodes
    }

    fn objective(&mut self, objective: &'p Objective) -> Outcome<()> {
        let span = objective.value.span;
        if let Some(first) = self.model.objective_span {
            let error = Diagnostic::error("a model has at most one objective").label(first, "the first objective");
            return Err(error.help("add the two with weights, or turn one into a constraint").into());
        }
        self.model.objective_span = Some(span);
        let value = self.evaluate(&objective.value)?;
        if !value.is_scalar() {
            let message = format!("the objective must be a scalar, but this is {}", describe(value.shape));
            return Err(Diagnostic::error(message).at(span).help("reduce it, with `sum`, `max` or a norm").into());
        }
        self.model.objective = value.into_rows()?;
        self.model.sense = if objective.maximize { Sense::Maximize } else { Sense::Minimize };
        let domains = self.take_domains();
        self.domains.extend(domains);
        self.builder.seal(&mut self.model.objective)
    }

    fn report_statement(&mut self, Binding { name, value }: &'p Binding) -> Outcome<()> {
        if let Some(first) = self.reported.get(name.text.as_str()) {
            let error = Diagnostic::error(format!("there are two reports named `{}`", name.text)).at(name.span);
            return Err(error.label(first.span, "the first").help("give one of them another name").into());
        }
        let found = self.evaluate(value);
        let meaning = found.as_ref().map_or(Meaning::Failed, |value| Meaning::Value(value.clone()));
        let domains = self.take_domains();
        self.reported.insert(&name.text, Global { span: name.span, meaning, domains });
        let found = found?;
        self.record(name.span, &found);
        limits::check(found.size(), limits::ROWS, "entries in a report")?;
        let axes = found.axes.clone();
        let shape = if found.is_scalar() && axes.is_none() { Shape::Scalar } else { found.shape };
        let mut entries =
            if found.is_constant() { rows::constant(found.entries()?.into_owned()) } else { found.into_rows()? };
        if entries.map.nnz() > 0 {
            self.builder.seal(&mut entries)?;
        }
        self.model.reports.push(Named { name: name.text.clone(), shape, axes, value: entries });
        Ok(())
    }

    fn option(&mut self, Binding { name, value }: &'p Binding, span: Span) -> Outcome<()> {
        if let Some(first) = self.options.iter().find(|option| option.name == name.text && name.text != "with") {
            let error = Diagnostic::error(format!("the option `{}` is set twice", name.text));
            return Err(error.label(first.span, "first set here").help("remove one of them").into());
        }
        let value = match self.word(value) {
            Some(text) => SettingValue::Text(text),
            None => SettingValue::Number(
                self.evaluate(value)?.uniform("an option").map_err(|fault| fault.or_at(value.span))?,
            ),
        };
        self.options.push(Setting { name: name.text.clone(), span, value });
        Ok(())
    }
}
