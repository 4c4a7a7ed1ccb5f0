//! The rows of a result.

use std::path::PathBuf;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float32Type, Float64Type, Int64Type, UInt64Type};
use arrow_array::{RecordBatch, RecordBatchIterator};
use arrow_schema::{DataType, SchemaRef};
use pyo3::prelude::*;
use pyo3::types::{PyCapsule, PyDict, PyList};
use vpart::cli::embedded::{Preview, Table, TableReader};

use crate::capsule;
use crate::errors::Error;
use crate::job::Job;

#[pyclass(frozen, module = "vpart._vpart")]
pub struct Rows(pub Table);

impl Rows {
    fn job<T: Send + 'static>(
        &self,
        listener: &Bound<PyAny>,
        work: impl FnOnce(&Table) -> vpart::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let table = self.0.clone();
        Job::new(self.0.watch()).run(listener, move || work(&table))
    }
}

#[pymethods]
impl Rows {
    fn top(&self, count: u64, listener: &Bound<PyAny>) -> PyResult<Self> {
        self.job(listener, move |table| table.top(count)).map(Self)
    }

    fn groups(&self, listener: &Bound<PyAny>) -> PyResult<Self> {
        self.job(listener, Table::groups).map(Self)
    }

    fn count(&self, listener: &Bound<PyAny>) -> PyResult<u64> {
        self.job(listener, Table::count)
    }

    fn columns(&self, listener: &Bound<PyAny>) -> PyResult<Vec<String>> {
        Ok(self.job(listener, Table::schema)?.fields().iter().map(|field| field.name().clone()).collect())
    }

    fn summary(&self, listener: &Bound<PyAny>) -> PyResult<String> {
        self.job(listener, Table::summary)
    }

    fn stats(&self, listener: &Bound<PyAny>) -> PyResult<String> {
        self.job(listener, Table::stats)
    }

    fn preview<'py>(&self, listener: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyDict>> {
        let Preview { title, summary, text, html, rows, is_whole } = self.job(listener, Table::preview)?;
        let preview = PyDict::new(listener.py());
        for (key, value) in [("title", title), ("summary", summary), ("text", text), ("html", html)] {
            preview.set_item(key, value)?;
        }
        preview.set_item("rows", rows)?;
        preview.set_item("is_whole", is_whole)?;
        Ok(preview)
    }

    /// A stream that makes its batches as they are taken.
    fn stream<'py>(&self, listener: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyCapsule>> {
        capsule::export(listener.py(), self.job(listener, TableReader::new)?)
    }

    fn batches(&self, listener: &Bound<PyAny>) -> PyResult<Batches> {
        self.job(listener, Table::batches).map(Batches)
    }

    fn write(&self, path: PathBuf, verbatim_ids: bool, force: bool, listener: &Bound<PyAny>) -> PyResult<()> {
        self.job(listener, move |table| table.write(&path, verbatim_ids, force))
    }

    fn report(&self, path: PathBuf, force: bool, listener: &Bound<PyAny>) -> PyResult<()> {
        self.job(listener, move |table| table.report(&path, force))
    }

    fn close(&self, py: Python) {
        py.detach(|| self.0.close());
    }
}

/// Rows in memory.
#[pyclass(frozen, module = "vpart._vpart")]
pub struct Batches(Vec<RecordBatch>);

#[pymethods]
impl Batches {
    /// Each column's name and its values as Python objects.
    fn to_dict<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let columns = PyDict::new(py);
        for (at, field) in self.schema()?.fields().iter().enumerate() {
            let values = PyList::empty(py);
            for array in self.0.iter().map(|batch| batch.column(at)) {
                py.check_signals()?;
                match field.data_type() {
                    DataType::Int64 => extend(&values, array.as_primitive::<Int64Type>()),
                    DataType::UInt64 => extend(&values, array.as_primitive::<UInt64Type>()),
                    DataType::Float32 => extend(&values, array.as_primitive::<Float32Type>()),
                    DataType::Float64 => extend(&values, array.as_primitive::<Float64Type>()),
                    _ => extend(&values, array.as_string::<i32>()),
                }?;
            }
            columns.set_item(field.name(), values)?;
        }
        Ok(columns)
    }

    #[pyo3(signature = (requested_schema = None))]
    fn __arrow_c_stream__<'py>(
        &self,
        py: Python<'py>,
        requested_schema: Option<Bound<'py, PyAny>>,
    ) -> PyResult<Bound<'py, PyCapsule>> {
        // The protocol lets a producer keep its own types.
        drop(requested_schema);
        capsule::export(py, RecordBatchIterator::new(self.0.clone().into_iter().map(Ok), self.schema()?))
    }
}

impl Batches {
    fn schema(&self) -> PyResult<SchemaRef> {
        self.0.first().map(RecordBatch::schema).ok_or_else(|| Error::new_err("the rows have no columns"))
    }
}

fn extend<'py>(list: &Bound<'py, PyList>, values: impl IntoIterator<Item: IntoPyObject<'py>>) -> PyResult<()> {
    values.into_iter().try_for_each(|value| list.append(value))
}
