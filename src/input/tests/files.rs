use super::*;
use crate::ErrorKind;
use crate::input::check_readable;

#[test]
fn what_would_be_misread_is_refused() {
    assert_refused("g", "<!DOCTYPE html>\n<html lang=en>\n", "", "HTML");
    assert_refused("g", "{\"nodes\": [1, 2]}\n", "", "JSON");
    assert_refused("g", b"PK\x03\x04\x14\0", "", "zip data is cut short");
    assert_refused("g", b"\xff\xfe\0\x001\0\0\0", "", "UTF-32");
    assert_refused("g", words32(&[1, 2]), "", "`format = Bin32`");
    assert_refused("g", "1 2\n2 3\n", "format=bin32", "`format = Edges`");
    assert_refused(
        "g",
        "%%MatrixMarket matrix coordinate pattern general\n3 3 1\n1 2\n",
        "format=edges",
        "`format = Mtx`",
    );
}

#[test]
fn a_directory_is_read_by_name_without_its_companions() {
    let mut files: Vec<(&str, &[u8])> = vec![("b/part", b"2 3\n"), ("a", b"1 2"), ("empty", b"")];
    files.extend(
        [".a", "_SUCCESS", "a.crc", "README.md", "LICENSE", "g.vpart/x", "s/MANIFEST", "s/vpart-data-1/ids"]
            .map(|name| (name, &b"8 9\n"[..])),
    );
    assert_eq!(read_all(&files, "").unwrap().edges.join(" "), PATH);
    let empty = tempfile::tempdir().unwrap();
    assert!(check_readable(&[empty.path().into()]).unwrap_err().to_string().contains("no files"));
    assert_eq!(check_readable(&[empty.path().join("missing")]).unwrap_err().kind(), ErrorKind::Invalid);
}

#[test]
fn each_part_has_its_own_header() {
    let parts: [(_, &[u8]); 3] = [("p0", b"a,b\n"), ("p1", b"a,b\n1,2\n"), ("p2", b"dst,src\n3,2\n")];
    assert_eq!(read_all(&parts, "").unwrap().edges.join(" "), PATH);
    let parts: [(_, &[u8]); 2] = [("p0", b"who,whom\nAnn,Bob\n"), ("p1", b"who,whom\nBob,Cy\n")];
    assert!(read_all(&parts, "").unwrap_err().contains("`header = true`"));
    assert_eq!(read_all(&parts, "header=yes").unwrap().edges, ["Ann>Bob", "Bob>Cy"]);
}

#[test]
fn ldbc_files_come_with_their_vertices_and_properties() {
    let properties = b"graph.g.directed = false\ngraph.g.edge-properties.names = weight\n";
    let files: [(_, &[u8]); 4] =
        [("g.e", b"1 2 0.5\n2 3 1.5\n"), ("g.v", b"1\n9\n"), ("g.properties", properties), ("g-BFS", b"1 0\n")];
    let read = read_all(&files, "").unwrap();
    assert_eq!((read.edges.join(" "), read.vertices.join(" ")), (WEIGHTED.into(), "1 9".into()));
    assert!(read.summaries[0].ends_with("undirected"));
}

#[test]
fn tables_that_keep_deleted_rows_are_refused_by_name() {
    for (log, kind) in
        [("t/_delta_log/0.json", "t: is a Delta table"), ("t/metadata/v1.metadata.json", "t: is an Iceberg")]
    {
        let files = [("t/data/old.csv", &b"1,2\n"[..]), (log, b"{}\n")];
        assert!(read_all(&files, "").unwrap_err().starts_with(kind));
        assert_refused("g", archives::tar(&files), "", kind);
    }
}

#[test]
fn folders_are_columns_below_what_all_inputs_share() {
    let root = tempfile::tempdir().unwrap();
    let paths = ["a%2Fb", "%"].map(|value| root.path().join(format!("run=3/source={value}/part")));
    for path in &paths {
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, "").unwrap();
    }
    let folders = |paths: &[std::path::PathBuf]| {
        let files = crate::input::files::list(paths).unwrap();
        files.iter().flat_map(|file| file.folders()).map(|(key, value)| format!("{key}:{value}")).collect::<Vec<_>>()
    };
    assert_eq!(folders(&paths), ["source:a/b", "source:%"]);
    assert_eq!(folders(&[root.path().join("run=3")]), ["source:%", "source:a/b"]);
    assert!(folders(&paths[..1]).is_empty());
}
