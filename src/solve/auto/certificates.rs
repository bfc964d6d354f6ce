//! Turns what nearly proves a model infeasible or unbounded into what the verifier may accept.

use crate::atoms::Atom;
use crate::linalg::system::least_norm;
use crate::linalg::{axpy, norm_inf};
use crate::lower::{Block, Curvature, Evaluation, Kind, Problem};
use crate::solve::transforms::Stack;
use crate::solve::verify::{Certificate, Imbalance, Proposal, Verifier};

/// A point whose duals are a Farkas vector of the model as written.
pub struct Proof {
    pub proposal: Proposal,
    pub certificate: Certificate,
    /// Whether it comes from a basis, so that its rows have no other dependence.
    pub is_basic: bool,
}

/// Tries multipliers for the top of a stack, with ever less of their noise dropped.
pub fn farkas(stack: &Stack, verifier: &mut Verifier, proposal: &Proposal) -> Option<Proof> {
    let mut last = Vec::new();
    [1e-6, 1e-9, 1e-12, 0.0].into_iter().find_map(|share| {
        let proposal = cleaned(stack, proposal.clone(), share);
        (std::mem::replace(&mut last, proposal.duals.clone()) != last).then_some(())?;
        examine(verifier, stack.original, stack.undo(proposal, 0.0))
    })
}

/// Tries multipliers for the model as written. Where they nearly cancel, they are first made to.
pub fn examine(verifier: &mut Verifier, problem: &Problem, mut proposal: Proposal) -> Option<Proof> {
    const MOST_MENDS: usize = 4;
    let mut is_at_start = proposal.point == problem.start;
    for _ in 0..=MOST_MENDS {
        let imbalance = match verifier.farkas(&mut proposal) {
            Ok(certificate) => return Some(Proof { proposal, certificate, is_basic: false }),
            Err(imbalance) => imbalance,
        };
        if imbalance.0.is_empty() {
            // The sum is the same everywhere, and rounding spoils it least at the start if the point has gone far.
            (!std::mem::replace(&mut is_at_start, true)).then(|| proposal.point.clone_from(&problem.start))?;
        } else {
            let left = absorb(problem, imbalance, &mut proposal);
            if !left.0.is_empty() {
                refine(problem, left, &mut proposal)?;
            }
        }
    }
    None
}

/// Whether it is written with cones. A barrier keeps their subgradients inside their set, with some room.
fn is_cone(block: &Block) -> bool {
    let is_conic = |atom: &dyn Atom| block.width == 2 && atom.cone_exponent().is_some() || atom.conic_form().is_some();
    !block.is_smooth() && block.atom().is_some_and(is_conic)
}

/// The proposal without the duals whose force is below a share of the largest.
fn cleaned(Stack { problem, units, .. }: &Stack, mut proposal: Proposal, share: f64) -> Proposal {
    let mut at = Evaluation { gradient: proposal.duals.clone(), ..Evaluation::new(problem, Vec::new()) };
    problem.backward(0.0, &mut at);
    let force = |row: usize| at.adjoint[row].abs() * units.row[row];
    let least = share * (0..problem.rows()).map(force).fold(0.0, f64::max);
    if proposal.tangents.is_empty() && !problem.is_linear() {
        proposal.tangents = vec![f64::INFINITY; problem.rows()];
    }
    for block in problem.blocks.iter().filter(|block| !matches!(block.kind, Kind::Semidefinite)) {
        let read = if matches!(block.kind, Kind::Quadratic(_)) { block.width / 2 } else { 0 };
        for row in (block.rows.start..block.rows.end - read).filter(|&row| force(row) <= least) {
            match block.kind {
                Kind::Quadratic(_) => proposal.tangents[row + read] = 0.0,
                _ if block.is_smooth() && block.width == 1 => proposal.tangents[row] = f64::NAN,
                _ if block.is_smooth() || is_cone(block) && !block.is_spectral() => continue,
                _ => {}
            }
            proposal.duals[row] = 0.0;
        }
    }
    for block in problem.blocks.iter().filter(|block| matches!(block.kind, Kind::Semidefinite)) {
        let diagonal = block.rows.clone().step_by(block.width.isqrt() + 1);
        diagonal.filter(|&row| force(row) <= least).for_each(|row| proposal.duals[row] = 0.0);
    }
    proposal
}

/// Lets the bounds of the variables take up the duals that they can, and returns the others.
fn absorb(problem: &Problem, Imbalance(mut residuals): Imbalance, proposal: &mut Proposal) -> Imbalance {
    let (mut left, (lower, upper)) = (vec![0.0; problem.variables()], problem.bounds(&problem.lower, &problem.upper));
    residuals.iter().for_each(|&(j, slope, _)| left[j] = slope);
    for row in problem.interval_rows() {
        let Some((j, value)) = problem.single(row).filter(|single| left[single.0] != 0.0) else { continue };
        let ends = problem.preimage(row, value, problem.lower[row], problem.upper[row]);
        let (end, bound) = if left[j] > 0.0 { (ends.0, lower[j]) } else { (ends.1, upper[j]) };
        let changed = proposal.duals[row] - left[j] / value;
        // A multiplier may also shrink.
        if end == bound && end.is_finite() || (0.0..1.0).contains(&(changed / proposal.duals[row])) {
            (proposal.duals[row], left[j]) = (changed, 0.0);
        }
    }
    residuals.retain(|slope| left[slope.0] != 0.0);
    Imbalance(residuals)
}

/// Cancels slopes that are slight already, by the least relative change of the multipliers and the subgradients.
fn refine(problem: &Problem, Imbalance(residuals): Imbalance, proposal: &mut Proposal) -> Option<()> {
    const SLIGHT: f64 = 1e-5;
    residuals.iter().all(|&(_, slope, terms)| slope.abs() <= SLIGHT * terms).then_some(())?;
    let (mut at, mut jacobian) = (Evaluation::new(problem, Vec::new()), Curvature::new(problem).0);
    at.gradient.clone_from(&proposal.duals);
    problem.backward(0.0, &mut at);
    jacobian.refresh_rows(problem, &at.gradient);
    let (mut rows, mut sizes) = (Vec::new(), Vec::new());
    for block in &problem.blocks {
        let is_free = is_cone(block) || block.name() == "norm2" || matches!(block.kind, Kind::Interval);
        let ends = if is_free { Some((f64::NEG_INFINITY, f64::INFINITY)) } else { block.hinge() };
        let Some((low, high)) = ends else { continue };
        for row in block.rows.clone().filter(|&row| at.adjoint[row] != 0.0) {
            let slope = at.gradient[row];
            rows.push(row);
            sizes.push((at.adjoint[row] / slope).abs() * slope.abs().min(slope - low).min(high - slope));
        }
    }
    let mut targets = vec![0.0; problem.variables()];
    residuals.into_iter().for_each(|(j, slope, _)| targets[j] = -slope);
    let changes = least_norm(&problem.basis.spell_out(&jacobian.rows, &rows).transpose(), &sizes, &targets)?;
    rows.into_iter().zip(changes).for_each(|(row, change)| proposal.duals[row] *= 1.0 + change / at.adjoint[row]);
    Some(())
}

/// Whether the objective may fall without end where the rows' affine parts move at these rates.
fn may_descend(problem: &Problem, rates: &[f64]) -> bool {
    let (mut outputs, mut group) = (vec![0.0; problem.outputs()], Vec::new());
    for (block, atom) in problem.blocks.iter().filter_map(|block| Some((block, block.atom()?))) {
        for (k, output) in block.outputs.clone().enumerate() {
            group.clear();
            group.extend(block.group(k).map(|row| rates[row] + problem.nested.row_dot(row, &outputs)));
            outputs[output] = atom.recession(&group);
        }
    }
    let rate = rates[problem.objective_row()] + problem.nested.row_dot(problem.objective_row(), &outputs);
    rate < 0.0 || rate.is_nan()
}

/// A ray of the model as written, from a long step at the top of a stack. Such a step is a ray plus the way to it, so
/// what it hardly moves is made to stand still.
pub fn ray(stack: &Stack, verifier: &Verifier, mut step: Vec<f64>) -> Option<Vec<f64>> {
    /// The shares of a step's length that count as nothing, and as hardly anything.
    const NOTHING: f64 = 1e-9;
    const HARDLY: f64 = 1e-3;
    let (Stack { problem, units, .. }, length) = (stack, stack.units.length(&step));
    (length > 0.0).then_some(())?;
    step.iter_mut().for_each(|entry| *entry /= length);
    let trimmed = |step: &[f64], share: f64| {
        Vec::from_iter(step.iter().zip(&units.variable).map(|(&d, unit)| if d.abs() < share * unit { 0.0 } else { d }))
    };
    // A variable that a transform has replaced by a difference comes back with that one's noise.
    let verified = |step: Vec<f64>| {
        let ray = stack.undo_ray(step);
        let least = NOTHING * norm_inf(&ray);
        let clean = Some(Vec::from_iter(ray.iter().map(|&d| if d.abs() < least { 0.0 } else { d })));
        let clean = clean.filter(|clean| *clean != ray);
        [ray].into_iter().chain(clean).find(|ray| verifier.recedes(ray))
    };
    let (mut rates, mut held) = (vec![0.0; problem.rows()], Vec::new());
    problem.basis.apply(&problem.linear, &step, &mut rates);
    let clear = |(row, &rate): (usize, &f64)| {
        if row < problem.objective_row() && rate.abs() <= HARDLY * units.row[row] { 0.0 } else { rate }
    };
    (may_descend(problem, &rates) || may_descend(problem, &Vec::from_iter(rates.iter().enumerate().map(clear))))
        .then_some(())?;
    if let Some(ray) = verified(trimmed(&step, NOTHING)).or_else(|| verified(trimmed(&step, HARDLY))) {
        return Some(ray);
    }
    for block in &problem.blocks {
        let (is_interval, read) = (
            matches!(block.kind, Kind::Interval),
            if let Kind::Quadratic(_) = block.kind { block.width / 2 } else { 0 },
        );
        for row in block.rows.clone().skip(read).filter(|&row| problem.nested.row(row).len() == 0) {
            let side = if rates[row] > 0.0 { problem.upper[row] } else { problem.lower[row] };
            if rates[row].abs() <= HARDLY * units.row[row] {
                held.extend((!is_interval || !problem.is_off(row)).then_some(row));
            } else if is_interval && side.is_finite() || block.is_quadratic() {
                return None;
            }
        }
    }
    let (rows, mut sizes) = (problem.basis.spell_out(&problem.linear, &held), units.variable.clone());
    for _ in 0..if held.is_empty() { 0 } else { 3 } {
        let targets: Vec<f64> = (0..held.len()).map(|row| -rows.row_dot(row, &step)).collect();
        axpy(1.0, &least_norm(&rows, &sizes, &targets)?, &mut step);
        step = trimmed(&step, NOTHING);
        if let Some(ray) = verified(step.clone()) {
            return Some(ray);
        }
        sizes = step.iter().map(|entry| entry.abs()).collect();
    }
    None
}
