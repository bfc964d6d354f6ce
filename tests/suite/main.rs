//! The tests that use optc from outside, as its users do. They are one binary, because each binary costs a link.

mod convex_methods;
mod defined_variables;
mod derivatives;
mod discrete;
mod engines;
mod examples;
mod functions;
mod labels;
mod learning;
mod library;
mod limits;
mod linear_programmes;
mod minima;
mod nonconvex_methods;
mod nonlinear;
mod rounding;
mod solving_again;
mod spellings;
mod statuses;
mod structure;
mod support;
mod units;
mod verdicts;

#[cfg(feature = "cli")]
mod ampl;
#[cfg(feature = "cli")]
mod command;
#[cfg(feature = "cli")]
mod export;
#[cfg(feature = "cli")]
mod formatting;
#[cfg(feature = "cli")]
mod global;
mod inputs;
#[cfg(feature = "cli")]
mod labelled_outputs;
#[cfg(all(feature = "cli", unix))]
mod language_server;
#[cfg(all(feature = "cli", unix))]
mod manual;
#[cfg(all(feature = "cli", target_os = "linux"))]
mod memory;
#[cfg(feature = "cli")]
mod outputs;
#[cfg(feature = "cli")]
mod page;
#[cfg(feature = "cli")]
mod sweeps;
