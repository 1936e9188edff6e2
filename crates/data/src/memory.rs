//! How much memory this process may still take.
//!
//! Libraries such as `sysinfo` know neither `ulimit` nor a control group's `memory.high`.

use std::path::{Path, PathBuf};

/// Three quarters of the least of: the largest allocation that would succeed, the machine's memory,
/// and the control group's limits.
/// The rest is left to the allocator, the threads and what was not counted.
pub fn available() -> f64 {
    // Untouched pages cost nothing, and the system applies `ulimit` to the request.
    let is_granted = |&bytes: &usize| {
        let mut probe = Vec::<u8>::new();
        let is_granted = probe.try_reserve_exact(bytes).is_ok();
        std::hint::black_box(&probe);
        is_granted
    };
    let sizes =
        std::iter::successors(Some(usize::MAX >> (usize::BITS / 3)), |size| Some(size / 8 * 7));
    let granted = sizes.take(200).find(is_granted).unwrap_or(0) as f64;
    // With overcommit, far more is granted than there is.
    let physical = std::fs::read_to_string("/proc/meminfo").ok().and_then(|text| total(&text));
    0.75 * physical.into_iter().chain(group_limit()).fold(granted, f64::min)
}

/// The bytes of `MemTotal`, which Linux gives in KiB.
fn total(meminfo: &str) -> Option<f64> {
    let line = meminfo.lines().find_map(|line| line.strip_prefix("MemTotal:"))?;
    Some(line.split_whitespace().next()?.parse::<f64>().ok()? * 1024.0)
}

/// As containers and Slurm set it.
fn group_limit() -> Option<f64> {
    let groups = std::fs::read_to_string("/proc/self/cgroup").ok()?;
    let limit = |file| std::fs::read_to_string(file).ok()?.trim().parse().ok();
    groups.lines().flat_map(limit_files).filter_map(limit).reduce(f64::min)
}

/// Where the limits of a group and of those above it are, in version 1 or 2 of control groups.
fn limit_files(line: &str) -> Vec<PathBuf> {
    let (root, files, group): (_, &[&str], _) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
        // Past `memory.high` a group is not killed, but all but stopped.
        [_, "", group] => ("/sys/fs/cgroup", &["memory.max", "memory.high"], group),
        [_, controllers, group] if controllers.split(',').any(|name| name == "memory") => {
            ("/sys/fs/cgroup/memory", &["memory.limit_in_bytes"], group)
        }
        _ => return Vec::new(),
    };
    Path::new(group.trim_start_matches('/'))
        .ancestors()
        .flat_map(|group| files.iter().map(move |file| Path::new(root).join(group).join(file)))
        .collect()
}

/// For a message.
pub fn gibibytes(bytes: f64) -> String {
    format!("{:.1} GiB", bytes / f64::from(1 << 30))
}

/// Refuses what would not fit, in words that follow its name.
pub fn require(bytes: f64) -> Result<(), String> {
    let room = if bytes > 1e8 { available() } else { f64::INFINITY };
    if bytes <= room {
        return Ok(());
    }
    Err(format!("would take {}, past the memory's limit of {}", gibibytes(bytes), gibibytes(room)))
}

#[test]
fn both_versions_of_control_groups_are_looked_at() {
    let first = [
        "/sys/fs/cgroup/memory/job/memory.limit_in_bytes",
        "/sys/fs/cgroup/memory/memory.limit_in_bytes",
    ];
    assert_eq!(limit_files("4:cpu,memory:/job"), first.map(PathBuf::from));
    let second = ["/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory.high"];
    assert_eq!(limit_files("0::/"), second.map(PathBuf::from));
    assert!(limit_files("3:cpuset:/job").is_empty());
}

#[test]
fn the_machines_memory_is_read_in_kibibytes() {
    assert_eq!(total("MemTotal:        2048 kB\nMemFree:  1 kB\n"), Some(2_097_152.0));
    assert_eq!(total("MemFree: 1 kB"), None);
}
