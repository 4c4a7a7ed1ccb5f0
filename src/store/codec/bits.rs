//! Values of one width, 0 to 64 bits, packed from the low bit of the first byte.

/// The bits that hold `value`.
pub fn width_of(value: u64) -> u8 {
    (u64::BITS - value.leading_zeros()) as u8
}

pub fn packed_bytes(count: usize, width: u8) -> usize {
    (count * usize::from(width)).div_ceil(8)
}

#[inline(always)]
pub fn pack(values: impl ExactSizeIterator<Item = u64>, width: u8, out: &mut Vec<u8>) {
    let start = out.len();
    let end = start + packed_bytes(values.len(), width);
    if width == 0 {
        return;
    }
    // Every step writes a whole word, and the next overwrites what was not finished.
    out.resize(end + size_of::<u64>(), 0);
    let bytes = &mut out[start..];
    let mut pending = 0u64;
    let mut bits = 0u32;
    let mut at = 0;
    let mut append = |value: u64, width: u32| {
        pending |= value << bits;
        bits += width;
        bytes[at..at + size_of::<u64>()].copy_from_slice(&pending.to_le_bytes());
        at += bits as usize / 8;
        pending >>= bits & !7;
        bits %= 8;
    };
    if width <= 56 {
        values.for_each(|value| append(value, width.into()));
    } else {
        values.for_each(|value| {
            append(value & u64::from(u32::MAX), 32);
            append(value >> 32, u32::from(width) - 32);
        });
    }
    out.truncate(end);
}

/// The value at `index`; bits past the end of `bytes` read as zero.
#[inline]
pub fn get(bytes: &[u8], index: usize, width: u8) -> u64 {
    let bit = index * usize::from(width);
    let rest = bytes.get(bit / 8..).unwrap_or_default();
    let mask = u64::MAX.checked_shr(64u32.saturating_sub(width.into())).unwrap_or(0);
    match rest.first_chunk() {
        Some(word) if width <= 56 => u64::from_le_bytes(*word) >> (bit % 8) & mask,
        _ if width == 0 => 0,
        _ => (wide_word(rest) >> (bit % 8)) as u64 & mask,
    }
}

/// Sets each of `values` to `convert` of the value at its index.
#[inline(always)]
pub fn unpack<T>(bytes: &[u8], width: u8, values: &mut [T], mut convert: impl FnMut(u64) -> T) {
    let mut done = 0;
    if width == 0 {
        // A run of consecutive vertices has no bits at all.
        return values.iter_mut().for_each(|value| *value = convert(0));
    } else if width <= 7 {
        // Eight values fit one word.
        let step = usize::from(width);
        let mask = !(u64::MAX << width);
        for eight in values.as_chunks_mut::<8>().0 {
            let rest = bytes.get(done / 8 * step..).unwrap_or_default();
            let word = rest.first_chunk().map_or_else(|| wide_word(rest) as u64, |word| u64::from_le_bytes(*word));
            eight.iter_mut().enumerate().for_each(|(lane, value)| *value = convert(word >> (lane * step) & mask));
            done += 8;
        }
    } else if width <= 56 {
        let step = usize::from(width);
        let mask = !(u64::MAX << width);
        for value in &mut *values {
            let Some(word) = bytes.get(done * step / 8..done * step / 8 + 8).and_then(<[u8]>::first_chunk) else {
                break;
            };
            *value = convert(u64::from_le_bytes(*word) >> (done * step % 8) & mask);
            done += 1;
        }
    }
    values.iter_mut().enumerate().skip(done).for_each(|(index, value)| *value = convert(get(bytes, index, width)));
}

#[cold]
fn wide_word(bytes: &[u8]) -> u128 {
    let mut word = [0; 16];
    let len = bytes.len().min(16);
    word[..len].copy_from_slice(&bytes[..len]);
    u128::from_le_bytes(word)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_width_round_trips() {
        let mut rng = fastrand::Rng::with_seed(1);
        for width in 0..=64u8 {
            let values: Vec<_> = (0..67).map(|_| rng.u64(..).checked_shr(64 - u32::from(width)).unwrap_or(0)).collect();
            let mut bytes = Vec::new();
            pack(values.iter().copied(), width, &mut bytes);
            assert_eq!(bytes.len(), packed_bytes(67, width));
            let mut unpacked = [0; 67];
            unpack(&bytes, width, &mut unpacked, |value| value);
            assert_eq!(unpacked[..], values);
            assert_eq!((0..67).map(|index| get(&bytes, index, width)).collect::<Vec<_>>(), values);
        }
    }
}
