//! Atoms of one or two numbers, which apply entry by entry.

mod abs;
mod atan;
mod cos;
mod entr;
mod exp;
mod huber;
mod log;
mod multiply;
mod pos;
mod power;
mod rel_entr;
mod sigmoid;
mod sin;
mod softplus;
mod sqrt;
mod square;
mod tan;
mod tanh;

pub use abs::*;
pub use atan::*;
pub use cos::*;
pub use entr::*;
pub use exp::*;
pub use huber::*;
pub use log::*;
pub use multiply::*;
pub use pos::*;
pub use power::*;
pub use rel_entr::*;
pub use sigmoid::*;
pub use sin::*;
pub use softplus::*;
pub use sqrt::*;
pub use square::*;
pub use tan::*;
pub use tanh::*;
