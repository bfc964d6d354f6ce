//! Arrays on their way in and out.
//!
//! On the way in, NumPy is shown the vector that the library will keep, and writes into it. One pass so converts any
//! type and order, and the module needs nothing of NumPy's C interface.

use std::any::Any;

use bytemuck::Pod;
use optc::Axis;
use pyo3::exceptions::PyMemoryError;
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyDict};

use crate::labels;
use crate::worker::run_here;

/// The starts of rows, the columns and the entries, as `usize`, `usize` and `f64`.
type CompressedRows<'py> = [Bound<'py, PyByteArray>; 3];

/// For each axis, its labels if it has any.
type Labels<'py> = Vec<Option<Vec<Bound<'py, PyAny>>>>;

/// An array that the library holds.
#[pyclass(frozen, module = "optc._optc")]
pub struct Value(pub optc::Value);

#[pymethods]
impl Value {
    #[staticmethod]
    fn scalar(number: f64) -> Value {
        Value(number.into())
    }

    /// `entries` has the bytes of each `f64`, the last axis changing fastest.
    #[staticmethod]
    fn from_bytes(py: Python<'_>, shape: Vec<usize>, entries: &[u8]) -> PyResult<Value> {
        let entries = entries.as_chunks().0.iter().map(|&entry| f64::from_ne_bytes(entry)).collect();
        run_here(py, || optc::Value::with_axes(shape, entries)).map(Value)
    }

    /// `fill` is called with something that `numpy.asarray` sees as the entries, the last axis changing fastest.
    #[staticmethod]
    #[pyo3(signature = (shape, fill, labels=None))]
    fn dense(
        py: Python<'_>,
        shape: Vec<usize>,
        fill: &Bound<'_, PyAny>,
        labels: Option<Labels<'_>>,
    ) -> PyResult<Value> {
        let axis = |(at, &size): (usize, &usize)| match labels.as_ref().and_then(|labels| labels.get(at)?.as_ref()) {
            Some(members) => labels::set_of(py, members).map(Axis::from),
            None => Ok(size.into()),
        };
        let axes = shape.iter().enumerate().map(axis).collect::<PyResult<Vec<_>>>()?;
        let entries = filled(shape.iter().fold(1, |len: usize, &size| len.saturating_mul(size)), 'f', fill)?;
        run_here(py, || optc::Value::with_axes(axes, entries)).map(Value)
    }

    /// `fills` write the starts of the rows, then the columns, then the entries.
    #[staticmethod]
    fn sparse(py: Python<'_>, shape: [usize; 2], stored: usize, fills: [Bound<'_, PyAny>; 3]) -> PyResult<Value> {
        let starts = filled(shape[0].saturating_add(1), 'u', &fills[0])?;
        let (indices, entries) = (filled(stored, 'u', &fills[1])?, filled(stored, 'f', &fills[2])?);
        run_here(py, || optc::Value::from_compressed_rows(shape[1], starts, indices, entries)).map(Value)
    }

    #[getter]
    fn shape(&self) -> Vec<usize> {
        self.0.axes().iter().map(Axis::size).collect()
    }

    fn labels<'py>(&self, py: Python<'py>) -> PyResult<Labels<'py>> {
        self.0.axes().iter().map(|axis| axis.labels().map(|set| labels::members_of(py, set)).transpose()).collect()
    }

    /// A name for each axis, or for each part of its tuples.
    fn headings(&self) -> Vec<String> {
        self.0.axes().headings()
    }

    /// A copy of every entry, the last axis changing fastest.
    fn entries<'py>(&self, py: Python<'py>) -> Bound<'py, PyByteArray> {
        bytes(py, &self.0.entries())
    }

    /// A copy of a sparse matrix.
    fn compressed_rows<'py>(&self, py: Python<'py>) -> Option<CompressedRows<'py>> {
        let matrix = self.0.to_sparse()?;
        Some([bytes(py, matrix.row_offsets()), bytes(py, matrix.col_indices()), bytes(py, matrix.values())])
    }
}

pub fn bytes<'py, T: Pod>(py: Python<'py>, entries: &[T]) -> Bound<'py, PyByteArray> {
    PyByteArray::new(py, bytemuck::cast_slice(entries))
}

/// A vector that `fill` has written. `kind` is NumPy's letter for its type.
fn filled<T: Pod + Send + Sync>(len: usize, kind: char, fill: &Bound<'_, PyAny>) -> PyResult<Vec<T>> {
    // `vec!` ends the process if it cannot have its memory, so that is tried first. The library counts in 32 bits.
    if u32::try_from(len).is_err() || Vec::<T>::new().try_reserve_exact(len).is_err() {
        return Err(PyMemoryError::new_err(format!("there is no room for an array of {len} entries")));
    }
    let mut entries = vec![T::zeroed(); len];
    let (address, code) = (entries.as_mut_ptr().expose_provenance(), format!("={kind}{}", size_of::<T>()));
    let draft = Bound::new(fill.py(), Draft { entries: Box::new(entries), address, len, code })?;
    fill.call1((&draft,))?;
    // Each view holds a reference to the draft. If one is left, the draft keeps the memory that it points to.
    // SAFETY: `draft` is a live object, and this thread is attached to the interpreter.
    #[allow(unsafe_code)]
    let is_unseen = unsafe { pyo3::ffi::Py_REFCNT(draft.as_ptr()) } == 1;
    let mut draft = draft.borrow_mut();
    let entries = draft.entries.downcast_mut::<Vec<T>>().expect("the draft was made of such a vector");
    Ok(if is_unseen { std::mem::take(entries) } else { entries.clone() })
}

/// A vector, while NumPy writes it.
#[pyclass(module = "optc._optc")]
struct Draft {
    entries: Box<dyn Any + Send + Sync>,
    address: usize,
    len: usize,
    code: String,
}

#[pymethods]
impl Draft {
    #[getter]
    fn __array_interface__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let (interface, is_read_only) = (PyDict::new(py), false);
        interface.set_item("version", 3)?;
        interface.set_item("shape", (self.len,))?;
        interface.set_item("typestr", &self.code)?;
        interface.set_item("data", (self.address, is_read_only))?;
        Ok(interface)
    }
}
