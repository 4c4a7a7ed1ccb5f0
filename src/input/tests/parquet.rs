use super::*;

/// From pyarrow, in two row groups of version 2 pages with a codec for each column. Its columns are `src` (int32),
/// `dst` (uint64), `weight` (float), `name` (dictionary), `delta` (delta-coded strings), `gap` (int64 with a null),
/// `whole` (double) and `list`.
const PYARROW: &[u8] = include_bytes!("../../../tests/data/pyarrow.parquet");

/// From DuckDB: `id_l` (UUID), `id_r` (decimal of 21 digits) and `score` (decimal with two places).
const DUCKDB: &[u8] = include_bytes!("../../../tests/data/duckdb.parquet");

#[test]
fn columns_of_every_usual_type_are_ids_and_weights() {
    assert_edges("g", PYARROW, "", "-1>2=0.5 2>18446744073709551615=1.5 3>4=2");
    assert_edges("g", gzip(PYARROW), "source=name target=delta weight=src", "Zoë>ab=-1 Ann>abc=2 Zoë>abd=3");
    assert_edges("g", PYARROW, "source=whole target=gap skip", "1>7=0.5 3>9=2");
    let expected = "123e4567-e89b-12d3-a456-426614174000>100000000000000000001=0.95";
    assert_edges("g", DUCKDB, "weight=score min-weight=0.95", expected);
}

#[test]
fn nulls_and_unusable_columns_are_named() {
    assert_refused("g", PYARROW, "target=gap", "g: row 2: column \"gap\" is null");
    assert_refused("g", PYARROW, "source=weight weight=src", "g: row 1: column \"weight\" is not a whole number");
    assert_refused("g", PYARROW, "target=9", "there is no column 9; give `target` a number from 1 to 8");
    assert_refused("g", &PYARROW[..PYARROW.len() - 9], "", "cut short");
}

#[test]
fn a_page_beyond_the_budget_is_refused_before_it_is_read() {
    let mut bytes = DUCKDB.to_vec();
    // The first page's unpacked size, as a zigzag number of 2^30.
    assert!(bytes[6] == 0x15 && bytes[7] < 0x80);
    bytes.splice(7..8, [0x80, 0x80, 0x80, 0x80, 0x08]);
    assert_refused("g", bytes, "", "Parquet pages needs 2G; `memory_bytes` 64M is too little");
}

#[test]
fn damage_anywhere_is_an_error_of_the_input_or_leaves_every_row() {
    for at in (4..PYARROW.len()).step_by(3) {
        let mut bytes = PYARROW.to_vec();
        bytes[at] ^= [1, 0x80, 0xff, 0x10][at % 4];
        match read_all(&[("g", &bytes)], "source=name target=delta weight=3") {
            Ok(read) => assert_eq!(read.edges.len(), 3, "byte {at}"),
            Err(message) => assert!(message.starts_with("g:"), "{message}"),
        }
    }
}

/// From pyarrow under Brotli, in small pages and two row groups. In row `i` of 300, `id` is `i`; `cites` lists `i % 4`
/// numbers from `i` on; `digest` is the bytes 255 and `i % 256`; `delta` is `-i * i` in delta coding; and `split` is
/// `i / 2` in split streams.
const BROTLI: &[u8] = include_bytes!("../../../tests/data/brotli.parquet");

#[test]
fn lists_and_binary_ids_are_read_across_pages() {
    let edges = |edge: fn(i64) -> Vec<String>| (0..300).flat_map(edge).collect::<Vec<_>>().join(" ");
    let cites = edges(|row| (0..row % 4).map(|step| format!("{row}>{}={}", row + step, row as f64 / 2.)).collect());
    assert_edges("g", BROTLI, "source=id target=cites weight=split", &cites);
    assert_edges("g", BROTLI, "source=id target=delta", &edges(|row| vec![format!("{row}>{}", -row * row)]));
    assert_edges("g", BROTLI, "source=digest target=id", &edges(|row| vec![format!("ff{:02x}>{row}", row % 256)]));
}

/// A file whose two columns of required int32 are one gzip page, which declares eight bytes and holds `values`. Its
/// footer has a dictionary at offset 0 and a list in field 15, as Dremio writes.
fn unusual(values: &[u32]) -> Vec<u8> {
    let stored = gzip(&words32(values));
    let page = [&[0x15, 0, 0x15, 16, 0x15, 2 * stored.len() as u8, 0x2c, 0x15, 4, 0x15, 0, 0, 0], &stored[..]].concat();
    let column = |name: u8| [0x15, 2, 0x25, 0, 0x18, 1, name, 0];
    let schema = [&[0x15, 2, 0x19, 0x3c, 0x48, 1, b'r', 0x15, 4, 0][..], &column(b'a'), &column(b'b')].concat();
    let chunk = [0x3c, 0x45, 4, 0x16, 4, 0x46, 8, 0x26, 0, 0x49, 0x1c, 0, 0, 0];
    let footer = [&schema[..], &[0x16, 4, 0x19, 0x1c, 0x19, 0x2c], &chunk, &chunk, &[0x26, 4, 0, 0]].concat();
    [b"PAR1", &page[..], &footer, &(footer.len() as u32).to_le_bytes(), b"PAR1"].concat()
}

#[test]
fn a_footer_may_have_foreign_fields_but_a_page_may_not_outgrow_its_header() {
    assert_edges("g", unusual(&[5, 6]), "source=1 target=2", "5>5 6>6");
    assert_refused("g", unusual(&[5; 100]), "source=1 target=2", "a page does not decompress to its size");
}

#[test]
fn a_folder_is_a_column_of_the_files_in_it() {
    let part = unusual(&[5, 6]);
    let read = read_all(&[("from=1/part", &part), ("from=2/part", &part)], "source=from target=b").unwrap();
    assert_eq!(read.edges.join(" "), "1>5 1>6 2>5 2>6");
}
