//! From syntax trees and data to a [`Model`]: names, statements, `def`s and families.
//!
//! Statements are taken in order. One that fails is reported, and later uses of its name fail in silence.

mod builtins;
mod calls;
mod choices;
mod conditions;
mod constraints;
mod counts;
mod declarations;
mod expression;
mod family;
mod files;
mod indexing;
mod inputs;
mod keys;
mod labelled_calls;
mod library;
mod loads;
mod loops;
mod names;
mod pieces;
mod products;
mod program;
mod prune;
mod recipes;
mod record;
mod repeats;
mod results;
mod sets;
mod statements;
#[cfg(test)]
mod tests;
mod totals;
mod walk;

use std::time::Duration;

use rustc_hash::{FxHashMap, FxHashSet};

pub use library::{FunctionDoc, functions};
pub use program::{FileAccess, Override, Overrides, Program};
pub use record::Recording;
pub use results::{Elaborated, Inspection, Learner, Setting, SettingValue, Subexpression};

pub use totals::{Factor, Key, Known, Polynomial, Portion, Separated, StandIn, Summary, Total};

use super::algebra::{Builder, rows};
use super::{Class, Model, analyse, analyse_frozen};
use crate::diagnostic::{Diagnostic, Severity, Span};

use crate::syntax::ast::Def;
use names::{Global, Local};
use repeats::Repeats;

impl Program {
    /// The analysed model for these parameter values, or every error found, with the warnings.
    ///
    /// With a `learn` block the learnt variables are frozen, and the model to solve comes from [`Self::elaborate_learnt`].
    pub fn elaborate(&self, overrides: &Overrides) -> Result<Elaborated, Vec<Diagnostic>> {
        let mut outer = Elaborator::new(self, overrides, Stage::Frozen).run();
        let learner = self.learner(overrides, &mut outer);
        Ok(Elaborated { learner, ..outer.finish()? })
    }

    /// The outer model, where the overrides also give each learnt variable a value.
    pub fn elaborate_learnt(&self, overrides: &Overrides) -> Result<Elaborated, Vec<Diagnostic>> {
        Elaborator::new(self, overrides, Stage::Learnt).run().finish()
    }

    /// What an editor wants to know of the main file, as far as it can be worked out.
    pub fn inspect(&self, overrides: &Overrides) -> Inspection {
        let mut elaborator = Elaborator::new(self, overrides, Stage::Frozen);
        elaborator.recorder = Some(results::Recorder::default());
        elaborator.run().into_inspection()
    }

    /// The `learn` block's own model. Its diagnostics join those of the outer model.
    fn learner(&self, overrides: &Overrides, outer: &mut Elaborator<'_>) -> Option<Learner> {
        let span = self.learn_span().filter(|_| !outer.is_stopped)?;
        let (diagnostics, learner) = match Elaborator::new(self, overrides, Stage::Learner).run().finish() {
            Ok(Elaborated { model, analysis, warnings, loading, .. }) => {
                outer.loading += loading;
                (warnings, Some(Learner { model, analysis, span }))
            }
            Err(diagnostics) => (diagnostics, None),
        };
        diagnostics.into_iter().for_each(|diagnostic| outer.report(diagnostic));
        if let Some(learner) = learner.as_ref().filter(|learner| learner.model.class != Class::Convex) {
            let blame = learner.analysis.blame(&learner.model, self.sources());
            let error = Diagnostic::error("a `learn` block must be convex, and this one cannot be shown to be");
            outer.report(match blame {
                Some(blame) => Diagnostic { help: blame.help, ..error }.at(span).label(blame.span, blame.reason),
                None => error.at(span),
            });
        }
        learner
    }
}

/// Which model is being made, where there is a `learn` block.
#[derive(Clone, Copy)]
enum Stage {
    /// The block's own.
    Learner,
    /// The outer one, for any values of the learnt variables.
    Frozen,
    /// The outer one, for the values that the overrides give them.
    Learnt,
}

struct Elaborator<'p> {
    program: &'p Program,
    overrides: &'p Overrides,
    stage: Stage,
    in_learn_block: bool,
    builder: Builder,
    /// All of the model but its graph.
    model: Model,
    /// The nodes whose domains constrain the model, whether or not their values are used.
    domains: Vec<usize>,
    globals: FxHashMap<&'p str, Global>,
    /// Earlier reports, which later statements may use by name.
    reported: FxHashMap<&'p str, Global>,
    constraint_names: FxHashMap<&'p str, Span>,
    defs: FxHashMap<&'p str, &'p Def>,
    /// The number of expressions in each `def` once its calls are written out, by the `def`'s address.
    expansions: FxHashMap<usize, Option<usize>>,
    /// The indices and the `def`'s parameters that are visible, the innermost last.
    scope: Vec<Local<'p>>,
    /// How many members of families are being evaluated together.
    members: Option<usize>,
    /// The user's call, while the standard library is being evaluated.
    library_call: Option<Span>,
    depth: usize,
    /// A bound on the numbers in values that wait for the rest of their expression.
    held: usize,
    repeats: Repeats,
    /// Whether evaluation goes on after a fault, to find those of neighbouring expressions.
    reports_each_fault: bool,
    /// Whether families are never evaluated at once, which gives a second opinion on those that are.
    always_loops: bool,
    /// Whether this statement has used a variable that the learner cannot see.
    used_outside: bool,
    /// Whether a limit has been passed, after which nothing more is evaluated.
    is_stopped: bool,
    options: Vec<Setting>,
    /// The calls of `load` in the present value that may be matched to its axes.
    targets: Vec<loads::Target>,
    /// The addresses of expressions for which a piece of a formula has another value, and where that is in `scope`.
    stand_ins: Vec<(usize, usize)>,
    /// The comparisons whose labels have been looked over for slips.
    questioned: FxHashSet<Span>,
    /// The sums over rows that lie on several machines.
    totals: Option<totals::Totals<'p>>,

    diagnostics: Vec<Diagnostic>,
    loading: Duration,
    recorder: Option<results::Recorder>,
    tracer: Option<record::Tracer<'p>>,
}

impl<'p> Elaborator<'p> {
    fn new(program: &'p Program, overrides: &'p Overrides, stage: Stage) -> Self {
        Elaborator {
            program,
            overrides,
            stage,
            in_learn_block: false,
            builder: Builder::new(program.files.matrices.clone()),
            model: Model { objective: rows::constant(vec![0.0]), ..Model::default() },
            domains: Vec::new(),
            globals: FxHashMap::default(),
            reported: FxHashMap::default(),
            constraint_names: FxHashMap::default(),
            defs: FxHashMap::default(),
            expansions: FxHashMap::default(),
            scope: Vec::new(),
            members: None,
            library_call: None,
            depth: 0,
            held: 0,
            repeats: Repeats::default(),
            reports_each_fault: true,
            always_loops: false,
            used_outside: false,
            is_stopped: false,
            options: Vec::new(),
            targets: Vec::new(),
            stand_ins: Vec::new(),
            questioned: FxHashSet::default(),
            totals: None,

            diagnostics: program.diagnostics().to_vec(),
            loading: Duration::ZERO,
            recorder: None,
            tracer: None,
        }
    }

    fn run(mut self) -> Self {
        let has_estimates = matches!(self.stage, Stage::Learnt);
        for name in self.overrides.keys().filter(|_| !has_estimates) {
            if let Err(unknown) = self.program.check_parameter(name) {
                self.report(unknown);
            }
        }
        self.declare_defs();
        self.statements(self.program.statements());
        self
    }

    /// Keeps a diagnostic, unless it repeats one.
    fn report(&mut self, diagnostic: Diagnostic) {
        /// Nobody reads more than this many, and a generated file could have one on every line.
        const MOST: usize = 100;
        let is_new = |other: &Diagnostic| (other.span, &other.message) != (diagnostic.span, &diagnostic.message);
        let like_it = self.diagnostics.iter().filter(|other| other.severity == diagnostic.severity).count();
        if like_it < MOST && self.diagnostics.iter().all(is_new) {
            self.diagnostics.push(diagnostic);
        }
    }

    fn sort_diagnostics(&mut self) {
        self.diagnostics
            .sort_by_key(|diagnostic| diagnostic.span.map(|span| (std::cmp::Reverse(span.file.0), span.start)));
    }

    fn finish(mut self) -> Result<Elaborated, Vec<Diagnostic>> {
        self.sort_diagnostics();
        if self.diagnostics.iter().any(|diagnostic| diagnostic.severity == Severity::Error) {
            return Err(self.diagnostics);
        }
        let mut frozen = self.builder.frozen_variables();
        let mut model = Model { graph: self.builder.graph, ..self.model };
        prune::prune(&mut model, &self.domains, &mut frozen);
        counts::set_aside(&mut model).map_err(|fault| vec![fault])?;
        if let Some((node, _)) =
            model.graph.discrete().next().filter(|_| self.program.has_learner() || self.totals.is_some())
        {
            return Err(vec![declarations::continuous_only(self.totals.is_some()).at(node.span)]);
        }
        crate::check::Footprint::ANALYSIS.check(&model).map_err(|fault| vec![fault])?;
        if self.program.is_folded {
            super::drop_rounding(&mut model);
        }
        // A variable that stands for a total is not free to be defined by an equality, and what is counted must stay affine.
        let may_substitute = frozen.is_empty() && self.totals.is_none() && !model.graph.has_counts();
        let analysis = if may_substitute { analyse(&mut model) } else { analyse_frozen(&mut model, &frozen) };
        let Elaborator { options, diagnostics: warnings, loading, .. } = self;
        Ok(Elaborated { model, analysis, learner: None, options, warnings, loading })
    }
}
