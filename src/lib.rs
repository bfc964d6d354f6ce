//! A modelling language and compiler for nonsmooth optimisation.

mod diagnostic;
mod linalg;
mod syntax;
