//! What has been worked out about large dense matrices, kept for as long as each of them lives.

use std::sync::{Arc, Mutex, PoisonError, Weak};

use super::Outcome;
use super::matmul::LARGE;
use crate::linalg::Dense;

/// More matrices than this are rarely used twice, and the list is searched from end to end.
const MOST: usize = 64;

/// Shared by every elaboration of a program, so that none repeats a pass over its data.
#[derive(Default)]
pub struct Matrices(Mutex<Vec<(Weak<Dense>, Known)>>);

#[derive(Default)]
struct Known {
    is_finite: bool,
    transpose: Option<Arc<Dense>>,
}

impl Matrices {
    /// Takes it on trust that every entry is finite.
    pub fn assume_finite(&self, matrix: &Arc<Dense>) {
        self.with(matrix, |known| known.is_finite = true);
    }

    pub(super) fn check_finite(&self, matrix: &Arc<Dense>) -> Outcome<()> {
        if !self.with(matrix, |known| known.is_finite) {
            super::value::check_finite(&matrix.data)?;
            self.assume_finite(matrix);
        }
        Ok(())
    }

    pub(super) fn transpose(&self, matrix: &Arc<Dense>) -> Arc<Dense> {
        let (transpose, is_finite) = self.with(matrix, |known| {
            (known.transpose.get_or_insert_with(|| Arc::new(matrix.transpose())).clone(), known.is_finite)
        });
        if is_finite {
            self.assume_finite(&transpose);
        }
        transpose
    }

    fn with<T>(&self, matrix: &Arc<Dense>, work: impl FnOnce(&mut Known) -> T) -> T {
        if matrix.data.len() <= LARGE {
            return work(&mut Known::default());
        }
        let mut list = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        list.retain(|(original, _)| original.strong_count() > 0);
        let at = list.iter().position(|(original, _)| original.as_ptr() == Arc::as_ptr(matrix)).unwrap_or(list.len());
        if at == list.len() && at < MOST {
            list.push((Arc::downgrade(matrix), Known::default()));
        }
        work(list.get_mut(at).map_or(&mut Known::default(), |(_, known)| known))
    }
}
