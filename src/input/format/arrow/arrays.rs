//! Turns an Arrow array into cells.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{
    Date32Type, Decimal32Type, Decimal64Type, Decimal128Type, Float32Type, Float64Type, Int8Type, Int16Type, Int32Type,
    Int64Type, TimestampMicrosecondType, TimestampMillisecondType, TimestampNanosecondType, TimestampSecondType,
    UInt8Type, UInt16Type, UInt32Type, UInt64Type,
};
use arrow_array::{Array, ArrayRef, ArrowPrimitiveType};
use arrow_schema::{DataType, Field, TimeUnit};

use crate::input::batch::{Cells, Kind, mark, span};
use crate::input::memory::{Lease, Pool};
use crate::input::table::{Clock, Column, Declared};

/// The extension type that says sixteen bytes are a UUID.
const UUID: &str = "arrow.uuid";

/// The extension type of a column that stands for values that Arrow could not hold.
const OBJECTS: &str = "vpart.objects";

/// That of months and other periods from pandas, which are stored as integers.
const PERIOD: &str = "pandas.period";

pub enum Unconverted {
    Type,
    /// It would take this much.
    Bytes(usize),
}

/// The field of a list's elements.
pub fn element(data_type: &DataType) -> Option<&Field> {
    match data_type {
        DataType::List(element) | DataType::LargeList(element) | DataType::FixedSizeList(element, _) => Some(element),
        _ => None,
    }
}

pub fn is_uuid(field: &Field) -> bool {
    element(field.data_type()).unwrap_or(field).extension_type_name() == Some(UUID)
}

pub fn describe(field: &Field) -> Column {
    use DataType::*;
    let data_type = match element(field.data_type()).unwrap_or(field).data_type() {
        Dictionary(_, values) => values,
        plain => plain,
    };
    let declared = match data_type {
        _ if field.extension_type_name() == Some(OBJECTS) => Declared::Other("objects other than numbers and text"),
        _ if field.extension_type_name() == Some(PERIOD) => Declared::Time,
        _ if data_type.is_integer() => Declared::Integer,
        _ if data_type.is_temporal() => Declared::Time,
        Decimal32(_, 0) | Decimal64(_, 0) | Decimal128(_, 0) => Declared::Integer,
        Float64 | Decimal32(..) | Decimal64(..) | Decimal128(..) => Declared::Float,
        Float32 => Declared::Single,
        Utf8 | LargeUtf8 | Utf8View => Declared::Text,
        FixedSizeBinary(16) if is_uuid(field) => Declared::Text,
        Binary | LargeBinary | BinaryView | FixedSizeBinary(_) => Declared::Binary,
        Boolean => Declared::Boolean,
        Null => Declared::Unknown,
        Struct(_) | Map(..) => Declared::Other("structs"),
        _ => Declared::Other("an unusual type"),
    };
    let mut column = Column::new(field.name(), declared);
    column.clock = match data_type {
        Date32 => Some(Clock::Days),
        Timestamp(unit, zone) => {
            let digits = match unit {
                TimeUnit::Second => 0,
                TimeUnit::Millisecond => 3,
                TimeUnit::Microsecond => 6,
                TimeUnit::Nanosecond => 9,
            };
            Some(Clock::Ticks { digits, is_utc: zone.is_some() })
        }
        _ => None,
    };
    column.is_list = element(field.data_type()).is_some();
    column
}

fn lease(pool: &Pool, bytes: usize, most_bytes: usize) -> Result<Lease, Unconverted> {
    (bytes <= most_bytes).then(|| pool.take(bytes)).flatten().ok_or(Unconverted::Bytes(bytes))
}

/// Each slot's index into an array, and its mark.
struct Slots {
    words: Lease,
    marks: Lease,
}

impl Slots {
    fn new(count: usize, pool: &Pool, most_bytes: usize) -> Result<Self, Unconverted> {
        let words = lease(pool, count.saturating_mul(size_of::<u64>()), most_bytes)?;
        Ok(Self { words, marks: lease(pool, count, most_bytes)? })
    }

    /// The words of the slots that have a value.
    fn present(&mut self) -> impl Iterator<Item = &mut u64> {
        let slots = self.words.words_mut().iter_mut().zip(&*self.marks);
        slots.filter(|(_, found)| *found & (mark::NULL | mark::NO_ELEMENTS) == 0).map(|(word, _)| word)
    }

    fn mark_nulls(&mut self, array: &dyn Array) {
        let Some(nulls) = array.nulls().filter(|nulls| nulls.null_count() > 0) else { return };
        for (word, found) in self.words.words_mut().iter_mut().zip(&mut *self.marks) {
            if *found & (mark::NULL | mark::NO_ELEMENTS) == 0 && nulls.is_null(*word as usize) {
                (*word, *found) = (0, *found | mark::NULL);
            }
        }
    }

    fn look_up<T: ArrowPrimitiveType>(&mut self, array: &dyn Array, word: impl Fn(T::Native) -> u64) {
        let values = &array.as_primitive::<T>().values()[..];
        self.present().for_each(|index| *index = word(values[*index as usize]));
    }

    fn look_up_integers(&mut self, array: &dyn Array) -> Result<Kind, Unconverted> {
        match array.data_type() {
            DataType::Int8 => self.look_up::<Int8Type>(array, |number| number as u64),
            DataType::Int16 => self.look_up::<Int16Type>(array, |number| number as u64),
            DataType::Int32 => self.look_up::<Int32Type>(array, |number| number as u64),
            DataType::Int64 => self.look_up::<Int64Type>(array, |number| number as u64),
            DataType::UInt8 => self.look_up::<UInt8Type>(array, u64::from),
            DataType::UInt16 => self.look_up::<UInt16Type>(array, u64::from),
            DataType::UInt32 => self.look_up::<UInt32Type>(array, u64::from),
            DataType::UInt64 => self.look_up::<UInt64Type>(array, u64::from),
            _ => return Err(Unconverted::Type),
        }
        Ok(if array.data_type().is_signed_integer() { Kind::Signed } else { Kind::Unsigned })
    }

    /// Copies each slot's bytes, and makes its word their span.
    fn copy<B: AsRef<[u8]>>(
        &mut self,
        pool: &Pool,
        most_bytes: usize,
        value: impl Fn(usize) -> B,
    ) -> Result<Lease, Unconverted> {
        let len = self.present().map(|index| value(*index as usize).as_ref().len()).sum();
        let mut bytes = lease(pool, len, most_bytes)?;
        let mut start = 0;
        for index in self.present() {
            let value = value(*index as usize);
            let value = value.as_ref();
            bytes[start..start + value.len()].copy_from_slice(value);
            *index = span(start, value.len());
            start += value.len();
        }
        Ok(bytes)
    }
}

/// A slot for each row, or for each element of its list; and the array that the slots index.
fn slots<'a>(array: &'a ArrayRef, pool: &Pool, most_bytes: usize) -> Result<(Slots, &'a ArrayRef), Unconverted> {
    let (values, start): (_, Box<dyn Fn(usize) -> usize>) = match array.data_type() {
        DataType::List(_) => {
            let lists = array.as_list::<i32>();
            (lists.values(), Box::new(|row| lists.offsets()[row] as usize))
        }
        DataType::LargeList(_) => {
            let lists = array.as_list::<i64>();
            (lists.values(), Box::new(|row| lists.offsets()[row] as usize))
        }
        &DataType::FixedSizeList(_, len) => {
            (array.as_fixed_size_list().values(), Box::new(move |row| row * len as usize))
        }
        _ => {
            let mut slots = Slots::new(array.len(), pool, most_bytes)?;
            (0..).zip(slots.words.words_mut()).for_each(|(index, word)| *word = index);
            slots.marks.fill(0);
            return Ok((slots, array));
        }
    };
    let lists = (0..array.len()).map(|row| if array.is_null(row) { 0..0 } else { start(row)..start(row + 1) });
    let mut slots = Slots::new(lists.clone().map(|list| list.len().max(1)).sum(), pool, most_bytes)?;
    let marked = lists.flat_map(|list| {
        let first = list.start;
        let empty = list.is_empty().then_some((0, mark::NO_ELEMENTS));
        list.map(move |index| (index as u64, if index == first { 0 } else { mark::SAME_ROW })).chain(empty)
    });
    for ((word, found), slot) in slots.words.words_mut().iter_mut().zip(&mut *slots.marks).zip(marked) {
        (*word, *found) = slot;
    }
    Ok((slots, values))
}

/// The usual column: 64-bit numbers with no nulls, whose bits are their words.
fn plain_words(array: &ArrayRef) -> Option<(Kind, &[u8])> {
    let (kind, buffer) = match array.data_type() {
        DataType::Int64 => (Kind::Signed, array.as_primitive::<Int64Type>().values().inner()),
        DataType::UInt64 => (Kind::Unsigned, array.as_primitive::<UInt64Type>().values().inner()),
        DataType::Float64 => (Kind::Double, array.as_primitive::<Float64Type>().values().inner()),
        _ => return None,
    };
    (array.null_count() == 0).then_some((kind, buffer))
}

/// Neither the words nor the bytes may take more than `most_bytes`.
pub fn cells(array: &ArrayRef, is_uuid: bool, pool: &Pool, most_bytes: usize) -> Result<Cells, Unconverted> {
    if let Some((kind, bits)) = plain_words(array) {
        let mut words = lease(pool, bits.len(), most_bytes)?;
        words.copy_from_slice(bits);
        return Ok(Cells { kind, words, bytes: None, marks: None });
    }
    let (mut slots, mut array) = slots(array, pool, most_bytes)?;
    if let Some(dictionary) = array.as_any_dictionary_opt() {
        slots.mark_nulls(dictionary.keys());
        slots.look_up_integers(dictionary.keys())?;
        array = dictionary.values();
    }
    slots.mark_nulls(array);
    let mut bytes = None;
    let binary = if is_uuid { Kind::Uuid } else { Kind::Binary };
    macro_rules! copied {
        ($kind:expr, $strings:expr) => {{
            let strings = $strings;
            bytes = Some(slots.copy(pool, most_bytes, |index| strings.value(index))?);
            $kind
        }};
    }
    macro_rules! looked_up {
        ($kind:expr, $type:ty, $word:expr) => {{
            slots.look_up::<$type>(array, $word);
            $kind
        }};
    }
    let kind = match *array.data_type() {
        DataType::Null => {
            slots.marks.iter_mut().for_each(|found| *found |= mark::NULL);
            Kind::Signed
        }
        DataType::Boolean => {
            slots.present().for_each(|index| *index = array.as_boolean().value(*index as usize).into());
            Kind::Boolean
        }
        DataType::Float32 => looked_up!(Kind::Single, Float32Type, |number| number.to_bits().into()),
        DataType::Float64 => looked_up!(Kind::Double, Float64Type, f64::to_bits),
        DataType::Decimal32(_, scale) => looked_up!(Kind::Decimal { scale: scale.into() }, Decimal32Type, |n| n as u64),
        DataType::Decimal64(_, scale) => looked_up!(Kind::Decimal { scale: scale.into() }, Decimal64Type, |n| n as u64),
        DataType::Decimal128(_, scale) => {
            let digits = array.as_primitive::<Decimal128Type>();
            bytes = Some(slots.copy(pool, most_bytes, |index| digits.value(index).to_be_bytes())?);
            Kind::WideDecimal { scale: scale.into() }
        }
        DataType::Date32 => looked_up!(Kind::Signed, Date32Type, |days| days as u64),
        DataType::Timestamp(unit, _) => match unit {
            TimeUnit::Second => looked_up!(Kind::Signed, TimestampSecondType, i64::cast_unsigned),
            TimeUnit::Millisecond => looked_up!(Kind::Signed, TimestampMillisecondType, i64::cast_unsigned),
            TimeUnit::Microsecond => looked_up!(Kind::Signed, TimestampMicrosecondType, i64::cast_unsigned),
            TimeUnit::Nanosecond => looked_up!(Kind::Signed, TimestampNanosecondType, i64::cast_unsigned),
        },
        DataType::Utf8 => copied!(Kind::Text, array.as_string::<i32>()),
        DataType::LargeUtf8 => copied!(Kind::Text, array.as_string::<i64>()),
        DataType::Utf8View => copied!(Kind::Text, array.as_string_view()),
        DataType::Binary => copied!(binary, array.as_binary::<i32>()),
        DataType::LargeBinary => copied!(binary, array.as_binary::<i64>()),
        DataType::BinaryView => copied!(binary, array.as_binary_view()),
        DataType::FixedSizeBinary(_) => copied!(binary, array.as_fixed_size_binary()),
        _ => slots.look_up_integers(array)?,
    };
    let marks = Some(slots.marks).filter(|marks| marks.iter().any(|&found| found != 0));
    Ok(Cells { kind, words: slots.words, bytes: bytes.map(Arc::new), marks })
}
