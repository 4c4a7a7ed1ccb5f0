//! Writes a share of a store, and checks that a store can serve a process of a cluster.

use std::ops::Range;
use std::path::Path;

use super::draft::indexes_in;
use super::manifest::Share;
use super::table::SCAN_BYTES;
use super::{Chunk, Draft, Geometry, Layout, Manifest, Store, TableName};
use crate::runtime::error::{Error, Result};
use crate::runtime::setting::{COMPACT, LAYOUT_VERTEX};

impl Store {
    /// Whether this process of so many can run on the store, with these partitions.
    pub(crate) fn check_part(&self, process: usize, processes: usize, partitions: Range<usize>) -> Result<()> {
        let has_other_partitions = self.manifest.share.as_ref().is_some_and(|share| share.partitions != partitions);
        let problem = match self.manifest.share_of() {
            _ if self.manifest.layout == Layout::Grid => {
                format!("a grid cannot be spread over hosts; partition the graph with {LAYOUT_VERTEX}")
            }
            Some(share) if (share.process, share.processes) != (process, processes) || has_other_partitions => {
                let found = format!("this is the share of process {} of {}", share.process, share.processes);
                format!("{found}, not of {process} of {processes}; give each process its own share, or the whole store")
            }
            _ => return Ok(()),
        };
        Err(Error::invalid(format!("{}: {problem}", self.dir.display())))
    }

    pub(crate) fn write_share(
        &self,
        process: usize,
        processes: usize,
        partitions: Range<usize>,
        dir: &Path,
        replace: bool,
    ) -> Result<()> {
        self.check_whole().and_then(|()| self.check_part(process, processes, partitions.clone()))?;
        if dir.canonicalize().is_ok_and(|real| self.dir.canonicalize().is_ok_and(|own| own == real)) {
            return Err(Error::invalid(format!(
                "{}: this is the whole store; write the share elsewhere",
                dir.display()
            )));
        }
        if !self.manifest.pending.is_empty() {
            return Err(Error::invalid(format!("{}: has pending changes; run {COMPACT} first", self.dir.display())));
        }
        let share = Share { process, processes, partitions, version: self.manifest.version().to_owned() };
        self.context.run(|| {
            let mut draft = Draft::begin(&self.context, dir, &[], replace)?;
            self.copy_share(&mut draft, &share)?;
            self.copy_views(&dir.join(&draft.manifest.generation), &share)?;
            draft.commit()
        })
    }

    /// Writes the share of each view into `dir`, and within it those of the view's own.
    fn copy_views(&self, dir: &Path, share: &Share) -> Result<()> {
        for index in indexes_in(&self.indexes)? {
            let view = self.open_view(&index).map_err(|error| Error::damaged_index(&index, &error))?;
            // On a cluster, each host makes its own lists of neighbours.
            if view.manifest.neighbours.is_some() {
                continue;
            }
            let place = dir.join(index.file_name().unwrap_or_default());
            let mut draft = Draft::begin(&self.context, &place, &[], false)?;
            view.copy_share(&mut draft, share)?;
            view.copy_views(&place.join(&draft.manifest.generation), share)?;
            draft.commit()?;
        }
        Ok(())
    }

    /// Vertices and mirrors keep their numbers, so frames are copied as they are.
    fn copy_share(&self, draft: &mut Draft, share: &Share) -> Result<()> {
        let (generation, share) = (draft.manifest.generation.clone(), share.clone());
        let (part, _reads) =
            (self.part(share.partitions.clone())?, self.context.budget.grant(4 * SCAN_BYTES as usize)?);
        let geometry = Geometry::load(&part)?;
        let (tiles, mirrors) =
            (part.table(TableName::Tiles)?.used_frames(), part.manifest.own_range(|size| size.mirrors));
        let chunks = geometry.chunks.iter().filter(|chunk| share.partitions.contains(&(chunk.partition as usize)));
        draft.manifest.column_frame_values = self.manifest.column_frame_values;
        let mut column = draft.column(TableName::Chunks)?;
        for &chunk in chunks.clone() {
            let (first_frame, end_frame) = (chunk.first_frame - tiles.start, chunk.end_frame - tiles.start);
            column.extend(bytemuck::cast::<_, [u64; 5]>(Chunk { first_frame, end_frame, ..chunk }))?;
        }
        let (chunks, stripes, tables) = (chunks.count() as u64, Vec::new(), Default::default());
        draft.manifest = Manifest { generation, stripes, chunks, tables, share: Some(share), ..self.manifest.clone() };
        draft.add_column(TableName::Chunks, column)?;

        // Zeros take next to no room.
        let (mut column, all) = (draft.column(TableName::Mirrors)?, self.manifest.mirrors());
        column.extend((0..mirrors.start).map(|_| 0))?;
        self.column(TableName::Mirrors, all)?.scan(mirrors.clone(), |own| column.extend(own.iter().copied()))?;
        column.extend((mirrors.end..all).map(|_| 0))?;
        draft.add_column(TableName::Mirrors, column)?;

        let mut rest =
            self.manifest.tables.keys().filter(|name| !matches!(name, TableName::Chunks | TableName::Mirrors));
        rest.try_for_each(|&name| part.copy_used_frames(draft, name))
    }

    fn copy_used_frames(&self, draft: &mut Draft, name: TableName) -> Result<()> {
        let (table, mut copy) = (self.table(name)?, draft.table(name)?);
        let numbers = table.used_frames();
        self.context.stage(&format!("copying {name}"), numbers.end - numbers.start, "frames");
        table.scan(numbers, |frame, payload| {
            self.context.observer.advance(1);
            copy.push(frame.key, payload)
        })?;
        draft.add(name, &copy.finish()?)
    }
}
