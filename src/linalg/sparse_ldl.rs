//! The LDLᵀ factors of sparse quasi-definite matrices that share one pattern.

use std::sync::Arc;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::ldlt::factor::LdltRegularization;
use faer::sparse::linalg::cholesky::supernodal::SupernodalLdltRef;
use faer::sparse::linalg::cholesky::{LdltRef, SymbolicCholesky, SymbolicCholeskyRaw, factorize_symbolic_cholesky};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par, Side};

use super::Csr;

/// The most entries that a factor may have: 2 GB.
const LARGEST_FACTOR: usize = 250_000_000;

/// A pattern, with its ordering and the pattern of its factors.
#[derive(Debug)]
pub struct Analysis {
    /// The upper triangle, column by column.
    starts: Vec<usize>,
    indices: Vec<usize>,
    symbolic: SymbolicCholesky<usize>,
    /// The multiplications in one factorisation.
    pub multiplications: f64,
}

pub struct SparseLdl {
    pub analysis: Arc<Analysis>,
    /// The matrix's entries, to be filled in before each factorisation.
    pub values: Vec<f64>,
    factors: Vec<f64>,
    memory: Option<MemBuffer>,
}

impl Analysis {
    fn new(starts: Vec<usize>, indices: Vec<usize>) -> Option<Self> {
        let order = starts.len() - 1;
        let pattern = SymbolicSparseColMatRef::new_checked(order, order, &starts, None, &indices);
        let symbolic =
            factorize_symbolic_cholesky(pattern, Side::Upper, Default::default(), Default::default()).ok()?;
        let multiplications = match symbolic.raw() {
            SymbolicCholeskyRaw::Simplicial(factor) => {
                factor.col_ptr().windows(2).map(|ends| ((ends[1] - ends[0]) as f64).powi(2) / 2.0).sum()
            }
            SymbolicCholeskyRaw::Supernodal(factor) => (0..factor.n_supernodes())
                .map(|node| {
                    let width = (factor.supernode_end()[node] - factor.supernode_begin()[node]) as f64;
                    let below = factor.supernode(node).pattern().len() as f64;
                    width * (width * width / 6.0 + below * (width + below) / 2.0)
                })
                .sum(),
        };
        (symbolic.len_val() <= LARGEST_FACTOR).then_some(Self { starts, indices, symbolic, multiplications })
    }
}

impl SparseLdl {
    /// Analyses the pattern of a lower triangle, given row by row with its diagonal, unless it is the `earlier` one.
    pub fn analyse(lower: Csr, earlier: Option<Arc<Analysis>>) -> Option<Self> {
        let indices: Vec<usize> = lower.indices.iter().map(|&index| index as usize).collect();
        let analysis = match earlier.filter(|earlier| earlier.starts == lower.starts && earlier.indices == indices) {
            Some(earlier) => earlier,
            None => Arc::new(Analysis::new(lower.starts, indices)?),
        };
        Some(Self { analysis, values: lower.values, factors: Vec::new(), memory: None })
    }

    pub fn order(&self) -> usize {
        self.analysis.starts.len() - 1
    }

    pub fn factor_entries(&self) -> usize {
        self.analysis.symbolic.len_val()
    }

    /// Where an entry of the lower triangle is kept in `values`.
    pub fn position(&self, row: usize, col: usize) -> usize {
        self.analysis.starts[row] + self.analysis.indices[self.positions(row)].partition_point(|&index| index < col)
    }

    /// Where the entries of a row of the lower triangle are kept in `values`. The diagonal is last.
    pub fn positions(&self, row: usize) -> std::ops::Range<usize> {
        self.analysis.starts[row]..self.analysis.starts[row + 1]
    }

    /// Factorises and counts the negative pivots. Where their `signs` are known, wrong ones are dropped.
    pub fn factor(&mut self, signs: Option<&[i8]>) -> Option<usize> {
        let order = self.order();
        let par = super::parallelism((self.analysis.multiplications / 100.0) as usize);
        self.factors.resize(self.analysis.symbolic.len_val(), 0.0);
        let memory = self.memory.get_or_insert_with(|| {
            let factoring = self.analysis.symbolic.factorize_numeric_ldlt_scratch::<f64>(par, Default::default());
            MemBuffer::new(factoring.or(self.analysis.symbolic.solve_in_place_scratch::<f64>(1, Par::Seq)))
        });
        let pattern =
            SymbolicSparseColMatRef::new_checked(order, order, &self.analysis.starts, None, &self.analysis.indices);
        let repair = signs.map_or_else(LdltRegularization::default, |signs| LdltRegularization {
            dynamic_regularization_signs: Some(signs),
            dynamic_regularization_delta: super::DROPPED_PIVOT,
            dynamic_regularization_epsilon: f64::MIN_POSITIVE,
        });
        let (matrix, stack) = (SparseColMatRef::new(pattern, &self.values), MemStack::new(memory));
        let factors = &mut self.factors;
        self.analysis
            .symbolic
            .factorize_numeric_ldlt(factors, matrix, Side::Upper, repair, par, stack, Default::default())
            .ok()?;
        let pivots: Vec<f64> = match self.analysis.symbolic.raw() {
            SymbolicCholeskyRaw::Simplicial(factor) => {
                factor.col_ptr()[..order].iter().map(|&at| factors[at]).collect()
            }
            SymbolicCholeskyRaw::Supernodal(factor) => {
                let nodes = SupernodalLdltRef::new(factor, factors);
                let blocks = (0..factor.n_supernodes()).map(|node| nodes.supernode(node).val());
                blocks.flat_map(|block| (0..block.ncols()).map(move |j| block[(j, j)])).collect()
            }
        };
        pivots.iter().all(|pivot| pivot.is_finite()).then(|| pivots.iter().filter(|&&pivot| pivot < 0.0).count())
    }

    /// Solves with the last factorisation.
    pub fn solve(&mut self, x: &mut [f64]) {
        if let Some(memory) = &mut self.memory {
            let rhs = MatMut::from_column_major_slice_mut(x, self.analysis.starts.len() - 1, 1);
            let factors = LdltRef::new(&self.analysis.symbolic, &self.factors);
            factors.solve_in_place_with_conj(Conj::No, rhs, Par::Seq, MemStack::new(memory));
        }
    }
}
