//! Streams a `bin32` edge list into the forms that peers read.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Write};
use std::path::Path;

use crate::runtime::budget::MIB;
use crate::runtime::error::{During, Result};

/// The largest id and one. Peers take every id below it for a vertex.
pub fn id_range(path: &Path) -> Result<u64> {
    let mut range = 0;
    for_each(path, |source, target| {
        range = range.max(u64::from(source.max(target)) + 1);
        Ok(())
    })?;
    Ok(range)
}

pub fn write_text(from: &Path, to: &Path) -> Result<()> {
    let mut digits = itoa::Buffer::new();
    rewrite(from, to, |out, source, target| {
        out.write_all(digits.format(source).as_bytes())?;
        out.write_all(b" ")?;
        out.write_all(digits.format(target).as_bytes())?;
        out.write_all(b"\n")
    })
}

pub fn write_two_way(from: &Path, to: &Path) -> Result<()> {
    rewrite(from, to, |out, source, target| out.write_all(bytemuck::bytes_of(&[source, target, target, source])))
}

fn rewrite(
    from: &Path,
    to: &Path,
    mut write: impl FnMut(&mut BufWriter<File>, u32, u32) -> io::Result<()>,
) -> Result<()> {
    let mut out = BufWriter::with_capacity(MIB, File::create(to).during("create", to)?);
    for_each(from, |source, target| write(&mut out, source, target).during("write", to))?;
    out.flush().during("write", to)
}

fn for_each(path: &Path, mut each: impl FnMut(u32, u32) -> Result<()>) -> Result<()> {
    let mut file = BufReader::with_capacity(MIB, File::open(path).during("open", path)?);
    let mut pair = [0u32; 2];
    while !file.fill_buf().during("read", path)?.is_empty() {
        file.read_exact(bytemuck::bytes_of_mut(&mut pair)).during("read", path)?;
        each(pair[0], pair[1])?;
    }
    Ok(())
}
