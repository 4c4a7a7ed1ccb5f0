//! Cells of text that hold lists: `[2, 3]` and `['a', 'b']` from Python and DuckDB, `[2 3]` from NumPy, `{2,3}` from
//! PostgreSQL.

use crate::input::number;
use crate::input::table::Column;

fn inner(cell: &[u8]) -> Option<&[u8]> {
    match cell {
        [b'[', inner @ .., b']'] | [b'{', inner @ .., b'}'] => Some(inner.trim_ascii()),
        _ => None,
    }
}

/// Whether the targets are lists. Ids may have brackets too, as `[::1]` has, but then so have the sources.
pub fn are_lists(sources: &Column, targets: &Column) -> bool {
    let cells = || targets.sample.iter().filter(|cell| !number::is_missing(cell));
    let is_telling = |inner: &[u8]| {
        inner.is_empty()
            || inner.contains(&b',')
            || b"'\"".contains(&inner[0])
            || elements_of(inner).all(number::is_numeric)
    };
    // The sample has only the start of a long cell.
    let opens = |cell: &Vec<u8>| b"[{".contains(&cell[0]);
    cells().all(opens)
        && cells().any(|cell| inner(cell).map_or(cell.contains(&b','), is_telling))
        && !sources.sample.iter().any(|cell| inner(cell).is_some())
}

/// `None` if the cell is no list.
pub fn elements(cell: &[u8]) -> Option<impl Iterator<Item = &[u8]>> {
    inner(cell).map(elements_of)
}

fn elements_of(mut rest: &[u8]) -> impl Iterator<Item = &[u8]> {
    let is_spaced = !rest.contains(&b',') && rest.iter().all(|byte| !byte.is_ascii_alphabetic());
    let ends = move |byte: &u8| *byte == b',' || (is_spaced && byte.is_ascii_whitespace());
    std::iter::from_fn(move || {
        rest = &rest[rest.iter().position(|byte| *byte != b',' && !byte.is_ascii_whitespace())?..];
        let quote = Some(rest[0]).filter(|first| b"'\"".contains(first));
        let closes =
            |at: &usize| Some(rest[*at]) == quote && rest.get(at + 1).is_none_or(|next| b", \n".contains(next));
        let (element, len) = match quote.and_then(|_| (1..rest.len()).find(closes)) {
            Some(end) => (&rest[1..end], end + 1),
            None => {
                let end = rest.iter().position(ends).unwrap_or(rest.len());
                (rest[..end].trim_ascii_end(), end)
            }
        };
        rest = &rest[len..];
        Some(element)
    })
}
