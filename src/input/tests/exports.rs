//! One small graph as other tools save it. pandas, Polars, DuckDB, NetworkX, igraph, SciPy and NumPy wrote the files
//! that bear their names. The others imitate the layouts of their tools, with the same made-up rows.

use std::path::Path;

use super::meanings::End::{self, *};
use super::meanings::{assert_none, mismatch};

const NAMES: &str = "Ada>Ben Ben>Cleo Cleo>Dov Ada>Dov";
const NUMBERS: &str = "10>20 20>30 30>40 10>40";
const WEIGHTED_NAMES: &str = "Ada>Ben=0.5 Ben>Cleo=1.5 Cleo>Dov=2.5 Ada>Dov=3.5";
const BY_SOURCE: &str = "10>20 10>40 20>30 30>40";
const WITH_A_LONER: &str = "10>20 20>30 30>40 10>40 +50";

/// A file or a folder, the options, what is read, and how the guess ends.
const EXPORTS: &[(&str, &str, &str, End)] = &[
    ("pandas-index.csv", "", NAMES, Sure),
    ("pandas-numbered.csv", "", NAMES, Sure),
    ("pandas-stacked.csv", "", NAMES, Sure),
    ("pandas-sizes.csv", "", NUMBERS, Sure),
    ("pandas-dated.csv", "", NUMBERS, Sure),
    ("pandas-nan.csv", "", "", Stops("`nulls = \"NaN\"`")),
    ("pandas-nan.csv", "null=NaN", "10>20.0 20>30.0 30>40.0 10>40.0 +50", Sure),
    ("pandas-lists.csv", "", "10>20 10>40 20>30 30>40 +40", Sure),
    ("pandas-merged.csv", "", NAMES, Sure),
    ("pandas-printed.txt", "", NAMES, Sure),
    ("pandas-grouped.parquet", "", NUMBERS, Sure),
    ("pandas-dated.parquet", "", NUMBERS, Sure),
    ("pandas-nan.parquet", "", "", Stops("`nulls = \"\"`")),
    ("pandas-nan.parquet", "null=", WITH_A_LONER, Sure),
    ("polars-row-index.csv", "", NAMES, Sure),
    ("polars-numbered.csv", "", NAMES, Sure),
    ("polars-joined.csv", "", NUMBERS, Sure),
    ("duckdb-by-source", "", BY_SOURCE, Sure),
    ("duckdb-lists.csv", "", BY_SOURCE, Sure),
    ("duckdb-row-number.csv", "", NUMBERS, Sure),
    ("networkx-attributes.txt", "weight=weight", "Ada>Ben=0.5 Ada>Dov=3.5 Ben>Cleo=1.5 Cleo>Dov=2.5", Sure),
    ("networkx-frame.csv", "", "Ada>Ben=0.5 Ada>Dov=3.5 Ben>Cleo=1.5 Cleo>Dov=2.5", Sure),
    ("networkx-grid.txt", "", "", Stops("tuples")),
    ("networkx-matrix.csv", "", "", Stops("matrix")),
    ("igraph.ncol", "", "Ada>Ben ...", Sure),
    ("igraph.lgl", "", "", Stops("LGL")),
    ("igraph-frame.csv", "", "0>1=0.5 1>2=1.5 2>3=2.5 0>3=3.5", Sure),
    ("scipy-unsigned.mtx", "", "1>2=5 2>3=7 +1 +2 +3", Sure),
    ("numpy-floats.txt", "", "1.000000000000000000e+01>2.000000000000000000e+01=0.5 ...", Sure),
    ("r-write-csv.csv", "", NAMES, Sure),
    ("r-write-table.txt", "", WEIGHTED_NAMES, Sure),
    ("r-melted.csv", "", NAMES, Sure),
    ("spark", "", NAMES, Sure),
    ("hive-000000_0", "", "", Stops("`nulls = \"\\\\N\"`")),
    ("hive-000000_0", "null=\\N", WITH_A_LONER, Sure),
    ("neo4j-import.csv", "", WEIGHTED_NAMES, Sure),
    ("neo4j-browser.csv", "", NAMES, Sure),
    ("neo4j-apoc.csv", "", "", Stops("column 4 is empty")),
    ("gephi.csv", "", "Ada>Ben=0.5 Ben>Cleo=1.5 Cleo>Dov=2.5 Ada>Dov=3.5 undirected", Sure),
    ("cytoscape.sif", "", NAMES, Sure),
    ("cytoscape-edges.csv", "", "...", Warns("`source`")),
    ("splink.csv", "", NUMBERS, Sure),
    ("string-links.txt", "", "9606.ENSP10>9606.ENSP20 ...", Sure),
    ("string-network.tsv", "", NAMES, Sure),
    ("biogrid.tab3.txt", "", NUMBERS, Sure),
    ("psql.txt", "", NUMBERS, Sure),
    ("psql-unaligned.txt", "", NUMBERS, Sure),
    ("mysql-boxed.txt", "", NUMBERS, Sure),
    ("mysql-batch.tsv", "", "", Stops("`nulls = \"NULL\"`")),
    ("sqlcmd.csv", "", NUMBERS, Sure),
    ("bigquery.csv", "", "0x10>0x20 0x20>0x30 0x30>0x40 0x10>0x40", Sure),
    ("excel-german.csv", "weight=Gewicht", WEIGHTED_NAMES, Sure),
    ("ogb", "", "", Stops("num-edge-list.csv")),
    ("konect-out.ratings", "", "10>20 20>30 30>40 10>40 undirected bipartite", Sure),
    ("snap-undirected.txt", "", "10>20 20>30 30>40 10>40 undirected", Sure),
    ("snap-hyperlinks.tsv", "", NAMES, Sure),
    ("netrepo.mtx", "", "20>10 30>20 40>30 40>10 +1 ...", Sure),
    ("netrepo.edges", "", NUMBERS, Sure),
    ("zeek-conn.csv", "", "10.0.0.10>10.0.0.20 ...", Sure),
    ("ldbc-likes.csv", "", NUMBERS, Warns("`bipartite`")),
];

fn gather(root: &Path, name: String, files: &mut Vec<(String, Vec<u8>)>) {
    match std::fs::read_dir(root.join(&name)) {
        Ok(entries) => {
            entries.for_each(|it| gather(root, format!("{name}/{}", it.unwrap().file_name().display()), files))
        }
        Err(_) => files.push((name.clone(), std::fs::read(root.join(name)).unwrap())),
    }
}

#[test]
fn no_export_is_silently_misread() {
    let root = Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/data/exports"));
    let readable = EXPORTS.iter().filter(|(name, ..)| cfg!(feature = "parquet") || !name.ends_with(".parquet"));
    assert_none(readable.map(|&(name, words, read, end)| {
        let mut files = Vec::new();
        gather(root, name.to_owned(), &mut files);
        mismatch(&files.iter().map(|(name, bytes)| (&name[..], &bytes[..])).collect::<Vec<_>>(), words, read, end)
    }));
}
