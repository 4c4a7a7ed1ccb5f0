//! The Java properties files that describe WebGraph and LDBC graphs.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::budget::KIB;
use crate::error::{During, Error, Result};
use crate::input::feed::Shape;

/// Real ones have one or two.
const MOST_BYTES: usize = 256 * KIB;

pub struct Properties(String);

impl Properties {
    pub fn read(path: &Path) -> Result<Self> {
        let mut bytes = Vec::new();
        File::open(path)
            .and_then(|file| file.take(MOST_BYTES as u64 + 1).read_to_end(&mut bytes))
            .during("read", path)?;
        if bytes.len() > MOST_BYTES {
            return Err(Error::invalid(format!(
                "{}: is over 256 KiB, so it describes no graph; move it",
                path.display()
            )));
        }
        Ok(Self(String::from_utf8_lossy(&bytes).into_owned()))
    }

    /// The last value whose key is `name`, or ends in a dot and `name`.
    pub fn get(&self, name: &str) -> Option<&str> {
        let lines =
            self.0.split(['\n', '\r']).map(|line| line.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}'));
        let mut entries =
            lines.filter(|line| !line.starts_with(['#', '!'])).filter_map(|line| line.split_once(['=', ':']));
        let is_named =
            |key: &str| key.trim().strip_suffix(name).is_some_and(|rest| rest.is_empty() || rest.ends_with('.'));
        entries.rfind(|(key, _)| is_named(key)).map(|(_, value)| value.trim())
    }

    /// What LDBC Graphalytics declares of its `.e` file.
    pub fn ldbc_shape(&self) -> Shape {
        let weighted = self.get("edge-properties.names").is_some_and(|names| names.split(',').next() == Some("weight"));
        Shape { undirected: self.get("directed") == Some("false"), weighted, ..Shape::default() }
    }
}
