//! Reads edges that are fixed-size little-endian records.

use super::{Format, detect};
use crate::error::Result;
use crate::input::blocks::Unit;
use crate::input::feed::{Feed, Shape};
use crate::input::rows::Rows;
use crate::input::source::Source;
use crate::input::workspace::Workspace;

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
    let rows = &mut workspace.rows[0][0];
    workspace.blocks.read(source, Unit::Record { bytes: record_bytes }, feed.observer, |block| {
        if let cut @ 1.. = block.len() % record_bytes {
            let problem = format!("has only {cut} of its {record_bytes} bytes; check --format, or copy the file again");
            return Err(feed.refuse((block.len() / record_bytes) as u64 + 1, problem));
        }
        for records in block.chunks(rows.weights.len() * record_bytes) {
            rows.clear();
            decode(records, rows);
            let len = records.len() / record_bytes;
            (rows.id_count, rows.weight_count) = (2 * len, if weighted { len } else { 0 });
            rows.findings.lines = len as u64;
            rows.signs.huge = format == Format::Bin64 && rows.ids[..2 * len].iter().any(|&id| id > i64::MAX as u64);
            if let Some((at, weight)) = (1..).zip(rows.weights()).find(|(_, weight)| !weight.is_finite()) {
                let remedy = "fix the file or check --format";
                return Err(feed.refuse(at, format!("the weight {weight} is not a finite number; {remedy}")));
            }
            feed.deliver(rows)?;
        }
        Ok(())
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
