//! Cuts lists that come in order, as those of an update do, into pieces for the import's last stage.

use super::piece::{Piece, PieceSink, Slots};
use super::relabel::Placement;
use super::write::{Mirrors, VertexTables};
use crate::runtime::error::Result;
use crate::runtime::parallel;
use crate::store::{Draft, Global, Local};

pub struct Pieces<'a> {
    tables: VertexTables<'a>,
    slots: Slots,
    /// The slot that is being filled. Those before it are full.
    current: usize,
}

impl<'a> Pieces<'a> {
    pub fn new(draft: &Draft<'a>, placement: &'a Placement) -> Result<Self> {
        let mut tables = VertexTables::new(draft, placement, super::Forms::Both)?;
        let mut plan = draft.context.budget.plan("encoding edges");
        let slots = Slots::new(draft.context, &mut plan, &mut tables, draft.manifest.weighted)?;
        Ok(Self { tables, slots, current: 0 })
    }

    /// Takes a list or its next part. `weights` is empty if the store has none.
    #[inline(always)]
    pub fn push(&mut self, partition: usize, source: Global, mut targets: &[Local], mut weights: &[f64]) -> Result<()> {
        while !targets.is_empty() {
            let piece = &self.slots.pieces[self.current];
            let len = piece.lists.targets.len();
            if len > 0 && (partition != piece.partition || len == self.slots.piece_edges) {
                self.end_piece()?;
            }
            let Piece { partition: own, lists, .. } = &mut self.slots.pieces[self.current];
            *own = partition;
            if lists.sources.last() != Some(&source) {
                lists.sources.push(source);
                lists.starts.push(lists.targets.len() as u32);
            }
            let count = targets.len().min(self.slots.piece_edges - lists.targets.len());
            lists.targets.extend_from_slice(targets.split_off(..count).unwrap_or_default());
            if let Some(weights) = weights.split_off(..count) {
                lists.weights.extend_from_slice(weights);
            }
        }
        Ok(())
    }

    pub fn finish(mut self, draft: &mut Draft) -> Result<Mirrors> {
        self.current += usize::from(!self.slots.pieces[self.current].lists.targets.is_empty());
        self.write_full()?;
        drop(self.slots);
        self.tables.finish(draft)
    }

    #[cold]
    fn end_piece(&mut self) -> Result<()> {
        self.current += 1;
        if self.current == self.slots.pieces.len() { self.write_full() } else { Ok(()) }
    }

    fn write_full(&mut self) -> Result<()> {
        let full = std::mem::take(&mut self.current);
        let (encode, commit) = self.tables.stages();
        let work = |_, piece: &mut Piece| {
            encode.encode(piece);
            Ok(())
        };
        parallel::in_order(&mut self.slots.pieces, full, &work, &mut |piece| {
            commit.commit(piece).map(|()| piece.lists.clear())
        })
    }
}
