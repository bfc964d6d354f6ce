//! The C interface: the library, as thinly as C can call it. The comments on what it exports are those of the header.

#![allow(non_camel_case_types)]
// The rules on pointers are the same for every function, and open the header.
#![allow(clippy::missing_safety_doc)]

mod arguments;
mod derivatives;
mod error;
mod model;
mod options;
mod solution;
mod workers;

use std::ffi::c_char;

/// The library's version, such as "0.2.0".
#[unsafe(no_mangle)]
pub extern "C" fn optc_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}
