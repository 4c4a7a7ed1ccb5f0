//! Reads rows of text or records: serially above the first, then in pieces that are parsed in parallel and delivered in order.

use std::{iter, mem};

use rayon::prelude::*;

use super::blocks::Unit;
use super::feed::Feed;
use super::lines::{self, LONGEST_LINE_BYTES, split_line, too_long};
use super::rows::Rows;
use super::source::Source;
use super::table::text::grammar::Grammar;
use super::workspace::Workspace;
use crate::runtime::error::Result;
use crate::runtime::parallel;

/// Passes lines for as long as `each` says so.
pub fn skip_lines(
    source: &mut Source,
    feed: &mut Feed,
    mut each: impl FnMut(&Feed, &[u8]) -> Result<bool>,
) -> Result<()> {
    loop {
        let text = source.whole_lines(1)?;
        let (line, rest) = split_line(text);
        if line.len() > LONGEST_LINE_BYTES {
            return Err(feed.refuse(1, too_long()));
        }
        if text.is_empty() || !each(feed, line)? {
            return Ok(());
        }
        let bytes = text.len() - rest.len();
        source.skip(bytes);
        feed.lines += 1;
    }
}

/// The first line that is neither blank nor a comment, which is then passed.
pub fn first_line(source: &mut Source, feed: &mut Feed, comment: u8) -> Result<Vec<u8>> {
    let mut found = None;
    skip_lines(source, feed, |_, line| {
        let searching = found.is_none();
        if searching && line.trim_ascii_start().first().is_some_and(|&first| first != comment) {
            found = Some(line.to_owned());
        }
        Ok(searching)
    })?;
    Ok(found.unwrap_or_default())
}

pub fn read(
    source: Source,
    grammar: &Grammar,
    workspace: &mut Workspace,
    feed: &mut Feed,
    mut deliver: impl FnMut(&mut Feed, &mut Rows) -> Result<()> + Send,
) -> Result<()> {
    let parse = |piece: &[u8], rows: &mut Rows| grammar.parse(piece, rows);
    let usual_bytes = workspace.piece_bytes;
    workspace.piece_bytes = grammar.piece_bytes(usual_bytes);
    let outcome =
        read_pieces(source, Unit::Row(grammar.dialect), workspace, feed, parse, |feed, rows, ()| deliver(feed, rows));
    workspace.piece_bytes = usual_bytes;
    outcome
}

/// Pieces of whole units are parsed on all threads while those before them are delivered. `deliver` also gets what
/// `parse` returned.
pub fn read_pieces<T: Send>(
    source: Source,
    unit: Unit,
    workspace: &mut Workspace,
    feed: &mut Feed,
    parse: impl Fn(&[u8], &mut Rows) -> T + Sync,
    mut deliver: impl FnMut(&mut Feed, &mut Rows, T) -> Result<()> + Send,
) -> Result<()> {
    let Workspace { piece_bytes, blocks, rows: [parsing, parsed] } = workspace;
    let piece_len = |bytes: &[u8]| match unit {
        Unit::Row(dialect) => dialect.len_through(bytes, *piece_bytes),
        Unit::Record { bytes: record } => bytes.len().min(*piece_bytes / record * record),
        Unit::Line | Unit::Word(_) => lines::len_through(bytes, *piece_bytes),
    };
    let (observer, mut waiting) = (feed.observer, Vec::new());
    let mut deliver_all = |waiting: Vec<T>, pieces: &mut [Rows]| {
        waiting.into_iter().zip(pieces).try_for_each(|(parsed, rows)| deliver(feed, rows, parsed))
    };
    let outcome = blocks.read(source, unit, observer, |mut text| {
        while !text.is_empty() {
            // A row whose quote never closes is a piece of its own, for the parser to name.
            let next_piece = || match piece_len(text) {
                0 => Some(mem::take(&mut text)).filter(|piece| !piece.is_empty()),
                len => text.split_off(..len),
            };
            let pieces: Vec<&[u8]> = iter::from_fn(next_piece).take(parsing.len()).collect();
            let (delivered, results) = parallel::join(
                || deliver_all(mem::take(&mut waiting), parsed),
                || parsing.par_iter_mut().zip(&pieces).map(|(rows, piece)| parse(piece, rows)).collect(),
            );
            delivered?;
            mem::swap(parsing, parsed);
            waiting = results;
            if parsed[..waiting.len()].iter().any(|rows| rows.findings.failure.is_some()) {
                deliver_all(mem::take(&mut waiting), parsed)?;
            }
        }
        Ok(())
    });
    deliver_all(waiting, parsed).and(outcome)
}
