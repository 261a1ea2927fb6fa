//! Arrays to and from NumPy, through Python's buffers.

use bytemuck::Pod;
use pyo3::buffer::{Element, PyBuffer};
use pyo3::prelude::*;
use pyo3::types::PyByteArray;

/// A copy of a buffer's values, by rows.
pub struct Values<T>(pub Vec<T>);

impl<T: Element> FromPyObject<'_, '_> for Values<T> {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        // An empty buffer need not be aligned.
        if object.len()? == 0 {
            return Ok(Self(Vec::new()));
        }
        PyBuffer::<T>::get(&object)?.to_vec(object.py()).map(Self)
    }
}

impl<'py, T: Pod> IntoPyObject<'py> for Values<T> {
    type Target = PyByteArray;
    type Output = Bound<'py, PyByteArray>;
    type Error = std::convert::Infallible;

    fn into_pyobject(self, py: Python<'py>) -> Result<Self::Output, Self::Error> {
        Ok(PyByteArray::new(py, bytemuck::cast_slice(&self.0)))
    }
}
