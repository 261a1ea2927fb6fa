//! How much memory this process has taken, and may still take.

use crate::ranks::agree;
use crate::{Error, Result};
use radapt_partition::Team;
use rustix::process::{Resource, getrlimit};
use std::fs::read_to_string;
use std::path::{Path, PathBuf};

/// What one version of control groups calls things.
struct Version {
    file_system: &'static str,
    /// The controller, in a process's list of groups and in a mount's options. Version 2 has one tree, and names none.
    controller: Option<&'static str>,
    /// Above `memory.high` a group is not killed, but is slowed until it shrinks.
    limits: &'static [&'static str],
    usage: &'static str,
    /// The keys in `memory.stat` of the cached files, which count as used, but give way.
    cache: [&'static str; 2],
}

const VERSIONS: [Version; 2] = [
    Version {
        file_system: "cgroup",
        controller: Some("memory"),
        limits: &["memory.limit_in_bytes"],
        usage: "memory.usage_in_bytes",
        cache: ["total_active_file", "total_inactive_file"],
    },
    Version {
        file_system: "cgroup2",
        controller: None,
        limits: &["memory.max", "memory.high"],
        usage: "memory.current",
        cache: ["active_file", "inactive_file"],
    },
];

/// The bytes that this node has free, within what each control group around the process has left.
/// `None` if the system does not say.
pub fn available() -> Option<u64> {
    available_under(Path::new("/"))
}

/// Refuses work for which this rank is sure to need so many more `bytes`, if it or its node lacks them. Collective.
pub fn check_room(team: &Team, bytes: f64, what: &str) -> Result<()> {
    /// Asking would take longer than such work.
    const LITTLE: f64 = 1e7;
    if team.max(bytes) < LITTLE {
        return Ok(());
    }
    let addresses = getrlimit(Resource::As).current.zip(kibibytes("/proc/self/status", "VmSize:"));
    let of_rank = ("a rank", bytes, addresses.map(|(limit, used)| limit.saturating_sub(used)));
    let of_node = ("a node", team.on_this_node().sum(bytes), available());
    let refusal = [of_node, of_rank].into_iter().find_map(|(place, needed, free)| {
        let [needed, free] = [needed, free? as f64].map(|bytes| bytes / 1e9);
        let cause =
            format!("{what} needs at least {needed:.1} GB of memory on {place}, which has {free:.1} GB free");
        (needed > free).then(|| Error::input(cause))
    });
    agree(team, refusal.map_or(Ok(()), Err))
}

/// The most bytes that the process has held.
pub fn peak() -> Option<u64> {
    kibibytes("/proc/self/status", "VmHWM:")
}

/// The bytes in a line like `VmHWM: 123 kB` of one of Linux's status files.
fn kibibytes(file: &str, key: &str) -> Option<u64> {
    let text = std::fs::read_to_string(file).ok()?;
    let amount = text.lines().find_map(|line| line.strip_prefix(key))?.split_whitespace().next()?;
    Some(1024 * amount.parse::<u64>().ok()?)
}

fn available_under(root: &Path) -> Option<u64> {
    let free = kibibytes(&root.join("proc/meminfo").to_string_lossy(), "MemAvailable:");
    VERSIONS.iter().filter_map(|version| version.room(root)).chain(free).min()
}

impl Version {
    /// The least that the process's group and those around it have left.
    fn room(&self, root: &Path) -> Option<u64> {
        let (mount, group) = self.find(root)?;
        group.ancestors().filter_map(|group| self.room_in(&mount.join(group))).min()
    }

    /// Where the tree is mounted, and the process's group from there. A container mounts only its own branch.
    fn find(&self, root: &Path) -> Option<(PathBuf, PathBuf)> {
        let [groups, mounts] =
            ["cgroup", "mountinfo"].map(|name| read_to_string(root.join("proc/self").join(name)));
        let (groups, mounts) = (groups.ok()?, mounts.ok()?);
        let names = |list: &str| list.split(',').any(|name| name == self.controller.unwrap_or_default());
        let (_, group) = groups
            .lines()
            .filter_map(|line| line.split_once(':')?.1.split_once(':'))
            .find(|(list, _)| names(list))?;
        mounts.lines().find_map(|line| {
            let (place, kind) = line.split_once(" - ")?;
            let (place, kind): (Vec<_>, Vec<_>) = (place.split(' ').collect(), kind.split(' ').collect());
            let ([_, _, _, branch, mount, ..], [file_system, _, options]) = (&place[..], &kind[..]) else {
                return None;
            };
            let below = Path::new(group).strip_prefix(branch).ok()?;
            (*file_system == self.file_system && (self.controller.is_none() || names(options)))
                .then(|| (root.join(mount.trim_start_matches('/')), below.into()))
        })
    }

    /// `None` if the group has no limit.
    fn room_in(&self, group: &Path) -> Option<u64> {
        let number = |name: &str| read_to_string(group.join(name)).ok()?.trim().parse::<u64>().ok();
        let statistics = read_to_string(group.join("memory.stat")).unwrap_or_default();
        let statistic = |key: &str| {
            statistics.lines().find_map(|line| line.strip_prefix(key)?.strip_prefix(' ')?.parse::<u64>().ok())
        };
        // Version 1 also gives the least limit of the groups around, which a container cannot see.
        let limit = self
            .limits
            .iter()
            .filter_map(|name| number(name))
            .chain(statistic("hierarchical_memory_limit"))
            .min()?;
        let used = self
            .cache
            .into_iter()
            .filter_map(statistic)
            .fold(number(self.usage).unwrap_or(0), u64::saturating_sub);
        Some(limit.saturating_sub(used))
    }
}

#[cfg(test)]
mod tests {
    const NO_LIMIT: &str = "9223372036854771712\n";

    /// On a node that has 1,024,000 bytes free, and these files.
    fn available(groups: &str, mounts: &str, files: &[(&str, &str)]) -> Option<u64> {
        let root = tempfile::tempdir().unwrap();
        let node = [
            ("proc/meminfo", "MemFree: 1 kB\nMemAvailable:  1000 kB\n"),
            ("proc/self/cgroup", groups),
            ("proc/self/mountinfo", mounts),
        ];
        for (name, text) in node.iter().chain(files) {
            std::fs::create_dir_all(root.path().join(name).parent().unwrap()).unwrap();
            std::fs::write(root.path().join(name), text).unwrap();
        }
        super::available_under(root.path())
    }

    #[test]
    fn the_tightest_of_nested_groups_counts_with_what_it_uses() {
        let mounts = "22 1 8:1 / / rw - ext4 /dev/sda1 rw\n30 22 0:26 / /cg rw shared:4 - cgroup2 cgroup2 rw,nsdelegate\n";
        let mut files =
            vec![("cg/job/step/task/memory.max", "max\n"), ("cg/job/step/task/memory.current", "10\n")];
        let mut with = |more: &[(&'static str, &'static str)]| {
            files.extend(more);
            available("0::/job/step/task\n", mounts, &files)
        };
        assert_eq!(with(&[("cg/other/memory.max", "5\n")]), Some(1_024_000));
        assert_eq!(
            with(&[("cg/job/step/memory.max", "6000\n"), ("cg/job/step/memory.current", "1000\n")]),
            Some(5000)
        );
        assert_eq!(with(&[("cg/job/memory.max", "9000\n"), ("cg/job/memory.current", "7000\n")]), Some(2000));
        let statistics = "anon 5000\nfile 2000\nshmem 500\ninactive_file 1200\nactive_file 300\n";
        assert_eq!(with(&[("cg/job/memory.stat", statistics)]), Some(3500));
        assert_eq!(with(&[("cg/job/memory.high", "5000\n")]), Some(0));
    }

    #[test]
    fn version_1_counts_the_group_of_the_memory_controller_alone() {
        let mounts = "33 32 0:30 / /cg/cpu rw - cgroup cgroup rw,cpu\n36 32 0:33 / /cg/memory rw - cgroup cgroup rw,memory\n\
                      42 32 0:39 / /cg/unified rw - cgroup2 cgroup2 rw\n";
        let files = [
            ("cg/memory/other/memory.limit_in_bytes", "5\n"),
            ("cg/memory/job/memory.limit_in_bytes", "9000\n"),
            ("cg/memory/job/memory.usage_in_bytes", "7000\n"),
            (
                "cg/memory/job/memory.stat",
                "inactive_file 1\ntotal_inactive_file 1000\ntotal_active_file 200\n",
            ),
            ("cg/memory/job/step/memory.limit_in_bytes", NO_LIMIT),
        ];
        assert_eq!(available("5:cpu:/other\n4:memory:/job/step\n0::/other\n", mounts, &files), Some(3200));
    }

    #[test]
    fn a_container_finds_its_group_at_the_mount() {
        let files = [("cg/memory.max", "4000\n"), ("cg/memory.current", "1000\n")];
        assert_eq!(available("0::/\n", "30 22 0:26 / /cg ro - cgroup2 cgroup rw\n", &files), Some(3000));
        let files = [
            ("cg/in/memory.limit_in_bytes", NO_LIMIT),
            ("cg/in/memory.usage_in_bytes", "1000\n"),
            ("cg/in/memory.stat", "hierarchical_memory_limit 8000\n"),
        ];
        let mounts = "36 32 0:33 /pod/a:1 /cg ro - cgroup cgroup rw,cpu,memory\n";
        assert_eq!(available("4:cpu,memory:/pod/a:1/in\n", mounts, &files), Some(7000));
    }

    #[test]
    fn a_system_that_says_nothing_has_no_figure() {
        assert_eq!(super::available_under(tempfile::tempdir().unwrap().path()), None);
        assert_eq!(available("nonsense", " - \n", &[]), Some(1_024_000));
    }
}
