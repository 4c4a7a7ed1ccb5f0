//! `vpart._vpart`, the private module under the Python package. It carries values between Python and
//! [`vpart::cli::embedded`], and decides nothing about graphs.

mod capsule;
mod errors;
mod job;
mod rows;
mod source;
mod values;

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyList};
use vpart::cli::Launcher;
use vpart::cli::embedded::{self, Given, Reply, Request};

use self::errors::to_python;
use self::job::Job;

/// A value is a truth, a list of strings, or an iterator of the parts of a table.
fn given<'py>(job: &mut Job<'py>, value: &Bound<'py, PyAny>) -> PyResult<Given> {
    if let Ok(truth) = value.cast::<PyBool>() {
        Ok(Given::Truth(truth.is_true()))
    } else if value.is_instance_of::<PyList>() {
        Ok(Given::Texts(value.extract()?))
    } else {
        Ok(Given::Batches(Box::new(job.source(value.try_iter()?))))
    }
}

/// Runs a command. Returns its rows, the JSON of `info`, or nothing.
#[pyfunction]
fn run<'py>(
    command: String,
    edges: Option<&Bound<'py, PyAny>>,
    store: Option<PathBuf>,
    is_temporary: bool,
    keywords: Vec<(String, Bound<'py, PyAny>)>,
    listener: &Bound<'py, PyAny>,
) -> PyResult<Bound<'py, PyAny>> {
    let py = listener.py();
    let watch = Arc::default();
    let mut job = Job::new(&watch);
    let edges = edges.map(|edges| given(&mut job, edges)).transpose()?;
    let keywords = keywords.into_iter().map(|(name, value)| Ok((name, given(&mut job, &value)?)));
    let request = Request { command, edges, store, is_temporary, keywords: keywords.collect::<PyResult<_>>()? };
    match job.run(listener, move || embedded::run(request, &watch))? {
        Reply::Done => py.None().into_bound_py_any(py),
        Reply::Info(json) => json.into_bound_py_any(py),
        Reply::Rows(table) => rows::Rows(table).into_bound_py_any(py),
    }
}

/// Every command's keywords, as JSON.
#[pyfunction]
fn grammar() -> PyResult<String> {
    embedded::grammar().map_err(to_python)
}

/// Runs the command in this process, and returns its exit status.
#[pyfunction]
fn main(py: Python, program: [OsString; 2], words: Vec<OsString>) -> u8 {
    py.detach(|| vpart::cli::main_from(Launcher { program, words }))
}

/// The place for a store, which goes when this is closed or collected.
#[pyclass(frozen, module = "vpart._vpart")]
struct TemporaryStore {
    #[pyo3(get)]
    path: OsString,
    #[pyo3(get)]
    tmp: OsString,
    store: Mutex<Option<embedded::TemporaryStore>>,
}

#[pymethods]
impl TemporaryStore {
    #[new]
    fn new(py: Python, tmp: Option<PathBuf>) -> PyResult<Self> {
        let _running = job::Running::begin()?;
        let store = py.detach(|| embedded::TemporaryStore::new(tmp.as_deref())).map_err(to_python)?;
        Ok(Self { path: store.path().into(), tmp: store.tmp().into(), store: Some(store).into() })
    }

    fn close(&self, py: Python) {
        let store = self.store.lock().unwrap_or_else(PoisonError::into_inner).take();
        py.detach(|| drop(store));
    }
}

#[pymodule]
mod _vpart {
    #[pymodule_export]
    use super::{TemporaryStore, grammar, job::settle, main, rows::Batches, rows::Rows, run};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
