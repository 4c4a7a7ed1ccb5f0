//! `vpart generate`.

use std::io::{IsTerminal, Write};
use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use flate2::write::GzEncoder;

use super::Call;
use crate::context::Context;
use crate::disk::commit::Replacement;
use crate::error::During;
use crate::generate::{Kind, Recipe};
use crate::{Error, Format, Result};

#[derive(Args)]
pub struct GenerateFlags {
    #[arg(value_enum)]
    kind: Kind,
    /// The graph has 2^N ids
    #[arg(long, value_name = "N", default_value_t = 16)]
    scale: u32,
    /// Edges for each id; a road lattice has about 4 whatever this is
    #[arg(long, value_name = "N", default_value_t = 16)]
    edge_factor: u64,
    /// The same seed gives the same bytes
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Give each edge a weight from 1 to 255
    #[arg(long)]
    weighted: bool,
    /// [default: from the file's extension, else edges]
    #[arg(long, value_enum)]
    format: Option<Format>,
    /// Write here, compressed if the name ends in .gz [default: standard output]
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
}

pub fn generate(call: &Call, flags: GenerateFlags) -> Result<()> {
    let GenerateFlags { kind, scale, edge_factor, seed, .. } = flags;
    let path = flags.output.as_deref().filter(|path| *path != Path::new("-"));
    let name = path.map(Path::to_string_lossy).unwrap_or_default().to_ascii_lowercase();
    let extension = name.trim_end_matches(".gz").rsplit_once('.').map_or("", |(_, extension)| extension);
    let format = flags.format.or(Format::from_str(extension, true).ok()).unwrap_or(Format::Edges);
    let weighted = flags.weighted || format == Format::Bin32w || extension == "wel";
    let recipe = Recipe { kind, scale, edge_factor, seed, weighted };
    recipe.check(format)?;
    let context = Context::new(&call.resources, Path::new("."))?;
    let write = |out: &mut (dyn Write + Send), name: &Path| {
        context.run(|| recipe.write(format, &context.budget, &*context.observer, out, name))
    };
    let Some(path) = path else {
        if flags.output.is_none() && std::io::stdout().is_terminal() {
            return Err(Error::invalid("a graph would flood this terminal; pass -o FILE or redirect the output"));
        }
        return write(&mut call.terminal.stdout(), Path::new("output"));
    };
    let mut file = Replacement::create(path)?;
    if name.ends_with(".gz") {
        let mut encoder = GzEncoder::new(&mut file, flate2::Compression::fast());
        write(&mut encoder, path)?;
        encoder.finish().during("write", path)?;
    } else {
        write(&mut file, path)?;
    }
    file.commit()?;
    call.terminal.say(&format!("wrote {}: edges {}", path.display(), indicatif::HumanCount(recipe.edges())));
    Ok(())
}
