//! Published first-order methods, one a file, and the parts that they share.

mod accelerated;
mod bounds;
mod descent;
mod oracle;
mod prox;
mod schedule;

pub use schedule::Schedule;
