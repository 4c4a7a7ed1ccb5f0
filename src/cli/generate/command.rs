//! `vpart generate`.

use std::io::{IsTerminal, Write};
use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use flate2::write::GzEncoder;

use super::{DEFAULT_MIXING, Kind, Recipe};
use crate::cli::Call;
use crate::disk::commit::Replacement;
use crate::disk::context::Context;
use crate::runtime::error::During;
use crate::{Error, Format, Output, Result};

/// Files with these extensions get a header, and are written as results are.
const TABLE_EXTENSIONS: [&str; 4] = ["csv", "parquet", "arrow", "jsonl"];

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
    /// For matches: the number of pairs [default: the edge factor times 2^scale]
    #[arg(long, value_name = "N", conflicts_with_all = ["scale", "edge_factor"])]
    pairs: Option<u64>,
    /// For matches: ids of 32 hexadecimal digits, not integers
    #[arg(long)]
    text_ids: bool,
    /// For communities: the fraction of edges that go to a random vertex [default: 0.1]
    #[arg(long, value_name = "X")]
    mixing: Option<f64>,
    /// For communities: also write each vertex's community here
    #[arg(long, value_name = "FILE")]
    truth: Option<PathBuf>,
    /// Shuffle the ids of web or road, so that they say nothing of who is near
    #[arg(long)]
    scramble: bool,
    /// The same seed gives the same bytes
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Give each edge a weight from 1 to 255, or each match a score from 0.5 to 0.999
    #[arg(long, visible_alias = "scores")]
    weighted: bool,
    /// [default: from the file's extension, else edges]
    #[arg(long, value_enum)]
    format: Option<Format>,
    /// Write here: a table if the name ends in .csv, .parquet, .arrow or .jsonl; compressed if it ends in .gz or .zst
    /// [default: standard output]
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
}

pub fn generate(call: &Call, flags: GenerateFlags) -> Result<()> {
    let GenerateFlags { kind, scale, edge_factor, pairs, text_ids, seed, .. } = flags;
    let path = flags.output.as_deref().filter(|path| *path != Path::new("-"));
    let extension = path.map(crate::input::extension).unwrap_or_default();
    let named_format = Format::from_str(&extension, true).ok();
    let is_table = TABLE_EXTENSIONS.contains(&&*extension) && (flags.format.is_none() || flags.format == named_format);
    // A table holds whatever an edge list does.
    let format = flags.format.or(named_format).filter(|_| !is_table).unwrap_or(Format::Edges);
    let weighted = flags.weighted || format == Format::Bin32w || extension == "wel";
    let mixing = flags.mixing.unwrap_or(DEFAULT_MIXING);
    let recipe =
        Recipe { kind, scale, edge_factor, pairs, text_ids, mixing, scrambled: flags.scramble, seed, weighted };
    recipe.check(format)?;
    if kind != Kind::Communities && (flags.mixing.is_some() || flags.truth.is_some()) {
        return Err(Error::invalid("--mixing and --truth are for communities; leave them out"));
    }
    if flags.truth.is_some() && flags.truth == flags.output {
        return Err(Error::invalid("--truth and -o name the same file; choose another"));
    }
    if flags.output.is_none() && std::io::stdout().is_terminal() {
        return Err(Error::invalid("a graph would flood this terminal; pass -o FILE or redirect the output"));
    }

    let context = Context::new(&call.resources, Path::new("."))?;
    if let Some(truth) = &flags.truth {
        recipe.write_communities(&context, Output::file(truth)?)?;
    }
    let Some(path) = path else {
        return write(&recipe, format, &context, &mut call.terminal.stdout(), Path::new("output"));
    };
    if is_table {
        recipe.write_table(&context, Output::file(path)?)?;
    } else {
        write_file(&recipe, format, &context, path)?;
    }
    call.terminal.say(&format!("wrote {}: edges {}", path.display(), indicatif::HumanCount(recipe.edges())));
    Ok(())
}

fn write_file(recipe: &Recipe, format: Format, context: &Context, path: &Path) -> Result<()> {
    let mut file = Replacement::create(path)?;
    match &*path.extension().unwrap_or_default().to_string_lossy().to_lowercase() {
        "gz" => {
            let mut encoder = GzEncoder::new(&mut file, flate2::Compression::fast());
            write(recipe, format, context, &mut encoder, path)?;
            encoder.finish().during("write", path)?;
        }
        "zst" | "zstd" => {
            let mut encoder = zstd::Encoder::new(&mut file, 1).during("write", path)?;
            write(recipe, format, context, &mut encoder, path)?;
            encoder.finish().during("write", path)?;
        }
        "bz2" | "xz" | "lzma" | "lz4" | "br" | "zip" | "tar" => {
            let remedy = "name the file .gz or .zst";
            return Err(Error::invalid(format!("{}: vpart does not write this compression; {remedy}", path.display())));
        }
        _ => write(recipe, format, context, &mut file, path)?,
    }
    file.commit()
}

fn write(recipe: &Recipe, format: Format, context: &Context, out: &mut (dyn Write + Send), name: &Path) -> Result<()> {
    context.run(|| recipe.write(format, &context.budget, &*context.observer, out, name))
}
