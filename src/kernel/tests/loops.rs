//! The loop around a formula: its lengths, its arguments and its threads.

use std::panic::{AssertUnwindSafe, catch_unwind};

use super::{BACKENDS, Backend, Kernels, Routine, Tape, jet_program, run};
use crate::kernel::{emit_asm, emit_clif};

/// Stores a·x + y, and sums it and 1. Padding makes the loop too long to unroll.
fn affine(padding: usize) -> Routine {
    let tape = Tape::new();
    let x = (0..padding).fold(tape.input(0), |x, _| (x + 1.0) - 1.0);
    let value = tape.scalar(0) * x + tape.input(2);
    tape.finish(&[value], &[value, tape.constant(1.0)])
}

#[test]
fn every_length_is_done_exactly_and_nothing_past_it() {
    let x: Vec<f64> = (0..300).map(f64::from).collect();
    for backend in BACKENDS {
        for padding in [0, 40] {
            let kernel = Kernels::new(backend).compile(&affine(padding)).unwrap();
            for len in 0..=260 {
                let (mut store, mut sums) = ([-1.0; 300], [f64::NAN; 2]);
                kernel.run(len, &[&x[..len], &[], &x[1..]], &[2.0], &mut [&mut store], &mut sums);
                let expected: Vec<f64> = x[..len].iter().map(|x| 3.0 * x + 1.0).collect();
                assert_eq!(store[..len], expected);
                assert!(store[len..].iter().all(|&untouched| untouched == -1.0));
                assert_eq!(sums, [expected.iter().sum(), len as f64]);
            }
        }
    }
}

#[test]
fn many_arguments() {
    let tape = Tape::new();
    let values: Vec<_> = (0..40).map(|index| tape.input(index) * tape.scalar(index)).collect();
    let program = tape.finish(&values, &values);
    let scalars: Vec<f64> = (0..40).map(f64::from).collect();
    let inputs: Vec<[f64; 5]> = scalars.iter().map(|&scalar| [scalar; 5]).collect();
    let inputs: Vec<&[f64]> = inputs.iter().map(|input| input.as_slice()).collect();
    for backend in BACKENDS {
        let (stores, sums) = run(backend, &program, &inputs, &scalars);
        for ((store, sum), scalar) in stores.iter().zip(sums).zip(&scalars) {
            assert_eq!((store, sum), (&vec![scalar * scalar; 5], 5.0 * scalar * scalar));
        }
    }
}

#[test]
fn a_program_may_have_no_input_or_no_result() {
    let tape = Tape::new();
    for backend in BACKENDS {
        let program = tape.finish(&[tape.scalar(0).sqrt()], &[]);
        assert_eq!(run(backend, &program, &[&[0.0; 7]], &[9.0]).0, [[3.0; 7]]);
        assert_eq!(run(backend, &tape.finish(&[], &[]), &[&[0.0; 7]], &[]), (vec![], vec![]));
    }
}

#[test]
fn short_or_missing_arguments_are_refused() {
    for backend in BACKENDS {
        let kernel = Kernels::new(backend).compile(&affine(0)).unwrap();
        let runs = |inputs: &[&[f64]], scalars: &[f64], stores: &mut [&mut [f64]], sums: &mut [f64]| {
            catch_unwind(AssertUnwindSafe(|| kernel.run(4, inputs, scalars, stores, sums))).is_ok()
        };
        let x: &[f64] = &[0.0; 4];
        assert!(runs(&[x, x, x], &[1.0], &mut [&mut [0.0; 4]], &mut [0.0; 2]));
        assert!(!runs(&[x, x], &[1.0], &mut [&mut [0.0; 4]], &mut [0.0; 2]));
        assert!(!runs(&[x, x, &x[1..]], &[1.0], &mut [&mut [0.0; 4]], &mut [0.0; 2]));
        assert!(!runs(&[x, x, x], &[], &mut [&mut [0.0; 4]], &mut [0.0; 2]));
        assert!(!runs(&[x, x, x], &[1.0], &mut [&mut [0.0; 3]], &mut [0.0; 2]));
        assert!(!runs(&[x, x, x], &[1.0], &mut [], &mut [0.0; 2]));
        assert!(!runs(&[x, x, x], &[1.0], &mut [&mut [0.0; 4]], &mut [0.0; 1]));
    }
}

#[test]
fn threads_share_the_cache_and_a_kernel_outlives_it() {
    for backend in BACKENDS {
        let kernels = Kernels::new(backend);
        std::thread::scope(|scope| {
            for padding in [0, 1, 0, 1] {
                let kernels = kernels.clone();
                scope.spawn(move || kernels.compile(&affine(padding)).unwrap());
            }
        });
        let kernel = kernels.compile(&affine(0)).unwrap();
        assert_eq!(kernels.compiled(), 2);
        drop(kernels);
        let mut sums = [0.0; 2];
        kernel.run(1, &[&[2.0], &[], &[1.0]], &[3.0], &mut [&mut [0.0]], &mut sums);
        assert_eq!(sums, [7.0, 1.0]);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn dropped_kernels_give_their_memory_back() {
    const COMPILES: usize = 2000;
    let generated_bytes = || -> usize {
        let maps = std::fs::read_to_string("/proc/self/maps").unwrap();
        let size = |line: &str| {
            let [range, "r-xp", _, _, _] = line.split_whitespace().collect::<Vec<_>>()[..] else { return None };
            let (start, end) = range.split_once('-')?;
            Some(usize::from_str_radix(end, 16).ok()? - usize::from_str_radix(start, 16).ok()?)
        };
        maps.lines().filter_map(size).sum()
    };
    let (program, before) = (affine(0), generated_bytes());
    for _ in 0..COMPILES {
        Kernels::new(Backend::Jit).compile(&program).unwrap();
    }
    // A leak would hold a page for each. The margin is for the tests that run beside this one.
    assert!(generated_bytes() < before + COMPILES * 4096 / 4);
}

#[test]
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
fn listings_show_a_vector_loop_without_calls() {
    let program = jet_program(|x| x.softplus());
    let clif = emit_clif(&program).unwrap();
    assert!(clif.contains("load.f64x2") && !clif.contains("call"), "{clif}");
    let maximum = if cfg!(target_arch = "x86_64") { "maxpd" } else { "fcm" };
    assert!(emit_asm(&program).unwrap().contains(maximum));
}
