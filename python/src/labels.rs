//! Labels, between Python's strings, numbers and tuples and the library's.

use optc::{IndexSet, Label};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::{PyString, PyTuple};

use crate::worker::run_here;

/// Every whole number up to this has a float of its own.
const LARGEST_EXACT: f64 = (1u64 << 53) as f64;

pub fn set_of(py: Python<'_>, members: &[Bound<'_, PyAny>]) -> PyResult<IndexSet> {
    let member = |member: &Bound<'_, PyAny>| match member.cast::<PyTuple>() {
        Ok(parts) => parts.iter().map(|part| single(&part)).collect::<PyResult<_>>().map(Label::Tuple),
        Err(_) => single(member),
    };
    let labels = members.iter().map(member).collect::<PyResult<Vec<_>>>()?;
    run_here(py, || IndexSet::new(labels))
}

fn single(label: &Bound<'_, PyAny>) -> PyResult<Label> {
    match label.cast::<PyString>() {
        Ok(text) => Ok(text.to_str()?.into()),
        Err(_) => label.extract().map(Label::Number),
    }
}

pub fn members_of<'py>(py: Python<'py>, set: &IndexSet) -> PyResult<Vec<Bound<'py, PyAny>>> {
    set.iter().map(|label| to_python(py, &label)).collect()
}

fn to_python<'py>(py: Python<'py>, label: &Label) -> PyResult<Bound<'py, PyAny>> {
    match label {
        Label::Text(text) => (**text).into_bound_py_any(py),
        Label::Number(number) if number.fract() == 0.0 && number.abs() <= LARGEST_EXACT => {
            (*number as i64).into_bound_py_any(py)
        }
        Label::Number(number) => number.into_bound_py_any(py),
        Label::Tuple(parts) => {
            let parts = parts.iter().map(|part| to_python(py, part)).collect::<PyResult<Vec<_>>>()?;
            PyTuple::new(py, parts).map(Bound::into_any)
        }
        other => other.to_string().into_bound_py_any(py),
    }
}
