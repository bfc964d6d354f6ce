//! Whole expressions as single loops, for their values, gradients and sparse Hessians.
//!
//! An *element* is an output whose whole graph, down to the variables, is smooth formulas. Elements that share most of
//! their graph make one *member*, and members of one shape make a *family*, which is one loop. The *outer* problem is
//! what is left: the constraints, the objective, and the atoms that are not fused. It reads the elements as the outputs
//! of its first block.

mod family;
mod members;
mod outer;
mod record;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use super::{Curvature, Envelope, Evaluation, Problem};
use crate::kernel::Routine;
use crate::linalg::system::{NewtonMatrix, QuadraticForm, Role};
use crate::linalg::{Array, Csr};
use family::Family;
pub use record::Order;

/// Is shown a Lagrangian's gradient, and the entries of its Hessian.
pub type Inspector<'a> = &'a mut dyn FnMut(&[f64], &[f64]);

/// A problem in two layers. It copies the problem's numbers, so it is made for each solve, and only code is cached.
pub struct Fusion {
    pub outer: Problem,
    /// For each row of the outer problem, its number in the whole.
    pub rows: Vec<usize>,
    families: Vec<Family>,
    /// The pattern of the elements' gradients, and that of the sum of their Hessians.
    gradients: Csr,
    hessian: Csr,
    /// Each place of the Hessian below its diagonal, and its mirror image.
    mirrors: Vec<(u32, u32)>,
}

/// The derivatives of the outer problem's rows, and the Hessian of its Lagrangian.
pub struct Derivatives {
    /// The rows' gradients, and the curvature of the atoms that are not fused.
    pub curvature: Curvature,
    /// The elements' part of the Hessian.
    pub hessian: QuadraticForm,
}

impl Derivatives {
    /// Works on the weighted rows plus a diagonal. With the evaluation, the matrix has the rest of the Hessian too.
    pub fn with_matrix<T>(
        &self,
        problem: &Problem,
        diagonal: &[f64],
        at: Option<&Evaluation>,
        work: impl FnOnce(&NewtonMatrix) -> T,
    ) -> T {
        let mut forms = match at {
            Some(at) => problem.scaled_forms(&at.output_adjoint),
            None => problem.scaled_forms(&vec![0.0; problem.outputs()]),
        };
        forms.extend((self.hessian.entries() > 0).then_some((f64::from(at.is_some()), &self.hessian)));
        let Curvature { rows, weights, .. } = &self.curvature;
        let (basis, forms) = (&problem.basis, &forms[..]);
        work(&NewtonMatrix {
            basis,
            rows,
            weights,
            diagonal,
            forms,
            operators: &[],
            is_convex: false,
            drops_pivots: false,
            slack: 0.0,
        })
    }

    /// How far the elements move the Lagrangian in all, when each variable moves by its unit.
    pub fn forces(&self, at: &Evaluation, units: &[f64]) -> f64 {
        let slopes = &self.curvature.elements;
        let moved = |element: usize| slopes.row(element).map(|(j, slope)| slope.abs() * units[j]).sum::<f64>();
        (0..slopes.rows()).map(|element| at.output_adjoint[element].abs() * moved(element)).sum()
    }
}

impl Fusion {
    pub fn of(problem: &Problem) -> Self {
        Self::below(problem, &[])
    }

    /// Leaves the atoms of some outputs in the outer problem, and fuses what they read.
    pub fn below(problem: &Problem, kept: &[usize]) -> Self {
        let problem = &*outer::without_small_panels(problem);
        let members::Members { shapes, is_kept } = members::Members::of(problem, kept);
        let (mut families, mut numbers) = (Vec::new(), vec![0; problem.outputs()]);
        let (n, mut entries) = (problem.variables(), Vec::new());
        let mut gradients = Csr::new(n);
        for shape in shapes {
            (gradients.rows() as u32..).zip(shape.elements()).for_each(|(number, output)| numbers[output] = number);
            let family = Family::new(problem, shape, &mut gradients);
            entries.extend(family.pairs().map(|(i, j)| (i.max(j), i.min(j), 1.0)));
            families.push(family);
        }
        let lower = Csr::from_triplets(n, n, &entries);
        let (upper, mut hessian) = (lower.transpose(), Csr::new(n));
        for i in 0..n {
            hessian
                .push_row(lower.row(i).chain(upper.row(i).filter(|entry| entry.0 > i)).map(|(j, _)| (j as u32, 0.0)));
        }
        let place =
            |i: usize, j: usize| (hessian.starts[i] + hessian.parts(i).0.partition_point(|&k| k < j as u32)) as u32;
        families.iter_mut().for_each(|family| family.place(|i, j| place(i.max(j) as usize, i.min(j) as usize)));
        let below = (0..n).flat_map(|i| lower.row(i).map(move |(j, _)| (i, j))).filter(|(i, j)| i != j);
        let mirrors = below.map(|(i, j)| (place(i, j), place(j, i))).collect();
        let (outer, rows) = outer::cut(problem, &is_kept, gradients.rows(), numbers);
        Self { outer, rows, families, gradients, hessian, mirrors }
    }

    /// Room for the derivatives of `problem`, and the role of each of their rows.
    ///
    /// Here and below, `problem` is the outer one, or that with more variables and constraints.
    pub fn derivatives(&self, problem: &Problem) -> (Derivatives, Vec<Role>) {
        let (curvature, roles) = Curvature::over(problem, self.gradients.clone());
        let columns = (0..self.hessian.rows() as u32).collect();
        let hessian = QuadraticForm { columns, matrix: Array::Sparse(Arc::new(self.hessian.clone())) };
        (Derivatives { curvature, hessian }, roles)
    }

    /// Evaluates the rows at `x`, and says whether all have values.
    pub fn evaluate(&self, problem: &Problem, envelope: &Envelope, x: &[f64], at: &mut Evaluation) -> bool {
        at.affine = problem.affine(x);
        self.families.iter().for_each(|family| family.run(Order::Value, x, at, &mut [], &mut []));
        problem.evaluate_atoms(envelope, at)
    }

    /// Returns the gradient of the Lagrangian whose multipliers are the constraints' slopes in `at`, which must be the
    /// evaluation at `x`. It updates the elements' gradients, and their Hessian if `order` asks for it.
    pub fn differentiate(
        &self,
        problem: &Problem,
        order: Order,
        (x, at): (&[f64], &mut Evaluation),
        Derivatives { curvature, hessian }: &mut Derivatives,
    ) -> Vec<f64> {
        problem.backward(1.0, at);
        let Array::Sparse(matrix) = &mut hessian.matrix else { unreachable!("the Hessian is made sparse") };
        let (slopes, hessian) = (&mut curvature.elements, &mut Arc::make_mut(matrix).values);
        if order == Order::Hessian {
            hessian.fill(0.0);
        }
        self.families.iter().for_each(|family| family.run(order, x, at, &mut slopes.values, hessian));
        if order == Order::Hessian {
            self.mirrors.iter().for_each(|&(below, above)| hessian[above as usize] = hessian[below as usize]);
        }
        let mut gradient = problem.gradient(at);
        slopes.add_transposed(&at.output_adjoint[..slopes.rows()], &mut gradient);
        gradient
    }

    /// What [`Oracle::second_order`](crate::Oracle::second_order) calls. The multipliers are for the whole problem's rows.
    pub fn into_evaluator(self, multipliers: Vec<f64>) -> impl FnMut(&[f64], Inspector<'_>) {
        let (envelope, mut at) = (Envelope::exact(&self.outer), Evaluation::new(&self.outer, Vec::new()));
        let mut derivatives = self.derivatives(&self.outer).0;
        self.outer.interval_rows().for_each(|row| at.gradient[row] = multipliers[self.rows[row]]);
        move |x, show| {
            self.evaluate(&self.outer, &envelope, x, &mut at);
            let gradient = self.differentiate(&self.outer, Order::Hessian, (x, &mut at), &mut derivatives);
            derivatives.curvature.refresh_rows(&self.outer, &at.gradient);
            if let Array::Sparse(hessian) = &derivatives.hessian.matrix {
                show(&gradient, &hessian.values);
            }
        }
    }

    /// The entries, of those for the whole problem's rows, that belong to the outer problem's.
    pub fn select(&self, entries: &[f64]) -> Vec<f64> {
        self.rows.iter().map(|&row| entries[row]).collect()
    }

    /// The reverse, with zeros for the other rows.
    pub fn spread(&self, entries: &[f64]) -> Vec<f64> {
        let mut whole = vec![0.0; self.rows[self.rows.len() - 1] + 1];
        self.rows.iter().zip(entries).for_each(|(&row, &entry)| whole[row] = entry);
        whole
    }

    /// Each family's loop of this order, with a title.
    pub fn programs(&self, order: Order) -> impl Iterator<Item = (String, Routine)> {
        self.families.iter().map(move |family| (family.title(order), family.program(order).clone()))
    }
}
