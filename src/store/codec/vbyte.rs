//! Stream VByte (Lemire, Kurz and Rupp): the lengths of all values, two bits each, then their bytes.
//! One byte of lengths selects the shuffle that decodes four values at once.

#[inline(always)]
pub fn encode(values: &[u32], out: &mut Vec<u8>) {
    let start = out.len();
    let controls = values.len().div_ceil(4);
    out.resize(start + controls + 4 * values.len(), 0);
    let (lengths, data) = out[start..].split_at_mut(controls);
    let mut at = 0;
    let mut encode_four = |four: &[u32]| {
        let mut lengths = 0;
        for (lane, &value) in four.iter().enumerate() {
            let extra = (value | 1).ilog2() as usize / 8;
            data[at..at + 4].copy_from_slice(&value.to_le_bytes());
            lengths |= extra << (2 * lane);
            at += extra + 1;
        }
        lengths as u8
    };
    let (fours, rest) = values.as_chunks::<4>();
    lengths.iter_mut().zip(fours).for_each(|(control, four)| *control = encode_four(four));
    lengths[fours.len()..].iter_mut().for_each(|control| *control = encode_four(rest));
    out.truncate(start + controls + at);
}

/// Fills `values` from the front of `bytes` and passes what it used.
#[inline]
pub fn decode(bytes: &mut &[u8], values: &mut [u32]) -> Option<()> {
    let controls = bytes.split_off(..values.len().div_ceil(4))?;
    let done = shuffled::decode(controls, bytes, values);
    decode_portably(&controls[done..], bytes, &mut values[4 * done..])
}

fn decode_portably(controls: &[u8], data: &mut &[u8], values: &mut [u32]) -> Option<()> {
    for (control, four) in controls.iter().zip(values.chunks_mut(4)) {
        for (lane, value) in four.iter_mut().enumerate() {
            let bytes = data.split_off(..=usize::from(control >> (2 * lane) & 3))?;
            *value = bytes.iter().rev().fold(0, |value, &byte| value << 8 | u32::from(byte));
        }
    }
    Some(())
}

#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod shuffled {
    use std::arch::x86_64::_mm_shuffle_epi8;

    /// For each control byte: where each byte of the four values comes from (0x80 is zero), and the bytes used.
    static SHUFFLES: ([[u8; 16]; 256], [u8; 256]) = {
        let mut shuffles = [[0x80; 16]; 256];
        let mut used = [0; 256];
        let mut index = 0;
        while index < 256 * 16 {
            let control = index / 16;
            let lane = index % 16 / 4;
            let byte = index % 4;
            if byte <= control >> (2 * lane) & 3 {
                shuffles[control][index % 16] = used[control];
                used[control] += 1;
            }
            index += 1;
        }
        (shuffles, used)
    };

    /// Decodes as many fours as it can, and says how many.
    #[inline]
    pub fn decode(controls: &[u8], data: &mut &[u8], values: &mut [u32]) -> usize {
        if !is_x86_feature_detected!("ssse3") {
            return 0;
        }
        // SAFETY: the processor has SSSE3, as just checked.
        unsafe { with_ssse3(controls, data, values) }
    }

    #[target_feature(enable = "ssse3")]
    fn with_ssse3(controls: &[u8], data: &mut &[u8], values: &mut [u32]) -> usize {
        let mut done = 0;
        let mut rest = *data;
        for (&control, four) in controls.iter().zip(values.as_chunks_mut::<4>().0) {
            let Some(&bytes) = rest.first_chunk::<16>() else { break };
            let shuffle = SHUFFLES.0[usize::from(control)];
            *four = bytemuck::cast(_mm_shuffle_epi8(bytemuck::cast(bytes), bytemuck::cast(shuffle)));
            rest = &rest[usize::from(SHUFFLES.1[usize::from(control)])..];
            done += 1;
        }
        *data = rest;
        done
    }
}

#[cfg(not(target_arch = "x86_64"))]
mod shuffled {
    pub fn decode(_controls: &[u8], _data: &mut &[u8], _values: &mut [u32]) -> usize {
        0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_vector_decoder_agrees_with_its_portable_twin() {
        let mut rng = fastrand::Rng::with_seed(1);
        for len in 0..300 {
            let values: Vec<_> = (0..len).map(|_| rng.u32(..) >> rng.u32(..32)).collect();
            let mut bytes = Vec::new();
            encode(&values, &mut bytes);
            let mut fast = vec![0; len];
            let mut portable = vec![0; len];
            let mut rest = &bytes[..];
            decode(&mut rest, &mut fast).unwrap();
            let (controls, mut data) = bytes.split_at(len.div_ceil(4));
            decode_portably(controls, &mut data, &mut portable).unwrap();
            assert!(fast == values && portable == values && rest.is_empty() && data.is_empty());
            assert!(len == 0 || decode(&mut &bytes[..bytes.len() - 1], &mut fast).is_none());
        }
    }
}
