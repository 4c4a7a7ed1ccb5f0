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
    assert_refused("g", PYARROW, "target=9", "needs 9 columns and has 8");
    assert_refused("g", &PYARROW[..PYARROW.len() - 9], "", "cut short");
}

#[test]
fn a_page_beyond_the_budget_is_refused_before_it_is_read() {
    let mut bytes = DUCKDB.to_vec();
    // The first page's unpacked size, as a zigzag number of 2^30.
    assert!(bytes[6] == 0x15 && bytes[7] < 0x80);
    bytes.splice(7..8, [0x80, 0x80, 0x80, 0x80, 0x08]);
    assert_refused("g", bytes, "", "Parquet pages needs 2G; --mem 64M is too little for this job; pass at least 8.1G");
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
