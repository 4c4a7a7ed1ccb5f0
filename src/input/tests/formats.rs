use super::*;

fn mtx(rest: &str) -> String {
    format!("%%MatrixMarket matrix coordinate {rest}")
}

#[test]
fn konect_declares_its_structure() {
    for (structure, ending) in [("sym", "; undirected"), ("bip", "; bipartite"), ("asym", "column 2")] {
        let read = read("out.g", format!("% {structure} unweighted\n% 2 3 3\n1 2 \n2 3 \n"), "");
        assert!(read.edges.join(" ") == PATH && read.summaries[0].ends_with(ending), "{read:?}");
    }
}

#[test]
fn adjacency_lists_may_be_empty_or_longer_than_any_line() {
    for text in ["1 2 3\n4\n3 1", "# made by hand\n1: 2, 3\r\n4:\r\n3: 1\r\n", "1,2,3\n4\n3,1\n"] {
        let read = read("g.adj", text, "");
        assert_eq!((read.edges.join(" "), read.vertices.join(" ")), ("1>2 1>3 3>1".into(), "4".into()));
    }
    assert_edges("g.adj", "New York\tRome\tSan Jose\n", "", "New York>Rome New York>San Jose");
    assert_eq!(read("g.adj", "1".to_owned() + &" 1234567890123456789".repeat(60_000), "").edges.len(), 60_000);
}

#[test]
fn matrix_market_is_read_in_every_symmetry_and_shape() {
    for (text, edges, vertices, ending) in [
        ("real general\n% note\n\n3 3 2\n1 2 .5\n2 3 1.5E0\n", WEIGHTED, "1 2 3", "general"),
        ("Pattern Symmetric\n4 4 2\n2 1\n3 3\n", "2>1 3>3", "1 2 3 4", "undirected"),
        ("integer skew-symmetric\n2 2 1\n2 1 7\n", "2>1=7 1>2=-7", "1 2", "skew-symmetric"),
        ("pattern general\n1 2 1\n1 2\n", "1>2", "1 >1 >2", "bipartite"),
        ("pattern general\n2 2 0\n", "", "1 2", "general"),
    ] {
        let read = read("g", mtx(text), "");
        assert_eq!((&*read.edges.join(" "), &*read.vertices.join(" ")), (edges, vertices));
        assert!(read.summaries[0].ends_with(ending), "{read:?}");
    }
    assert_refused("g", mtx("pattern general\n3 3 5\n1 2\n"), "", "declares 5 entries and has 1");
    assert_refused("g", mtx("pattern general\n3 3 2\n1 2\n0 1\n"), "", "g:4: \"0\" is not a vertex from 1 to 3");
    assert_refused("g", mtx("complex hermitian\n1 1 0\n"), "", "g:1: cannot read");
    assert_refused("g", mtx("real symmetric\n1 2 0\n"), "", "square");
}

#[test]
fn metis_lists_each_edge_at_both_ends() {
    assert_edges("g.graph", "% a path and a lone vertex\n4 2\n2\n1 3\n% between\n2\n\n", "", PATH);
    assert_edges("g.graph", "3 2 1\n2 5\n1 5 3 7\n2 7", "", "1>2=5 2>3=7");
    assert_edges("g.graph", "3 2 110 2\n9 8 8 2\n9 8 8 1 3\n9 8 8 2\n", "", PATH);
    assert_eq!(read("g.metis", "2 0\n\n\n", "").vertices, ["1", "2"]);
    assert_refused("g.graph", "3 1\n2\n3\n\n", "", "only one of its ends");
    assert_refused("g.graph", "3 2\n2\n1 4\n2\n", "", "g.graph:3: \"4\" is not a vertex");
    assert_refused("g.graph", "9 1\n2\n1\n", "", "has lines for 2");
}

#[test]
fn dimacs_has_weighted_arcs_or_plain_edges() {
    assert_edges("g", "c roads\np sp 3 2\nc more\na 1 2 4\na 2 3 7\n", "", "1>2=4 2>3=7");
    assert_eq!(read("g", "p edge 3 1\ne 1 2\n", "").summaries, ["DIMACS, 3 vertices; undirected"]);
    assert_edges("g.col", "p edge 3 4\nn 1 7\ne 1 2\ne 2 3\n", "", PATH);
    assert_refused("g.col", "p edge 3 5\ne 1 2\ne 2 3\n", "", "declares 5 entries and has 2");
    assert_refused("g.gr", "p sp 3 2\na 1 2 4\n", "", "declares 2 entries and has 1");
    assert_refused("g.gr", "p sp 3 1\nv 1 2 4\n", "", "g.gr:2: ");
}

#[test]
fn a_header_that_claims_too_many_vertices_is_refused_at_once() {
    let many = 10u64.pow(18);
    for (name, text) in [
        ("g.mtx", mtx(&format!("pattern general\n{many} {many} 0\n"))),
        ("g.graph", format!("{many} 0\n")),
        ("g.gr", format!("p sp {many} 0\n")),
    ] {
        let [message, _] = read_twice(&[(name, text.as_bytes())], "").map(Result::unwrap_err);
        assert!(message.starts_with(&format!("{name}: declares {many} vertices")), "{message}");
    }
}

#[test]
fn binary_records_are_whole_and_finite() {
    let ids: Vec<u32> = (559_903..561_903).collect();
    let edges = ids.chunks(2).map(|pair| format!("{}>{}", pair[0], pair[1])).collect::<Vec<_>>().join(" ");
    assert_edges("starts-like-gzip.bin32", words32(&ids), "", &edges);
    assert_edges("unnamed-gzip", gzip(&words32(&ids)), "format=bin32", &edges);
    assert_edges("g.bin64.gz", gzip(&words32(&[1, 0, 0, 1 << 31])), "", "1>9223372036854775808");
    assert_edges("g.bin32w", words32(&[1, 2, 0.5f32.to_bits(), 2, 3, 1.5f32.to_bits()]), "", WEIGHTED);
    assert_refused("g.bin32", words32(&[1, 2, 2]), "", "edge 2: has only 4 of its 8 bytes");
    assert_refused("g.bin32w", words32(&[1, 2, 0, 2, 3, f32::NAN.to_bits()]), "", "edge 2: the weight NaN");
    assert_refused("g.bin32", words32(&[1, 2]), "weight=3", "drop `weight`");
}

#[cfg(feature = "webgraph")]
#[test]
fn webgraph_lists_are_copies_runs_and_gaps() {
    let read = |bits: &str, properties: &str| {
        let bits: Vec<_> = bits.bytes().filter(|&bit| bit != b' ').collect();
        let byte = |bits: &[u8]| bits.iter().zip((0..8).rev()).map(|(bit, place)| (bit - b'0') << place).sum();
        let bytes: Vec<u8> = bits.chunks(8).map(byte).collect();
        let properties = format!("nodes=5\nwindowsize=2\nminintervallength=2\nzetak=2\n{properties}");
        read_all(&[("g.graph", &bytes), ("g.properties", properties.as_bytes())], "").map(|read| read.edges.join(" "))
    };
    // Vertex 0: degree 3, no copy, one run from +1 of the least length, and a gap to +4.
    // Vertex 1: degree 0.
    // Vertex 2: degree 3, copies from two back with blocks of 1 to take and 1 to skip, no run, and a gap to -2.
    let graph = |far: &str, near: &str| format!("00100 1 010 011 1 {far}  1  00100 001 011 010 1 1 {near}  1  1");
    let (zeta, expected) = (graph("01 1001", "01 000"), Ok("0>1 0>2 0>4 2>0 2>1 2>4".to_owned()));
    assert_eq!(read(&zeta, "arcs=6"), expected);
    assert_eq!(read(&graph("00100 001", "011 00"), "arcs=6\ncompressionflags=RESIDUALS_DELTA"), expected);
    // The same in delta: a count of two blocks, and then the blocks.
    let with_blocks = |blocks: &str| zeta.replace("001 011 010 1", &format!("001 {blocks} 0100 1"));
    let flags = "arcs=6\ncompressionflags=BLOCKS_DELTA\n";
    assert_eq!(read(&with_blocks("011"), flags), expected);
    assert_eq!(read(&with_blocks("0101"), &format!("{flags}endianness=big")), expected);
    assert!(read(&zeta, "arcs=6\nversion=2").unwrap_err().contains("version \"2\""));
    assert!(read(&zeta, "arcs=7").unwrap_err().contains("damaged"));
    assert!(read(&zeta[..30], "arcs=6").unwrap_err().contains("cut short"));
    assert!(read(&graph("01 1011", "01 000"), "arcs=6").unwrap_err().contains("vertex 0 makes no sense"));
    assert!(read(&zeta, "arcs=6\ncompressionflags=RESIDUALS_NIBBLE").unwrap_err().starts_with("g.properties"));
}
