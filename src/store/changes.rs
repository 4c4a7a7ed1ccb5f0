//! The table of pending changes: rows under their original ids, in the order in which they came.
//!
//! A frame's key is what its rows do. Its bytes are the form of its ids, their count, the ids, and a block of weights
//! if it has them.

use super::codec::{bits, take, weights};
use super::table::{Table, TableWriter};
use crate::input::{Id, Ids, LONGEST_ID_BYTES, Side, Signs};
use crate::runtime::budget::{Budget, KIB, MIB};
use crate::runtime::error::Result;

const FRAME_IDS: usize = 8192;
/// A frame of text ends with the row that takes it past this.
const FRAME_TEXT_BYTES: usize = 128 * KIB;
/// One read of the table, and a frame as it is stored and decoded.
const MEMORY_BYTES: usize = 2 * MIB + 2 * (FRAME_TEXT_BYTES + 2 * LONGEST_ID_BYTES);

const UNSIGNED: u8 = 0;
const SIGNED: u8 = 1;
const TEXT: u8 = 2;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Action {
    /// Two ids for each edge.
    Add,
    Remove,
    /// One id for each vertex.
    Declare(Side),
}

impl Action {
    const BY_KEY: [Self; 4] = [Self::Add, Self::Remove, Self::Declare(Side::Source), Self::Declare(Side::Target)];

    pub fn ids_per_row(self) -> usize {
        if matches!(self, Self::Declare(_)) { 1 } else { 2 }
    }
}

/// One frame.
#[derive(Clone, Copy)]
pub struct Changes<'a> {
    pub action: Action,
    pub ids: Ids<'a>,
    /// Empty, or one for each edge.
    pub weights: &'a [f64],
}

/// With `as_numbers`, an id like `1.0` is written as the integer that it stands for.
pub fn write(table: &mut TableWriter, Changes { action, ids, weights }: Changes, as_numbers: bool) -> Result<()> {
    let key = Action::BY_KEY.iter().take_while(|&&other| other != action).count();
    let row_ids = action.ids_per_row();
    let mut frame = Vec::new();
    let mut first = 0;
    while first < ids.len() {
        let mut end = ids.len().min(first + FRAME_IDS);
        frame.clear();
        frame.extend([TEXT, 0, 0]);
        if let Ids::Bits(words, signs) = ids {
            let width = bits::width_of(words[first..end].iter().fold(0, |all, word| all | word));
            frame[0] = if signs.negative { SIGNED } else { UNSIGNED };
            frame.push(width);
            bits::pack(words[first..end].iter().copied(), width, &mut frame);
        } else {
            for at in first..end {
                if at % row_ids == 0 && frame.len() > FRAME_TEXT_BYTES {
                    end = at;
                    break;
                }
                let id = as_numbers.then(|| ids.get(at).integer()).flatten().map_or(ids.get(at), Id::Number);
                id.spell(|text| frame.extend_from_slice(text));
                frame.push(0);
            }
        }
        frame[1..3].copy_from_slice(&((end - first) as u16).to_le_bytes());
        if !weights.is_empty() {
            weights::encode(&weights[first / 2..end / 2], &mut frame);
        }
        table.push(key as u64, &frame)?;
        first = end;
    }
    Ok(())
}

/// Shows `each` every frame of some tables, in order, and checks every byte of them.
pub fn read(log: &[Table], budget: &Budget, each: &mut dyn FnMut(Changes) -> Result<()>) -> Result<()> {
    let _grant = budget.grant(MEMORY_BYTES)?;
    let mut decoder = Decoder::default();
    log.iter().try_for_each(|table| table.verify(|key, frame| decoder.decode(key, frame).map(&mut *each).transpose()))
}

#[derive(Default)]
pub(super) struct Decoder {
    /// The ids, or where they end in `text`.
    words: Vec<u64>,
    text: Vec<u8>,
    weights: Vec<f64>,
}

impl Decoder {
    pub fn decode(&mut self, key: u64, mut frame: &[u8]) -> Option<Changes<'_>> {
        let action = *Action::BY_KEY.get(key as usize)?;
        let form = take::<u8>(&mut frame)?;
        let count = Some(usize::from(take::<u16>(&mut frame)?)).filter(|count| count % action.ids_per_row() == 0)?;
        self.words.resize(count, 0);
        self.text.clear();
        let ids = if form == TEXT {
            for end in &mut self.words {
                let len = memchr::memchr(0, frame).filter(|&len| len <= LONGEST_ID_BYTES)?;
                self.text.extend_from_slice(&frame.split_off(..=len)?[..len]);
                *end = self.text.len() as u64;
            }
            Ids::Text { bytes: &self.text, ends: &self.words }
        } else {
            let width = take::<u8>(&mut frame).filter(|&width| width <= 64 && form < TEXT)?;
            bits::unpack(frame.split_off(..bits::packed_bytes(count, width))?, width, &mut self.words, |word| word);
            let huge = form == UNSIGNED && self.words.iter().any(|word| word >> 63 == 1);
            Ids::Bits(&self.words, Signs { negative: form == SIGNED, huge })
        };
        self.weights.clear();
        if action == Action::Add && !frame.is_empty() {
            self.weights.resize(count / 2, 0.);
            weights::decode(&mut frame, &mut self.weights, true)?;
        }
        let sound = frame.is_empty() && self.weights.iter().all(|weight| weight.is_finite());
        sound.then_some(Changes { action, ids, weights: &self.weights })
    }
}
