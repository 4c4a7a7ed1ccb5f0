//! Gives any bytes to every decoder of the store, as if they had passed their checksum. None may panic, hang or make
//! much more than it was given. The tests and the fuzzer share it. No part of the API.

use std::path::Path;

use super::lists::ListDecoder;
use super::tiles::TileDecoder;
use super::{Global, Manifest, blocks, changes, column, names};

/// The first byte of `input` chooses the decoder and its settings. Returns whether the rest decoded.
pub fn check(input: &[u8]) -> bool {
    let Some((&choice, bytes)) = input.split_first() else { return false };
    let weighted = choice & 8 != 0;
    let mut edges = 0;
    let removed: &[u16] = if choice & 16 != 0 { &[0, 1, 7, 255, 256, 300] } else { &[] };
    let mut count = |more: usize| {
        edges += more;
        assert!(edges <= 256 * bytes.len(), "{edges} edges from {} bytes", bytes.len());
    };
    match choice % 8 {
        0 => {
            let text = [format!("vpart-store 1 {:08x}\n", crc32fast::hash(bytes)).as_bytes(), bytes].concat();
            Manifest::parse(&text, Path::new("MANIFEST")).ok().map(|manifest| {
                assert_eq!(manifest.ranges(|size| size.vertices).last().map(|last| last.end), Some(manifest.vertices));
                std::hint::black_box([
                    manifest.table_bytes(),
                    manifest.arcs(),
                    manifest.mirrors(),
                    manifest.pending_changes(),
                ]);
            })
        }
        1 => ListDecoder::new(weighted).all(bytes, removed, |_, targets, weights| {
            assert_eq!(targets.len(), weights.len());
            count(targets.len());
        }),
        2 => {
            ListDecoder::new(weighted).some(bytes, removed, &[0, 1, 5, 64, 1 << 32].map(Global), |which, targets, _| {
                assert!(which < 5);
                count(targets.len());
            })
        }
        3 => TileDecoder::new(weighted, true).all(bytes, 0, removed, |_, _, _| {
            count(1);
            Some(())
        }),
        4 => blocks::decode(bytes, weighted.then_some(&mut Vec::new())).map(|ends| count(ends.len())),
        5 => column::Packed::parse(bytes).map(|packed| packed.unpack(&mut vec![0; 1 + usize::from(choice) * 4])),
        6 => names::decode(bytes, &mut Vec::new(), &mut Vec::new()),
        _ => changes::Decoder::default().decode(u64::from(choice) / 8 % 4, bytes).map(|rows| {
            assert!(rows.weights.is_empty() || 2 * rows.weights.len() == rows.ids.iter().count());
        }),
    }
    .is_some()
}

#[cfg(test)]
mod tests {
    use super::super::TableName::*;
    use super::check;
    use crate::tests::cases::{Case, for_seeds, resources};
    use crate::{Layout, Store, UpdateOptions, update};

    #[test]
    fn real_frames_decode_and_no_change_to_one_breaks_a_decoder() {
        for_seeds(30, |rng| {
            let weighted = rng.bool();
            let case =
                std::iter::repeat_with(|| Case::random(rng, weighted)).find(|case| case.edges.len() < 1000).unwrap();
            let dir = case.dir.path().join("g.vpart");
            let resources = resources(rng);
            case.partition(&resources);
            if case.options.layout == Layout::Vertex {
                let add = vec![
                    case.file(if case.weighted { "add.wel" } else { "add.txt" }, ["1 ann 2".to_owned()].into_iter()),
                ];
                let input = crate::InputOptions { header: Some(false), ..Default::default() };
                update(
                    &dir,
                    &UpdateOptions { add, input, text_ids: true, no_compact: true, ..UpdateOptions::default() },
                    &resources,
                )
                .unwrap();
            }
            let store = Store::open(&dir, &resources).unwrap();
            let manifest = std::fs::read_to_string(dir.join("MANIFEST")).unwrap();
            let mut inputs = vec![[&[0], manifest.split_once('\n').unwrap().1.as_bytes()].concat()];
            let decoders = [(Lists, 1), (Lists, 2), (Tiles, 3), (Blocks, 4), (Globals, 5), (Names, 6)];
            let tables = store
                .layers()
                .iter()
                .flat_map(|layer| decoders.map(|(name, choice)| Some((layer.tables.get(&name)?, choice))));
            for (table, choice) in tables.flatten().chain(store.log.iter().map(|table| (table, 7))) {
                let choice = choice + 8 * u8::from(store.manifest.weighted && choice < 7);
                for number in 0..table.shape.frames.min(3) {
                    inputs.push([&[choice], &*table.payload(table.index().frame(number).unwrap()).unwrap()].concat());
                }
            }
            for input in inputs {
                assert!(check(&input), "decoder {}", input[0] % 8);
                for _ in 0..300 {
                    let mut changed =
                        input[..if rng.u8(..8) == 0 { rng.usize(1..=input.len()) } else { input.len() }].to_vec();
                    changed[0] ^= rng.u8(..) & !7;
                    for _ in 0..rng.u8(1..4) {
                        let at = (rng.f64().powi(2) * changed.len() as f64) as usize;
                        changed[at] = [rng.u8(..), rng.u8(..40), rng.u8(b'0'..=b'9'), 255][rng.usize(..4)];
                    }
                    check(&changed);
                }
            }
        });
    }
}
