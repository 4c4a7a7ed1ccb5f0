//! One cell of a table, whatever its format, as an id or a number.

use crate::input::cells::Cell;
use crate::input::number;
use crate::input::rows::Checked;

#[derive(Clone, Copy, Debug)]
pub enum Value<'a> {
    Null,
    /// A list that is empty or null.
    NoElements,
    Integer(i128),
    /// Its digits, and how many of them follow the point.
    Decimal(i128, i32),
    /// Below the second number, its type holds every whole one.
    Float(f64, f64),
    Boolean(bool),
    Text(&'a [u8]),
    /// Text from between quotes, in which two quotes stand for one.
    Escaped(&'a [u8]),
    /// As an id, it is spelled in hexadecimal.
    Binary(&'a [u8]),
    Uuid(&'a [u8]),
    /// Neither an id nor a number. The text ends the sentence "the column ...".
    Unfit(&'static str),
}

impl<'a> Value<'a> {
    pub fn double(number: f64) -> Self {
        Self::Float(number, (1u64 << f64::MANTISSA_DIGITS) as f64)
    }

    pub fn single(number: f32) -> Self {
        Self::Float(number.into(), (1u64 << f32::MANTISSA_DIGITS) as f64)
    }

    pub fn is_single(self) -> bool {
        matches!(self, Self::Float(_, exact) if exact == (1u64 << f32::MANTISSA_DIGITS) as f64)
    }

    /// An error ends the sentence "the column ...".
    #[inline]
    pub fn id(self) -> Result<Checked<'a>, &'static str> {
        let whole = |number: i128| {
            number::in_range(number)
                .map_or_else(|| Checked::Ascii(number.to_string().into_bytes().into()), Checked::Number)
        };
        match self {
            Self::Null | Self::NoElements => Err("is null"),
            Self::Integer(number) => Ok(whole(number)),
            Self::Decimal(digits, scale) => match 10i128.checked_pow(scale.cast_unsigned()) {
                Some(unit) if digits % unit == 0 => Ok(whole(digits / unit)),
                _ => Err("is not a whole number"),
            },
            Self::Float(number, _) if number.is_nan() => Err("is NaN"),
            Self::Float(number, _) if number.fract() != 0. => Err("is not a whole number"),
            Self::Float(number, exact) if number.abs() < exact => Ok(whole(number as i128)),
            Self::Float(..) => Err("is a float too large to be an exact id"),
            Self::Boolean(_) => Err("is a boolean"),
            Self::Text(text) => Checked::new(text.into(), false),
            Self::Escaped(text) => Checked::new(Cell { text, quoted: true }.unescaped(), false),
            Self::Binary(bytes) => Checked::new(hexadecimal(bytes, &[]).into(), false),
            Self::Uuid(bytes) => Ok(Checked::Ascii(hexadecimal(bytes, &UUID_HYPHENS).into())),
            Self::Unfit(why) => Err(why),
        }
    }

    #[inline]
    pub fn weight(self) -> Result<f64, &'static str> {
        let weight = match self {
            Self::Null | Self::NoElements => return Err("is null"),
            Self::Integer(number) => Some(number as f64),
            // Parsing rounds once, so a decimal compares with --min-weight as its text would.
            Self::Decimal(digits, scale) => number::finite(format!("{digits}e{}", -i64::from(scale)).as_bytes()),
            Self::Float(number, _) => Some(number).filter(|number| number.is_finite()),
            Self::Text(text) => number::finite(text.trim_ascii()),
            Self::Boolean(_) | Self::Escaped(_) | Self::Binary(_) | Self::Uuid(_) | Self::Unfit(_) => None,
        };
        weight.ok_or("is not a finite number")
    }

    /// As a text file would have it. A null is empty.
    pub fn spelled(self) -> Vec<u8> {
        match self {
            Self::Null | Self::NoElements | Self::Unfit(_) => Vec::new(),
            Self::Float(number, _) if number.is_nan() => Vec::new(),
            Self::Integer(number) => number.to_string().into(),
            Self::Decimal(..) | Self::Float(..) => self.weight().unwrap_or(f64::INFINITY).to_string().into(),
            Self::Boolean(truth) => truth.to_string().into(),
            Self::Text(text) => text.to_owned(),
            Self::Escaped(text) => Cell { text, quoted: true }.unescaped().into_owned(),
            Self::Binary(bytes) => hexadecimal(bytes, &[]),
            Self::Uuid(bytes) => hexadecimal(bytes, &UUID_HYPHENS),
        }
    }
}

/// The bytes of a UUID that have a hyphen before them.
const UUID_HYPHENS: [usize; 4] = [4, 6, 8, 10];

fn hexadecimal(bytes: &[u8], hyphens: &[usize]) -> Vec<u8> {
    let mut text = Vec::with_capacity(2 * bytes.len() + hyphens.len());
    for (at, &byte) in bytes.iter().enumerate() {
        text.extend(hyphens.contains(&at).then_some(b'-'));
        text.extend([byte >> 4, byte & 15].map(|digit| b"0123456789abcdef"[usize::from(digit)]));
    }
    text
}
