use super::*;

pub fn tar(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = tar::Builder::new(Vec::new());
    for (name, bytes) in files {
        let mut header = tar::Header::new_gnu();
        header.set_size(bytes.len() as u64);
        archive.append_data(&mut header, name, *bytes).unwrap();
    }
    archive.into_inner().unwrap()
}

/// Its files are stored as they are.
fn zip(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, bytes) in files {
        archive.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

/// From Python: `edges.csv` with `1,2` and `2,3`, and a `README.txt`, both deflated.
const DEFLATED: &[u8] = include_bytes!("../../../tests/data/deflated.zip");

fn every_kind(files: &[(&str, &[u8])]) -> [Vec<u8>; 4] {
    [zip(files), tar(files), gzip(&tar(files)), gzip(&zip(files))]
}

#[test]
fn an_archive_is_read_as_a_directory_is() {
    assert_edges("e.csv", DEFLATED, "", PATH);
    let (long, compressed) = ("d/".repeat(80) + "part", gzip(b"4 5\n"));
    let mut files: Vec<(&str, &[u8])> =
        vec![("e.gz", &compressed), (&long, b"3 4\n"), ("b/part", b"2 3\n"), ("./a", b"1 2")];
    files.extend(["__MACOSX/a", "b/.a", "a.crc", "README.md", "g.vpart/x"].map(|name| (name, &b"8 9\n"[..])));
    for count in [2, files.len()] {
        let expected = if count == 2 { "3>4 4>5" } else { "1>2 2>3 3>4 4>5" };
        every_kind(&files[..count]).iter().for_each(|archive| assert_edges("g", archive, "", expected));
    }
}

#[test]
fn files_in_an_archive_find_their_companions() {
    let properties = b"graph.g.directed = false\ngraph.g.edge-properties.names = weight\n";
    for archive in every_kind(&[("g.v", b"1\n9\n"), ("g.e", b"1 2 0.5\n2 3 1.5\n"), ("g.properties", properties)]) {
        let read = read("g", archive, "");
        assert_eq!((read.edges.join(" "), read.vertices.join(" ")), (WEIGHTED.into(), "1 9".into()));
    }
    let matrix = b"%%MatrixMarket matrix coordinate pattern general\n3 3 2\n1 2\n2 3\n";
    assert_edges("g", tar(&[("m/m.mtx", matrix), ("m/m_nodename.txt", b"a b\nc d\ne f\n")]), "", PATH);
}

#[test]
fn a_fault_names_the_file_within_the_archive() {
    for archive in every_kind(&[("a/b", b"1 2\n2 3\n4\n")]) {
        assert_refused("g", &archive, "", "g/a/b:3: ");
        assert_refused("g", &archive[..archive.len() / 2], "", "cut short");
    }
    let mut archive = zip(&[("a", b"1 2\n")]);
    let at = memchr::memmem::find(&archive, b"1 2\n").unwrap();
    archive[at] = b'3';
    assert_refused("g", archive, "", "g/a: the zip data is cut short or damaged (it fails its checksum)");
    assert_refused("g", zip(&[("README", b"1 2\n")]), "", "holds no files");
    assert_refused("g", zip(&[("[Content_Types].xml", b"<a/>")]), "", "spreadsheet");
}

#[test]
fn an_archive_cannot_expand_without_bound() {
    assert_refused("g", zip(&[("inner", DEFLATED)]), "", "g/inner: is an archive within an archive");
    let patched = |entry: usize, field: usize, value: u32| {
        let mut archive = zip(&[("a", b"1 2\n"), ("b", b"1 2\n")]);
        let at = memchr::memmem::find_iter(&archive, b"PK\x01\x02").nth(entry).unwrap() + field;
        archive[at..at + 4].copy_from_slice(&value.to_le_bytes());
        archive
    };
    // An entry of the directory has its file's size at byte 24, and its offset at 42.
    assert_refused("g", patched(0, 24, 2), "", "longer than declared");
    assert_refused("g", patched(0, 24, 1 << 31), "", "expands to over 256 times its size");
    assert_refused("g", patched(1, 42, 0), "", "its files overlap");
    let mut header = tar::Header::new_gnu();
    header.set_path("a").unwrap();
    header.set_size(1 << 40);
    header.set_cksum();
    assert_refused("g", gzip(header.as_bytes()), "", "expands to over 256 times its size");
    header.set_entry_type(tar::EntryType::GNULongName);
    header.set_cksum();
    assert_refused("g", header.as_bytes(), "", "over 1 MiB");
}
