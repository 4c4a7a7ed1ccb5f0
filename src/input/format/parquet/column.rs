//! One column of one row group, whatever its type, as ids or weights.

use std::fs::File;
use std::path::Path;
use std::sync::Arc;

use parquet::basic::{Compression, ConvertedType, LogicalType, Type};
use parquet::column::reader::{ColumnReader, get_column_reader};
use parquet::data_type::{ByteArray, FixedLenByteArray};
use parquet::errors::ParquetError;
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::schema::types::ColumnDescriptor;

use super::guard::{self, Pages};
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::input::number;
use crate::input::rows::Checked;

/// What a column's physical values stand for.
#[derive(Clone, Copy, PartialEq)]
pub enum Meaning {
    Plain,
    Unsigned,
    Decimal { scale: i32 },
    Uuid,
}

/// An error says what the column holds instead.
pub fn meaning(column: &ColumnDescriptor) -> Result<Meaning, &'static str> {
    use ConvertedType::{DECIMAL, INTERVAL, UINT_8, UINT_16, UINT_32, UINT_64};
    match (column.physical_type(), column.logical_type_ref(), column.converted_type()) {
        _ if column.max_rep_level() > 0 => Err("lists"),
        (Type::BOOLEAN, ..) => Err("booleans"),
        (Type::INT96, ..) | (_, Some(LogicalType::Timestamp(_) | LogicalType::Date), _) | (.., INTERVAL) => {
            Err("times")
        }
        (_, Some(LogicalType::Float16), _) => Err("half-precision numbers"),
        (_, Some(LogicalType::Uuid), _) => Ok(Meaning::Uuid),
        (_, Some(LogicalType::Decimal(_)), _) | (.., DECIMAL) => Ok(Meaning::Decimal { scale: column.type_scale() }),
        (_, Some(LogicalType::Integer(integer)), _) if !integer.is_signed => Ok(Meaning::Unsigned),
        (.., UINT_8 | UINT_16 | UINT_32 | UINT_64) => Ok(Meaning::Unsigned),
        _ => Ok(Meaning::Plain),
    }
}

pub fn is_single(column: &ColumnDescriptor) -> bool {
    column.physical_type() == Type::FLOAT
}

#[derive(Clone, Copy)]
pub enum Value<'a> {
    Null,
    Integer(i128),
    /// Its digits, and how many of them follow the point.
    Decimal(i128, i32),
    /// Below the second number, its type holds every whole one.
    Float(f64, f64),
    Text(&'a [u8]),
    Uuid(&'a [u8]),
    Overlong,
}

impl<'a> Value<'a> {
    /// An error ends the sentence "the column ...".
    #[inline]
    pub fn id(self) -> Result<Checked<'a>, &'static str> {
        let whole = |number: i128| {
            number::in_range(number)
                .map_or_else(|| Checked::Ascii(number.to_string().into_bytes().into()), Checked::Number)
        };
        match self {
            Self::Null => Err("is null"),
            Self::Integer(number) => Ok(whole(number)),
            Self::Decimal(digits, scale) => match 10i128.checked_pow(scale.cast_unsigned()) {
                Some(unit) if digits % unit == 0 => Ok(whole(digits / unit)),
                _ => Err("is not a whole number"),
            },
            Self::Float(number, _) if number.fract() != 0. => Err("is not a whole number"),
            Self::Float(number, exact) if number.abs() < exact => Ok(whole(number as i128)),
            Self::Float(..) => Err("is a float too large to be an exact id"),
            Self::Text(text) => Checked::new(text.into(), false),
            Self::Uuid(bytes) => Ok(Checked::Ascii(hyphenated(bytes).into())),
            Self::Overlong => Err("has over 38 digits"),
        }
    }

    #[inline]
    pub fn weight(self) -> Result<f64, &'static str> {
        let weight = match self {
            Self::Null => return Err("is null"),
            Self::Integer(number) => Some(number as f64),
            // Parsing rounds once, so a decimal compares with --min-weight as its text would.
            Self::Decimal(digits, scale) => number::finite(format!("{digits}e-{scale}").as_bytes()),
            Self::Float(number, _) => Some(number).filter(|number| number.is_finite()),
            Self::Text(text) => number::finite(text.trim_ascii()),
            Self::Uuid(_) | Self::Overlong => None,
        };
        weight.ok_or("is not a finite number")
    }
}

fn hyphenated(uuid: &[u8]) -> Vec<u8> {
    let mut text = Vec::with_capacity(36);
    for (at, &byte) in uuid.iter().enumerate() {
        text.extend(matches!(at, 4 | 6 | 8 | 10).then_some(b'-'));
        text.extend([byte >> 4, byte & 15].map(|digit| b"0123456789abcdef"[usize::from(digit)]));
    }
    text
}

/// The values of the rows that are loaded, without nulls. Only the list of the column's type is used.
#[derive(Default)]
struct Loaded {
    narrow: Vec<i32>,
    wide: Vec<i64>,
    singles: Vec<f32>,
    doubles: Vec<f64>,
    strings: Vec<ByteArray>,
    fixed: Vec<FixedLenByteArray>,
    /// A row has a value if its level is the highest. There are none if every row has.
    levels: Vec<i16>,
    passed_rows: usize,
    passed_values: usize,
}

pub struct Column {
    reader: ColumnReader,
    meaning: Meaning,
    highest_level: i16,
    loaded: Loaded,
}

impl Column {
    pub fn open(file: &Arc<File>, chunk: &ColumnChunkMetaData, name: &Path, budget: &Budget) -> Result<Self> {
        let problem = match chunk.compression() {
            _ if chunk.file_path().is_some() => "keeps its columns in other files; name those instead",
            Compression::BROTLI(_) | Compression::LZO => {
                "is compressed with Brotli or LZO; save it with Snappy, zstd, gzip or LZ4"
            }
            _ => {
                let descriptor = chunk.column_descr_ptr();
                let (meaning, highest_level) =
                    (meaning(&descriptor).unwrap_or(Meaning::Plain), descriptor.max_def_level());
                let pages = || Pages::new(file, chunk, name, budget);
                let reader = guard::catch(name, || Ok(get_column_reader(descriptor, Box::new(pages()?))))?;
                return Ok(Self { reader, meaning, highest_level, loaded: Loaded::default() });
            }
        };
        Err(Error::invalid(format!("{}: {problem}", name.display())))
    }

    pub fn holds_bytes(&self) -> bool {
        matches!(self.reader, ColumnReader::ByteArrayColumnReader(_) | ColumnReader::FixedLenByteArrayColumnReader(_))
    }

    /// Moves on to the next `rows`, and returns how many there were.
    pub fn load(&mut self, rows: usize) -> Result<usize, ParquetError> {
        let loaded = &mut self.loaded;
        loaded.levels.clear();
        (loaded.passed_rows, loaded.passed_values) = (0, 0);
        macro_rules! read {
            ($reader:ident, $values:ident) => {{
                loaded.$values.clear();
                $reader.read_records(rows, Some(&mut loaded.levels), None, &mut loaded.$values)?
            }};
        }
        let (rows, values, _) = match &mut self.reader {
            ColumnReader::Int32ColumnReader(reader) => read!(reader, narrow),
            ColumnReader::Int64ColumnReader(reader) => read!(reader, wide),
            ColumnReader::FloatColumnReader(reader) => read!(reader, singles),
            ColumnReader::DoubleColumnReader(reader) => read!(reader, doubles),
            ColumnReader::ByteArrayColumnReader(reader) => read!(reader, strings),
            ColumnReader::FixedLenByteArrayColumnReader(reader) => read!(reader, fixed),
            _ => (0, 0, 0),
        };
        // The crate panics when it is asked for bytes that it left unset, and this is where panics are caught.
        let strings = loaded.strings.iter().chain(loaded.fixed.iter().map(|fixed| &**fixed));
        strings.for_each(|string| _ = std::hint::black_box(string.data()));
        if values + loaded.levels.iter().filter(|&&level| level != self.highest_level).count() != rows {
            return Err(ParquetError::General("the nulls and the values do not add up".into()));
        }
        Ok(rows)
    }

    /// The next of the rows that are loaded.
    #[inline]
    pub fn next(&mut self) -> Value<'_> {
        let loaded = &mut self.loaded;
        loaded.passed_rows += 1;
        if loaded.levels.get(loaded.passed_rows - 1).is_some_and(|&level| level != self.highest_level) {
            return Value::Null;
        }
        let (at, meaning) = (loaded.passed_values, self.meaning);
        loaded.passed_values += 1;
        let integer = |signed: i64, unsigned: u64| match meaning {
            Meaning::Unsigned => Value::Integer(unsigned.into()),
            Meaning::Decimal { scale } => Value::Decimal(signed.into(), scale),
            _ => Value::Integer(signed.into()),
        };
        let bytes = match self.reader {
            ColumnReader::Int32ColumnReader(_) => {
                return integer(loaded.narrow[at].into(), loaded.narrow[at].cast_unsigned().into());
            }
            ColumnReader::Int64ColumnReader(_) => return integer(loaded.wide[at], loaded.wide[at].cast_unsigned()),
            ColumnReader::FloatColumnReader(_) => return float(loaded.singles[at].into(), f32::MANTISSA_DIGITS),
            ColumnReader::DoubleColumnReader(_) => return float(loaded.doubles[at], f64::MANTISSA_DIGITS),
            ColumnReader::FixedLenByteArrayColumnReader(_) => loaded.fixed[at].data(),
            _ => loaded.strings[at].data(),
        };
        match meaning {
            Meaning::Uuid if bytes.len() == 16 => Value::Uuid(bytes),
            Meaning::Decimal { scale } => {
                twos_complement(bytes).map_or(Value::Overlong, |digits| Value::Decimal(digits, scale))
            }
            _ => Value::Text(bytes),
        }
    }
}

fn float(number: f64, mantissa_bits: u32) -> Value<'static> {
    Value::Float(number, (1u64 << mantissa_bits) as f64)
}

/// Most significant byte first.
fn twos_complement(bytes: &[u8]) -> Option<i128> {
    let (first, rest) = bytes.split_first()?;
    rest.iter()
        .try_fold(i128::from(first.cast_signed()), |number, &byte| number.checked_mul(256)?.checked_add(byte.into()))
}
