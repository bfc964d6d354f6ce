//! Owns a kernel's executable memory, and calls it.

use std::fmt;
use std::sync::{Mutex, PoisonError};

use cranelift_codegen::Context;
use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{Module, ModuleError, default_libcall_names};

use super::failed;
use super::translate::{Entry, Loop, WIDEST_STRIDE, translate};
use crate::diagnostic::Diagnostic;
use crate::kernel::Routine;
use crate::kernel::arguments::{Arguments, Needs};

/// Calls with up to this many arrays or sums allocate nothing.
const INLINE_ARGUMENTS: usize = 16;

/// A compiled loop.
pub struct Code {
    entry: Entry,
    stride: usize,
    needs: Needs,
    /// The operations on each entry.
    pub steps: usize,
    _memory: Memory,
}

impl Code {
    /// Gives `None` if the system refuses executable memory.
    pub(super) fn compile(program: &Routine, target: &OwnedTargetIsa) -> Result<Option<Self>, Diagnostic> {
        let Loop { function, stride } = translate(program, target.as_ref());
        let mut memory = Memory(Mutex::new(None));
        let module =
            memory.module().insert(JITModule::new(JITBuilder::with_isa(target.clone(), default_libcall_names())));
        let id = module.declare_anonymous_function(&function.signature).map_err(|error| failed(&error))?;
        match module.define_function(id, &mut Context::for_function(function)) {
            Ok(()) => {}
            Err(ModuleError::Allocation { .. }) => return Ok(None),
            Err(error) => return Err(failed(&error)),
        }
        if module.finalize_definitions().is_err() {
            return Ok(None);
        }
        // SAFETY: `translate` gave the function the parameters of `Entry` and the C calling convention.
        let entry = unsafe { std::mem::transmute::<*const u8, Entry>(module.get_finalized_function(id)) };
        Ok(Some(Self { entry, stride, needs: Needs::of(program), steps: program.steps.len(), _memory: memory }))
    }

    /// The loop takes whole strides only. The entries left over go through it again in padded
    /// copies, since a second loop for them would take as long to compile as the first.
    pub fn run(&self, arguments: Arguments<'_, '_>) {
        let needs = &self.needs;
        needs.check(&arguments);
        let Arguments { len, inputs, scalars, stores, sums } = arguments;
        let inputs = || needs.inputs.iter().map(|&index| &inputs[index][..len]);
        let (stores, sums) = (&mut stores[..needs.stores], &mut sums[..needs.sums]);
        let whole = len & !(self.stride - 1);
        sums.fill(0.0);

        let mut arrays = Buffer::new(std::ptr::null_mut(), needs.inputs.len() + needs.stores);
        let arrays = arrays.as_mut();
        let mut totals = Buffer::new([0.0; WIDEST_STRIDE], needs.sums);
        let totals = totals.as_mut();
        let mut add_lanes = |totals: &[[f64; WIDEST_STRIDE]], lanes: usize| {
            sums.iter_mut().zip(totals).for_each(|(sum, total)| *sum += total[..lanes].iter().sum::<f64>());
        };

        if whole > 0 {
            let read = inputs().map(|input| input.as_ptr().cast_mut());
            let written = stores.iter_mut().map(|store| store.as_mut_ptr());
            arrays.iter_mut().zip(read.chain(written)).for_each(|(array, start)| *array = start);
            // SAFETY: `whole` is a positive multiple of the stride. `check` found every array at least
            // that long and the scalars present. Only stores are written, and they are borrowed uniquely.
            unsafe { (self.entry)(whole, arrays.as_ptr(), scalars.as_ptr(), totals.as_mut_ptr()) };
            add_lanes(totals, self.stride);
        }

        if whole < len {
            let mut copies = Buffer::new([0.0; WIDEST_STRIDE], arrays.len());
            let copies = copies.as_mut();
            for (copy, input) in copies.iter_mut().zip(inputs()) {
                *copy = std::array::from_fn(|lane| input[(whole + lane).min(len - 1)]);
            }
            arrays.iter_mut().zip(copies.iter_mut()).for_each(|(array, copy)| *array = copy.as_mut_ptr());
            // SAFETY: each array is now a copy that holds a whole stride, and the rest is as above.
            unsafe { (self.entry)(self.stride, arrays.as_ptr(), scalars.as_ptr(), totals.as_mut_ptr()) };
            add_lanes(totals, len - whole);
            for (store, copy) in stores.iter_mut().zip(&copies[needs.inputs.len()..]) {
                store[whole..len].copy_from_slice(&copy[..len - whole]);
            }
        }
    }
}

impl fmt::Debug for Code {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Code").field("stride", &self.stride).field("needs", &self.needs).finish_non_exhaustive()
    }
}

/// Frees a module's pages, which Cranelift would leak. The mutex, never locked, makes it `Sync`.
struct Memory(Mutex<Option<JITModule>>);

impl Memory {
    fn module(&mut self) -> &mut Option<JITModule> {
        self.0.get_mut().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Drop for Memory {
    fn drop(&mut self) {
        if let Some(module) = self.module().take() {
            // SAFETY: the only pointer into the module is in the `Code` that owns this and is being
            // dropped, and a call in progress would be borrowing that `Code`.
            unsafe { module.free_memory() };
        }
    }
}

/// A slice that is on the stack when it is short.
struct Buffer<T> {
    inline: [T; INLINE_ARGUMENTS],
    spilled: Vec<T>,
    len: usize,
}

impl<T: Copy> Buffer<T> {
    fn new(fill: T, len: usize) -> Self {
        let spilled = if len > INLINE_ARGUMENTS { vec![fill; len] } else { Vec::new() };
        Self { inline: [fill; INLINE_ARGUMENTS], spilled, len }
    }

    fn as_mut(&mut self) -> &mut [T] {
        self.inline.get_mut(..self.len).unwrap_or(&mut self.spilled)
    }
}
