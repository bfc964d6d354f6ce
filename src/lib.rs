//! A modelling language and compiler for nonsmooth optimisation.

mod data;
mod diagnostic;
mod linalg;
mod syntax;
