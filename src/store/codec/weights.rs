//! A block of weights in the narrowest type that holds every one exactly: u8, u16, f32 or f64.

use super::take;

pub fn encode(weights: &[f64], out: &mut Vec<u8>) {
    let all = |narrowed: fn(f64) -> f64| weights.iter().all(|&weight| narrowed(weight).to_bits() == weight.to_bits());
    if all(|weight| f64::from(weight as u8)) {
        out.push(1);
        out.extend(weights.iter().map(|&weight| weight as u8));
    } else if all(|weight| f64::from(weight as u16)) {
        out.push(2);
        out.extend(weights.iter().flat_map(|&weight| (weight as u16).to_le_bytes()));
    } else if all(|weight| f64::from(weight as f32)) {
        out.push(4);
        out.extend(weights.iter().flat_map(|&weight| (weight as f32).to_le_bytes()));
    } else {
        out.push(8);
        out.extend_from_slice(bytemuck::cast_slice(weights));
    }
}

/// Passes a block of `weights.len()`, and fills `weights` from it if they are `wanted`.
#[inline]
pub fn decode(bytes: &mut &[u8], weights: &mut [f64], wanted: bool) -> Option<()> {
    fn widen<T: bytemuck::Pod + Into<f64>>(block: &[u8], weights: &mut [f64]) {
        for (weight, bytes) in weights.iter_mut().zip(block.chunks_exact(size_of::<T>())) {
            *weight = bytemuck::pod_read_unaligned::<T>(bytes).into();
        }
    }
    let size: u8 = take(bytes)?;
    let block = bytes.split_off(..usize::from(size) * weights.len())?;
    match size {
        _ if !wanted => (),
        1 => widen::<u8>(block, weights),
        2 => widen::<u16>(block, weights),
        4 => widen::<f32>(block, weights),
        8 => widen::<f64>(block, weights),
        _ => return None,
    }
    Some(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn weights_are_exact_in_the_narrowest_type() {
        for (weights, size) in [([0., 255.], 1), ([1., 256.], 2), ([-1., 0.5], 4), ([0.1, 1.], 8), ([16777217., 1.], 8)]
        {
            let mut bytes = Vec::new();
            let mut read = [0.; 2];
            encode(&weights, &mut bytes);
            decode(&mut &bytes[..], &mut read, true).unwrap();
            assert_eq!((read, bytes.len()), (weights, 1 + 2 * size));
        }
    }
}
