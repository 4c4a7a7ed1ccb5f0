//! The package's exceptions, which are defined in Python.

use pyo3::{PyErr, import_exception};
use vpart::ErrorKind;

import_exception!(vpart._errors, Error);
import_exception!(vpart._errors, InputError);
import_exception!(vpart._errors, DamagedStoreError);
import_exception!(vpart._errors, ResourceError);

pub fn to_python(error: vpart::Error) -> PyErr {
    let message = error.to_string();
    match error.kind() {
        ErrorKind::Invalid => InputError::new_err(message),
        ErrorKind::Damaged => DamagedStoreError::new_err(message),
        ErrorKind::System | ErrorKind::ClosedPipe => ResourceError::new_err(message),
        _ => Error::new_err(message),
    }
}
