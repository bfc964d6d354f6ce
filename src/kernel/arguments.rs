//! The arrays of one call, checked against the program that will read and write them.

use super::Routine;
use super::operation::Operation;

/// What a kernel is called with.
pub struct Arguments<'a, 'store> {
    pub len: usize,
    pub inputs: &'a [&'a [f64]],
    pub scalars: &'a [f64],
    pub stores: &'a mut [&'store mut [f64]],
    pub sums: &'a mut [f64],
}

impl Arguments<'_, '_> {
    /// Runs a share of the entries on each of so many threads. The sums are added in order, so a run repeats exactly.
    pub fn share(self, threads: usize, run: &(dyn Fn(Arguments<'_, '_>) + Sync)) {
        if threads == 1 {
            return run(self);
        }
        let Self { len, inputs, scalars, stores, sums } = self;
        let (cut, mut later_sums) = (len * (threads / 2) / threads, vec![0.0; sums.len()]);
        let later_inputs: Vec<&[f64]> = inputs.iter().map(|input| input.get(cut..).unwrap_or_default()).collect();
        let (mut stores, mut later_stores): (Vec<_>, Vec<_>) =
            stores.iter_mut().map(|store| store.split_at_mut(cut.min(store.len()))).unzip();
        let first = Arguments { len: cut, inputs, scalars, stores: &mut stores, sums };
        let later = Arguments {
            len: len - cut,
            inputs: &later_inputs,
            scalars,
            stores: &mut later_stores,
            sums: &mut later_sums,
        };
        rayon::join(|| first.share(threads / 2, run), || later.share(threads - threads / 2, run));
        sums.iter_mut().zip(later_sums).for_each(|(sum, later)| *sum += later);
    }
}

/// The arguments that a program touches.
#[derive(Debug)]
pub struct Needs {
    /// The inputs that are read. Any other may be empty or missing.
    pub inputs: Vec<usize>,
    pub scalars: usize,
    pub stores: usize,
    pub sums: usize,
}

impl Needs {
    pub fn of(program: &Routine) -> Self {
        let mut needs = Self { inputs: Vec::new(), scalars: 0, stores: program.stores.len(), sums: program.sums.len() };
        for step in &program.steps {
            match *step {
                Operation::Input(index) => needs.inputs.push(index),
                Operation::Scalar(index) => needs.scalars = needs.scalars.max(index.saturating_add(1)),
                _ => {}
            }
        }
        needs
    }

    /// Panics unless everything that the program touches lies inside `arguments`.
    pub fn check(&self, arguments: &Arguments<'_, '_>) {
        let Arguments { len, inputs, scalars, stores, sums } = arguments;
        for &index in &self.inputs {
            assert!(inputs.get(index).is_some_and(|input| input.len() >= *len), "kernel input {index} is too short");
        }
        for index in 0..self.stores {
            assert!(stores.get(index).is_some_and(|store| store.len() >= *len), "kernel store {index} is too short");
        }
        assert!(scalars.len() >= self.scalars, "the kernel reads {} scalars", self.scalars);
        assert!(sums.len() >= self.sums, "the kernel writes {} sums", self.sums);
    }
}
