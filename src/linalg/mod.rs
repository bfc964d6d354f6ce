//! Arrays, the products with them, and factorisations. Nothing here knows of models.

mod array;
mod augmented;
mod basis;
mod batched;
mod cliques;
mod components;
mod definite;
mod dense;
mod eigen;
mod lanczos;
mod loops;
mod magnitudes;
mod products;
mod qr;
mod running;
mod scattered;
mod sparse;
mod sparse_ldl;
mod sparse_lu;
mod stage;
mod symbolic;
mod symmetric;
pub mod system;
mod team;
mod tiles;

pub use array::{Array, Shape};
pub use augmented::{Augmented, Inertia};
pub use basis::Basis;
pub use cliques::{Clique, clique_tree, complete};
pub use components::Components;
pub use definite::InverseRoot;
pub use dense::Dense;
pub use eigen::{Svd, singular_values, svd, symmetric_eigen, symmetric_eigenvalues};
pub use lanczos::lanczos;
pub use loops::{largest, nonzeros, support, total, uneven, unrolled, vectorised};
pub use magnitudes::Summed;
pub use products::{axpy, dot, norm, norm_inf};
pub use qr::upper_factor;
pub use running::RunningProduct;
pub use scattered::Scattered;
pub use sparse::Csr;
pub use sparse_ldl::{LdlPattern, SparseLdl};
pub use sparse_lu::{Member, SparseLu};
pub use stage::Stage;
pub use symmetric::Symmetric;
pub use team::{Lead, parallelism, share, threads};

/// Stands in for a pivot that rounding has destroyed. It is so large that the pivot's unknown comes out as zero.
const DROPPED_PIVOT: f64 = 1e128;
