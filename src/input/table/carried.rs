//! The cells that a row carries beside its id, packed into bytes so that they can be sorted and stored.

use super::roles::{Columns, label};
use super::{Column, Declared, Value};
use crate::input::LONGEST_ID_BYTES;
use crate::input::encoding::from_windows_1252;

/// A row's id and packed cells together. A sort takes no longer string.
pub const LONGEST_RECORD_BYTES: usize = LONGEST_ID_BYTES;

/// The most that a cell takes beside its text.
const TAG_AND_LENGTH_BYTES: usize = 3;

const EMPTY: u8 = 0;
const NEGATIVE: u8 = 1;
const UNSIGNED: u8 = 2;
const SINGLE: u8 = 3;
const DOUBLE: u8 = 4;
const TEXT: u8 = 5;
const UNTYPED: u8 = 6;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Carried<'a> {
    Empty,
    Negative(i64),
    Unsigned(u64),
    Single(f32),
    Double(f64),
    Text(&'a [u8]),
    /// From a format in which numbers are text too.
    Untyped(&'a [u8]),
}

/// The columns that have no role and that a result can hold, and the part of a warning on any that it cannot.
pub fn choose(columns: &[Column], roles: &Columns) -> (Vec<usize>, Option<String>) {
    let has_names = columns.iter().any(|column| !column.name.is_empty());
    // Under a header, a column without a name has the row numbers of pandas or R, or follows a last separator.
    let is_worthwhile = |column: &Column| match has_names {
        true => !(column.name.is_empty() || column.name.starts_with("__index_level_")),
        false => column.sample.iter().any(|cell| !cell.is_empty()),
    };
    let holds = |at: usize| match columns[at].declared {
        _ if columns[at].is_list => Some("lists"),
        Declared::Time if columns[at].clock.is_none() => Some("times of an unusual type"),
        Declared::Other(what) => Some(what),
        _ => None,
    };
    let others = (0..columns.len()).filter(|&at| !roles.has(at) && is_worthwhile(&columns[at]));
    let (carried, unfit): (Vec<_>, Vec<_>) = others.partition(|&at| holds(at).is_none());
    let warning = unfit.first().map(|&first| {
        let more = if unfit.len() > 1 { format!(", and {} more", unfit.len() - 1) } else { String::new() };
        let what = holds(first).unwrap_or_default();
        format!("left out {}, which holds {what}{more}; convert it to text to keep it", label(columns, first))
    });
    (carried, warning)
}

/// Appends a cell. With `guess`, what is not UTF-8 is Windows-1252. An error ends the sentence "the column ...".
pub fn pack(value: Value, is_typed: bool, guess: bool, out: &mut Vec<u8>) -> Result<(), &'static str> {
    let text_tag = if is_typed { TEXT } else { UNTYPED };
    let (tag, word) = match value {
        Value::Null | Value::NoElements => (EMPTY, None),
        Value::Text([]) if !is_typed => (EMPTY, None),
        Value::Integer(number) | Value::Decimal(number, 0) if let Ok(number) = u64::try_from(number) => {
            (UNSIGNED, Some(number))
        }
        Value::Integer(number) | Value::Decimal(number, 0) if let Ok(number) = i64::try_from(number) => {
            (NEGATIVE, Some(number.cast_unsigned()))
        }
        Value::Float(number, _) => (if value.is_single() { SINGLE } else { DOUBLE }, Some(number.to_bits())),
        Value::Decimal(digits, scale) => return pack_text(TEXT, decimal(digits, scale).as_bytes(), false, out),
        Value::Text(text) => return pack_text(text_tag, text, guess, out),
        Value::Unfit(why) => return Err(why),
        _ => return pack_text(text_tag, &value.spelled(), guess, out),
    };
    out.push(tag);
    out.extend(word.iter().flat_map(|word| word.to_le_bytes()));
    Ok(())
}

fn pack_text(tag: u8, text: &[u8], guess: bool, out: &mut Vec<u8>) -> Result<(), &'static str> {
    if str::from_utf8(text).is_err() {
        return if guess { pack_text(tag, &from_windows_1252(text), false, out) } else { Err("is not UTF-8") };
    }
    let len = u16::try_from(text.len()).map_err(|_| "is longer than 64 KiB")?;
    out.push(tag);
    out.extend(len.to_le_bytes());
    out.extend_from_slice(text);
    Ok(())
}

/// Exactly, which a float would not be.
fn decimal(digits: i128, scale: i32) -> String {
    /// No format has more digits after the point, unless it is damaged.
    const MOST_SCALE: usize = 76;
    let Ok(scale @ 1..=MOST_SCALE) = usize::try_from(scale) else {
        return if scale == 0 { digits.to_string() } else { format!("{digits}e{}", -i64::from(scale)) };
    };
    let mut text = format!("{:0width$}", digits.unsigned_abs(), width = scale + 1);
    text.insert(text.len() - scale, '.');
    if digits < 0 { format!("-{text}") } else { text }
}

/// The cells of a row.
pub fn unpack(mut bytes: &[u8]) -> impl Iterator<Item = Carried<'_>> {
    std::iter::from_fn(move || {
        let tag = *bytes.first()?;
        if tag >= TEXT {
            let head = bytes.split_off(..TAG_AND_LENGTH_BYTES)?;
            let text = bytes.split_off(..usize::from(u16::from_le_bytes([head[1], head[2]])))?;
            return Some(if tag == TEXT { Carried::Text(text) } else { Carried::Untyped(text) });
        }
        bytes = &bytes[1..];
        if tag == EMPTY {
            return Some(Carried::Empty);
        }
        let word: u64 = bytemuck::pod_read_unaligned(bytes.split_off(..size_of::<u64>())?);
        Some(match tag {
            NEGATIVE => Carried::Negative(word.cast_signed()),
            UNSIGNED => Carried::Unsigned(word),
            SINGLE => Carried::Single(f64::from_bits(word) as f32),
            _ => Carried::Double(f64::from_bits(word)),
        })
    })
}

impl Carried<'_> {
    /// Untyped text as a number, if writing that number gives the same text.
    pub fn typed(self) -> Self {
        let Self::Untyped(text) = self else { return self };
        let is_exact = |number: &f64| ryu::Buffer::new().format(*number).as_bytes() == text;
        match crate::input::number::id(text) {
            Some(number) if number < 0 => Self::Negative(number as i64),
            Some(number) => Self::Unsigned(number as u64),
            None => crate::input::number::finite(text).filter(is_exact).map_or(Self::Text(text), Self::Double),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cells_come_back_as_they_were_and_decimals_exactly() {
        let values = [
            Value::Null,
            Value::Integer(-3),
            Value::single(0.1),
            Value::Decimal(-5, 2),
            Value::Decimal(12_345_678_901_234_567_890, 1),
            Value::Boolean(true),
            Value::Text(b""),
        ];
        let mut bytes = Vec::new();
        values.into_iter().for_each(|value| pack(value, true, false, &mut bytes).unwrap());
        let texts = ["-0.05", "1234567890123456789.0", "true", ""].map(|text| Carried::Text(text.as_bytes()));
        let numbers = [Carried::Empty, Carried::Negative(-3), Carried::Single(0.1)];
        assert_eq!(Vec::from_iter(unpack(&bytes)), [&numbers[..], &texts].concat());
    }

    #[test]
    fn text_is_a_number_only_if_that_is_written_the_same() {
        for text in ["007", "+1", "-0", "1.50", "1e3", "inf", "18446744073709551616"] {
            assert_eq!(Carried::Untyped(text.as_bytes()).typed(), Carried::Text(text.as_bytes()));
        }
        assert_eq!(Carried::Untyped(b"-7").typed(), Carried::Negative(-7));
        assert_eq!(Carried::Untyped(b"1.5").typed(), Carried::Double(1.5));
    }
}
