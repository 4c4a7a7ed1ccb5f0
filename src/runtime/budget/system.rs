//! What the operating system says about memory, and what we ask of it.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, OnceLock};
use std::time::{Duration, Instant};

use nix::sys::resource::{UsageWho, getrusage};
use nix::unistd::{SysconfVar, sysconf};

/// The memory of the machine, or of the container if that is less.
pub fn available_bytes() -> u64 {
    /// Finding it takes dozens of system calls, and a job asks often. A container's limit may change, though.
    const GOOD_FOR: Duration = Duration::from_secs(1);
    static LATEST: Mutex<Option<(Instant, u64)>> = Mutex::new(None);
    let Ok(mut latest) = LATEST.try_lock() else { return find_available_bytes() };
    latest.take_if(|(time, _)| time.elapsed() > GOOD_FOR);
    latest.get_or_insert_with(|| (Instant::now(), find_available_bytes())).1
}

fn find_available_bytes() -> u64 {
    let read = |name| sysconf(name).ok().flatten().map(|value| value as u64);
    let machine = read(SysconfVar::_PHYS_PAGES).zip(read(SysconfVar::PAGE_SIZE)).map(|(pages, size)| pages * size);
    let [groups, mounts] =
        ["/proc/self/cgroup", "/proc/self/mountinfo"].map(|path| fs::read_to_string(path).unwrap_or_default());
    let container = container_bytes(&groups, &mounts, Path::new("/sys/fs/cgroup"));
    machine.into_iter().chain(container).min().unwrap_or(1 << 30)
}

/// The tightest limit on the control groups listed in `groups`, or on their ancestors, under either cgroup version.
/// They are looked for where `mounts` says, and in the `usual` place.
fn container_bytes(groups: &str, mounts: &str, usual: &Path) -> Option<u64> {
    let mut files = Vec::new();
    for line in groups.lines() {
        let [_, controllers, group] = line.splitn(3, ':').collect::<Vec<_>>()[..] else { continue };
        let is_unified = controllers.is_empty();
        let (roots, names) = if is_unified {
            // Above `memory.high` a group is not killed, but is slowed to a crawl.
            (vec![usual.to_owned()], &["memory.max", "memory.high"][..])
        } else if names_memory(controllers) {
            (vec![usual.join("memory"), usual.join(controllers)], &["memory.limit_in_bytes"][..])
        } else {
            continue;
        };
        let usual = roots.into_iter().map(|root| (root, Path::new(group.trim_start_matches('/'))));
        for (root, group) in usual.chain(mounts.lines().filter_map(|mount| group_under(mount, group, is_unified))) {
            for dir in group.ancestors() {
                files.extend(names.iter().map(|name| root.join(dir).join(name)));
            }
        }
    }
    files.sort();
    files.dedup();
    files.iter().filter_map(|file| fs::read_to_string(file).ok()?.trim().parse().ok()).min()
}

fn names_memory(controllers: &str) -> bool {
    controllers.split(',').any(|controller| controller == "memory")
}

/// The mount point in a line of `mountinfo`, and the path of `group` under it, if it is there.
fn group_under<'a>(mount: &str, group: &'a str, is_unified: bool) -> Option<(PathBuf, &'a Path)> {
    let (place, system) = mount.split_once(" - ")?;
    let [_, _, _, root, point, ..] = place.split(' ').collect::<Vec<_>>()[..] else { return None };
    let has_memory = match system.split(' ').collect::<Vec<_>>()[..] {
        ["cgroup2", ..] => is_unified,
        ["cgroup", _, options] => !is_unified && names_memory(options),
        _ => false,
    };
    has_memory.then_some((point.into(), Path::new(group).strip_prefix(root).ok()?))
}

/// The size of the processor's largest cache, or that of a common server where the system does not say.
pub fn last_level_cache_bytes() -> u64 {
    let size = |index| fs::read_to_string(format!("/sys/devices/system/cpu/cpu0/cache/index{index}/size")).ok();
    let sizes = (0..8).filter_map(|index| super::parse_size(&size(index)?).ok());
    static BYTES: OnceLock<u64> = OnceLock::new();
    *BYTES.get_or_init(|| sizes.filter(|&bytes| bytes > 0).max().unwrap_or(32 << 20))
}

/// The most memory that this process has had resident.
pub fn peak_resident_bytes() -> u64 {
    // Linux's rusage also counts what the parent had resident when it forked, so it comes second.
    let unit = if cfg!(target_os = "macos") { 1 } else { 1024 };
    status_bytes("VmHWM:")
        .unwrap_or_else(|| getrusage(UsageWho::RUSAGE_SELF).map_or(0, |usage| usage.max_rss() as u64 * unit))
}

/// A size that Linux reports for this process.
pub(super) fn status_bytes(key: &str) -> Option<u64> {
    let status = fs::read_to_string("/proc/self/status").ok()?;
    let kib: u64 = status.lines().find_map(|line| line.strip_prefix(key)?.split_whitespace().next()?.parse().ok())?;
    Some(kib << 10)
}

/// Stops glibc from keeping large freed blocks, which would stay resident after their grant is returned.
/// Threads share fewer heaps the less memory there is, since each heap keeps its own freed blocks and has its own lock.
/// It affects the whole process, so only the command calls it.
#[allow(unsafe_code)]
#[cfg(feature = "cli")]
pub fn return_freed_memory(limit_bytes: u64) {
    let _heaps = super::address_space::allow_heaps((limit_bytes / (256 << 20)).clamp(2, 256)) as i32;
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
        assert_eq!(container_bytes("0::/pod/job\n", "", mount.path()), None);
        fs::write(mount.path().join("pod/memory.max"), "536870912\n").unwrap();
        assert_eq!(container_bytes("0::/pod/job\n", "", mount.path()), Some(512 << 20));
        fs::write(mount.path().join("pod/job/memory.high"), "268435456\n").unwrap();
        assert_eq!(container_bytes("0::/pod/job\n", "", mount.path()), Some(256 << 20));
    }

    #[test]
    fn a_first_version_limit_is_found_beside_other_controllers_and_wherever_it_is_mounted() {
        let mount = tempfile::tempdir().unwrap();
        let dir = mount.path().join("cpu,memory");
        fs::create_dir_all(dir.join("job")).unwrap();
        fs::write(dir.join("job/memory.limit_in_bytes"), "536870912\n").unwrap();
        assert_eq!(container_bytes("4:cpu,memory:/job\n", "", mount.path()), Some(512 << 20));
        assert_eq!(container_bytes("4:cpu,cpuacct:/job\n", "", mount.path()), None);
        let mounts = format!("33 25 0:28 /pod {} rw shared:9 - cgroup cgroup rw,memory,cpu\n", dir.display());
        assert_eq!(container_bytes("4:memory,cpu:/pod/job\n", &mounts, Path::new("/nowhere")), Some(512 << 20));
    }
}
