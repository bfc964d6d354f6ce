//! `optc._optc`: the library, as thinly as Python can call it. The package in `python/optc` gives it Python's habits.

#![warn(unsafe_code)]

mod batch;
mod fault;
mod labels;
mod model;
mod shard;
mod solution;
mod value;
mod worker;

use pyo3::prelude::*;

/// A solve makes many short-lived arrays, and the system's allocator gives each large one back to the kernel.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[pymodule]
mod _optc {
    use std::ffi::OsString;

    use super::*;
    #[pymodule_export]
    use crate::shard::{Shard, check_sums, solve_shards};
    #[pymodule_export]
    use crate::{
        batch::Batcher,
        model::{Model, Stop},
        solution::Solution,
        value::Value,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// Runs the `optc` command and returns its exit code. It may end the process.
    #[pyfunction]
    fn command(py: Python<'_>, words: Vec<OsString>) -> u8 {
        py.detach(|| optc::cli::main(words))
    }

    /// Panics where a solve would run, so that a test can see what becomes of that.
    #[pyfunction]
    fn panic(py: Python<'_>) -> PyResult<()> {
        worker::run(py, || panic!("a panic was asked for"))
    }
}
