//! `vpart bench`.

use std::io::Write;
use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};

use super::{Bench, Overrides, Peer, suffixed};
use crate::cli::Call;
use crate::runtime::error::During;
use crate::{Error, Result};

#[derive(Args)]
pub struct BenchFlags {
    /// A TOML file, like those in bench-configs/
    config: PathBuf,
    /// Check the config and print the disk space that it needs; run nothing
    #[arg(long)]
    dry_run: bool,
    /// Work in this directory; if repeated, stores are striped over them all [default: the config's, else .]
    #[arg(long, value_name = "DIR")]
    dir: Vec<PathBuf>,
    /// Timed runs of each contender [default: the config's, else 3]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    repeats: Option<u16>,
    /// Run only this experiment; may be repeated
    #[arg(long, value_name = "EXPERIMENT")]
    only: Vec<String>,
    /// Read one of the config's graphs from here; may be repeated
    #[arg(long, value_name = "NAME=PATH", value_parser = parse_graph)]
    graph: Vec<(String, PathBuf)>,
    /// The directory of the programs of gridgraph, gap or graphchi; or a Python for script, networkit or kuzu. May be repeated
    #[arg(long, value_name = "NAME=PATH", value_parser = parse_peer)]
    peer: Vec<(Peer, PathBuf)>,
    /// Write PREFIX.json, PREFIX.html and PREFIX-charts/, or those of the default in a directory [default: CONFIG-results]
    #[arg(long, short, value_name = "PREFIX_OR_DIR")]
    output: Option<PathBuf>,
}

pub fn bench(call: &Call, flags: BenchFlags) -> Result<()> {
    let prefix = prefix(&flags);
    let repeats = flags.repeats.map(usize::from);
    let only = flags.only;
    let overrides = Overrides { dirs: flags.dir, repeats, only, graphs: flags.graph, peers: flags.peer };
    let bench = Bench::prepare(&flags.config, overrides, &call.resources)?;
    bench.notices.iter().for_each(|notice| call.terminal.say(notice));
    let mut show = |text: &str| call.terminal.stdout().write_all(text.as_bytes()).during("write", Path::new("output"));
    if flags.dry_run {
        return show(&bench.forecast());
    }
    let untimed = bench.run(&prefix, &*call.terminal, &mut show)?;
    let [json, page, charts] = [".json", ".html", "-charts"].map(|suffix| suffixed(&prefix, suffix));
    call.terminal.say(&format!("wrote {}, {} and the charts in {}", json.display(), page.display(), charts.display()));
    match untimed {
        0 => Ok(()),
        _ => Err(Error::system(format!("contenders that failed or disagreed: {untimed}; {} says how", page.display()))),
    }
}

fn prefix(flags: &BenchFlags) -> PathBuf {
    let name = suffixed(Path::new(flags.config.file_stem().unwrap_or_default()), "-results");
    match &flags.output {
        Some(dir) if dir.is_dir() || dir.as_os_str().as_encoded_bytes().ends_with(b"/") => dir.join(name),
        Some(prefix) => prefix.clone(),
        None => name,
    }
}

fn parse_graph(text: &str) -> Result<(String, PathBuf)> {
    let (name, path) = text.split_once('=').ok_or_else(|| Error::invalid("write it as NAME=PATH"))?;
    Ok((name.into(), path.into()))
}

fn parse_peer(text: &str) -> Result<(Peer, PathBuf)> {
    let found = text.split_once('=').and_then(|(name, dir)| Some((Peer::from_str(name, true).ok()?, dir.into())));
    found.ok_or_else(|| {
        Error::invalid(
            "write it as gridgraph=DIR, gap=DIR, graphchi=DIR, script=PYTHON, networkit=PYTHON or kuzu=PYTHON",
        )
    })
}
