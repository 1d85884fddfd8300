//! What Linux says of its memory, in `/proc` and in the files of this process's control groups.

use std::path::{Path, PathBuf};
use std::{env, fs};

use crate::Bytes;

/// Names a folder that stands for `/` here, so that a test can make up a machine.
const ROOT: &str = "BUILDSPAN_SYSTEM_ROOT";

/// The names that one version of the memory controller uses.
struct Controller {
    limits: &'static [&'static str],
    usage: &'static str,
    /// The keys in `memory.stat` of caches, which count as used but give way on demand.
    cache: &'static [&'static str],
    /// The file with the key `oom_kill`.
    events: &'static str,
}

const VERSION_1: Controller = Controller {
    limits: &["memory.limit_in_bytes"],
    usage: "memory.usage_in_bytes",
    cache: &["total_active_file", "total_inactive_file"],
    events: "memory.oom_control",
};

const VERSION_2: Controller = Controller {
    // Above `memory.high` nothing is killed, but the group is throttled to a crawl.
    limits: &["memory.max", "memory.high"],
    usage: "memory.current",
    cache: &["active_file", "inactive_file", "slab_reclaimable"],
    events: "memory.events",
};

/// The machine, as far as this process may use it. Each figure is `None` where no file gives it.
pub struct Machine {
    root: PathBuf,
    controller: &'static Controller,
    /// This process's control group, then those around it. The limit of each one applies.
    groups: Vec<PathBuf>,
}

impl Machine {
    pub fn current() -> Self {
        Self::at(env::var_os(ROOT).map_or_else(|| "/".into(), PathBuf::from))
    }

    pub fn at(root: PathBuf) -> Self {
        let (controller, groups) = find_groups(&root).unwrap_or((&VERSION_2, Vec::new()));
        Self { root, controller, groups }
    }

    /// All the memory there is, used or not.
    pub fn total(&self) -> Option<Bytes> {
        let limits = self.groups.iter().filter_map(|group| self.limit(group));
        limits.chain(self.machine("MemTotal:")).min()
    }

    /// What could be taken now without swapping.
    pub fn available(&self) -> Option<Bytes> {
        let room = |group: &PathBuf| Some(self.limit(group)? - self.held(group));
        let free = self.machine("MemAvailable:").map(|free| free + self.zfs_cache());
        self.groups.iter().filter_map(room).chain(free).min()
    }

    /// What ZFS would give up of its cache, which Linux does not count as available.
    fn zfs_cache(&self) -> Bytes {
        let statistics = text(&self.root.join("proc/spl/kstat/zfs/arcstats"));
        // NAME TYPE VALUE
        let value = |key: &str| {
            let line = statistics.lines().find(|line| line.split(' ').next() == Some(key))?;
            line.split_ascii_whitespace().nth(2)?.parse().ok().map(Bytes)
        };
        value("size").unwrap_or_default() - value("c_min").unwrap_or_default()
    }

    /// The least limit on the number of processes in this process's control groups.
    pub fn process_limit(&self) -> Option<u64> {
        let groups = text(&self.root.join("proc/self/cgroup"));
        let own = groups.lines().find_map(|line| line.strip_prefix("0::/")).unwrap_or_default();
        let folders = Path::new(own).ancestors().chain(["pids".as_ref()]);
        let files = folders.map(|it| self.root.join("sys/fs/cgroup").join(it).join("pids.max"));
        files.filter_map(|file| text(&file).trim().parse().ok()).min()
    }

    /// How many processes the kernel has killed for lack of memory: in this group if that is
    /// counted, else on the whole machine.
    pub fn kill_count(&self) -> Option<u64> {
        let in_groups = self.groups.iter().map(|group| group.join(self.controller.events));
        let mut files = in_groups.chain([self.root.join("proc/vmstat")]);
        files.find_map(|file| field(&text(&file), "oom_kill"))
    }

    fn machine(&self, key: &str) -> Option<Bytes> {
        field(&text(&self.root.join("proc/meminfo")), key).map(kibibytes)
    }

    /// No limit is spelt `max` in version 2, and as an enormous number in version 1.
    fn limit(&self, group: &Path) -> Option<Bytes> {
        let limits = self.controller.limits.iter().filter_map(|file| number(&group.join(file)));
        // Version 1 also tells the limit of groups above, which a container cannot see.
        let above = field(&text(&group.join("memory.stat")), "hierarchical_memory_limit");
        limits.chain(above.map(Bytes)).min().filter(|&limit| limit < Bytes::MAX)
    }

    fn held(&self, group: &Path) -> Bytes {
        let statistics = text(&group.join("memory.stat"));
        let cache = self.controller.cache.iter().filter_map(|key| field(&statistics, key));
        number(&group.join(self.controller.usage)).unwrap_or_default() - cache.map(Bytes).sum()
    }
}

/// Where both versions are mounted, memory belongs to version 1 if that lists it.
fn find_groups(root: &Path) -> Option<(&'static Controller, Vec<PathBuf>)> {
    let memberships = text(&root.join("proc/self/cgroup"));
    let group_with = |controller: &str| {
        memberships.lines().find_map(|line| {
            let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
            controllers.split(',').any(|name| name == controller).then_some(Path::new(group))
        })
    };
    let (controller, kind, group) = match group_with("memory") {
        Some(group) => (&VERSION_1, "cgroup", group),
        None => (&VERSION_2, "cgroup2", group_with("")?),
    };
    let mounts = text(&root.join("proc/self/mountinfo"));
    let groups = mounts.lines().find_map(|line| {
        // ID PARENT DEVICE SUBTREE MOUNT-POINT ... - KIND SOURCE OPTIONS
        let (place, file_system) = line.split_once(" - ")?;
        let mut place = place.split(' ').skip(3).map(|path| path.replace("\\040", " "));
        let (subtree, mount_point) = (place.next()?, place.next()?);
        let mut words = file_system.split([' ', ',']);
        if words.next() != Some(kind) || kind == "cgroup" && !words.any(|word| word == "memory") {
            return None;
        }
        // A container often sees only its own subtree, under the host's name for it.
        let inside = group.strip_prefix(subtree).or(group.strip_prefix("/")).ok()?;
        let top = root.join(mount_point.trim_start_matches('/'));
        Some(inside.ancestors().map(|group| top.join(group)).collect())
    });
    Some((controller, groups?))
}

fn text(file: &Path) -> String {
    String::from_utf8_lossy(&fs::read(file).unwrap_or_default()).into_owned()
}

fn number(file: &Path) -> Option<Bytes> {
    text(file).trim().parse().ok().map(Bytes)
}

/// The number after `key`, on the first line that starts with that word.
pub fn field(text: &str, key: &str) -> Option<u64> {
    let mut values = text.lines().filter_map(|line| line.strip_prefix(key));
    values.find(|rest| rest.starts_with([' ', '\t']))?.split_ascii_whitespace().next()?.parse().ok()
}

pub fn kibibytes(count: u64) -> Bytes {
    Bytes(count.saturating_mul(1 << 10))
}

#[cfg(test)]
pub mod tests {
    use tempfile::TempDir;

    use super::*;

    const MOUNTS: &str = "\
        22 1 8:1 / / rw - ext4 /dev/sda rw\n\
        30 22 0:26 / /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw,memory_recursiveprot\n\
        31 22 0:27 /docker/1 /v1/cpu rw - cgroup cgroup rw,cpu\n\
        32 22 0:28 /docker/1 /v1/my\\040memory rw - cgroup cgroup rw,memory\n";

    /// A machine of 16 GiB, half of it available, with these further files.
    pub fn machine(files: &[(&str, &str)]) -> (Machine, TempDir) {
        let root = tempfile::tempdir().unwrap();
        let memory = "MemTotal: 16777216 kB\nMemFree: 5 kB\nMemAvailable:   8388608 kB\n";
        let usual = [("proc/meminfo", memory), ("proc/self/mountinfo", MOUNTS)];
        for (name, text) in usual.iter().chain(files) {
            let path = root.path().join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
        (Machine::at(root.path().to_owned()), root)
    }

    fn figures(files: &[(&str, &str)]) -> [Option<u64>; 3] {
        let (system, _root) = machine(files);
        [system.total().map(|it| it.0), system.available().map(|it| it.0), system.kill_count()]
    }

    #[test]
    fn without_a_limit_the_machine_counts() {
        let unlimited = [
            ("proc/self/cgroup", "4:memory:/docker/1\n"),
            ("v1/my memory/memory.limit_in_bytes", "9223372036854771712\n"),
            ("proc/vmstat", "oom_kill_other 1\noom_kill 7\n"),
        ];
        assert_eq!(figures(&unlimited), [Some(16 << 30), Some(8 << 30), Some(7)]);
        assert_eq!(figures(&[("proc/meminfo", "MemTotal: many\n")]), [None; 3]);
    }

    #[test]
    fn version_2_takes_the_tightest_group_and_counts_cached_files_as_free() {
        let files = [
            ("proc/self/cgroup", "0::/ci/job\n"),
            ("sys/fs/cgroup/ci/job/memory.max", "max\n"),
            ("sys/fs/cgroup/ci/job/memory.high", "3000\n"),
            ("sys/fs/cgroup/ci/job/memory.current", "100\n"),
            ("sys/fs/cgroup/ci/job/memory.events", "oom 9\noom_kill 2\n"),
            ("sys/fs/cgroup/ci/memory.max", "4000\n"),
            ("sys/fs/cgroup/ci/memory.current", "3500\n"),
            ("sys/fs/cgroup/ci/memory.stat", "anon 1\ninactive_file 700\nactive_file 300\n"),
        ];
        assert_eq!(figures(&files), [Some(3_000), Some(1_500), Some(2)]);
    }

    #[test]
    fn reclaimable_slab_and_the_cache_of_zfs_are_free() {
        let files = [
            ("proc/self/cgroup", "0::/\n"),
            ("sys/fs/cgroup/memory.max", "4000\n"),
            ("sys/fs/cgroup/memory.current", "3500\n"),
            ("sys/fs/cgroup/memory.stat", "slab_reclaimable 3000\nslab_unreclaimable 100\n"),
        ];
        assert_eq!(figures(&files)[1], Some(3_500));
        let cache = [("proc/spl/kstat/zfs/arcstats", "c_min   4    100\nsize    4    700\n")];
        assert_eq!(figures(&cache)[1], Some((8 << 30) + 600));
    }

    #[test]
    fn version_1_tells_the_limit_of_a_group_that_cannot_be_seen() {
        let files = [
            ("proc/self/cgroup", "4:memory:/docker/1\n"),
            ("v1/my memory/memory.limit_in_bytes", "9223372036854771712\n"),
            ("v1/my memory/memory.stat", "hierarchical_memory_limit 8000\n"),
        ];
        assert_eq!(figures(&files), [Some(8_000), Some(8_000), None]);
    }

    #[test]
    fn version_1_is_found_inside_a_container() {
        let files = [
            ("proc/self/cgroup", "5:cpu:/docker/1\n4:blkio,memory:/docker/1\n0::/\n"),
            ("v1/my memory/memory.limit_in_bytes", "2000\n"),
            ("v1/my memory/memory.usage_in_bytes", "900\n"),
            ("v1/my memory/memory.stat", "inactive_file 1\ntotal_inactive_file 400\n"),
            ("v1/my memory/memory.oom_control", "oom_kill_disable 0\nunder_oom 0\noom_kill 3\n"),
        ];
        assert_eq!(figures(&files), [Some(2_000), Some(1_500), Some(3)]);
    }
}
