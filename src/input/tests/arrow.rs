use super::*;

/// One table from pyarrow, in batches of two rows and one: a file under LZ4, and a stream under zstd whose dictionary
/// grows. Its columns are `source` (int16), `target` (uint64), `weight` (float), `point` (struct), `name` (dictionary),
/// `view` (string view), `large` (large string), `digest` (binary), `cites` (lists) and `gap` (with a null).
const FILE: &[u8] = include_bytes!("../../../tests/data/lz4.arrow");
const STREAM: &[u8] = include_bytes!("../../../tests/data/zstd.arrows");

#[test]
fn files_and_streams_have_columns_of_every_usual_layout() {
    for bytes in [FILE, STREAM, &gzip(FILE)] {
        assert_edges("g", bytes, "", "-1>2=0.5 2>3=1.5 3>4=2");
        assert_edges(
            "g",
            bytes,
            "source=name target=view",
            "Zoë>a view of over twelve bytes=0.5 Zoë>short=1.5 Ann>another long view=2",
        );
        assert_edges("g", bytes, "source=large target=digest", "x>ff01=0.5 y>00=1.5 z>fe02=2");
        assert_edges("g", bytes, "source=source target=cites", "-1>7=0.5 -1>8=0.5 3>9=2");
        assert_refused("g", bytes, "source=source target=gap", "g: row 2: ");
        assert_refused("g", &bytes[..bytes.len() - 20], "", "cut short");
    }
    assert_refused("g", [STREAM, STREAM].concat(), "", "goes on after its Arrow stream");
}

#[test]
fn a_batch_is_read_in_slices() {
    use arrow_array::{ArrayRef, Int64Array, RecordBatch, StringArray};
    let name = |row: i64| format!("{row:x>70}");
    let sources: ArrayRef = std::sync::Arc::new(Int64Array::from_iter_values(0..20_000));
    let targets: ArrayRef = std::sync::Arc::new(StringArray::from_iter_values((0..20_000).map(name)));
    let batch = RecordBatch::try_from_iter([("source", sources), ("target", targets)]).unwrap();
    let mut writer = arrow_ipc::writer::StreamWriter::try_new(Vec::new(), &batch.schema()).unwrap();
    writer.write(&batch).unwrap();
    let expected: Vec<_> = (0..20_000).map(|row| format!("{row}>{}", name(row))).collect();
    assert!(read("g", writer.into_inner().unwrap(), "").edges == expected);
}

#[test]
fn damage_anywhere_is_an_error_of_the_input_or_leaves_a_graph() {
    for at in (8..FILE.len()).step_by(13) {
        let mut bytes = FILE.to_vec();
        bytes[at] ^= [1, 0x80, 0xff, 0x10][at % 4];
        for outcome in read_twice(&[("g", &bytes)], ["source=name target=view", "source=large target=cites"][at % 2]) {
            assert!(outcome.as_ref().err().is_none_or(|message| message.starts_with("g:")), "{outcome:?}");
        }
    }
}
