use super::*;

/// `1 2` and then `2 3`, each compressed on its own.
const BZIP2: &[u8] = include_bytes!("../../../tests/data/two-streams.bz2");
const XZ: &[u8] = include_bytes!("../../../tests/data/two-streams.xz");

#[test]
fn compression_is_known_by_content_and_read_to_its_last_member() {
    let members = |compress: fn(&[u8]) -> Vec<u8>| [compress(b"1 2\n"), compress(b"2 3\n")].concat();
    for bytes in [&members(gzip)[..], &members(|text| zstd::encode_all(text, 3).unwrap()), BZIP2, XZ] {
        assert_edges("g", bytes, "", PATH);
        assert_refused("g", &bytes[..bytes.len() - 3], "", "cut short");
    }
    assert_edges("g.wel.gz", gzip(b"1 2 .5\n2 3 1.5\n"), "", WEIGHTED);
}

#[test]
fn a_window_beyond_the_budget_is_refused() {
    let mut encoder = zstd::Encoder::new(Vec::new(), 1).unwrap();
    encoder.window_log(27).and_then(|()| encoder.write_all(b"1 2\n")).and_then(|()| encoder.flush()).unwrap();
    assert_refused(
        "g.zst",
        encoder.finish().unwrap(),
        "",
        "the zstd window needs 128.5M; `memory_bytes` 64M is too little",
    );
}

#[test]
fn zeros_after_a_member_are_padding_and_anything_else_is_damage() {
    assert_edges("g", [gzip(b"1 2\n2 3\n"), vec![0; 500]].concat(), "", PATH);
    assert_edges("g", [gzip(b"1 2\n"), vec![0; 70_000], gzip(b"2 3\n")].concat(), "", PATH);
    assert_refused("g", [gzip(b"1 2\n"), vec![0; 9], b"2 3\n".into()].concat(), "", "damaged");
}

/// A path through `vertices`, as text and as a transcript has it.
fn path(vertices: std::ops::Range<u32>) -> (String, Vec<String>) {
    vertices.map(|from| (format!("{from} {}\n", from + 1), format!("{from}>{}", from + 1))).unzip()
}

fn bzip2(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn zstd(bytes: &[u8]) -> Vec<u8> {
    zstd::encode_all(bytes, 1).unwrap()
}

/// Undoes the compression on three threads, with so little memory that a round takes some kilobytes.
fn decompressed(bytes: &[u8]) -> (Vec<u8>, bool) {
    use crate::disk::context::{Context, Grain, Resources};
    let grain = Grain { part_cap_bytes: 16 << 20, ..Grain::default() };
    let resources = Resources { memory_bytes: Some(80 << 20), threads: Some(3), grain, ..Resources::default() };
    let context = Context::new(&resources, &std::env::temp_dir()).unwrap();
    let stream = Box::new(std::io::Cursor::new(bytes.to_owned()));
    let mut source = crate::input::source::Source::new("g".as_ref(), stream, &context.budget).unwrap();
    crate::input::compression::undo(&mut source, true, &context).unwrap();
    let mut output = vec![0; 16 << 20];
    let (len, outcome) = source.fill_until_fault(&mut output);
    output.truncate(len);
    (output, outcome.is_ok())
}

#[test]
fn members_decoded_side_by_side_keep_their_order_and_their_faults() {
    let part = |number: usize| format!("{number} {}\n", number + 1).repeat(if number == 30 { 700_000 } else { 9000 });
    let parts: Vec<_> = (0..80).map(|number| part(number).into_bytes()).collect();
    for compress in [gzip, zstd] {
        let mut members: Vec<_> = parts.iter().map(|part| compress(part)).collect();
        assert!(decompressed(&members.concat()) == (parts.concat(), true));
        members[70][0] ^= 1;
        assert!(decompressed(&members.concat()) == (parts[..70].concat(), false));
    }
    let lines: Vec<_> = (0..9).map(|number| path(number..number + 1).0.into_bytes()).collect();
    assert!(decompressed(&lines.iter().flat_map(|line| bzip2(line)).collect::<Vec<_>>()) == (lines.concat(), true));
}

#[test]
fn a_member_stored_within_another_is_not_taken_for_the_next() {
    let inner = gzip(b"7 7\n").repeat(4000);
    let mut stored = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::none());
    stored.write_all(&inner).unwrap();
    let (first, stored) = (vec![b'1'; 1 << 20], stored.finish().unwrap());
    let members = [gzip(&first), stored.clone(), stored].concat();
    assert!(decompressed(&members) == ([first, inner.clone(), inner].concat(), true));
}

#[test]
fn a_folder_of_compressed_parts_gives_its_rows_and_its_first_fault_in_order() {
    let names: Vec<_> = (0..7).map(|part| format!("part-{part}.gz")).collect();
    let mut parts: Vec<_> = (0..7).map(|part| gzip(path(100 * part..100 * part + 100).0.as_bytes())).collect();
    let read = |parts: &[Vec<u8>]| {
        read_all(&names.iter().zip(parts).map(|(name, part)| (&name[..], &part[..])).collect::<Vec<_>>(), "")
    };
    assert_eq!(read(&parts).unwrap().edges, path(0..700).1);
    parts[4].truncate(40);
    assert!(read(&parts).unwrap_err().starts_with("part-4.gz: the gzip data is cut short"));
    parts[3] = gzip(b"1 2\n3 4\n5\n");
    assert!(read(&parts).unwrap_err().starts_with("part-3.gz:3: "));
}

#[test]
fn a_bad_line_is_reported_before_later_damage() {
    let text = path(0..9000).0 + "5\n" + &path(0..9000).0;
    let bytes = gzip(text.as_bytes());
    assert_refused("g", &bytes[..bytes.len() - 9], "", "g:9001: ");
}

#[test]
fn the_memory_that_is_advised_for_a_window_is_enough() {
    let mut encoder = zstd::Encoder::new(Vec::new(), 1).unwrap();
    encoder.window_log(26).and_then(|()| encoder.write_all(b"1 2\n")).and_then(|()| encoder.flush()).unwrap();
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("g.zst");
    std::fs::write(&path, [zstd(b"0 1\n"), encoder.finish().unwrap()].concat()).unwrap();
    let import = |memory: &str| {
        let resources =
            crate::Resources { memory_bytes: crate::runtime::budget::parse_size(memory).ok(), ..Default::default() };
        crate::partition(std::slice::from_ref(&path), directory.path().join("g.vpart"), &Default::default(), &resources)
            .map(drop)
    };
    let refusal = import("64M").unwrap_err().to_string();
    import(refusal.rsplit_once("at least ").unwrap().1).unwrap();
}
