//! Totals by kind of job, by target and by folder.

use std::borrow::Cow;
use std::cmp::Reverse;

use rustc_hash::FxHashMap;

use crate::graph::{Graph, JobId, Micros};
use crate::history::learned;
use crate::read::{Build, Tool};

/// The jobs of one [kind](Graph::kind), added up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct KindTotal<'a> {
    /// A rule or an extension; empty for jobs that have neither.
    pub kind: &'a str,
    /// How many jobs there are.
    pub job_count: usize,
    /// The sum of their costs.
    pub work: Micros,
    /// The sum of their [weighted times](super::Analysis::weighted_time).
    pub weighted_time: Micros,
}

/// The jobs of one target or one folder, added up.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Total {
    /// The target or folder; empty for jobs that have none.
    pub name: String,
    /// How many jobs there are.
    pub job_count: usize,
    /// The sum of their costs.
    pub work: Micros,
    /// The sum of their [weighted times](super::Analysis::weighted_time).
    pub weighted_time: Micros,
}

#[derive(Clone, Copy, Default)]
struct Sums {
    job_count: usize,
    work: Micros,
    weighted_time: Micros,
}

/// Each group with its sums, the most work first.
fn add_up<Name: Ord + std::hash::Hash>(
    graph: &Graph,
    weighted: &[Micros],
    group_of: impl Fn(JobId) -> Name,
) -> Vec<(Name, Sums)> {
    let mut groups: FxHashMap<Name, Sums> = FxHashMap::default();
    for job in graph.jobs() {
        let sums = groups.entry(group_of(job)).or_default();
        sums.job_count += 1;
        sums.work += graph.cost(job);
        sums.weighted_time += weighted[job.index()];
    }
    let mut groups: Vec<_> = groups.into_iter().collect();
    groups.sort_unstable_by(|a, b| (Reverse(a.1.work), &a.0).cmp(&(Reverse(b.1.work), &b.0)));
    groups
}

/// Totals are of no use, and are left out, if no job has a group.
fn named<Name: Into<String>>(groups: Vec<(Name, Sums)>) -> Vec<Total> {
    let total = |(name, Sums { job_count, work, weighted_time }): (Name, Sums)| Total {
        name: name.into(),
        job_count,
        work,
        weighted_time,
    };
    let totals: Vec<Total> = groups.into_iter().map(total).collect();
    if totals.iter().all(|total| total.name.is_empty()) { Vec::new() } else { totals }
}

pub(super) fn by_kind<'a>(graph: &'a Graph, weighted: &[Micros]) -> Vec<KindTotal<'a>> {
    let total = |(kind, Sums { job_count, work, weighted_time })| KindTotal {
        kind,
        job_count,
        work,
        weighted_time,
    };
    add_up(graph, weighted, |job| graph.kind(job)).into_iter().map(total).collect()
}

pub(super) fn by_target(build: &Build, weighted: &[Micros]) -> Vec<Total> {
    named(add_up(&build.graph, weighted, |job| build.target_of(job).unwrap_or_default()))
}

pub(super) fn by_folder(graph: &Graph, tool: Option<Tool>, weighted: &[Micros]) -> Vec<Total> {
    // These tools name a job by its package, and a slash in that name is no folder.
    if matches!(tool, Some(Tool::Cargo | Tool::Turborepo | Tool::Go)) {
        return Vec::new();
    }
    named(add_up(graph, weighted, |job| folder_of(graph.name(job))))
}

/// The folder of a job's output. CMake's `CMakeFiles/NAME.dir` and Meson's `NAME.p` are left out,
/// so that objects count towards the folder of their source.
pub(crate) fn folder_of(name: &str) -> Cow<'_, str> {
    let name = learned::recursive_target(name).unwrap_or(name);
    let folder = name.rfind(['/', '\\']).map_or("", |slash| &name[..slash]);
    let is_private =
        |part: &str| part == "CMakeFiles" || part.ends_with(".p") || part.ends_with(".dir");
    let parts = folder.split(['/', '\\']);
    if !parts.clone().any(is_private) {
        return folder.into();
    }
    parts.filter(|part| !is_private(part)).collect::<Vec<_>>().join("/").into()
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_folder_leaves_out_what_the_generator_adds() {
        for (name, folder) in [
            ("app", ""),
            ("obj/base/a.o", "obj/base"),
            ("src/kj/CMakeFiles/kj.dir/parse/char.c++.o", "src/kj/parse"),
            ("CMakeFiles/app.dir/main.c.o", ""),
            ("tools/libx.so.1.p/a.c.o", "tools"),
            ("sub/CMakeFiles/l.dir/all (recursive in CMakeFiles/Makefile2)", "sub"),
            (r"lib\CMakeFiles\z.dir\z.c.obj", "lib"),
        ] {
            assert_eq!(super::folder_of(name), folder);
        }
    }
}
