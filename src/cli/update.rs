//! `vpart update`, `vpart compact` and `vpart drop-indexes`.

use std::path::PathBuf;
use std::time::Instant;

use clap::{ArgGroup, Args};
use indicatif::HumanCount;

use super::import::InputFlags;
use super::{Call, info, locate};
use crate::{Result, UpdateOptions};

#[derive(Args)]
#[command(group(ArgGroup::new("changes").required(true).multiple(true).args(["add", "remove", "vertices"])))]
pub struct UpdateFlags {
    /// Add the edges of this file, directory or -; may be repeated
    #[arg(long, value_name = "PATH")]
    add: Vec<PathBuf>,
    /// First remove these edges, including repeats with any weight; their vertices stay
    #[arg(long, value_name = "PATH")]
    remove: Vec<PathBuf>,
    /// Add these ids as vertices, one to a line
    #[arg(long, value_name = "FILE")]
    vertices: Option<PathBuf>,
    /// Make all ids text, for good; otherwise a store of integers refuses to add other ids
    #[arg(long)]
    text_ids: bool,
    /// Leave the changes pending [default: compact once they reach an eighth of the graph]
    #[arg(long)]
    no_compact: bool,
    #[command(flatten, next_help_heading = "Input")]
    input: InputFlags,
}

pub fn update(
    call: &Call,
    UpdateFlags { add, remove, vertices, text_ids, no_compact, input }: UpdateFlags,
) -> Result<()> {
    input.check(vertices.is_some())?;
    let start = Instant::now();
    let dir = locate::existing(call)?;
    let updated = crate::update(
        &dir,
        &UpdateOptions { add, remove, vertices, text_ids, no_compact, input: input.options() },
        &call.resources,
    )?;
    let [removed, added, pending] = [updated.removed, updated.added, updated.pending_changes].map(HumanCount);
    let seconds = start.elapsed().as_secs_f64();
    call.terminal.say(&format!(
        "updated {} in {seconds:.2} s: edges to remove {removed}, to add {added}, changes pending {pending}",
        dir.display()
    ));
    Ok(())
}

pub fn compact(call: &Call) -> Result<()> {
    let start = Instant::now();
    let dir = locate::existing(call)?;
    let figures = info::one_line(&crate::compact(&dir, &call.resources)?.info());
    call.terminal.say(&format!("compacted {} in {:.2} s: {figures}", dir.display(), start.elapsed().as_secs_f64()));
    Ok(())
}

pub fn drop_indexes(call: &Call) -> Result<()> {
    let dir = locate::existing(call)?;
    call.terminal.say(&match crate::drop_indexes(&dir, &call.resources)? {
        0 => format!("{} has no indexes", dir.display()),
        bytes => format!("dropped the indexes of {}: {}", dir.display(), crate::runtime::budget::show_size(bytes)),
    });
    Ok(())
}
