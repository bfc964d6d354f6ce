//! Published first-order methods, one a file, and the parts that they share.

mod accelerated;
mod bounds;
mod composite;
mod cones;
mod conic;
mod descent;
mod difference;
mod dme_gd;
mod dme_igd;
mod ial;
mod ial_reg;
mod iterate;
mod lagrangian;
mod lcdc_alm;
mod lcdc_alm_composite;
mod misspecified_al;
mod modulus;
mod n_al;
mod oracle;
mod outer;
#[cfg(test)]
mod potentials;
mod prox;
mod residual_tests;
mod schedule;
mod scope;
mod sequences;
mod sm_al;
mod spectrum;
mod splm;
mod starts;
mod three_point;

pub use schedule::Schedule;

pub const METHODS: &[super::Method] = &[
    sm_al::METHOD,
    n_al::METHOD,
    ial::METHOD,
    ial_reg::METHOD,
    misspecified_al::METHOD,
    splm::METHOD,
    dme_gd::METHOD,
    dme_igd::METHOD,
    lcdc_alm::METHOD,
    lcdc_alm_composite::METHOD,
];
