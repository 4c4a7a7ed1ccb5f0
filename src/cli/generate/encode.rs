//! Spells edges in an output format.

use super::matches::{TEXT_ID_BYTES, text_id};
use crate::input::Format;
use crate::runtime::budget::{Budget, Buffer};
use crate::runtime::error::Result;

/// Two text ids, a score of five characters, two spaces and a newline.
pub const MOST_EDGE_BYTES: usize = 2 * TEXT_ID_BYTES + 8;

pub struct Chunk {
    buffer: Buffer<u8>,
    len: usize,
}

impl Chunk {
    pub fn new(budget: &Budget, edges: usize) -> Result<Self> {
        Ok(Self { buffer: budget.buffer(edges * MOST_EDGE_BYTES)?, len: 0 })
    }

    pub fn bytes(&self) -> &[u8] {
        &self.buffer[..self.len]
    }

    /// Empties the chunk, and returns what appends a source, a target and a weight to it. The ids must fit `format`.
    pub fn refill(&mut self, format: Format, text_ids: bool) -> impl FnMut(u64, u64, Option<f64>) {
        self.len = 0;
        let buffer = &mut *self.buffer;
        let len = &mut self.len;
        move |source, target, weight| {
            let mut put = |bytes: &[u8]| {
                buffer[*len..*len + bytes.len()].copy_from_slice(bytes);
                *len += bytes.len();
            };
            match format {
                Format::Edges => {
                    let mut digits = itoa::Buffer::new();
                    if text_ids {
                        put(&text_id(source));
                        put(b" ");
                        put(&text_id(target));
                    } else {
                        put(digits.format(source).as_bytes());
                        put(b" ");
                        put(digits.format(target).as_bytes());
                    }
                    if let Some(weight) = weight {
                        put(b" ");
                        // Scores are below 1, and weights are whole.
                        if weight < 1. {
                            put(ryu::Buffer::new().format(weight).as_bytes());
                        } else {
                            put(digits.format(weight as u8).as_bytes());
                        }
                    }
                    put(b"\n");
                }
                Format::Bin32 | Format::Bin32w => {
                    put(&(source as u32).to_le_bytes());
                    put(&(target as u32).to_le_bytes());
                    if let Some(weight) = weight {
                        put(&(weight as f32).to_le_bytes());
                    }
                }
                // A recipe refuses every other format.
                _ => {
                    put(&source.to_le_bytes());
                    put(&target.to_le_bytes());
                }
            }
        }
    }
}
