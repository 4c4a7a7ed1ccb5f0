//! The Java properties files that describe WebGraph and LDBC graphs.

use crate::disk::context::Context;
use crate::input::compression;
use crate::input::feed::Shape;
use crate::input::files::Listed;
use crate::runtime::budget::KIB;
use crate::runtime::error::{Error, Result};

/// Real ones have one or two.
const MOST_BYTES: usize = 256 * KIB;

pub struct Properties(String);

impl Properties {
    pub fn read(file: &Listed, context: &Context) -> Result<Self> {
        let mut source = file.open(context)?;
        compression::undo(&mut source, true, context)?;
        let bytes = source.peek(MOST_BYTES + 1)?;
        if bytes.len() > MOST_BYTES {
            return Err(Error::invalid(format!(
                "{}: is over 256 KiB, so it describes no graph; move it",
                file.path.display()
            )));
        }
        Ok(Self(String::from_utf8_lossy(bytes).into_owned()))
    }

    fn entries(&self) -> impl DoubleEndedIterator<Item = (&str, &str)> {
        let lines =
            self.0.split(['\n', '\r']).map(|line| line.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}'));
        let entries = lines.filter(|line| !line.starts_with(['#', '!'])).filter_map(|line| line.split_once(['=', ':']));
        entries.map(|(key, value)| (key.trim(), value.trim()))
    }

    /// The last value whose key is `name`, or ends in a dot and `name`.
    pub fn get(&self, name: &str) -> Option<&str> {
        let is_named = |key: &str| key.strip_suffix(name).is_some_and(|rest| rest.is_empty() || rest.ends_with('.'));
        self.entries().rfind(|(key, _)| is_named(key)).map(|(_, value)| value)
    }

    /// The same for exactly this key.
    #[cfg(feature = "webgraph")]
    pub fn get_exactly(&self, name: &str) -> Option<&str> {
        self.entries().rfind(|(key, _)| *key == name).map(|(_, value)| value)
    }

    /// What LDBC Graphalytics declares of its `.e` file.
    pub fn ldbc_shape(&self) -> Shape {
        let weighted = self.get("edge-properties.names").is_some_and(|names| names.split(',').next() == Some("weight"));
        Shape { undirected: self.get("directed") == Some("false"), weighted, ..Shape::default() }
    }
}
