//! Reads one cell as an integer id, a count or a weight.

/// The value of a canonical integer in `i64::MIN..=u64::MAX`: no `+`, no leading zero, no `-0`.
#[inline]
pub fn id(cell: &[u8]) -> Option<i128> {
    let (negative, digits) = match cell {
        [b'0'] => return Some(0),
        [b'1'..=b'9', ..] => (false, cell),
        [b'-', b'1'..=b'9', ..] => (true, &cell[1..]),
        _ => return None,
    };
    let magnitude = i128::from(count(digits)?);
    in_range(if negative { -magnitude } else { magnitude })
}

pub fn in_range(value: i128) -> Option<i128> {
    (i128::from(i64::MIN)..=u64::MAX.into()).contains(&value).then_some(value)
}

/// The value of a cell that is all digits.
#[inline]
pub fn count(cell: &[u8]) -> Option<u64> {
    cell.first()?;
    cell.iter().try_fold(0u64, |value, &digit| {
        digit.is_ascii_digit().then_some(())?;
        value.checked_mul(10)?.checked_add(u64::from(digit - b'0'))
    })
}

/// As [`id`], or an integer as programs print it once it has been a float: `1.0`, `1,0`, `1e+05`, `1.200000e+01`.
/// `1.000` may be a thousand, and a spreadsheet's `1.23457E+11` has lost digits, so neither counts. Nor does a
/// float from 2^53 on, which may have been rounded.
pub fn integral(cell: &[u8]) -> Option<i128> {
    let is_fit = |byte: &u8| matches!(byte, b'0'..=b'9' | b'+'..=b'.' | b'e');
    // In a hash the first letter comes at a random place, so stopping there would cost more than going on.
    let may_be_number = match cell.first_chunk::<16>() {
        Some(start) => start.iter().fold(true, |all, byte| all & is_fit(byte)),
        None => cell.iter().all(is_fit),
    };
    may_be_number.then_some(())?;
    id(cell).or_else(|| whole_float(cell).filter(|value| value.abs() < 1 << f64::MANTISSA_DIGITS))
}

fn whole_float(cell: &[u8]) -> Option<i128> {
    let (mantissa, exponent) = match cell {
        [mantissa @ .., b'e', b'+', tens, ones] => (mantissa, Some(count(&[*tens, *ones])? as usize)),
        _ => (cell, None),
    };
    let (whole, fraction) = match mantissa.iter().position(|byte| matches!(byte, b'.' | b',')) {
        Some(point) if point + 1 < mantissa.len() => (&mantissa[..point], &mantissa[point + 1..]),
        _ => (mantissa, &[][..]),
    };
    let (mut value, shift) = (id(whole)?, exponent.unwrap_or(0));
    if (exponent.is_none() && fraction.len() == 3) || fraction.iter().skip(shift).any(|&digit| digit != b'0') {
        return None;
    }
    for place in 0..shift {
        let digit = i128::from(count(&[*fraction.get(place).unwrap_or(&b'0')])?);
        value = in_range(10 * value + if whole[0] == b'-' { -digit } else { digit })?;
    }
    Some(value)
}

pub fn finite(cell: &[u8]) -> Option<f64> {
    fast_float2::parse(cell).ok().filter(|value: &f64| value.is_finite())
}

/// As [`finite`], where `0,5` is a half.
pub fn finite_with_decimal_comma(cell: &[u8]) -> Option<f64> {
    let mut copy = [0; 64];
    let copy = copy.get_mut(..cell.len())?;
    for (to, &from) in copy.iter_mut().zip(cell) {
        *to = if from == b',' { b'.' } else { from };
    }
    finite(copy)
}

/// Whether `mark` could be grouping thousands, as in `1,234`.
pub fn may_be_grouped(cell: &[u8], mark: u8) -> bool {
    match cell.strip_prefix(b"-").unwrap_or(cell) {
        [lead @ .., found, a, b, c] if *found == mark => {
            matches!(id(lead), Some(1..=999)) && count(&[*a, *b, *c]).is_some()
        }
        _ => false,
    }
}

/// Whether it is a number of any kind, and so not the name of a column.
pub fn is_numeric(cell: &[u8]) -> bool {
    finite_with_decimal_comma(cell).is_some()
}

/// The same, or one whose thousands are grouped.
pub fn is_amount(cell: &[u8]) -> bool {
    // A plain space more often parts two numbers.
    let marks: &[u8] = if cell.is_ascii() { b",.'" } else { b" " };
    is_numeric(cell) || marks.iter().any(|&mark| ungrouped(cell, mark).is_some_and(|digits| is_numeric(&digits)))
}

/// The number without `mark`, if that groups its thousands as in `1,234,567.5`.
/// A space stands for those that do not break, too.
pub fn ungrouped(cell: &[u8], mark: u8) -> Option<Vec<u8>> {
    if mark == b' ' && !cell.is_ascii() {
        let spaced = str::from_utf8(cell).ok()?.replace(['\u{a0}', '\u{202f}'], " ");
        return spaced.is_ascii().then(|| ungrouped(spaced.as_bytes(), mark))?;
    }
    let digits = cell.strip_prefix(b"-").unwrap_or(cell);
    let whole_len = digits.iter().position(|&byte| !byte.is_ascii_digit() && byte != mark).unwrap_or(digits.len());
    let (whole, fraction) = digits.split_at(whole_len);
    let mut groups = whole.split(|&byte| byte == mark);
    let is_grouped = matches!(groups.next().and_then(id), Some(1..=999))
        && whole.contains(&mark)
        && groups.all(|group| group.len() == 3)
        && (fraction.is_empty() || (b".,".contains(&fraction[0]) && count(&fraction[1..]).is_some()));
    is_grouped.then(|| cell.iter().copied().filter(|&byte| byte != mark).collect())
}

pub fn grouped_integer(cell: &[u8], mark: u8) -> Option<i128> {
    id(&ungrouped(cell, mark)?)
}

/// How programs write a value that they lack, and whether people also use that as a word or a token.
pub const NULL_MARKS: [(&str, bool); 30] = [
    ("NA", false),
    ("N/A", false),
    ("n/a", false),
    ("#N/A", false),
    ("<NA>", false),
    ("NaN", false),
    ("nan", false),
    ("NAN", false),
    ("NULL", false),
    ("null", false),
    ("Null", false),
    ("(null)", false),
    ("<nil>", false),
    ("<null>", false),
    ("[NULL]", false),
    ("[null]", false),
    ("(blank)", false),
    ("NaT", false),
    ("#REF!", false),
    ("#VALUE!", false),
    ("None", false),
    ("\\N", false),
    ("undefined", false),
    ("-", false),
    ("na", true),
    ("none", true),
    ("NONE", true),
    ("nil", true),
    ("?", true),
    (".", true),
];

const LONGEST_NULL_MARK_BYTES: usize = "undefined".len();

#[inline]
pub fn null_mark(cell: &[u8]) -> Option<&'static str> {
    let may_be_mark = cell.len() <= LONGEST_NULL_MARK_BYTES && cell.last().is_some_and(|last| !last.is_ascii_digit());
    may_be_mark.then(|| NULL_MARKS.iter().map(|(mark, _)| *mark).find(|mark| mark.as_bytes() == cell))?
}

/// Whether it says nothing of its column: it is empty, a mark, or no finite number.
pub fn is_missing(cell: &[u8]) -> bool {
    null_mark(cell).is_some()
        || ["", "nat", "inf", "-inf", "infinity"].iter().any(|word| cell.eq_ignore_ascii_case(word.as_bytes()))
}
