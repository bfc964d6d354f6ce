//! A modelling language and compiler for nonsmooth optimisation.

mod atoms;
mod check;
mod data;
mod diagnostic;
mod kernel;
mod linalg;
mod lower;
mod solve;
mod syntax;
