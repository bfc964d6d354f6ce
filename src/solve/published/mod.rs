//! Published first-order methods, one a file, and the parts that they share.

mod accelerated;
mod bounds;
mod descent;
mod difference;
pub mod dme_gd;
pub mod dme_igd;
mod iterate;
mod lagrangian;
pub mod lcdc_alm;
pub mod lcdc_alm_composite;
mod oracle;
mod prox;
mod schedule;
mod scope;
mod spectrum;
pub mod splm;

pub use schedule::Schedule;
