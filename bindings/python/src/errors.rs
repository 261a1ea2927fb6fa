//! The library's errors as exceptions.

use pyo3::exceptions::PyException;
use pyo3::{PyErr, create_exception};

create_exception!(radapt, Error, PyException, "A call has failed, on every rank alike.");
create_exception!(radapt, InputError, Error, "An argument, a setting or a file cannot be used.");

pub fn raised(error: radapt::Error) -> PyErr {
    match error {
        radapt::Error::Input { .. } => InputError::new_err(error.to_string()),
        _ => Error::new_err(error.to_string()),
    }
}
