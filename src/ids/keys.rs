//! Ids as keys: runs of 64-bit words that lie end to end, and that compare word by word as the ids do.

use crate::input::{LONGEST_ID_BYTES, Side};

/// The side, the longest id and its end.
pub const LONGEST_KEY_WORDS: usize = text_words(LONGEST_ID_BYTES);

/// In the one word of a bipartite graph's integer, the side is the top bit.
pub const SIDE_SHIFT: u32 = 63;

#[derive(Clone, Copy, PartialEq)]
pub enum KeyKind {
    /// One word, which is in order once these bits are flipped.
    Integer { flip: u64 },
    /// A byte for the side, the text, and at least one zero up to the end of a word. No id holds a zero.
    Text,
}

impl KeyKind {
    /// Turns a word of a key into a number that compares as the word should.
    #[inline(always)]
    pub fn order(self, word: u64) -> u64 {
        match self {
            Self::Integer { flip } => word ^ flip,
            Self::Text => word.swap_bytes(),
        }
    }

    #[inline(always)]
    pub fn ends_key(self, word: u64) -> bool {
        self != Self::Text || word >> 56 == 0
    }

    /// The keys of `words`, which ends where a key does.
    pub fn split(self, words: &[u64]) -> impl Iterator<Item = &[u64]> {
        words.split_inclusive(move |&word| self.ends_key(word))
    }

    /// Where the key that has the word at `position` starts.
    pub fn start_of_key(self, words: &[u64], position: usize) -> usize {
        words[..position].iter().rposition(|&word| self.ends_key(word)).map_or(0, |last| last + 1)
    }
}

pub const fn text_words(text_bytes: usize) -> usize {
    (text_bytes + 2).div_ceil(size_of::<u64>())
}

#[inline]
pub fn push_text(words: &mut Vec<u64>, side: Side, text: &[u8]) {
    let start = words.len();
    words.resize(start + text_words(text.len()), 0);
    let bytes: &mut [u8] = bytemuck::cast_slice_mut(&mut words[start..]);
    bytes[0] = side as u8;
    bytes[1..=text.len()].copy_from_slice(text);
}

#[inline]
pub fn text_of(key: &[u64]) -> (Side, &[u8]) {
    let bytes: &[u8] = bytemuck::cast_slice(key);
    // The first byte is no padding, even if it is zero.
    let padding = (key[key.len() - 1] | u64::from(key.len() == 1)).leading_zeros() as usize / 8;
    (Side::from_bit(bytes[0].into()), &bytes[1..bytes.len() - padding])
}

/// An integer from `i64::MIN` to `u64::MAX` as a key of the kind `Text`, which orders as the integer does.
pub fn wide_integer(side: Side, number: i128) -> [u64; 2] {
    let offset = (number - i128::from(i64::MIN)) as u128;
    // The last byte of each word says whether the key goes on.
    let high = (side as u64) << 56 | ((offset >> 32) as u64) << 8 | 1;
    let low = u64::from(offset as u32) << 8;
    [high.swap_bytes(), low.swap_bytes()]
}

pub fn wide_integer_of(key: &[u64]) -> (Side, i128) {
    let high = key[0].swap_bytes();
    let low = key[1].swap_bytes();
    let offset = i128::from(high << 8 >> 16) << 32 | i128::from(low >> 8);
    (Side::from_bit(high >> 56), offset + i128::from(i64::MIN))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn in_order(key: &[u64]) -> Vec<u64> {
        key.iter().map(|&word| KeyKind::Text.order(word)).collect()
    }

    #[test]
    fn keys_of_text_keep_its_bytes_and_its_order() {
        let texts = ["a", "aaaaaa", "aaaaaaa", "aaaaaaaa", "aaaaaaaab", "ab", "é"];
        let ids: Vec<_> = Side::BOTH.into_iter().flat_map(|side| texts.map(|text| (side, text.as_bytes()))).collect();
        let mut words = Vec::new();
        ids.iter().for_each(|&(side, text)| push_text(&mut words, side, text));
        assert_eq!(KeyKind::Text.split(&words).map(text_of).collect::<Vec<_>>(), ids);
        assert!(KeyKind::Text.split(&words).map(in_order).is_sorted_by(|a, b| a < b));
    }

    #[test]
    fn keys_of_wide_integers_keep_their_value_and_their_order() {
        let numbers = [i64::MIN.into(), -1, 0, 1 << 32, i64::MAX.into(), u64::MAX.into()];
        let ids: Vec<_> = Side::BOTH.into_iter().flat_map(|side| numbers.map(|number| (side, number))).collect();
        let words: Vec<_> = ids.iter().flat_map(|&(side, number)| wide_integer(side, number)).collect();
        let read = KeyKind::Text.split(&words).map(wide_integer_of);
        assert!(read.eq(ids));
        assert!(KeyKind::Text.split(&words).map(in_order).is_sorted_by(|a, b| a < b));
    }
}
