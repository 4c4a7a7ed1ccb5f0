//! A weight as a word of a sort record, in the weights' order.

pub struct OrderedWeight;

impl OrderedWeight {
    #[inline]
    pub fn encode(weight: f64) -> u64 {
        weight.to_bits() ^ ((weight.to_bits() as i64 >> 63) as u64 | 1 << 63)
    }

    #[inline]
    pub fn decode(word: u64) -> f64 {
        f64::from_bits(word ^ ((!word as i64 >> 63) as u64 | 1 << 63))
    }
}

#[cfg(test)]
mod tests {
    use super::OrderedWeight;

    #[test]
    fn weights_keep_their_order_as_words() {
        let weights = [f64::MIN, -1.5, -1e-300, 0., 1e-300, 2., f64::MAX];
        assert!(weights.map(OrderedWeight::encode).is_sorted());
        assert_eq!(weights.map(OrderedWeight::encode).map(OrderedWeight::decode), weights);
    }
}
