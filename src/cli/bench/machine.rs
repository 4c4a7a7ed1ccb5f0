//! The hardware that a run was made on, as far as the system tells.

use std::path::{Path, PathBuf};

use serde::Serialize;

use crate::runtime::budget::system;

#[derive(Serialize)]
pub struct Machine {
    pub processor: String,
    pub cores: usize,
    pub last_level_cache: Option<String>,
    pub memory_bytes: u64,
    pub system: String,
    /// One for each working directory.
    pub file_systems: Vec<String>,
}

pub fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

impl Machine {
    /// `dirs` are canonical.
    pub fn describe(dirs: &[PathBuf]) -> Self {
        let read = |path: &str| Some(std::fs::read_to_string(path).ok()?.trim().to_owned());
        let processors = read("/proc/cpuinfo").unwrap_or_default();
        let mounts = read("/proc/mounts").unwrap_or_default();
        let model = processors.lines().find_map(|line| line.strip_prefix("model name")?.split_once(':'));
        let cache = |index| read(&format!("/sys/devices/system/cpu/cpu0/cache/index{index}/size"));
        let release = read("/proc/sys/kernel/osrelease").unwrap_or_default();
        Self {
            processor: model.map_or(std::env::consts::ARCH, |(_, name)| name.trim()).to_owned(),
            cores: cores(),
            last_level_cache: (0..).map_while(cache).last(),
            memory_bytes: system::available_bytes(),
            system: format!("{} {release}", std::env::consts::OS).trim_end().to_owned(),
            file_systems: dirs.iter().map(|dir| file_system(&mounts, dir).unwrap_or("unknown".into())).collect(),
        }
    }
}

fn file_system(mounts: &str, dir: &Path) -> Option<String> {
    let holding = mounts.lines().filter_map(|line| {
        let mut fields = line.split(' ');
        let device = fields.next()?;
        let point = fields.next()?;
        let kind = fields.next()?;
        dir.starts_with(point).then_some((point.len(), device, kind))
    });
    holding.max_by_key(|&(depth, ..)| depth).map(|(_, device, kind)| format!("{kind} on {device}"))
}
