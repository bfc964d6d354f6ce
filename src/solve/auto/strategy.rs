//! Which engines a class of model gets. It goes by structure and counted costs, never by a clock.

use crate::diagnostic::Diagnostic;
use crate::lower::{Block, Problem};
use crate::solve::Settings;
use crate::solve::engines::{
    ACTIVE_SET, ADMM, ALTERNATING, AUGMENTED_LAGRANGIAN, CHORDAL, COORDINATE_ASCENT, DUAL_ACTIVE_SET,
    DUAL_INTERIOR_POINT, ENGINES, EngineKind, FILTER, INTERIOR_POINT, LEVENBERG_MARQUARDT, LLOYD, NETWORK_SIMPLEX,
    Persistence, SIMPLEX, WorkingSet, Workspace, factorisation_cost, suits_alternation, suits_coordinates,
    suits_filter,
};
use crate::solve::scaling::Units;
use crate::solve::transforms::Reductions;

#[derive(Clone, Copy, Debug)]
pub struct Strategy {
    pub class: &'static str,
    pub opening: &'static EngineKind,
    pub persistence: Persistence,
    /// It takes over from either of the others near a solution.
    pub finish: Option<&'static EngineKind>,
    /// It runs if the opening proves nothing. Where it does not fit, the augmented Lagrangian does.
    pub fallback: Option<&'static EngineKind>,
    /// Those that go on from the answer to other data, in turn.
    pub again: &'static [&'static EngineKind],
}

const fn row(
    class: &'static str,
    (opening, persistence): (&'static EngineKind, Persistence),
    [finish, fallback]: [&'static EngineKind; 2],
    again: &'static [&'static EngineKind],
) -> Strategy {
    Strategy { class, opening, persistence, finish: Some(finish), fallback: Some(fallback), again }
}

#[rustfmt::skip]
mod table {
    use super::*;
    use super::{AUGMENTED_LAGRANGIAN as LAGRANGIAN, Persistence::*, INTERIOR_POINT as INTERIOR};

    //                                    class                                opening                           finish       fallback     again
    pub const NETWORK: Strategy     = row("a flow in a network",               (&NETWORK_SIMPLEX, Brief),        [&SIMPLEX,    &INTERIOR],   &[]);
    pub const SPARSE_LP: Strategy   = row("a sparse linear programme",         (&SIMPLEX, Brief),                [&SIMPLEX,    &INTERIOR],   &[&SIMPLEX]);
    pub const DENSE_LP: Strategy    = row("a dense or wide linear programme",  (&INTERIOR, Ordinary),            [&SIMPLEX,    &LAGRANGIAN], &[&SIMPLEX]);
    pub const CONIC: Strategy       = row("cheap to factorise",                (&INTERIOR, Ordinary),            [&ACTIVE_SET, &LAGRANGIAN], &[&DUAL_ACTIVE_SET, &ACTIVE_SET]);
    pub const CLIQUES: Strategy     = row("a large, sparse matrix inequality", (&CHORDAL, Ordinary),             [&ACTIVE_SET, &INTERIOR],   &[]);
    pub const DUAL: Strategy        = row("a large matrix under few rows",     (&DUAL_INTERIOR_POINT, Brief),    [&ACTIVE_SET, &ADMM],       &[]);
    pub const DEFINITE: Strategy    = row("a large definite matrix",           (&ADMM, Ordinary),                [&ACTIVE_SET, &INTERIOR],   &[&LAGRANGIAN]);
    pub const SPECTRAL: Strategy    = row("a large matrix function",           (&ADMM, Ordinary),                [&ACTIVE_SET, &LAGRANGIAN], &[&LAGRANGIAN]);
    pub const SEPARABLE: Strategy   = row("separable, under sparse hinges",    (&COORDINATE_ASCENT, Ordinary),   [&ACTIVE_SET, &LAGRANGIAN], &[&LAGRANGIAN]);
    pub const TALL: Strategy        = row("kinks on tall, dense data",         (&LAGRANGIAN, Brief),             [&ACTIVE_SET, &INTERIOR],   &[&LAGRANGIAN]);
    pub const CONVEX: Strategy      = row("dear to factorise",                 (&LAGRANGIAN, Ordinary),          [&ACTIVE_SET, &INTERIOR],   &[&DUAL_ACTIVE_SET, &LAGRANGIAN]);
    pub const FACTORS: Strategy     = row("a product of matrix variables",     (&ALTERNATING, Ordinary),         [&LAGRANGIAN, &LAGRANGIAN], &[&ALTERNATING]);
    pub const CLUSTERS: Strategy    = row("a clustering",                      (&LLOYD, Ordinary),               [&LAGRANGIAN, &LAGRANGIAN], &[&LLOYD]);
    pub const FIT: Strategy         = row("a nonconvex sum of squares",        (&LEVENBERG_MARQUARDT, Ordinary), [&LAGRANGIAN, &LAGRANGIAN], &[&LEVENBERG_MARQUARDT]);
    pub const CONSTRAINED: Strategy = row("under nonconvex constraints",       (&FILTER, Ordinary),              [&LAGRANGIAN, &LAGRANGIAN], &[&FILTER]);
    pub const NONCONVEX: Strategy   = row("not convex",                        (&LAGRANGIAN, Ordinary),          [&LAGRANGIAN, &FILTER],     &[&LAGRANGIAN]);
}

/// What `--with` asks of the default method.
#[derive(Clone, Copy)]
pub struct AutoSettings {
    /// The strategy, if it is not left to the model's class.
    pub strategy: Option<Strategy>,
    pub reductions: Reductions,
}

/// Those for a nonconvex model of which nothing is asked.
impl Default for AutoSettings {
    fn default() -> Self {
        Self { strategy: None, reductions: Reductions::Exact }
    }
}

impl AutoSettings {
    pub const NAMES: &[&str] = &["corners", "engine", "presolve"];

    pub fn read(problem: &Problem, settings: &Settings) -> Result<Self, Diagnostic> {
        let presolves = settings.choice("presolve", &[("on", true), ("off", false)])?;
        let engine = settings.choice("engine", &ENGINES.map(|engine| (engine.name, engine)))?;
        let strategy = match (engine, settings.choice("corners", &[("sharp", true), ("rounded", false)])?) {
            (Some(_), Some(_)) => {
                return Err(Diagnostic::error("`engine` and `corners` both choose the engine").help("leave one out"));
            }
            (Some(engine), None) if !(engine.fits)(problem) => {
                let others = ENGINES.iter().filter(|other| (other.fits)(problem)).map(|other| other.name);
                let refusal =
                    format!("the engine `{}` does not fit this model: it takes {}", engine.name, engine.takes);
                return Err(
                    Diagnostic::error(refusal).help(format!("these fit: {}", Vec::from_iter(others).join(", ")))
                );
            }
            (Some(engine), None) => Some(Strategy::alone(engine)),
            (None, Some(true)) => {
                let finish = problem.is_convex().then_some(&ACTIVE_SET);
                Some(Strategy {
                    class: "asked to keep sharp corners",
                    finish,
                    fallback: None,
                    again: &[&AUGMENTED_LAGRANGIAN],
                    ..table::CONVEX
                })
            }
            (None, Some(false)) if !(INTERIOR_POINT.fits)(problem) => {
                let refusal = "rounded corners need a convex model whose every term the interior-point engine takes";
                return Err(Diagnostic::error(refusal).help("leave `corners` out, or set it to `sharp`"));
            }
            (None, Some(false)) => {
                let usual = if problem.is_linear() { table::DENSE_LP } else { table::CONIC };
                Some(Strategy { class: "asked to round its corners", ..usual })
            }
            (None, None) => None,
        };
        let reductions = match presolves {
            Some(false) => Reductions::None,
            // A spanning tree is found in less time than presolve takes.
            None if strategy.is_none() && (NETWORK_SIMPLEX.fits)(problem) => Reductions::None,
            // An elimination would lose the start of its variable, and lead a local search another way.
            _ if !problem.is_convex() => Reductions::Exact,
            _ => Reductions::All,
        };
        Ok(Self { strategy, reductions })
    }
}

impl Strategy {
    fn alone(engine: &'static EngineKind) -> Self {
        let again = ENGINES.iter().find(|other| other.name == engine.name).map_or(&[][..], std::slice::from_ref);
        Self {
            class: "asked to run it alone",
            opening: engine,
            persistence: Persistence::Utmost,
            finish: None,
            fallback: None,
            again,
        }
    }

    /// Whether nothing but the opening engine may run.
    pub fn is_alone(&self) -> bool {
        self.persistence == Persistence::Utmost
    }

    /// Whether a Newton matrix with every row in it is taken to be too dear.
    pub fn avoids_full_factorisations(&self) -> bool {
        self.opening.name == AUGMENTED_LAGRANGIAN.name
    }

    /// Whether the opening looks for a good minimum by itself, at far less than the cost of further solves.
    pub fn has_own_search(&self) -> bool {
        [ALTERNATING.name, LLOYD.name].contains(&self.opening.name)
    }

    pub fn choose(problem: &Problem, units: &Units, workspace: &mut Workspace) -> Self {
        let fits = |engine: &EngineKind| (engine.fits)(problem);
        let has = |is_wanted: fn(&Block) -> bool| problem.blocks.iter().any(is_wanted);
        let (n, dense_rows) = (problem.variables(), problem.basis.slots() - problem.variables());
        let (is_dense, spectral) =
            (dense_rows > 0 && !problem.basis.is_banded(), problem.rows_of(Block::is_spectral).count());
        let is_large_matrix = n > 100 && fits(&ADMM);
        let conic = if problem.is_linear() { table::DENSE_LP } else { table::CONIC };
        let splitting = if has(is_extreme_eigenvalue) { table::SPECTRAL } else { table::DEFINITE };
        match () {
            _ if suits_alternation(problem) => table::FACTORS,
            _ if fits(&LLOYD) => table::CLUSTERS,
            _ if fits(&LEVENBERG_MARQUARDT) => table::FIT,
            _ if suits_filter(problem) => table::CONSTRAINED,
            _ if !problem.is_convex() => table::NONCONVEX,
            _ if fits(&NETWORK_SIMPLEX) => table::NETWORK,
            _ if suits_simplex(problem) => table::SPARSE_LP,
            _ if suits_coordinates(problem) => table::SEPARABLE,
            _ if !fits(&INTERIOR_POINT) || suits_projection(problem) => {
                if is_large_matrix {
                    table::SPECTRAL
                } else {
                    table::CONVEX
                }
            }
            _ if n > 100 && fits(&DUAL_INTERIOR_POINT) => table::DUAL,
            _ if fits(&CHORDAL) => table::CLIQUES,
            // A perspective is best approached from inside its domain.
            _ if has(|block| block.atom().is_some_and(|atom| atom.is_perspective())) => conic,
            // On dense data, the augmented Lagrangian's few Newton steps on smooth terms reuse their products.
            _ if suits_working_set(problem) || is_dense && spectral == 0 && is_smooth_on_data(problem) => table::CONVEX,
            // Only the rows at a kink enter its matrix.
            _ if n >= 80 && dense_rows > 8 * n && is_flat_between_kinks(problem) => table::TALL,
            // ADMM is quick under a strongly convex objective, and otherwise worth its many steps only if Newton's are dear.
            _ if is_large_matrix && 4 * n > spectral && (n > 1500 || has(Block::is_quadratic)) => splitting,
            _ if is_cheap_to_factorise(problem, units, workspace, spectral) => conic,
            _ if fits(&ADMM) => splitting,
            _ => table::CONVEX,
        }
        .on(problem)
    }

    /// A linear programme ends on a vertex whichever engine opens, and the fallback must fit.
    fn on(self, problem: &Problem) -> Self {
        let finish = if (SIMPLEX.fits)(problem) && problem.is_convex() { Some(&SIMPLEX) } else { self.finish };
        let fallback = self.fallback.map(|engine| if (engine.fits)(problem) { engine } else { &AUGMENTED_LAGRANGIAN });
        Self { finish, fallback, ..self }
    }

    pub fn describe(&self) -> Vec<String> {
        let opening = format!("The {} engine opens, because the model is {}.", self.opening.name, self.class);
        let finish = self.finish.filter(|finish| finish.name != self.opening.name);
        let finish = finish.map(|finish| format!("The {} engine finishes from near a solution.", finish.name));
        let fallback = self.fallback.map(|it| format!("If the verifier accepts nothing, the {} engine runs.", it.name));
        [opening].into_iter().chain(finish).chain(fallback).collect()
    }
}

/// Whether a matrix with every row in it costs less than conjugate gradients on the rows at a kink would.
fn is_cheap_to_factorise(problem: &Problem, units: &Units, workspace: &mut Workspace, spectral: usize) -> bool {
    /// The passes over the data that those take: in general, and on a penalised least-squares fit.
    const PASSES: [f64; 2] = [1200.0, 60.0];
    /// A factorisation this cheap is not worth avoiding.
    const CHEAP: f64 = 1e6;
    let pass = (4 * problem.linear.nnz() + problem.basis.dense_entries() + 1000 * spectral) as f64;
    let passes = PASSES[usize::from(is_fit(problem) && is_penalised(problem) && !problem.basis.is_banded())];
    factorisation_cost(problem, units, workspace) < CHEAP + passes * pass
}

fn is_extreme_eigenvalue(block: &Block) -> bool {
    block.is_spectral() && block.atom().is_some_and(|atom| atom.conic_form().is_some())
}

/// Whether a largest eigenvalue is better projected on than written as a matrix inequality. Few variables can make few
/// eigenvalues meet, which leaves it nearly smooth, and many that are the matrix's own entries make a dear Schur complement.
fn suits_projection(problem: &Problem) -> bool {
    const MANY: usize = 300;
    let n = problem.variables();
    problem.blocks.iter().filter(|block| is_extreme_eigenvalue(block)).any(|block| {
        let own = block.group(0).filter(|&row| problem.single(row).is_some()).count();
        n < block.width.isqrt() || own > MANY && 4 * own > block.width
    })
}

/// Whether it is a linear programme with little dense data, on which a factorisation's tuned products would win.
/// Nor must it be very wide, since a pivot reads every variable that its rows do.
fn suits_simplex(problem: &Problem) -> bool {
    const WIDEST: usize = 50;
    let rows = || problem.interval_rows().filter(|&row| problem.single(row).is_none()).count();
    problem.is_linear()
        && problem.variables() <= WIDEST * rows().max(WIDEST)
        && problem.basis.stages.is_empty()
        && !problem.is_mostly_dense()
}

/// Whether it has a smooth term that is not quadratic, and dense data that such a term reads or that is most of the model.
fn is_smooth_on_data(problem: &Problem) -> bool {
    let mut rows = problem.rows_of(|block| block.is_smooth() && !block.is_quadratic());
    let is_most = problem.basis.dense_entries() > 2 * problem.linear.nnz();
    rows.any(|row| is_most || problem.basis.is_dense(&problem.linear, row) || problem.nested.row(row).len() > 1)
}

/// Whether most rows have curvature only at a kink, as those of a hinge have and those of many small norms have not.
fn is_flat_between_kinks(problem: &Problem) -> bool {
    let curved = problem.rows_of(|block| block.name() == "norm2" && block.outputs.len() > 1);
    problem.interval_rows().count().max(curved.count()) <= 2 * problem.variables()
}

/// Whether some squares tie variables together.
fn is_fit(problem: &Problem) -> bool {
    problem.rows_of(Block::is_quadratic).any(|row| problem.single(row).is_none())
}

/// Whether most variables have a kink of their own.
pub fn is_penalised(problem: &Problem) -> bool {
    let narrow = problem.rows_of(|block| block.is_kinked() && block.outputs.len() > 1);
    2 * narrow.filter(|&row| problem.single(row).is_some()).count() > problem.variables()
}

fn suits_working_set(problem: &Problem) -> bool {
    let n = problem.variables();
    let is_dense = 4 * problem.basis.dense_entries() > problem.linear.nnz();
    // Sparse rows that each reach far across the variables fill a factor in. Banded ones do not.
    let is_scattered = || {
        let reach = |row| match problem.linear.parts(row).0 {
            [first, .., last] => (last - first) as usize * problem.linear.row(row).len(),
            _ => 0,
        };
        let is_free = problem.interval_rows().all(|row| problem.linear.row(row).len() <= 1);
        is_free && 4 * (0..problem.objective_row()).map(reach).sum::<usize>() > n * problem.linear.nnz()
    };
    // A fit or a 1-norm wants few variables. Under a linear objective, pricing has too little to go on.
    // The neighbours in a band are too alike to be chosen among, and a steep atom of a kink holds each round back.
    (is_fit(problem) || is_penalised(problem))
        && !problem.blocks.iter().any(|block| block.is_nested && block.rows.clone().any(|row| problem.bend[row] != 0.0))
        && !problem.basis.is_banded()
        && (is_dense || is_scattered())
        && WorkingSet::suits(problem, &problem.start)
}
