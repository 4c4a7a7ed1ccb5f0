//! Parquet's `DELTA_BINARY_PACKED`: the differences between neighbours, less the least in their block, in as few bits
//! as each miniblock needs.

use super::thrift::{varint, zigzag};

const BLOCK_VALUES: usize = 128;
const MINIBLOCK_VALUES: usize = 32;

/// Appends the encoding of `values`, of which there is at least one.
pub fn encode(values: &[u64], out: &mut Vec<u8>) {
    for number in [BLOCK_VALUES, BLOCK_VALUES / MINIBLOCK_VALUES, values.len()] {
        varint(number as u64, out);
    }
    zigzag(values[0].cast_signed(), out);
    for (block, previous) in values[1..].chunks(BLOCK_VALUES).zip(values.chunks(BLOCK_VALUES)) {
        let mut deltas = [0; BLOCK_VALUES];
        for ((delta, value), previous) in deltas.iter_mut().zip(block).zip(previous) {
            *delta = value.wrapping_sub(*previous);
        }
        let used = &mut deltas[..block.len()];
        let least = used.iter().fold(i64::MAX, |least, delta| least.min(delta.cast_signed()));
        used.iter_mut().for_each(|delta| *delta = delta.wrapping_sub(least.cast_unsigned()));
        zigzag(least, out);

        // A miniblock past the end is all zeros, so its width is 0 and it takes no bytes.
        let miniblocks = deltas.as_chunks::<MINIBLOCK_VALUES>().0;
        let widths_start = out.len();
        out.extend(
            miniblocks
                .iter()
                .map(|deltas| (u64::BITS - deltas.iter().fold(0, |bits, delta| bits | delta).leading_zeros()) as u8),
        );
        for (index, deltas) in miniblocks.iter().enumerate() {
            pack(deltas, out[widths_start + index].into(), out);
        }
    }
}

/// Appends `width` bits of each number, the lowest first.
#[inline]
fn pack(numbers: &[u64; MINIBLOCK_VALUES], width: usize, out: &mut Vec<u8>) {
    if width == 0 {
        return;
    }
    let mut words = [0u64; MINIBLOCK_VALUES + 1];
    let mut word = 0;
    for (index, &number) in numbers.iter().enumerate() {
        let at = index * width / 64;
        let shift = index * width % 64;
        word |= number << shift;
        words[at] = word;
        if shift + width >= 64 {
            // In two steps, since a shift by 64 is not defined.
            word = number >> 1 >> (63 - shift);
        }
        words[at + 1] = word;
    }
    out.extend_from_slice(&bytemuck::cast_slice(&words)[..MINIBLOCK_VALUES * width / 8]);
}
