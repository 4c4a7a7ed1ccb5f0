//! Made-up ids and rows go through every format and every way of finding ids, and are read back by other code.

use std::io::Read;
use std::ops::Range;

use fastrand::Rng;

use crate::disk::context::Context;
use crate::engine::{Cell, Lookup};
use crate::ids::IdKind;
use crate::input::{Ids, LONGEST_ID_BYTES, Signs};
use crate::output::cells::Cells;
use crate::output::pieces::Pieces;
use crate::output::results::Labels;
use crate::output::results::{EachRow, VertexRows};
use crate::output::table::{Kinds, Source};
use crate::output::{IdReader, IdSummary, IdTable, Output, Results, Rows};
use crate::runtime::error::{ErrorKind, Result};
use crate::tests::cases::{for_seeds, pick, resources};
use crate::{Ordinal, Resources};

/// Ids in blocks of a few, as an import leaves them.
pub struct Blocks {
    kind: IdKind,
    spelled: Vec<String>,
    block_ids: usize,
    /// The bits, or the ends and the text.
    blocks: Vec<(Vec<u64>, Vec<u8>)>,
}

impl Blocks {
    fn random(rng: &mut Rng) -> Self {
        let count = pick(rng, [1, 2, 130, 1500]);
        let shape = rng.u8(..6);
        let kind = [IdKind::Unsigned, IdKind::Unsigned, IdKind::Signed].get(usize::from(shape)).copied();
        let mut numbers: Vec<i128> = (0..count)
            .map(|n| match shape {
                0 => 3 * n,
                1 => rng.u64(..).into(),
                _ => rng.i64(..).into(),
            })
            .collect();
        numbers.sort();
        let spell = |(n, number): (usize, &i128)| match shape {
            0..=2 => number.to_string(),
            3 => format!("x{n:04}{number:x}"),
            4 => format!("https://example.org/é\"\\/{n:04}"),
            _ => format!("x{n:04}{}", "y".repeat(if n % 500 < 2 { LONGEST_ID_BYTES - 5 } else { n % 3 })),
        };
        let spelled: Vec<_> = numbers.iter().enumerate().map(spell).collect();
        let block_ids = pick(rng, [1, 7, 4096]);
        let block = |ids: &[String]| {
            let mut end = 0;
            let word = |id: &String| {
                end += id.len() as u64;
                id.parse::<i128>().map_or(end, |number| number as u64)
            };
            (ids.iter().map(word).collect(), ids.concat().into_bytes())
        };
        let blocks = spelled.chunks(block_ids).map(block).collect();
        Self { kind: kind.unwrap_or(IdKind::Text), spelled, block_ids, blocks }
    }
}

impl IdTable for Blocks {
    fn summary(&self) -> IdSummary {
        let text_bytes = if self.kind.has_keys() { 0 } else { self.spelled.iter().map(|id| id.len() as u64).sum() };
        IdSummary { kind: self.kind, count: self.spelled.len() as u64, text_bytes, sources: None }
    }

    fn reader(&self) -> Result<Box<dyn IdReader + '_>> {
        Ok(Box::new(self))
    }
}

impl IdReader for &Blocks {
    fn block(&mut self, ordinal: u64) -> Result<(u64, Ids<'_>)> {
        let number = ordinal as usize / self.block_ids;
        let (words, text) = &self.blocks[number];
        let ids = match self.kind {
            IdKind::Text => Ids::Text { bytes: text, ends: words },
            kind => Ids::Bits(words, Signs { negative: kind == IdKind::Signed, huge: false }),
        };
        Ok(((number * self.block_ids) as u64, ids))
    }
}

impl Labels for Vec<u64> {
    fn read(&self, first: u64, labels: &mut [u64]) -> Result<()> {
        labels.copy_from_slice(&self[first as usize..][..labels.len()]);
        Ok(())
    }
}

/// Rows by ordinal, of so many vertices.
#[derive(Clone, Copy)]
pub struct Made<'a>(pub u64, pub &'a (dyn Fn(u64) -> Vec<Cell> + Sync));

impl VertexRows for Made<'_> {
    fn ordinals(&self) -> Range<u64> {
        0..self.0
    }

    fn for_each(&mut self, each: &mut EachRow) -> Result<()> {
        (0..self.0).rev().try_for_each(|n| each(Ordinal(n), &self.1(n)))
    }

    fn by_ordinal(&mut self) -> Result<(Vec<Kinds>, Box<dyn Source + '_>)> {
        let mut columns = vec![Cells::default(); self.1(0).len()];
        self.append(0..self.0, &mut columns);
        Ok((columns.iter().map(|cells| Kinds::of(cells, self.0)).collect::<Result<_>>()?, Box::new(*self)))
    }

    fn with_lookup(&mut self, work: &mut dyn FnMut(&mut Lookup) -> Result<()>) -> Result<()> {
        work(&mut |vertex, row| {
            row.copy_from_slice(&self.1(vertex.0));
            Ok(())
        })
    }
}

impl Made<'_> {
    fn append(&self, rows: Range<u64>, columns: &mut [Cells]) {
        rows.for_each(|n| columns.iter_mut().zip(self.1(n)).for_each(|(column, cell)| column.push(cell)));
    }
}

impl Source for Made<'_> {
    fn read(&self, rows: Range<u64>, _: &Pieces, columns: &mut [Cells]) -> Result<()> {
        self.append(rows, columns);
        Ok(())
    }
}

fn written(resources: &Resources, name: &str, write: &dyn Fn(&Context, Output) -> Result<()>) -> Vec<u8> {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join(name);
    write(&Context::new(resources, dir.path()).unwrap(), Output::file(&path).unwrap()).unwrap();
    std::fs::read(path).unwrap()
}

/// Each row's cells as text, and nothing for a null.
fn read_back(name: &str, bytes: Vec<u8>) -> Vec<Vec<String>> {
    let mut text = String::new();
    match name.rsplit('.').next().unwrap() {
        #[cfg(feature = "parquet")]
        "parquet" => return read_parquet(bytes),
        #[cfg(feature = "arrow")]
        "arrow" => return read_arrow(bytes),
        // This decoder stops after one member.
        "gz" => _ = flate2::read::GzDecoder::new(&bytes[..]).read_to_string(&mut text).unwrap(),
        "zst" => _ = zstd::Decoder::new(&bytes[..]).unwrap().read_to_string(&mut text).unwrap(),
        _ => text = String::from_utf8(bytes).unwrap(),
    }
    if !name.contains("jsonl") {
        return text.lines().skip(1).map(|line| line.split('\t').map(str::to_owned).collect()).collect();
    }
    let cells = |line| {
        let row: serde_json::Value = serde_json::from_str(line).unwrap();
        let spell = |name| match &row[name] {
            serde_json::Value::Null => String::new(),
            serde_json::Value::String(text) => text.clone(),
            number => number.to_string(),
        };
        ["vertex", "label", "count", "single", "mixed"].map(spell).into()
    };
    text.lines().map(cells).collect()
}

#[cfg(feature = "parquet")]
fn read_parquet(bytes: Vec<u8>) -> Vec<Vec<String>> {
    use parquet::file::reader::{FileReader, SerializedFileReader};
    use parquet::file::statistics::Statistics;
    use parquet::record::Field;
    let file = SerializedFileReader::new(bytes::Bytes::from(bytes)).unwrap();
    let spell = |(_, field): (&String, &Field)| match field {
        Field::Null => String::new(),
        Field::Str(text) => text.clone(),
        Field::Float(number) => format!("{number:?}"),
        other => other.to_string(),
    };
    let rows = file.get_row_iter(None).unwrap().map(|row| row.unwrap().get_column_iter().map(spell).collect());
    let rows: Vec<Vec<String>> = rows.collect();
    let mut rest = &rows[..];
    for group in file.metadata().row_groups() {
        let rows = rest.split_off(..group.num_rows() as usize).unwrap();
        for (index, chunk) in group.columns().iter().enumerate() {
            let cells = || rows.iter().map(|row| row[index].as_str()).filter(|cell| !cell.is_empty());
            let statistics = chunk.statistics().unwrap();
            assert_eq!(statistics.null_count_opt(), Some((rows.len() - cells().count()) as u64));
            match statistics {
                Statistics::Int64(found) => {
                    let numbers = || cells().map(|cell| cell.parse::<i128>().unwrap());
                    let expected = [numbers().min(), numbers().max()].map(|bound| bound.map(|bound| bound as i64));
                    assert_eq!([found.min_opt().copied(), found.max_opt().copied()], expected);
                }
                Statistics::ByteArray(found) if found.min_opt().is_some() => {
                    let bounds = [found.min_opt(), found.max_opt()].map(|bound| bound.unwrap().as_utf8().ok());
                    assert_eq!(bounds, [cells().min(), cells().max()]);
                }
                _ => (),
            }
        }
    }
    rows
}

#[cfg(feature = "arrow")]
fn read_arrow(bytes: Vec<u8>) -> Vec<Vec<String>> {
    use arrow_array::cast::AsArray;
    use arrow_array::types::{Float32Type, Int64Type, UInt64Type};
    use arrow_schema::DataType;
    let mut rows = Vec::new();
    for batch in arrow_ipc::reader::FileReader::try_new(std::io::Cursor::new(bytes), None).unwrap() {
        let batch = batch.unwrap();
        rows.extend((0..batch.num_rows()).map(|row| {
            let spell = |array: &arrow_array::ArrayRef| match array.data_type() {
                _ if array.is_null(row) => String::new(),
                DataType::Int64 => array.as_primitive::<Int64Type>().value(row).to_string(),
                DataType::UInt64 => array.as_primitive::<UInt64Type>().value(row).to_string(),
                DataType::Float32 => format!("{:?}", array.as_primitive::<Float32Type>().value(row)),
                _ => array.as_string::<i32>().value(row).to_owned(),
            };
            batch.columns().iter().map(spell).collect()
        }));
    }
    rows
}

#[test]
fn every_format_reads_back_and_has_the_same_bytes_whatever_the_threads_and_budget() {
    let mut names = vec!["r.tsv", "r.tsv.gz", "r.tsv.zst", "r.jsonl", "r.jsonl.gz"];
    names.extend(cfg!(feature = "parquet").then_some(["r.parquet"; 3]).into_iter().flatten());
    names.extend(cfg!(feature = "arrow").then_some("r.arrow"));
    for_seeds(70, |rng| {
        let ids = Blocks::random(rng);
        let count = ids.spelled.len() as u64;
        let spread = pick(rng, [0, 1, 7919]);
        let gaps = pick(rng, [3, 200, u64::MAX]);
        let row = |n: u64| {
            let label = Cell::Vertex(Ordinal(n * spread % count));
            let mixed = if n.is_multiple_of(2) { Cell::Vertex(Ordinal(count - 1 - n)) } else { Cell::Integer(n) };
            let cells = [label, Cell::Integer((n * n) << (n % 40 * spread.min(1))), Cell::Single(n as f32 / 4.), mixed];
            Vec::from(cells.map(|cell| if n % gaps == 1 { Cell::Empty } else { cell }))
        };
        let spell = |cell| match cell {
            Cell::Vertex(vertex) => ids.spelled[vertex.0 as usize].clone(),
            Cell::Integer(number) => number.to_string(),
            Cell::Single(number) => format!("{number:?}"),
            _ => String::new(),
        };
        let cells = |n| [Cell::Vertex(Ordinal(n))].into_iter().chain(row(n)).map(spell).collect();
        let expected: Vec<Vec<_>> = (0..count).map(cells).collect();

        let write = &|context: &Context, output: Output| {
            let headings = ["label", "count", "single", "mixed"].map(String::from).into();
            let rows = Box::new(Made(count, &row));
            output.write_results(Results::new(context, &ids, headings, rows), Rows::All)
        };
        let name = names[rng.usize(..names.len())];
        let mut first = resources(rng);
        let mut second = resources(rng);
        first.grain.parallel_items = pick(rng, [16, 300, 1 << 14]);
        second.grain.parallel_items = first.grain.parallel_items;
        let bytes = written(&first, name, write);
        assert!(bytes == written(&second, name, write), "{name}");
        assert!(read_back(name, bytes) == expected, "{name}");
    });
}

#[test]
fn labels_without_a_store_give_all_rows_the_top_ones_and_the_largest_groups() {
    for_seeds(30, |rng| {
        let ids = Blocks::random(rng);
        let count = ids.spelled.len() as u64;
        let labels: Vec<_> = (0..count).map(|n| rng.u64(0..=n / 3)).collect();
        let mut rows_of = |rows| {
            let write = &|context: &Context, output: Output| {
                output.write_results(
                    Results::of_labels(context, &ids, vec!["component".into()], std::slice::from_ref(&labels)),
                    rows,
                )
            };
            read_back("r.tsv", written(&resources(rng), "r.tsv", write))
        };
        let row = |n: usize| vec![ids.spelled[n].clone(), ids.spelled[labels[n] as usize].clone()];
        let mut order: Vec<_> = (0..labels.len()).collect();
        assert!(rows_of(Rows::All) == order.iter().copied().map(row).collect::<Vec<_>>());

        let size = |label: usize| labels.iter().filter(|&&own| own == label as u64).count();
        let mut groups: Vec<_> = order.iter().map(|&label| (label, size(label))).filter(|group| group.1 > 0).collect();
        groups.sort_by_key(|group| std::cmp::Reverse(group.1));
        let groups = groups.iter().take(5).map(|&(label, size)| vec![ids.spelled[label].clone(), size.to_string()]);
        assert!(rows_of(Rows::LargestGroups(5)) == groups.collect::<Vec<_>>());

        order.sort_by_key(|&n| std::cmp::Reverse(labels[n]));
        assert!(rows_of(Rows::Top(20)) == order.into_iter().take(20).map(row).collect::<Vec<_>>());
    });
}

#[test]
fn a_failure_on_one_thread_ends_all_and_is_the_one_reported() {
    for_seeds(10, |rng| {
        let ids = Blocks::random(rng);
        let dir = tempfile::tempdir().unwrap();
        let context = Context::new(&resources(rng), dir.path()).unwrap();
        let mut labels = vec![0; ids.spelled.len()];
        let write = |output: Output, labels: &Vec<u64>| {
            output
                .write_results(
                    Results::of_labels(&context, &ids, vec!["component".into()], std::slice::from_ref(labels)),
                    Rows::All,
                )
                .unwrap_err()
        };
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        assert_eq!(write(Output::stream(writer), &labels).kind(), ErrorKind::ClosedPipe);
        labels[ids.spelled.len() / 2] = u64::MAX;
        assert!(write(Output::stream(std::io::sink()), &labels).to_string().contains("does not have"));
    });
}

#[cfg(feature = "arrow")]
#[test]
fn record_batches_go_in_and_come_out_with_their_kind_of_id() {
    use std::sync::Arc;

    use arrow_array::cast::AsArray;
    use arrow_array::{ArrayRef, RecordBatch, StringArray};

    let batch = |source: &str, target: &str| {
        let column = |id: &str| Arc::new(StringArray::from(vec![id])) as ArrayRef;
        RecordBatch::try_from_iter([("source", column(source)), ("target", column(target))])
    };
    let place = tempfile::tempdir().unwrap();
    let dir = place.path().join("store");
    let resources = crate::Resources::default();
    crate::partition_batches([batch("9", "10"), batch("7", "8")], &dir, &Default::default(), &resources).unwrap();
    let add = vec![resources.attach("more", [batch("8", "11")])];
    crate::update(&dir, &crate::UpdateOptions { add, ..Default::default() }, &resources).unwrap();

    let mut answer = crate::Store::open(&dir, &resources).unwrap().wcc(&crate::WccOptions::new()).unwrap();
    let mut labels = Vec::new();
    let collect = |batch: RecordBatch| {
        labels.extend(batch["component"].as_string::<i32>().iter().flatten().map(str::to_owned));
        Ok(())
    };
    answer.for_each_batch(crate::Rows::All, collect).unwrap();
    assert_eq!(labels, ["10", "11", "11", "11", "10"]);
}
