//! Reads a problem as squares of sums of products, and sorts its variables into blocks that are fitted in turn.
//!
//! The first factors of the products are one block, and the second another. A variable in no product, such as a bias,
//! joins one of those if it ties no two fits together, and otherwise a third.

use rustc_hash::FxHashMap;

use super::batch::{FitBatch, Penalty, Product};
use crate::linalg::{Components, Dense, norm};
use crate::lower::{Block, Problem};
use crate::solve::verify::Proposal;

/// A fit's Gram matrix is dense, so it may have at most this many unknowns.
const WIDEST: usize = 256;

pub struct FactorModel {
    /// The first block's batches hold every residual.
    blocks: [Vec<FitBatch>; 3],
    block_of: Vec<usize>,
    penalties: Vec<Penalty>,
    constant: f64,
    /// The squares' sum at the last point that was valued, for each fit.
    pub misfit: f64,
    fits: usize,
}

/// The residuals, each a constant and some products.
#[derive(Default)]
struct Squares {
    constants: Vec<f64>,
    ends: Vec<usize>,
    products: Vec<Product>,
}

impl Squares {
    fn terms(&self, residual: usize) -> &[Product] {
        &self.products[residual.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[residual]]
    }
}

fn is_product(block: &Block) -> bool {
    block.name() == "multiply"
}

/// Whether the objective reads only squares of products of two sets of variables, and hinges of single ones.
pub fn fits(problem: &Problem) -> bool {
    let is_plain = |row: usize| problem.single(row).is_some() && problem.offset[row] == 0.0;
    let is_suited = |block: &Block| match () {
        _ if is_product(block) || block.hinge().is_some() => block.rows.clone().all(is_plain),
        _ if block.is_constraint() => {
            !block.is_spectral() && block.rows.clone().all(|row| problem.single(row).is_some())
        }
        _ => {
            block.is_square() && block.rows.clone().all(|row| problem.nested.row(row).all(|it| is_read(problem, it.0)))
        }
    };
    let is_term = |(output, weight): (usize, f64)| weight > 0.0 && !is_read(problem, output);
    !problem.is_convex()
        && problem.basis.is_plain()
        && problem.blocks.iter().any(is_product)
        && problem.blocks.iter().all(is_suited)
        && problem.nested.row(problem.objective_row()).all(is_term)
        && sides(problem).is_some()
}

fn is_read(problem: &Problem, output: usize) -> bool {
    is_product(problem.owner(output).0)
}

/// For each variable, which factor it is, or 2 if it is neither. `None` if one is both.
fn sides(problem: &Problem) -> Option<Vec<usize>> {
    let mut sides = vec![2; problem.variables()];
    for block in problem.blocks.iter().filter(|block| is_product(block)) {
        for (side, row) in (0..block.outputs.len()).flat_map(|group| block.group(group).enumerate()) {
            (std::mem::replace(&mut sides[problem.single(row)?.0], side) != 1 - side).then_some(())?;
        }
    }
    Some(sides)
}

impl FactorModel {
    /// `None` if some fit has too many unknowns.
    pub fn of(problem: &Problem) -> Option<Self> {
        let (n, last, mut squares) = (problem.variables(), problem.objective_row(), Squares::default());
        let (lower, upper) = problem.bounds(&problem.lower, &problem.upper);
        let free = |j: usize| Penalty { bounds: [lower[j], upper[j]], ..Penalty::default() };
        let mut penalties = Vec::from_iter((0..n).map(free));
        problem.linear.row(last).for_each(|(j, price)| penalties[j].slopes = [price; 2]);
        for (output, weight) in problem.nested.row(last) {
            let (block, group) = problem.owner(output);
            let row = block.rows.start + group;
            match (problem.single(row).filter(|_| problem.offset[row] == 0.0), block.hinge()) {
                (Some((j, a)), Some((low, high))) => {
                    penalties[j].slopes[0] += weight * (a * low).min(a * high);
                    penalties[j].slopes[1] += weight * (a * low).max(a * high);
                }
                (Some((j, a)), None) => penalties[j].curvature += weight * a * a,
                (None, _) => {
                    let root = weight.sqrt();
                    let linear = |(j, a): (usize, f64)| Product { factors: [j as u32, n as u32], weight: root * a };
                    squares.products.extend(problem.linear.row(row).map(linear));
                    for (product, a) in problem.nested.row(row) {
                        let (block, group) = problem.owner(product);
                        let mut factors = block.group(group).map(|row| problem.single(row));
                        let ((i, b), (j, c)) = (factors.next()??, factors.next()??);
                        squares.products.push(Product { factors: [i as u32, j as u32], weight: root * a * b * c });
                    }
                    squares.constants.push(root * problem.offset[row]);
                    squares.ends.push(squares.products.len());
                }
            }
        }
        let mut block_of = sides(problem)?;
        block_of.push(usize::MAX);
        (0..2).for_each(|block| adopt_biases(&squares, &mut block_of, block));
        let [first, second, third] = [0, 1, 2].map(|block| batches(&squares, &block_of, block, &penalties));
        let blocks = [first?, second?, third?];
        let fits = blocks[0].iter().map(|batch| batch.targets.cols).sum();
        Some(Self { blocks, block_of, penalties, constant: problem.offset[last], misfit: 0.0, fits })
    }

    pub fn objective(&mut self, x: &[f64]) -> f64 {
        let squares: f64 = self.blocks[0].iter().map(|batch| batch.misfit(x)).sum();
        self.misfit = squares / self.fits as f64;
        self.constant + squares + self.penalties.iter().zip(x).map(|(penalty, &x)| penalty.value(x)).sum::<f64>()
    }

    /// Fits each block in turn. Returns the largest move of one variable, by its effect on the residuals.
    pub fn sweep(&self, x: &mut [f64]) -> f64 {
        self.clip(x);
        self.blocks.iter().flatten().map(|batch| batch.improve(x)).fold(0.0, f64::max)
    }

    fn clip(&self, x: &mut [f64]) {
        x.iter_mut().zip(&self.penalties).for_each(|(x, it)| *x = x.max(it.bounds[0]).min(it.bounds[1]));
    }

    fn members(&self, block: usize) -> impl Iterator<Item = usize> + Clone + '_ {
        (0..self.penalties.len()).filter(move |&j| self.block_of[j] == block)
    }

    /// Whether each factor is constant, as it is with no start. The sweeps would never tell its columns apart.
    pub fn is_degenerate(&self, x: &[f64]) -> bool {
        (0..2).all(|block| self.members(block).zip(self.members(block).skip(1)).all(|(i, j)| x[i] == x[j]))
    }

    /// Moves the factors by up to a `share` of their size, or of the size at which their product has that of the data.
    pub fn disturb(&self, x: &mut [f64], share: f64, draw: &mut dyn FnMut() -> f64) {
        let data = self.blocks[0].iter().map(|batch| norm(&batch.targets.data).powi(2)).sum::<f64>();
        let weights = self.blocks[0]
            .iter()
            .map(|batch| batch.targets.cols as f64 * batch.design.iter().map(|term| term.2 * term.2).sum::<f64>());
        let natural = Some((data / weights.sum::<f64>()).powf(0.25)).filter(|size| size.is_normal()).unwrap_or(1.0);
        for block in 0..2 {
            let own =
                norm(&Vec::from_iter(self.members(block).map(|j| x[j]))) / (self.members(block).count() as f64).sqrt();
            let reach = share * if own > 0.0 && share < 1.0 { own } else { natural };
            for j in self.members(block) {
                let (step, [lower, upper]) = (reach * draw(), self.penalties[j].bounds);
                x[j] += if (lower..=upper).contains(&(x[j] + step)) { step } else { -step };
            }
        }
        self.clip(x);
    }

    /// A point, with the subgradients that come nearest to making it stationary.
    pub fn proposal(&self, problem: &Problem, x: &[f64]) -> Proposal {
        let mut proposal = Proposal::at(problem, x[..problem.variables()].to_vec());
        if problem.blocks.iter().any(Block::is_kinked) {
            let at = crate::lower::Evaluation::exact(problem, &proposal.point, &proposal.duals, 1.0);
            let mut gradient = problem.gradient(&at);
            for (block, (low, high)) in problem.blocks.iter().filter_map(|block| Some((block, block.hinge()?))) {
                for (row, output) in block.rows.clone().zip(block.outputs.clone()) {
                    let Some((j, a)) = problem.single(row) else { continue };
                    let rate = a * at.output_adjoint[output];
                    gradient[j] -= rate * at.gradient[row];
                    let wanted = if x[j] == 0.0 { -gradient[j] / rate } else { a * x[j] * f64::INFINITY };
                    proposal.duals[row] = wanted.max(low).min(high);
                    gradient[j] += rate * proposal.duals[row];
                }
            }
        }
        proposal
    }
}

/// The variables of a block that each residual ties together, and the first of them in each.
fn ties(squares: &Squares, block_of: &[usize], block: usize) -> (Components, Vec<Option<u32>>) {
    let mut components = Components::new(block_of.len());
    let firsts = (0..squares.ends.len()).map(|residual| {
        let own = squares.terms(residual).iter().flat_map(|term| term.factors);
        components.join(own.filter(|&j| block_of[j as usize] == block))
    });
    let firsts = firsts.collect();
    (components, firsts)
}

/// Gives a block the variables of the third that stand in just one of its fits.
fn adopt_biases(squares: &Squares, block_of: &mut [usize], block: usize) {
    if block_of.contains(&2) {
        let ((mut components, firsts), mut homes) = (ties(squares, block_of, block), vec![None; block_of.len()]);
        for (residual, first) in firsts.into_iter().enumerate() {
            let fit = first.map(|first| components.root(first));
            for home in squares.terms(residual).iter().map(|term| term.factors[0] as usize) {
                homes[home] = Some(fit.filter(|_| homes[home].is_none_or(|earlier| earlier == fit)));
            }
        }
        (0..homes.len()).filter(|&j| homes[j].flatten().is_some()).for_each(|j| {
            block_of[j] = if block_of[j] == 2 { block } else { block_of[j] };
        });
    }
}

/// The width and height of a fit, and its terms with the bits of their weights.
type Design = (usize, usize, Vec<(u32, u32, u64)>);

/// The fits of one block, with those of one design together.
fn batches(squares: &Squares, block_of: &[usize], block: usize, penalties: &[Penalty]) -> Option<Vec<FitBatch>> {
    let ((mut components, firsts), n) = (ties(squares, block_of, block), penalties.len());
    // Under each root, its variables and its residuals. The last has the residuals that read none of them.
    let (mut fits, mut places) = (vec![(Vec::new(), Vec::new()); n + 1], vec![0; n]);
    for j in (0..n).filter(|&j| block_of[j] == block) {
        let variables = &mut fits[components.root(j as u32) as usize].0;
        places[j] = variables.len();
        variables.push(j as u32);
    }
    for (residual, first) in firsts.into_iter().enumerate().filter(|entry| entry.1.is_some() || block == 0) {
        fits[first.map_or(n, |first| components.root(first) as usize)].1.push(residual);
    }
    let own = |term: &Product| term.factors.iter().position(|&j| block_of[j as usize] == block);
    let (mut numbers, mut groups) = (FxHashMap::default(), Vec::<Vec<usize>>::new());
    for (root, (variables, residuals)) in fits.iter().enumerate().filter(|it| it.1.0.len() + it.1.1.len() > 0) {
        (variables.len() <= WIDEST).then_some(())?;
        let mut design = Vec::new();
        for (row, &residual) in residuals.iter().enumerate() {
            for (term, side) in squares.terms(residual).iter().filter_map(|term| Some((term, own(term)?))) {
                let place = u32::try_from(row * variables.len() + places[term.factors[side] as usize]).ok()?;
                design.push((place, term.factors[1 - side], term.weight.to_bits()));
            }
        }
        let number = *numbers.entry((variables.len(), residuals.len(), design)).or_insert(groups.len());
        groups.resize(groups.len().max(number + 1), Vec::new());
        groups[number].push(root);
    }
    let mut designs = Vec::from_iter(numbers);
    designs.sort_unstable_by_key(|entry| entry.1);
    let batch = |(((width, height, design), _), roots): ((Design, usize), Vec<usize>)| {
        let across = |k: usize| Vec::from_iter(roots.iter().map(|&root| fits[root].0[k]));
        let variables = Vec::from_iter((0..width).flat_map(across));
        let (mut targets, mut others) = (Dense::zeros(height, roots.len()), Vec::new());
        for (column, &root) in roots.iter().enumerate() {
            for (place, &residual) in (column..).step_by(roots.len()).zip(&fits[root].1) {
                targets.data[place] = squares.constants[residual];
                others.extend(
                    squares.terms(residual).iter().filter(|term| own(term).is_none()).map(|&term| (place, term)),
                );
            }
        }
        let design = design.into_iter().map(|(place, j, weight)| (place, j, f64::from_bits(weight))).collect();
        let penalties = variables.iter().map(|&j| penalties[j as usize]).collect();
        FitBatch { variables, penalties, design, targets, others }
    };
    Some(designs.into_iter().zip(groups).map(batch).collect())
}
