//! Atoms of a matrix's eigenvalues or singular values.

mod lambda_max;
mod neg_logdet;
mod norm_nuc;
mod norm_op;
mod psd_cone;
mod rectangular;
mod spectrum;
mod symmetric;

pub use lambda_max::*;
pub use neg_logdet::*;
pub use norm_nuc::*;
pub use norm_op::*;
pub use psd_cone::*;
