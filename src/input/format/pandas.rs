//! What pandas says of a table that it wrote as Parquet or Arrow.

use serde::Deserialize;

use crate::input::table::Column;

/// The key of the metadata.
pub const KEY: &str = "pandas";

#[derive(Deserialize)]
struct Metadata {
    /// A name, or an object for a range that has no column.
    index_columns: Vec<serde_json::Value>,
}

/// Marks the columns that were the frame's index.
pub fn mark_index(metadata: Option<&str>, columns: &mut [Column]) {
    let Some(Ok(Metadata { index_columns })) = metadata.map(serde_json::from_str) else { return };
    for column in columns {
        column.is_index = index_columns.iter().any(|name| name.as_str() == Some(&column.name));
    }
}
