//! Reads edges that are fixed-size little-endian records.

use super::{Format, detect};
use crate::input::blocks::Unit;
use crate::input::feed::{Feed, Shape};
use crate::input::rows::Rows;
use crate::input::source::Source;
use crate::input::text;
use crate::input::workspace::Workspace;
use crate::runtime::error::Result;
use crate::runtime::setting::FORMAT;

/// `format` is one of the binary formats.
pub fn read(mut source: Source, format: Format, workspace: &mut Workspace, feed: &mut Feed) -> Result<()> {
    let (record_bytes, decode): (usize, fn(&[u8], &mut Rows)) = match format {
        Format::Bin64 => (16, decode_bin64),
        Format::Bin32w => (12, decode_bin32w),
        _ => (8, decode_bin32),
    };
    let (weighted, name) = (format == Format::Bin32w, source.name.clone());
    detect::check_binary(&name, source.head()?)?;
    if source.head()?.is_empty() {
        return Ok(());
    }
    feed.count_in("edge", true);
    feed.begin(&source, format.title(), Shape { weighted, ..Shape::default() })?;
    let parse = |records: &[u8], rows: &mut Rows| {
        rows.clear();
        decode(records, rows);
        let whole = records.len() / record_bytes;
        let weights = &rows.weights[..if weighted { whole } else { 0 }];
        let len = weights.iter().position(|weight| !weight.is_finite()).unwrap_or(whole);
        let failure = match (weights.get(len), records.len() % record_bytes) {
            (Some(weight), _) => {
                Some(format!("the weight {weight} is not a finite number; fix the file or check {FORMAT}"))
            }
            (None, 0) => None,
            (None, cut) => {
                Some(format!("has only {cut} of its {record_bytes} bytes; check {FORMAT}, or copy the file again"))
            }
        };
        (rows.id_count, rows.weight_count) = (2 * len, if weighted { len } else { 0 });
        rows.findings.lines = len as u64;
        rows.findings.failure = failure.map(|failure| (len as u64 + 1, failure));
        rows.signs.huge = format == Format::Bin64 && rows.ids[..2 * len].iter().any(|&id| id > i64::MAX as u64);
    };
    text::read_pieces(source, Unit::Record { bytes: record_bytes }, workspace, feed, parse, |feed, rows, ()| {
        feed.deliver(rows)
    })
}

fn decode_bin32(records: &[u8], rows: &mut Rows) {
    for (id, &bytes) in rows.ids.iter_mut().zip(records.as_chunks().0) {
        *id = u32::from_le_bytes(bytes).into();
    }
}

fn decode_bin32w(records: &[u8], rows: &mut Rows) {
    let edges = rows.ids.as_chunks_mut().0.iter_mut().zip(rows.weights.iter_mut());
    for ((ends, weight), &[source, target, value]) in edges.zip(records.as_chunks().0.as_chunks().0) {
        *ends = [source, target].map(|id| u32::from_le_bytes(id).into());
        *weight = f32::from_le_bytes(value).into();
    }
}

fn decode_bin64(records: &[u8], rows: &mut Rows) {
    for (id, &bytes) in rows.ids.iter_mut().zip(records.as_chunks().0) {
        *id = u64::from_le_bytes(bytes);
    }
}
