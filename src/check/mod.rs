//! From a syntax tree and data to a typed graph, and what can be proved of it.

mod algebra;
mod analyse;
mod elaborate;
mod export;
mod footprint;
mod graph;
mod import;
mod model;
mod parametric;
mod pressure;

pub use analyse::{Analysis, Description, Sign, Split, Statement};
pub use analyse::{analyse, analyse_again, analyse_as_written, analyse_frozen, describe, with_counts};
pub use elaborate::Recording;
pub use elaborate::{Elaborated, FileAccess, Learner, Override, Overrides, Program, Setting, SettingValue};
pub use elaborate::{Factor, Key, Known, Polynomial, Portion, Separated, StandIn, Summary, Total};
pub use elaborate::{FunctionDoc, Inspection, Subexpression, functions};
pub use export::export;
pub use footprint::Footprint;
pub use graph::{Affine, Discrete, Graph, Node, Op};
pub use import::{Imported, Reply, drop_rounding, import_problem};
pub use model::{Class, Constraint, IndexValues, Indices, Model, Named, Sense, Set, Substituted};
pub use parametric::{Instance, Linearised, Perturbation};
