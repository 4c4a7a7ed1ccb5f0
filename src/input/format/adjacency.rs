//! Reads adjacency lists: on each line a vertex, then its targets if it has any.

use super::Format;
use crate::input::feed::{Feed, Shape};
use crate::input::id::Side;
use crate::input::lines::{comment, lines};
use crate::input::number;
use crate::input::rows::Checked;
use crate::input::source::Source;
use crate::input::words::{self, Token};
use crate::input::workspace::Workspace;
use crate::runtime::error::Result;

pub fn read(mut source: Source, workspace: &mut Workspace, feed: &mut Feed) -> Result<()> {
    let options = feed.options;
    let mark = options.separator.map_or_else(|| source.sample().map(mark_of), |mark| Ok(mark as u8))?;
    feed.begin(&source, Format::Adjacency.title(), Shape::default())?;
    let Workspace { blocks, rows: [edges, lonely], .. } = workspace;
    let (edges, lonely, guess) = (&mut edges[0], &mut lonely[0], options.encoding.is_none());
    let (mut vertex, mut targets, mut started) = (Vec::new(), 0, false);
    edges.clear();
    lonely.clear();
    words::read(source, mark, options.comments != Some(false), blocks, feed.observer, |token| {
        if edges.is_full() || lonely.is_full() {
            feed.flush(edges)?;
            feed.vertices(Side::Source, lonely.ids().iter())?;
            lonely.clear();
        }
        let line = edges.findings.lines + 1;
        let check = |id| Checked::new(id, guess).map_err(|why| feed.refuse(line, format!("an id {why}; fix the line")));
        match token {
            Token::Word(word) if vertex.is_empty() => {
                // `1: 2 3` is a common way to write a list.
                vertex.extend(word.strip_suffix(b":").filter(|id| number::id(id).is_some()).unwrap_or(word));
                (targets, started) = (0, true);
                return Ok(());
            }
            Token::Word(b":" | b"->") if targets == 0 => return Ok(()),
            Token::Word(word) => {
                [check(vertex[..].into())?, check(word.into())?].iter().for_each(|id| edges.push_checked(id, line));
                targets += 1;
                return Ok(());
            }
            Token::End if targets == 0 && !vertex.is_empty() => {
                // What is new about the id belongs with the lines, which the edges count.
                std::mem::swap(&mut edges.findings, &mut lonely.findings);
                lonely.push_checked(&check(vertex[..].into())?, line);
                std::mem::swap(&mut edges.findings, &mut lonely.findings);
            }
            // NetworkX opens its files with `#` and the command that wrote them.
            Token::Comment { doubtful: true } if started && options.comments.is_none() => {
                edges.findings.doubtful_line.get_or_insert(line);
            }
            Token::End | Token::Comment { .. } => (),
        }
        vertex.clear();
        edges.findings.lines += 1;
        Ok(())
    })?;
    feed.flush(edges)?;
    feed.vertices(Side::Source, lonely.ids().iter())
}

/// A comma or a semicolon parts ids if they are numbers or nothing else does. Tabs do if ids are text.
fn mark_of(sample: &[u8]) -> u8 {
    let rows = || lines(sample).filter(|line| comment(line).is_none()).map(<[u8]>::trim_ascii);
    let has = |byte: u8| rows().any(|row| row.contains(&byte));
    let numbers = rows().all(|row| row.iter().all(|byte| byte.is_ascii_digit() || b" \t,;:->".contains(byte)));
    let spaced =
        has(b'\t') || rows().any(|row| row.windows(2).any(|pair| pair[1] == b' ' && !b",;".contains(&pair[0])));
    match [b',', b';'].into_iter().find(|&mark| has(mark)) {
        Some(mark) if numbers || !spaced => mark,
        _ if has(b'\t') && !numbers => b'\t',
        _ => b' ',
    }
}
