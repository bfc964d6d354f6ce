//! Turns programs into kernels, once each.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rustc_hash::FxHashMap;

use super::arguments::Arguments;
use super::interpreter::Interpreter;
use super::{Program, jit};
use crate::diagnostic::Diagnostic;

/// How kernels are run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Backend {
    /// As machine code. On a host where none can be generated or run, they are interpreted.
    #[default]
    Jit,
    /// Step by step, with no code generation.
    Interpreter,
}

/// The kernels compiled so far. Clones share them.
#[derive(Clone, Debug, Default)]
pub struct Kernels {
    backend: Backend,
    cache: Arc<Mutex<FxHashMap<Program, Kernel>>>,
}

impl Kernels {
    pub fn new(backend: Backend) -> Self {
        Self { backend, cache: Arc::default() }
    }

    /// The kernel that runs `program`, compiled now unless an equal program has been.
    pub fn compile(&self, program: &Program) -> Result<Kernel, Diagnostic> {
        if let Some(kernel) = self.cache().get(program) {
            return Ok(kernel.clone());
        }
        // The cache is not locked meanwhile, so threads compile side by side.
        let code = match self.backend {
            Backend::Jit => jit::compile(program)?,
            Backend::Interpreter => None,
        };
        let kernel = Kernel(Arc::new(
            code.map_or_else(|| Body::Steps(Interpreter::new(program)), |code| Body::Machine(Box::new(code))),
        ));
        Ok(self.cache().entry(program.clone()).or_insert(kernel).clone())
    }

    /// How many different programs have been compiled.
    pub fn compiled(&self) -> usize {
        self.cache().len()
    }

    fn cache(&self) -> MutexGuard<'_, FxHashMap<Program, Kernel>> {
        self.cache.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A program that is ready to run. Clones share its code, which is freed with the last of them.
#[derive(Clone, Debug)]
pub struct Kernel(Arc<Body>);

#[derive(Debug)]
enum Body {
    Machine(Box<jit::Code>),
    Steps(Interpreter),
}

impl Kernel {
    /// Runs the program on entries `0..len`, and overwrites those entries of `stores`, and `sums`.
    ///
    /// # Panics
    ///
    /// If an argument that the program uses is missing or shorter than `len`.
    pub fn run(&self, len: usize, inputs: &[&[f64]], scalars: &[f64], stores: &mut [&mut [f64]], sums: &mut [f64]) {
        let arguments = Arguments { len, inputs, scalars, stores, sums };
        match &*self.0 {
            Body::Machine(code) => code.run(arguments),
            Body::Steps(interpreter) => interpreter.run(arguments),
        }
    }
}
