//! All that the page's scripts are given. A job is its index, and each name is escaped for display.

use rustc_hash::FxHashMap;
use serde::Serialize;

use super::runs::{self, Run};
use crate::analyze::{Analysis, KindTotal, MeasuredRun, Profile, Total, TouchCost, folder_of};
use crate::graph::{Bytes, Graph, JobId, Micros};
use crate::read::{Cause, Undeclared};
use crate::write::escape::Escaped;
use crate::write::json::{self, object::object};
use crate::write::{tool, verdict};

/// A column has a value for each node, barriers included, or is empty if it has nothing to say.
#[derive(Default, Serialize)]
struct Page<'a> {
    sentences: Vec<String>,
    cautions: Vec<String>,
    notes: Notes,
    runs: Vec<Run>,

    names: Vec<Escaped<'a>>,
    costs: &'a [Micros],
    memories: Vec<Bytes>,
    slacks: Vec<Micros>,
    dependencies: Vec<Vec<usize>>,
    /// Places in `kind_names`.
    kinds: Vec<usize>,
    /// Places in `target_names`.
    targets: Vec<usize>,
    /// Places in `folder_names`.
    folders: Vec<usize>,
    /// Places in `pool_names`, each with how much of the pool the job holds.
    uses: Vec<Vec<(usize, usize)>>,

    kind_names: Vec<Escaped<'a>>,
    target_names: Vec<Escaped<'a>>,
    folder_names: Vec<Escaped<'a>>,
    pool_names: Vec<Escaped<'a>>,

    barriers: Vec<usize>,
    estimated: Vec<usize>,
    estimated_memory: Vec<usize>,
    critical: Vec<usize>,
    undeclared: Vec<UndeclaredRow<'a>>,
    causes: Vec<CauseRow<'a>>,
    /// The files of each row of the summary's two rankings.
    files_by_time: Vec<Vec<Escaped<'a>>>,
    files_by_changes: Vec<Vec<Escaped<'a>>>,

    // The jobs of the summary's lists, in the same order.
    fix_jobs: Vec<usize>,
    fix_links: Vec<[usize; 2]>,
    memory_jobs: Vec<usize>,
    late_jobs: Vec<usize>,
    idle_jobs: Vec<Option<usize>>,
}

/// The sentence under the heading of a section.
#[derive(Default, Serialize)]
struct Notes {
    workers: String,
    memory: Option<String>,
    late: Option<String>,
}

#[derive(Serialize)]
struct UndeclaredRow<'a> {
    job: usize,
    file: Escaped<'a>,
    declaration: Escaped<'a>,
}

impl<'a> From<&'a Undeclared> for UndeclaredRow<'a> {
    fn from(missing: &'a Undeclared) -> Self {
        let (file, declaration) = (Escaped(&missing.file), Escaped(&missing.declaration));
        Self { job: missing.job.index(), file, declaration }
    }
}

#[derive(Serialize)]
struct CauseRow<'a> {
    reason: String,
    files: Vec<Escaped<'a>>,
    job: Option<usize>,
}

impl<'a> From<&'a Cause> for CauseRow<'a> {
    fn from(cause: &'a Cause) -> Self {
        let job = cause.jobs.first().map(|job| job.index());
        Self { reason: cause.reason.to_string(), files: escaped(&cause.files), job }
    }
}

fn escaped(files: &[String]) -> Vec<Escaped<'_>> {
    files.iter().map(|file| Escaped(file)).collect()
}

fn files(rows: &[TouchCost]) -> Vec<Vec<Escaped<'_>>> {
    rows.iter().map(|row| escaped(&row.files)).collect()
}

fn indices(nodes: impl Iterator<Item = JobId>) -> Vec<usize> {
    nodes.map(JobId::index).collect()
}

fn column<T>(graph: &Graph, is_wanted: bool, value: impl Fn(JobId) -> T) -> Vec<T> {
    if is_wanted { graph.nodes().map(value).collect() } else { Vec::new() }
}

fn names(totals: &[Total]) -> impl Iterator<Item = &str> {
    totals.iter().map(|total| &*total.name)
}

/// Each job's place among the groups with these names. A barrier, which is in none, gets 0.
fn group_column<'a, Name: AsRef<str>>(
    graph: &Graph,
    names: impl Iterator<Item = &'a str>,
    group_of: impl Fn(JobId) -> Name,
) -> Vec<usize> {
    let places: FxHashMap<&str, usize> = names.zip(0..).collect();
    column(graph, !places.is_empty(), |node| {
        places.get(group_of(node).as_ref()).copied().unwrap_or(0)
    })
}

impl<'a> Page<'a> {
    /// The part that needs no plan.
    fn new(
        graph: &'a Graph,
        kinds: &'a [KindTotal],
        [targets, folders]: [&'a [Total]; 2],
        target_of: impl Fn(JobId) -> Option<&'a str>,
        measured_run: Option<&MeasuredRun>,
    ) -> Self {
        let uses = |node| {
            graph.uses(node).iter().map(|held| (held.pool.index(), held.places.get())).collect()
        };
        let stretches = measured_run.into_iter().flat_map(|run| &run.idle_stretches);
        Self {
            names: column(graph, true, |node| Escaped(graph.name(node))),
            costs: graph.costs(),
            memories: column(graph, graph.has_memory(), |node| graph.memory(node)),
            dependencies: column(graph, true, |node| {
                indices(graph.dependencies(node).iter().copied())
            }),
            kinds: group_column(graph, kinds.iter().map(|total| total.kind), |job| graph.kind(job)),
            targets: group_column(graph, names(targets), |job| target_of(job).unwrap_or_default()),
            folders: group_column(graph, names(folders), |job| folder_of(graph.name(job))),
            uses: column(graph, !graph.pools().is_empty(), uses),
            kind_names: kinds.iter().map(|total| Escaped(total.kind)).collect(),
            target_names: names(targets).map(Escaped).collect(),
            folder_names: names(folders).map(Escaped).collect(),
            pool_names: graph.pools().iter().map(|pool| Escaped(&pool.name)).collect(),
            barriers: indices(graph.nodes().filter(|&node| graph.is_barrier(node))),
            estimated: indices(graph.jobs().filter(|&job| graph.is_estimated(job))),
            estimated_memory: indices(graph.jobs().filter(|&job| graph.is_memory_estimated(job))),
            idle_jobs: stretches.map(|stretch| stretch.job.map(JobId::index)).collect(),
            ..Self::default()
        }
    }
}

pub(super) fn of_analysis<'a>(analysis: &'a Analysis, title: &'a str) -> impl Serialize {
    let Analysis { graph, kinds, targets, folders, touch_costs, .. } = analysis;
    let links = analysis.dependency_fixes.iter();
    let memory_fixes = analysis.memory.iter().flat_map(|memory| &memory.job_fixes);
    let page = Page {
        sentences: verdict::sentences(analysis),
        cautions: verdict::cautions(&analysis.doubts),
        notes: Notes {
            workers: verdict::more_workers(analysis),
            memory: verdict::more_memory(analysis),
            late: late_note(analysis),
        },
        runs: runs::of_analysis(analysis),
        slacks: column(graph, true, |node| analysis.slack(node)),
        critical: indices(analysis.critical_path.jobs.iter().copied()),
        undeclared: analysis.undeclared.iter().map(UndeclaredRow::from).collect(),
        causes: analysis.causes.iter().map(CauseRow::from).collect(),
        files_by_time: touch_costs.iter().flat_map(|costs| files(&costs.by_time)).collect(),
        files_by_changes: touch_costs.iter().flat_map(|costs| files(&costs.by_changes)).collect(),
        fix_jobs: indices(analysis.job_fixes.iter().map(|fix| fix.job)),
        fix_links: links.map(|fix| [fix.job.index(), fix.dependency.index()]).collect(),
        memory_jobs: indices(memory_fixes.map(|fix| fix.job)),
        late_jobs: indices(analysis.late_starts.iter().map(|late| late.job)),
        ..Page::new(
            graph,
            kinds,
            [targets, folders],
            |job| analysis.target_of(job),
            analysis.measured_run.as_ref(),
        )
    };
    object! { title: Escaped(title), summary: json::analysis::summary(analysis), page: page }
}

fn late_note(analysis: &Analysis) -> Option<String> {
    verdict::lists_late_starts(analysis).then(|| {
        let (order, advice) = (tool::order(analysis.stock.order), verdict::order_advice(analysis));
        format!("In {order} these are ready but wait for a worker, and the build ends later for it. {advice}")
    })
}

pub(super) fn of_profile<'a>(profile: &'a Profile, title: &'a str) -> impl Serialize {
    let Profile { build, kinds, targets, folders, measured_run, .. } = profile;
    let graph = &build.graph;
    let page = Page {
        sentences: verdict::profile::sentences(profile),
        cautions: verdict::profile::cautions(profile),
        causes: build.causes.iter().map(CauseRow::from).collect(),
        runs: measured_run.iter().map(|run| Run::measured(graph, run)).collect(),
        ..Page::new(
            graph,
            kinds,
            [targets, folders],
            |job| build.target_of(job),
            measured_run.as_ref(),
        )
    };
    object! { title: Escaped(title), summary: json::profile::summary(profile), page: page }
}
