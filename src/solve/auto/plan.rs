//! Which engines to try, in what order, and from where. It goes by structure and counted costs, never by a clock.

use crate::diagnostic::Diagnostic;
use crate::lower::{Block, Problem};
use crate::solve::Settings;
use crate::solve::engines::active_set::ActiveSet;
use crate::solve::engines::admm::Admm;
use crate::solve::engines::augmented_lagrangian::{AugmentedLagrangian, WorkingSet};
use crate::solve::engines::coordinate_ascent::CoordinateAscent;
use crate::solve::engines::filter::FilterInteriorPoint;
use crate::solve::engines::interior_point::{Chordal, InteriorPoint};
use crate::solve::engines::levenberg_marquardt::LevenbergMarquardt;
use crate::solve::engines::simplex::{NetworkSimplex, Simplex};
use crate::solve::engines::{Engine, FIRM_LEVEL, Workspace};
use crate::solve::prepare::Units;

/// The steps run in order until a verdict is proved.
#[derive(Clone)]
pub struct Plan {
    pub steps: Vec<Step>,
    pub opening: Opening,
    reason: &'static str,
}

#[derive(Clone, Copy)]
pub enum Step {
    Run(&'static dyn Engine, Start),
    /// Settles whether the constraints can hold, unless that is known.
    Feasibility,
    /// Prepares the problem again, about the best point so far.
    Recentre,
}

/// Where an engine begins. A step whose start does not exist is passed over.
#[derive(Clone, Copy, PartialEq)]
pub enum Start {
    Cold,
    /// The best attempt so far, or the answer of an earlier solve.
    Best,
    /// The same, if it is near a solution.
    Near,
    /// The last attempt, if it only paused while its feasibility was looked into.
    Paused,
    /// A seeded point so many units from the model's start, with penalties of this level.
    Scattered {
        radius: f64,
        level: f64,
    },
}

/// The engine that opens a cold solve.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Opening {
    Lagrangian,
    /// The same, but it gives way to the interior-point engine if its subproblems prove hard.
    LagrangianFirst,
    InteriorPoint,
    /// It gives way to the interior-point engine if it needs many pivots.
    Simplex,
    /// The same on a spanning tree. It is followed as a linear programme that is no network would open.
    Network,
    /// The interior-point engine on the cliques of sparse matrices.
    Chordal,
    Admm,
    Coordinates,
    Filter,
    LeastSquares,
}

/// What `--with corners` asks for: the augmented Lagrangian alone, or the interior-point engine first.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Corners {
    Any,
    Sharp,
    Rounded,
}

impl Corners {
    pub fn read(problem: &Problem, settings: &Settings) -> Result<Self, Diagnostic> {
        let asked = settings.choice("corners", &[("sharp", Corners::Sharp), ("rounded", Corners::Rounded)])?;
        if asked == Some(Corners::Rounded) && !InteriorPoint::fits(problem) {
            let refusal = "rounded corners need a convex model whose every term the interior-point engine takes";
            return Err(Diagnostic::error(refusal).help("leave `corners` out, or set it to `sharp`"));
        }
        Ok(asked.unwrap_or(Corners::Any))
    }
}

pub const LAGRANGIAN: &dyn Engine = &AugmentedLagrangian { is_impatient: false };

/// The simplex engine with about the work of an interior-point solve, of a few, and of very many.
const BRIEF_SIMPLEX: &dyn Engine = &Simplex { has_cost: true, passes: 900 };
pub const CROSSOVER: &dyn Engine = &Simplex { has_cost: true, passes: 3000 };
const PATIENT_SIMPLEX: &dyn Engine = &Simplex { has_cost: true, passes: 100_000 };

impl Plan {
    pub fn cold(problem: &Problem, units: &Units, corners: Corners, workspace: &mut Workspace) -> Self {
        let (opening, reason) = match corners {
            Corners::Sharp => (Opening::Lagrangian, "you asked for sharp corners"),
            Corners::Rounded => (Opening::InteriorPoint, "you asked for rounded corners"),
            Corners::Any if NetworkSimplex::suits(problem) => {
                (Opening::Network, "the variables are flows between the rows")
            }
            Corners::Any if suits_simplex(problem) => (Opening::Simplex, "a linear programme often needs few pivots"),
            Corners::Any => choose(problem, units, workspace),
        };
        Self { reason, ..Self::opening_with(opening, problem, corners) }
    }

    pub fn opening_with(opening: Opening, problem: &Problem, corners: Corners) -> Self {
        let steps =
            if problem.is_convex() { convex(opening, problem, corners) } else { nonconvex(opening, problem, corners) };
        Self { steps, opening, reason: "" }
    }

    /// The same plan, after some steps of its own.
    pub fn after(mut self, first: &[Step]) -> Self {
        self.steps.splice(..0, first.iter().copied());
        self
    }

    pub fn describe(&self) -> Vec<String> {
        let mut names: Vec<&str> = Vec::new();
        for step in &self.steps {
            let name = match step {
                Step::Run(engine, _) => engine.name(),
                Step::Feasibility => "a search for a feasible point or a Farkas vector",
                Step::Recentre => "the same about a new origin",
            };
            if !names.contains(&name) {
                names.push(name);
            }
        }
        vec![
            format!("The {} engine opens, because {}.", names[0], self.reason),
            format!("Until the verifier accepts a proposal, these follow: {}.", names[1..].join(", ")),
        ]
    }
}

fn convex(opening: Opening, problem: &Problem, corners: Corners) -> Vec<Step> {
    /// Each new origin resolves about six more digits of a far point.
    const RECENTRINGS: usize = 3;
    let interior =
        (corners != Corners::Sharp && InteriorPoint::fits(problem)).then_some(Step::Run(&InteriorPoint, Start::Cold));
    let (lagrangian, polish) = (Step::Run(LAGRANGIAN, Start::Cold), Step::Run(&ActiveSet, Start::Near));
    let feasibility = [Step::Feasibility, Step::Run(LAGRANGIAN, Start::Paused), polish];
    let (mut steps, others): (Vec<Step>, Vec<Step>) = match opening {
        Opening::Lagrangian | Opening::Filter | Opening::LeastSquares => {
            (vec![lagrangian], interior.into_iter().collect())
        }
        Opening::LagrangianFirst => {
            let impatient = Step::Run(&AugmentedLagrangian { is_impatient: true }, Start::Cold);
            ([impatient].into_iter().chain(interior).collect(), vec![lagrangian])
        }
        Opening::InteriorPoint => (interior.into_iter().collect(), vec![lagrangian]),
        Opening::Simplex => {
            ([Step::Run(BRIEF_SIMPLEX, Start::Cold)].into_iter().chain(interior).collect(), vec![lagrangian])
        }
        Opening::Network => {
            let next = if suits_simplex(problem) { Opening::Simplex } else { Opening::InteriorPoint };
            return [vec![Step::Run(&NetworkSimplex, Start::Cold)], convex(next, problem, corners)].concat();
        }
        Opening::Chordal => {
            ([Step::Run(&Chordal, Start::Cold)].into_iter().chain(interior).collect(), vec![lagrangian])
        }
        Opening::Admm => (vec![Step::Run(&Admm, Start::Cold)], interior.into_iter().chain([lagrangian]).collect()),
        Opening::Coordinates => {
            (vec![Step::Run(&CoordinateAscent, Start::Cold)], [lagrangian].into_iter().chain(interior).collect())
        }
    };
    let pivots = |engine, start| (problem.is_linear() && corners != Corners::Sharp).then_some(Step::Run(engine, start));
    steps.extend(pivots(CROSSOVER, Start::Near).into_iter().chain([polish]));
    if matches!(opening, Opening::InteriorPoint | Opening::Simplex) {
        // Its runs are cheap, so it gets a second one before the other engine has a first.
        steps.extend([Step::Feasibility, Step::Recentre].into_iter().chain(interior).chain([polish]));
        steps.extend(pivots(PATIENT_SIMPLEX, Start::Cold));
    }
    steps.extend((opening != Opening::Lagrangian).then_some(Step::Run(LAGRANGIAN, Start::Near)));
    steps.extend(feasibility);
    steps.extend(others.into_iter().flat_map(|step| [step, polish]));
    for _ in 0..RECENTRINGS {
        steps.push(Step::Recentre);
        steps.extend(interior.into_iter().chain([lagrangian]).flat_map(|step| [step, polish]).chain(feasibility));
    }
    steps
}

/// A local search from a start, which restores feasibility if it must.
pub fn local(start: Start) -> [Step; 3] {
    [Step::Run(LAGRANGIAN, start), Step::Feasibility, Step::Run(LAGRANGIAN, Start::Paused)]
}

/// A search that leads nowhere is tried with firmer penalties, which keep nearer the constraints, and from nearby.
fn nonconvex(opening: Opening, problem: &Problem, corners: Corners) -> Vec<Step> {
    const RESTORATIONS: usize = 2;
    let (restored, finish) =
        ([Step::Feasibility, Step::Run(&FilterInteriorPoint, Start::Paused)], Step::Run(LAGRANGIAN, Start::Near));
    let mut filter = vec![Step::Run(&FilterInteriorPoint, Start::Cold)];
    filter.extend(restored.repeat(RESTORATIONS).into_iter().chain([finish]));
    filter.retain(|_| corners != Corners::Sharp && FilterInteriorPoint::fits(problem));
    let mut steps = match opening {
        Opening::Filter => [&filter[..], &local(Start::Cold)].concat(),
        Opening::LeastSquares => {
            [&[Step::Run(&LevenbergMarquardt, Start::Cold), finish][..], &local(Start::Cold), &filter].concat()
        }
        _ => [&local(Start::Cold)[..], &filter].concat(),
    };
    let again = [(1e-4, 0.0), (1e-4, 1.0), (1e-7, 0.1), (1e-7, 1.0)];
    steps.extend(again.into_iter().flat_map(|(level, radius)| local(Start::Scattered { radius, level })));
    steps
}

/// A guess of the active set from an earlier answer. It passes over a model that is not convex.
pub const PIVOT: Step = Step::Run(&ActiveSet, Start::Best);

/// The steps that go on from an earlier answer, or from a start of the caller's.
pub fn warm(opening: Opening) -> Vec<Step> {
    let finish = Step::Run(LAGRANGIAN, Start::Near);
    match opening {
        Opening::Filter => {
            let [first, again] = [Start::Best, Start::Paused].map(|start| Step::Run(&FilterInteriorPoint, start));
            vec![first, Step::Feasibility, again, finish]
        }
        Opening::LeastSquares => vec![Step::Run(&LevenbergMarquardt, Start::Best), finish],
        _ => local(Start::Best).into_iter().chain([Step::Run(&ActiveSet, Start::Near)]).collect(),
    }
}

/// The level at which a warm start of unknown quality begins.
pub const WARM_LEVEL: f64 = FIRM_LEVEL;

pub fn choose(problem: &Problem, units: &Units, workspace: &mut Workspace) -> (Opening, &'static str) {
    /// A factorisation dearer than this many passes over the data loses to conjugate gradients on the rows at a kink.
    const DEAREST: f64 = 1200.0;
    /// On a penalised least-squares fit they need far fewer.
    const DEAREST_FIT: f64 = 60.0;
    /// A factorisation this cheap is not worth avoiding.
    const CHEAP: f64 = 1e6;
    /// Multiplying out all the rows dominates a step when there are this many for each of at least so many variables.
    const TALL: usize = 8;
    const TALL_WIDTH: usize = 80;
    /// A dense Newton matrix of a larger order takes longer than a few hundred eigendecompositions.
    const MANY: usize = 1500;
    let (n, dense_rows) = (problem.variables(), problem.basis.slots() - problem.variables());
    let spectral = problem.rows_of(Block::is_spectral).count();
    let admm = (Opening::Admm, "a Newton step on a large matrix atom costs many eigendecompositions");
    let is_for_admm = n > 100 && Admm::fits(problem);
    if CoordinateAscent::suits(problem) {
        return (Opening::Coordinates, "under a separable quadratic, moving one multiplier costs only its sparse row");
    }
    if LevenbergMarquardt::suits(problem) {
        return (Opening::LeastSquares, "the objective is a sum of squares, whose Jacobian gives its curvature");
    }
    if FilterInteriorPoint::suits(problem) {
        return (Opening::Filter, "curved constraints must be followed closely, which a penalty does not do");
    }
    if !InteriorPoint::fits(problem) {
        return if is_for_admm { admm } else { (Opening::Lagrangian, "it takes every atom, convex or not") };
    }
    if Chordal::suits(problem) {
        return (Opening::Chordal, "a large matrix inequality is a sum of small ones that overlap");
    }
    if problem.blocks.iter().any(|block| block.atom().is_some_and(|atom| atom.is_perspective())) {
        return (Opening::InteriorPoint, "a perspective is best approached from inside its domain");
    }
    if suits_working_set(problem) {
        return (
            Opening::Lagrangian,
            "most variables start at a kink or a bound, so a working set keeps the steps small",
        );
    }
    if dense_rows > 0
        && spectral == 0
        && !problem.basis.is_banded()
        && problem.blocks.iter().any(|block| block.is_smooth() && !block.is_quadratic())
    {
        return (Opening::Lagrangian, "on dense data and smooth terms, its few Newton steps reuse their products");
    }
    if n >= TALL_WIDTH && dense_rows > TALL * n && problem.interval_rows().count() <= 2 * n {
        return (Opening::LagrangianFirst, "the data is tall and dense, and only the rows at a kink enter its matrix");
    }
    // It is quick under a strongly convex objective, and otherwise worth its many steps only if Newton's are dear.
    if is_for_admm && 4 * n > spectral && (n > MANY || problem.blocks.iter().any(Block::is_quadratic)) {
        return admm;
    }
    let pass = (4 * problem.linear.nnz() + problem.basis.dense_entries() + 1000 * spectral) as f64;
    let dearest =
        if is_fit(problem) && is_penalised(problem) && !problem.basis.is_banded() { DEAREST_FIT } else { DEAREST };
    match () {
        _ if InteriorPoint::cost(problem, units, workspace) < CHEAP + dearest * pass => (
            Opening::InteriorPoint,
            "a matrix with every row in it is cheap to factorise, and few such steps are needed",
        ),
        _ if Admm::fits(problem) => admm,
        _ => (Opening::Lagrangian, "a matrix with every row in it would be dear to factorise"),
    }
}

/// Whether it is a linear programme with little dense data, on which a factorisation's tuned products would win.
/// Nor must it be very wide, since a pivot reads every variable that its rows do.
fn suits_simplex(problem: &Problem) -> bool {
    const FEW: usize = 5000;
    const WIDEST: usize = 50;
    let rows = || problem.interval_rows().filter(|&row| problem.single(row).is_none()).count();
    problem.is_linear()
        && problem.variables() <= WIDEST * rows().max(WIDEST)
        && problem.basis.stages.is_empty()
        && problem.basis.dense_entries() <= problem.linear.nnz().max(FEW)
}

/// Whether some squares tie variables together.
fn is_fit(problem: &Problem) -> bool {
    problem.rows_of(Block::is_quadratic).any(|row| problem.single(row).is_none())
}

/// Whether most variables have a kink of their own.
fn is_penalised(problem: &Problem) -> bool {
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
    // The neighbours in a band are too alike to be chosen among.
    (is_fit(problem) || is_penalised(problem))
        && !problem.basis.is_banded()
        && (is_dense || is_scattered())
        && WorkingSet::suits(problem, &problem.start)
}
