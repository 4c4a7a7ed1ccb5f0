//! Lists the files in a zip or a tar, and opens any of them. Nothing is unpacked under its own name.

mod tar;
mod zip;

use std::collections::BTreeMap;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use super::files::{self, Listed};
use super::memory;
use super::region::Region;
use super::source::{Source, check_expansion};
use crate::disk::context::Context;
use crate::runtime::budget::Grant;
use crate::runtime::error::{Error, Result};

/// What a member takes besides its name, in the map here and in the list of files.
const MEMBER_BYTES: usize = 256;

/// Members are granted memory in steps of this.
const GRANT_BYTES: usize = 256 << 10;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Zip,
    Tar,
}

impl Kind {
    pub fn of(head: &[u8]) -> Option<Self> {
        match head {
            [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => Some(Self::Zip),
            _ => tar::is_header(head).then_some(Self::Tar),
        }
    }
}

#[derive(Clone, Copy)]
struct Member {
    offset: u64,
    stored_bytes: u64,
    bytes: u64,
    packing: Packing,
}

#[derive(Clone, Copy)]
enum Packing {
    Tar,
    Zip {
        method: u16,
        checksum: u32,
    },
    /// It cannot be read, which matters only if it is wanted. This follows its name in a message.
    Unreadable(&'static str),
}

/// The members so far, by their paths under the archive's own.
struct Index<'a> {
    name: &'a Path,
    context: &'a Context,
    members: BTreeMap<PathBuf, Member>,
    grants: Vec<Grant>,
    bytes: usize,
}

impl Index<'_> {
    /// Of two members with one name the later counts, as it does when they are unpacked.
    fn add(&mut self, name: &Path, member: Member) -> Result<()> {
        let parts = name.components().filter(|part| matches!(part, Component::Normal(_)));
        let path = self.name.join(parts.collect::<PathBuf>());
        self.bytes += MEMBER_BYTES + 3 * path.as_os_str().len();
        while self.grants.len() * GRANT_BYTES < self.bytes {
            let budget = &self.context.budget;
            let too_little = |_| memory::too_little(budget, self.name, "the list of its files", 4 * self.bytes as u64);
            self.grants.push(budget.grant(GRANT_BYTES).map_err(too_little)?);
        }
        self.members.insert(path, member);
        Ok(())
    }
}

enum Contents {
    InPlace(Region),
    Compressed(tar::Compressed),
}

pub struct Archive {
    pub path: PathBuf,
    layers: Vec<&'static str>,
    contents: Contents,
    members: BTreeMap<PathBuf, Member>,
    _grants: Vec<Grant>,
}

/// Lists an archive whose compression has been undone, and returns the files to read in it.
pub fn open(kind: Kind, file: &Listed, mut source: Source, context: &Context) -> Result<Vec<Listed>> {
    let path = source.name.clone();
    if file.is_in_archive() {
        return Err(Error::invalid(format!(
            "{}: is an archive within an archive; unpack the outer one",
            path.display()
        )));
    }
    let mut index = Index { name: &path, context, members: BTreeMap::new(), grants: Vec::new(), bytes: 0 };
    let mut layers = source.layers.clone();
    let contents = match (kind, file.disk_bytes) {
        (Kind::Tar, Some(disk_bytes)) if !layers.is_empty() => {
            tar::list_stream(&mut source, disk_bytes, &mut index)?;
            drop(source);
            Contents::Compressed(tar::Compressed::new(file))
        }
        _ => {
            let bytes = source.into_region(context)?.0;
            match kind {
                Kind::Zip => zip::list(&bytes, &mut index)?,
                Kind::Tar => tar::list_region(&bytes, &mut index)?,
            }
            check_expansion(
                &path,
                index.members.values().fold(0, |sum, it| it.bytes.saturating_add(sum)),
                bytes.len(),
            )?;
            Contents::InPlace(bytes)
        }
    };
    layers.push(if kind == Kind::Zip { "zip" } else { "tar" });
    let Index { members, grants, .. } = index;
    let archive = Arc::new(Archive { path, layers, contents, members, _grants: grants });
    let files = files::list_archive(file, &archive)?;
    if let Contents::Compressed(compressed) = &archive.contents {
        let offsets: Vec<_> = files.iter().filter_map(|file| Some(archive.members.get(&file.path)?.offset)).collect();
        compressed.prepare(&offsets, context)?;
    }
    Ok(files)
}

impl Archive {
    /// In order of name.
    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.members.keys().map(PathBuf::as_path)
    }

    /// The bytes that a member takes in the archive, if there is one of that path.
    pub fn stored_bytes(&self, path: &Path) -> Option<u64> {
        self.members.get(path).map(|member| member.stored_bytes)
    }

    /// Whether members can be read side by side.
    pub fn is_in_place(&self) -> bool {
        matches!(self.contents, Contents::InPlace(_))
    }

    pub fn compresses(&self, path: &Path) -> bool {
        self.members.get(path).is_some_and(|member| matches!(member.packing, Packing::Zip { method: 1.., .. }))
    }

    pub fn open(&self, path: &Path, context: &Context) -> Result<Source> {
        let refuse = |problem: &str| Error::invalid(format!("{}: {problem}", path.display()));
        let member = *self.members.get(path).ok_or_else(|| refuse("is not in the archive; check it"))?;
        let slice = |bytes: &Region| {
            bytes
                .slice(member.offset, member.stored_bytes)
                .ok_or_else(|| refuse("is cut short; copy the archive again"))
        };
        let mut source = match (&self.contents, member.packing) {
            (_, Packing::Unreadable(problem)) => return Err(refuse(problem)),
            (Contents::InPlace(bytes), Packing::Zip { method, checksum }) => {
                zip::open(path, slice(bytes)?, method, checksum, member.bytes, context)?
            }
            (Contents::InPlace(bytes), _) => Source::of_region(path, slice(bytes)?, &context.budget)?,
            (Contents::Compressed(compressed), _) => match compressed.copy() {
                Some(bytes) => Source::of_region(path, slice(bytes)?, &context.budget)?,
                None => compressed.open(path, member.offset..member.offset + member.bytes, context)?,
            },
        };
        source.layers.clone_from(&self.layers);
        Ok(source)
    }
}
