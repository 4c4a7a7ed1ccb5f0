//! What the operating system says about memory, and what we ask of it.

use std::fs;
use std::path::Path;

use nix::sys::resource::{UsageWho, getrusage};
use nix::unistd::{SysconfVar, sysconf};

/// The memory of the machine, or of the container if that is less.
pub fn available_bytes() -> u64 {
    let read = |name| sysconf(name).ok().flatten().map(|value| value as u64);
    let machine = read(SysconfVar::_PHYS_PAGES).zip(read(SysconfVar::PAGE_SIZE)).map(|(pages, size)| pages * size);
    let groups = fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    machine.into_iter().chain(container_bytes(&groups, Path::new("/sys/fs/cgroup"))).min().unwrap_or(1 << 30)
}

/// The tightest limit on the control groups listed in `groups`, or on their ancestors, under either cgroup version.
fn container_bytes(groups: &str, mount: &Path) -> Option<u64> {
    let files = groups.lines().filter_map(|line| match line.splitn(3, ':').collect::<Vec<_>>()[..] {
        [_, "", group] => Some((mount.to_owned(), group, "memory.max")),
        [_, "memory", group] => Some((mount.join("memory"), group, "memory.limit_in_bytes")),
        _ => None,
    });
    files
        .flat_map(|(root, group, name)| {
            Path::new(group.trim_start_matches('/')).ancestors().map(move |dir| root.join(dir).join(name))
        })
        .filter_map(|file| fs::read_to_string(file).ok()?.trim().parse().ok())
        .min()
}

/// The size of the processor's largest cache, or that of a common server where the system does not say.
pub fn last_level_cache_bytes() -> u64 {
    let size = |index| fs::read_to_string(format!("/sys/devices/system/cpu/cpu0/cache/index{index}/size")).ok();
    (0..8)
        .filter_map(|index| super::parse_size(&size(index)?).ok())
        .filter(|&bytes| bytes > 0)
        .max()
        .unwrap_or(32 << 20)
}

/// The most memory that this process has had resident.
pub fn peak_resident_bytes() -> u64 {
    // Linux's rusage also counts what the parent had resident when it forked, so it comes second.
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    let kib =
        status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.split_whitespace().next()?.parse::<u64>().ok());
    let unit = if cfg!(target_os = "macos") { 1 } else { 1024 };
    kib.map_or_else(
        || getrusage(UsageWho::RUSAGE_SELF).map_or(0, |usage| usage.max_rss() as u64 * unit),
        |kib| kib << 10,
    )
}

/// Stops glibc from keeping large freed blocks, which would stay resident after their grant is returned.
/// Threads share fewer heaps the less memory there is, since each heap keeps its own freed blocks and has its own lock.
/// It affects the whole process, so only the command calls it.
#[allow(unsafe_code)]
#[cfg(feature = "cli")]
pub fn return_freed_memory(limit_bytes: u64) {
    let _heaps = (limit_bytes / (256 << 20)).clamp(2, 256) as i32;
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: mallopt takes no pointers and only sets allocator parameters.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 256 << 10);
        libc::mallopt(libc::M_ARENA_MAX, _heaps);
    }
}

/// Gives the system back the small blocks that were freed in the middle of the heap.
#[allow(unsafe_code)]
pub fn trim_heap() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: malloc_trim takes no pointers and releases only free memory.
    unsafe {
        libc::malloc_trim(0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_ancestor_limits_a_container() {
        let mount = tempfile::tempdir().unwrap();
        fs::create_dir_all(mount.path().join("pod/job")).unwrap();
        fs::write(mount.path().join("pod/job/memory.max"), "max\n").unwrap();
        assert_eq!(container_bytes("0::/pod/job\n", mount.path()), None);
        fs::write(mount.path().join("pod/memory.max"), "536870912\n").unwrap();
        assert_eq!(container_bytes("0::/pod/job\n", mount.path()), Some(512 << 20));
    }
}
