//! Results as text, JSON and HTML. Nothing here prints or writes a file.

mod check;
mod html;
mod json;
mod sensitivity;
mod sol;
mod solution;
mod tabulate;
mod words;

pub use check::smoothness;
pub use html::Page;
pub use words::number;
