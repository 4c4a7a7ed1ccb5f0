//! Splits one line of JSON into its fields without building anything. Numbers stay text, so no id loses a digit.
//! `None` means that the line is not JSON.

use std::borrow::Cow;

use memchr::memchr2;

use crate::input::number;
use crate::input::table::Value;

/// An object this deep within others is a value, and its keys are no columns.
const MOST_DEPTH: usize = 4;

/// What a row's field is known by.
pub enum Key<'a> {
    /// The keys of nested objects are joined by dots.
    Name(&'a [u8]),
    Position(usize),
}

/// Gives `each` every field of a line that is an object or an array. `path` is scratch.
pub fn fields<'a>(line: &'a [u8], path: &mut Vec<u8>, mut each: impl FnMut(Key, &'a [u8])) -> Option<()> {
    let mut rest = line.trim_ascii();
    if rest.starts_with(b"[") {
        (take_value(&mut rest)?.len() == line.trim_ascii().len()).then_some(())?;
        for (position, value) in elements(line.trim_ascii()).enumerate() {
            each(Key::Position(position), value?);
        }
        return Some(());
    }
    path.clear();
    take_object(&mut rest, path, 0, &mut each)?;
    rest.is_empty().then_some(())
}

/// Passes `mark` and the blanks after it, if it is next.
fn take_mark(text: &mut &[u8], mark: u8) -> Option<()> {
    *text = text.trim_ascii_start().strip_prefix(&[mark])?.trim_ascii_start();
    Some(())
}

fn take_object<'a>(
    text: &mut &'a [u8],
    path: &mut Vec<u8>,
    depth: usize,
    each: &mut impl FnMut(Key, &'a [u8]),
) -> Option<()> {
    take_mark(text, b'{')?;
    if take_mark(text, b'}').is_some() {
        return Some(());
    }
    let outer = path.len();
    loop {
        text.starts_with(b"\"").then_some(())?;
        path.truncate(outer);
        path.extend_from_slice(&unquote(take_value(text)?)?);
        take_mark(text, b':')?;
        if text.starts_with(b"{") && depth < MOST_DEPTH {
            path.push(b'.');
            take_object(text, path, depth + 1, each)?;
        } else {
            each(Key::Name(path), take_value(text)?);
        }
        if take_mark(text, b',').is_none() {
            return take_mark(text, b'}');
        }
    }
}

/// The length of the string that `text` starts with, quotes included.
fn string_len(text: &[u8]) -> Option<usize> {
    let mut at = 1;
    loop {
        at += memchr2(b'"', b'\\', text.get(at..)?)?;
        if text[at] == b'"' {
            return Some(at + 1);
        }
        at += 2;
    }
}

/// Within an array or an object, only strings and brackets are looked at.
fn take_value<'a>(text: &mut &'a [u8]) -> Option<&'a [u8]> {
    let len = match text.first()? {
        b'"' => string_len(text)?,
        b'[' | b'{' => {
            let (mut depth, mut at) = (1usize, 1);
            while depth > 0 {
                match text.get(at)? {
                    b'"' => at += string_len(&text[at..])? - 1,
                    b'[' | b'{' => depth += 1,
                    b']' | b'}' => depth -= 1,
                    _ => {}
                }
                at += 1;
            }
            at
        }
        _ => text.iter().take_while(|byte| byte.is_ascii_alphanumeric() || b"+-.".contains(byte)).count(),
    };
    text.split_off(..len).filter(|value| !value.is_empty())
}

/// The values in an array. The last is `None` if the array is malformed.
pub fn elements(array: &[u8]) -> impl Iterator<Item = Option<&[u8]>> {
    let mut rest = Some(array[1..].trim_ascii_start()).filter(|&rest| rest != b"]");
    std::iter::from_fn(move || {
        let mut text = rest.take()?;
        let value = take_value(&mut text);
        match take_mark(&mut text, b',') {
            Some(()) => rest = value.and(Some(text)),
            None if text.trim_ascii_start() != b"]" => return Some(None),
            None => {}
        }
        Some(value)
    })
}

fn unquote(string: &[u8]) -> Option<Cow<'_, [u8]>> {
    match &string[1..string.len() - 1] {
        plain if !plain.contains(&b'\\') => Some(plain.into()),
        _ => serde_json::from_slice::<String>(string).ok().map(|text| text.into_bytes().into()),
    }
}

/// A string with escapes is spelled out in `spare`.
pub fn value<'a>(raw: &'a [u8], spare: &'a mut Vec<u8>) -> Value<'a> {
    match raw {
        [b'"', ..] => match unquote(raw) {
            Some(Cow::Borrowed(text)) => Value::Text(text),
            Some(Cow::Owned(text)) => {
                *spare = text;
                Value::Text(spare)
            }
            None => Value::Unfit("has an invalid escape"),
        },
        _ if let Some(integer) = number::id(raw) => Value::Integer(integer),
        [] | b"null" => Value::Null,
        b"true" | b"false" => Value::Boolean(raw == b"true"),
        [b'[', ..] => Value::Unfit("is a list"),
        [b'{', ..] => Value::Unfit("is an object"),
        // Too long for 64 bits, so it is a text id, as it would be in CSV.
        _ if raw.strip_prefix(b"-").unwrap_or(raw).iter().all(u8::is_ascii_digit) => Value::Text(raw),
        // This takes Python's NaN and Infinity too.
        _ => fast_float2::parse(raw).map_or(Value::Unfit("is not valid JSON"), Value::double),
    }
}
