//! Small values as bytes, for checkpoints and for hosts to compare. Neither outlives a version of vpart.
//!
//! The encoding is bincode, which keeps every float, infinities included. It does not describe itself, so it cannot
//! bring back a type with serde's flattened or untagged parts. Such a value is written as JSON.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::budget::MIB;
use super::error::{Error, Result};

/// The first byte says which follows.
const BINCODE: u8 = b'b';
const JSON: u8 = b'j';

/// Bounds what damaged bytes can make the decoder allocate. A value is at most 1 MiB when it is encoded.
const MOST_DECODED_BYTES: usize = 16 * MIB;

fn config() -> impl bincode::config::Config {
    bincode::config::standard().with_limit::<MOST_DECODED_BYTES>()
}

/// For a value that will only be compared.
pub fn encode(value: &impl Serialize) -> Result<Vec<u8>> {
    as_bincode(value).map_or_else(|| as_json(value), Ok)
}

pub fn encode_to_restore<T: Serialize + DeserializeOwned>(value: &T) -> Result<Vec<u8>> {
    as_bincode(value).filter(|bytes| decode::<T>(bytes).is_ok()).map_or_else(|| as_json(value), Ok)
}

pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    let decoded = match bytes {
        [BINCODE, rest @ ..] => match bincode::serde::decode_from_slice(rest, config()) {
            Ok((value, len)) if len == rest.len() => Ok(value),
            Ok(_) => Err("it has too many bytes".into()),
            Err(cause) => Err(cause.to_string()),
        },
        [JSON, rest @ ..] => serde_json::from_slice(rest).map_err(|cause| cause.to_string()),
        _ => Err("its encoding is unknown".into()),
    };
    decoded.map_err(|cause| Error::invalid(format!("cannot restore the algorithm: {cause}")))
}

fn as_bincode(value: &impl Serialize) -> Option<Vec<u8>> {
    let mut bytes = vec![BINCODE];
    bincode::serde::encode_into_std_write(value, &mut bytes, config()).ok().map(|_| bytes)
}

fn as_json(value: &impl Serialize) -> Result<Vec<u8>> {
    let mut bytes = vec![JSON];
    let written = serde_json::to_writer(&mut bytes, value);
    written.map(|()| bytes).map_err(|cause| Error::invalid(format!("cannot save the algorithm: {cause}")))
}

#[cfg(test)]
mod tests {
    use serde::Deserialize;

    use super::*;

    #[test]
    fn infinities_and_untagged_types_both_come_back() {
        let floats = (f64::INFINITY, Some(f32::NEG_INFINITY));
        assert_eq!(decode::<(f64, Option<f32>)>(&encode_to_restore(&floats).unwrap()).unwrap(), floats);

        #[derive(Debug, PartialEq, Serialize, Deserialize)]
        #[serde(untagged)]
        enum Either {
            Number(u64),
            Text(String),
        }
        let values = [Either::Number(7), Either::Text("seven".into())];
        assert_eq!(decode::<[Either; 2]>(&encode_to_restore(&values).unwrap()).unwrap(), values);
    }
}
