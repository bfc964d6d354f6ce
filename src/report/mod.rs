//! Results as text, JSON and HTML. Nothing here prints or writes a file.

mod check;
mod html;
mod json;
mod solution;
mod words;

pub use html::Page;
