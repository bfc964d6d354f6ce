//! Published first-order methods, one a file, and the parts that they share.

mod accelerated;
mod bounds;
mod composite;
mod cones;
mod descent;
mod difference;
pub mod dme_gd;
pub mod dme_igd;
pub mod ial;
pub mod ial_reg;
mod iterate;
mod lagrangian;
mod layout;
pub mod lcdc_alm;
pub mod lcdc_alm_composite;
pub mod misspecified_al;
mod modulus;
pub mod n_al;
mod oracle;
mod outer;
#[cfg(test)]
mod potentials;
mod prox;
mod residual_tests;
mod schedule;
mod scope;
mod sequences;
pub mod sm_al;
mod spectrum;
pub mod splm;
mod starts;
mod three_point;

pub use schedule::Schedule;
