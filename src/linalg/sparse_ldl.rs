//! The LDLᵀ factors of sparse quasi-definite matrices that share one pattern.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::ldlt::factor::LdltRegularization;
use faer::sparse::linalg::cholesky::supernodal::SupernodalLdltRef;
use faer::sparse::linalg::cholesky::{LdltRef, SymbolicCholesky, SymbolicCholeskyRaw, factorize_symbolic_cholesky};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par, Side};

use super::Csr;

/// The most entries that a factor may have: 2 GB.
const LARGEST_FACTOR: usize = 250_000_000;

pub struct SparseLdl {
    /// The upper triangle, column by column.
    starts: Vec<usize>,
    indices: Vec<usize>,
    /// The matrix's entries, to be filled in before each factorisation.
    pub values: Vec<f64>,
    symbolic: SymbolicCholesky<usize>,
    factors: Vec<f64>,
    memory: Option<MemBuffer>,
    /// The multiplications in one factorisation.
    pub multiplications: f64,
}

impl SparseLdl {
    /// Orders and analyses the pattern of a lower triangle, given row by row with its diagonal.
    pub fn analyse(lower: Csr) -> Option<Self> {
        let (order, starts) = (lower.rows(), lower.starts);
        let indices: Vec<usize> = lower.indices.iter().map(|&index| index as usize).collect();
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
        let values = lower.values;
        (symbolic.len_val() <= LARGEST_FACTOR).then(|| Self {
            starts,
            indices,
            values,
            symbolic,
            factors: Vec::new(),
            memory: None,
            multiplications,
        })
    }

    pub fn order(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn factor_entries(&self) -> usize {
        self.symbolic.len_val()
    }

    /// Where an entry of the lower triangle is kept in `values`.
    pub fn position(&self, row: usize, col: usize) -> usize {
        self.starts[row] + self.indices[self.starts[row]..self.starts[row + 1]].partition_point(|&index| index < col)
    }

    /// Where the entries of a row of the lower triangle are kept in `values`. The diagonal is last.
    pub fn positions(&self, row: usize) -> std::ops::Range<usize> {
        self.starts[row]..self.starts[row + 1]
    }

    /// Factorises and counts the negative pivots. Where their `signs` are known, wrong ones are dropped.
    pub fn factor(&mut self, signs: Option<&[i8]>) -> Option<usize> {
        let order = self.order();
        let par = super::parallelism((self.multiplications / 100.0) as usize);
        self.factors.resize(self.symbolic.len_val(), 0.0);
        let memory = self.memory.get_or_insert_with(|| {
            let factoring = self.symbolic.factorize_numeric_ldlt_scratch::<f64>(par, Default::default());
            MemBuffer::new(factoring.or(self.symbolic.solve_in_place_scratch::<f64>(1, Par::Seq)))
        });
        let pattern = SymbolicSparseColMatRef::new_checked(order, order, &self.starts, None, &self.indices);
        let repair = signs.map_or_else(LdltRegularization::default, |signs| LdltRegularization {
            dynamic_regularization_signs: Some(signs),
            dynamic_regularization_delta: super::DROPPED_PIVOT,
            dynamic_regularization_epsilon: f64::MIN_POSITIVE,
        });
        let (matrix, stack) = (SparseColMatRef::new(pattern, &self.values), MemStack::new(memory));
        let factors = &mut self.factors;
        self.symbolic
            .factorize_numeric_ldlt(factors, matrix, Side::Upper, repair, par, stack, Default::default())
            .ok()?;
        let pivots: Vec<f64> = match self.symbolic.raw() {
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
            let rhs = MatMut::from_column_major_slice_mut(x, self.starts.len() - 1, 1);
            let factors = LdltRef::new(&self.symbolic, &self.factors);
            factors.solve_in_place_with_conj(Conj::No, rhs, Par::Seq, MemStack::new(memory));
        }
    }
}
