//! A modelling language and compiler for nonsmooth optimisation.

mod atoms;
mod data;
mod diagnostic;
mod kernel;
mod linalg;
mod syntax;
