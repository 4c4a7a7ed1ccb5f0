//! Columns of Python objects, or of NumPy's numbers, as Arrow arrays.

use std::sync::Arc;

use arrow_array::builder::{LargeBinaryBuilder, LargeStringBuilder};
use arrow_array::{
    ArrayRef, BooleanArray, Float32Array, Float64Array, Int64Array, LargeListArray, NullArray, RecordBatch, UInt64Array,
};
use arrow_buffer::{Buffer, NullBuffer, OffsetBuffer};
use arrow_schema::{Field, Schema};
use pyo3::prelude::*;
use pyo3::pybacked::{PyBackedBytes, PyBackedStr};
use pyo3::types::{PyBytes, PyFloat, PyFrozenSet, PyInt, PyList, PySet, PyString};

use crate::errors::InputError;

/// The extension type by which the reader knows a column that no Arrow type could hold. It fails only if it is chosen.
const OBJECTS: (&str, &str) = ("ARROW:extension:name", "vpart.objects");

/// Below this, a double holds every whole number.
const EXACT_IN_DOUBLE: u128 = 1 << f64::MANTISSA_DIGITS;

/// A column is its name, a NumPy type such as `i8`, and its bytes; or its name, an empty string, and its objects.
pub fn batch(columns: &Bound<PyList>) -> PyResult<RecordBatch> {
    let mut fields = Vec::new();
    let mut arrays = Vec::new();
    for column in columns {
        let (name, code, data): (String, String, Bound<PyAny>) = column.extract()?;
        let array = match code.as_str() {
            "" => of_cells(data.try_iter()?.map(|value| Cell::of(&value?, true)).collect::<PyResult<_>>()?),
            code => Some(of_numbers(code, data.cast::<PyBytes>()?.as_bytes())?),
        };
        let metadata = array.is_none().then(|| (OBJECTS.0.to_owned(), OBJECTS.1.to_owned()));
        let array = match array {
            Some(array) => array,
            None => Arc::new(NullArray::new(data.len()?)),
        };
        let metadata = std::collections::HashMap::from_iter(metadata);
        fields.push(Field::new(name, array.data_type().clone(), true).with_metadata(metadata));
        arrays.push(array);
    }
    RecordBatch::try_new(Arc::new(Schema::new(fields)), arrays).map_err(|cause| InputError::new_err(cause.to_string()))
}

fn of_numbers(code: &str, bytes: &[u8]) -> PyResult<ArrayRef> {
    let buffer = Buffer::from_slice_ref(bytes);
    Ok(match code {
        "i8" => Arc::new(Int64Array::new(buffer.into(), None)),
        "u8" => Arc::new(UInt64Array::new(buffer.into(), None)),
        "f4" => Arc::new(Float32Array::new(buffer.into(), None)),
        "f8" => Arc::new(Float64Array::new(buffer.into(), None)),
        _ => return Err(InputError::new_err(format!("cannot read numbers of the type {code}"))),
    })
}

enum Cell {
    Null,
    Truth(bool),
    Integer(i128),
    Float(f64),
    Text(PyBackedStr),
    Bytes(PyBackedBytes),
    List(Vec<Cell>),
    Unfit,
}

impl Cell {
    fn of(value: &Bound<PyAny>, may_be_list: bool) -> PyResult<Self> {
        let text = |text: Bound<PyString>| PyBackedStr::try_from(text).map_or(Self::Unfit, Self::Text);
        let is_list = || {
            value.is_instance_of::<PyList>() || value.is_instance_of::<PySet>() || value.is_instance_of::<PyFrozenSet>()
        };
        Ok(if value.is_exact_instance_of::<PyInt>() {
            match value.extract::<i64>().map(i128::from).or_else(|_| value.extract()) {
                Ok(number) => Self::Integer(number),
                Err(_) => text(value.str()?),
            }
        } else if let Ok(string) = value.cast::<PyString>() {
            text(string.clone())
        } else if let Ok(number) = value.cast::<PyFloat>() {
            Self::Float(number.value())
        } else if value.is_none() {
            Self::Null
        } else if let Ok(bytes) = value.cast::<PyBytes>() {
            Self::Bytes(bytes.clone().into())
        } else if may_be_list && is_list() {
            Self::List(value.try_iter()?.map(|element| Self::of(&element?, false)).collect::<PyResult<_>>()?)
        } else {
            match value.get_type().name()?.to_str()? {
                "bool" | "bool_" => Self::Truth(value.is_truthy()?),
                "NAType" | "NaTType" => Self::Null,
                "UUID" | "Decimal" | "date" | "datetime" | "Timestamp" => text(value.str()?),
                // The shortest digits are the number that was meant, and compare with a bound as such.
                "float32" | "float16" => value.str()?.to_str()?.parse().map_or(Self::Unfit, Self::Float),
                _ => value.extract().map_or(Self::Unfit, Self::Integer),
            }
        })
    }

    /// pandas marks a missing string with NaN.
    fn is_missing(&self) -> bool {
        matches!(self, Self::Null) || matches!(self, Self::Float(number) if number.is_nan())
    }

    fn integer<T: TryFrom<i128>>(&self) -> Option<T> {
        if let Self::Integer(number) = *self { number.try_into().ok() } else { None }
    }

    fn double(&self) -> Option<f64> {
        match *self {
            Self::Float(number) => Some(number),
            Self::Integer(number) if number.unsigned_abs() < EXACT_IN_DOUBLE => Some(number as f64),
            _ => None,
        }
    }
}

/// The array of what `convert` makes of the cells, if it takes all that are there.
fn all<T, A>(cells: &[Cell], convert: impl Fn(&Cell) -> Option<T>) -> Option<ArrayRef>
where
    A: FromIterator<Option<T>> + arrow_array::Array + 'static,
{
    let values = cells.iter().map(|cell| if cell.is_missing() { Some(None) } else { convert(cell).map(Some) });
    Some(Arc::new(A::from_iter(values.collect::<Option<Vec<_>>>()?)))
}

/// In the narrowest type that holds them all exactly. Numbers among text become text, as they would in a file.
fn of_cells(cells: Vec<Cell>) -> Option<ArrayRef> {
    match cells.iter().find(|cell| !cell.is_missing()) {
        None => Some(Arc::new(NullArray::new(cells.len()))),
        Some(Cell::Truth(_)) => {
            all::<_, BooleanArray>(&cells, |cell| if let Cell::Truth(truth) = *cell { Some(truth) } else { None })
        }
        Some(Cell::Bytes(_)) => of_bytes(&cells),
        Some(Cell::List(_)) => of_lists(cells),
        Some(_) => all::<_, Int64Array>(&cells, Cell::integer::<i64>)
            .or_else(|| all::<_, UInt64Array>(&cells, Cell::integer::<u64>))
            .or_else(|| all::<_, Float64Array>(&cells, Cell::double))
            .or_else(|| of_text(&cells)),
    }
}

fn of_text(cells: &[Cell]) -> Option<ArrayRef> {
    let mut texts = LargeStringBuilder::new();
    for cell in cells {
        match cell {
            _ if cell.is_missing() => texts.append_null(),
            Cell::Text(text) => texts.append_value(text),
            Cell::Integer(number) => texts.append_value(number.to_string()),
            Cell::Float(number) => texts.append_value(number.to_string()),
            _ => return None,
        }
    }
    Some(Arc::new(texts.finish()))
}

fn of_bytes(cells: &[Cell]) -> Option<ArrayRef> {
    let mut strings = LargeBinaryBuilder::new();
    for cell in cells {
        match cell {
            _ if cell.is_missing() => strings.append_null(),
            Cell::Bytes(bytes) => strings.append_value(bytes),
            _ => return None,
        }
    }
    Some(Arc::new(strings.finish()))
}

fn of_lists(cells: Vec<Cell>) -> Option<ArrayRef> {
    let nulls = NullBuffer::from_iter(cells.iter().map(|cell| !cell.is_missing()));
    let mut lengths = Vec::new();
    let mut elements = Vec::new();
    for cell in cells {
        let list = match cell {
            Cell::List(list) => list,
            _ if cell.is_missing() => Vec::new(),
            _ => return None,
        };
        lengths.push(list.len());
        elements.extend(list);
    }
    let elements = of_cells(elements)?;
    let field = Arc::new(Field::new_list_field(elements.data_type().clone(), true));
    Some(Arc::new(LargeListArray::try_new(field, OffsetBuffer::from_lengths(lengths), elements, Some(nulls)).ok()?))
}
