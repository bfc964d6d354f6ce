//! Atoms of any number of inputs.

mod logsumexp;
mod max;
mod neg_geo_mean;
mod norm2;
mod norm_inf;
mod norm_p;
mod quad_over_lin;
mod sum_largest;

pub use logsumexp::*;
pub use max::*;
pub use neg_geo_mean::*;
pub use norm_inf::*;
pub use norm_p::*;
pub use norm2::*;
pub use quad_over_lin::*;
pub use sum_largest::*;
