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
