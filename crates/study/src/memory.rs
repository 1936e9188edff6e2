//! How much memory this process may still take.

use std::path::{Path, PathBuf};

use crate::Error;

/// Three quarters of the largest allocation that would succeed, or of the control group's limit.
/// The rest is left to the allocator, the threads and what was not counted.
pub fn available() -> f64 {
    // Untouched pages cost nothing, and the system applies `ulimit` and its own size to the request.
    let is_granted = |&bytes: &usize| {
        let mut probe = Vec::<u8>::new();
        let is_granted = probe.try_reserve_exact(bytes).is_ok();
        std::hint::black_box(&probe);
        is_granted
    };
    let sizes =
        std::iter::successors(Some(usize::MAX >> (usize::BITS / 3)), |size| Some(size / 8 * 7));
    let granted = sizes.take(200).find(is_granted).unwrap_or(0) as f64;
    0.75 * group_limit().map_or(granted, |limit| granted.min(limit))
}

/// As containers and Slurm set it.
fn group_limit() -> Option<f64> {
    let groups = std::fs::read_to_string("/proc/self/cgroup").ok()?;
    let limit = |file| std::fs::read_to_string(file).ok()?.trim().parse().ok();
    groups.lines().flat_map(limit_files).filter_map(limit).reduce(f64::min)
}

/// Where the limits of a group and of those above it are, in version 1 or 2 of control groups.
fn limit_files(line: &str) -> Vec<PathBuf> {
    let (root, file, group) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
        [_, "", group] => ("/sys/fs/cgroup", "memory.max", group),
        [_, controllers, group] if controllers.split(',').any(|name| name == "memory") => {
            ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", group)
        }
        _ => return Vec::new(),
    };
    Path::new(group.trim_start_matches('/'))
        .ancestors()
        .map(|group| Path::new(root).join(group).join(file))
        .collect()
}

pub fn gibibytes(bytes: f64) -> String {
    format!("{:.1} GiB", bytes / f64::from(1 << 30))
}

/// Refuses to build a problem that would not fit.
pub fn require(bytes: f64) -> Result<(), Error> {
    let room = if bytes > 1e8 { available() } else { f64::INFINITY };
    if bytes <= room {
        return Ok(());
    }
    let (needed, room) = (gibibytes(bytes), gibibytes(room));
    Err(Error::Input(format!(
        "this problem would take {needed}, past the memory's limit of {room}"
    )))
}

#[test]
fn both_versions_of_control_groups_are_looked_at() {
    let first = [
        "/sys/fs/cgroup/memory/job/memory.limit_in_bytes",
        "/sys/fs/cgroup/memory/memory.limit_in_bytes",
    ];
    assert_eq!(limit_files("4:cpu,memory:/job"), first.map(PathBuf::from));
    assert_eq!(limit_files("0::/"), [PathBuf::from("/sys/fs/cgroup/memory.max")]);
    assert!(limit_files("3:cpuset:/job").is_empty());
}
