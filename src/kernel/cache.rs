//! Turns programs into kernels, once each.

use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use rustc_hash::FxHashMap;

use super::arguments::Arguments;
use super::interpreter::Interpreter;
use super::{Routine, jit};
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
    cache: Arc<Mutex<FxHashMap<Routine, Kernel>>>,
    named: Arc<Mutex<FxHashMap<Name, Option<[Kernel; 2]>>>>,
}

/// The machine code that any model in the process has asked for lately. Generating it takes longer than a small solve.
/// Nothing waits for the lock, which a fork may have left held. A leak checker would not find its way into a hash map.
static RECENT: Mutex<Vec<(Routine, Kernel)>> = Mutex::new(Vec::new());
const MOST_RECENT: usize = 256;

/// A word and some numbers that settle which programs are meant.
type Name = (&'static str, Vec<u64>);

impl Kernels {
    pub fn new(backend: Backend) -> Self {
        Self { backend, ..Self::default() }
    }

    /// The kernel that runs `program`, compiled now unless an equal program has been.
    pub fn compile(&self, program: &Routine) -> Result<Kernel, Diagnostic> {
        self.find_or(program, Kernel::generated)
    }

    fn find_or(
        &self,
        program: &Routine,
        generate: fn(&Routine) -> Result<Kernel, Diagnostic>,
    ) -> Result<Kernel, Diagnostic> {
        if let Some(kernel) = self.cache().get(program) {
            return Ok(kernel.clone());
        }
        let recent = || RECENT.try_lock().ok().filter(|_| self.backend == Backend::Jit);
        if let Some(kernel) =
            recent().and_then(|recent| Some(recent.iter().find(|known| known.0 == *program)?.1.clone()))
        {
            return Ok(self.cache().entry(program.clone()).or_insert(kernel).clone());
        }
        // The cache is not locked meanwhile, so threads compile side by side.
        let kernel = match self.backend {
            Backend::Jit => generate(program)?,
            Backend::Interpreter => Kernel::interpreted(program),
        };
        if let Some(mut recent) = recent() {
            if recent.len() == MOST_RECENT {
                recent.remove(0);
            }
            recent.push((program.clone(), kernel.clone()));
        }
        Ok(self.cache().entry(program.clone()).or_insert(kernel).clone())
    }

    /// The kernels of a pair of programs, which are not even recorded if their name is known. Most engines run only some
    /// of them, so each is compiled when it is first run.
    pub fn compile_named(
        &self,
        name: Name,
        programs: impl FnOnce() -> Option<[Routine; 2]>,
    ) -> Result<Option<[Kernel; 2]>, Diagnostic> {
        /// A sweep of a function's own constant makes a name for each value.
        const MOST_NAMES: usize = 1024;
        let named = || self.named.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = named().get(&name) {
            return Ok(known.clone());
        }
        let defer = |program: &Routine| Ok(Kernel(Arc::new(Body::Deferred(program.clone(), OnceLock::new()))));
        let pair = match programs() {
            Some([first, second]) => Some([self.find_or(&first, defer)?, self.find_or(&second, defer)?]),
            None => None,
        };
        let mut named = named();
        if named.len() == MOST_NAMES {
            named.clear();
        }
        Ok(named.entry(name).or_insert(pair).clone())
    }

    /// How many different programs have been compiled.
    pub fn compiled(&self) -> usize {
        self.cache().len()
    }

    fn cache(&self) -> MutexGuard<'_, FxHashMap<Routine, Kernel>> {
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
    Deferred(Routine, OnceLock<Kernel>),
}

impl Kernel {
    /// Generates code afresh, whatever has been compiled before.
    pub fn generated(program: &Routine) -> Result<Self, Diagnostic> {
        let code = jit::compile(program)?;
        Ok(code.map_or_else(|| Self::interpreted(program), |code| Self(Arc::new(Body::Machine(Box::new(code))))))
    }

    pub fn interpreted(program: &Routine) -> Self {
        Self(Arc::new(Body::Steps(Interpreter::new(program))))
    }

    /// Runs the program on entries `0..len`, and overwrites those entries of `stores`, and `sums`.
    ///
    /// # Panics
    ///
    /// If an argument that the program uses is missing or shorter than `len`.
    pub fn run(&self, len: usize, inputs: &[&[f64]], scalars: &[f64], stores: &mut [&mut [f64]], sums: &mut [f64]) {
        self.run_on(|_| 1, Arguments { len, inputs, scalars, stores, sums });
    }

    /// The same on as many threads as `threads` gives for work like so many multiplications.
    pub fn run_on(&self, threads: fn(usize) -> usize, arguments: Arguments<'_, '_>) {
        /// A formula of this many steps is bound by its arrays, which are in this core's cache. A further step costs so much.
        const SHORT: usize = 12;
        const STEP: usize = 16;
        match &*self.0 {
            Body::Machine(code) => match threads(arguments.len * code.steps.saturating_sub(SHORT) * STEP) {
                1 => code.run(arguments),
                threads => arguments.share(threads, &|part| code.run(part)),
            },
            Body::Steps(interpreter) => interpreter.run(arguments),
            Body::Deferred(program, kernel) => {
                let kernel =
                    kernel.get_or_init(|| Self::generated(program).unwrap_or_else(|_| Self::interpreted(program)));
                kernel.run_on(threads, arguments);
            }
        }
    }
}
