//! What a build's times tell when its dependencies are unknown.

use super::load;
use super::measured::MeasuredRun;
use super::totals::{self, KindTotal, Total};
use crate::graph::{JobId, Micros};
use crate::read::Build;

/// Where the time of a real run went. It needs no plan and uses no dependencies, so it is the
/// report for a `.ninja_log` without its manifest.
///
/// ```
/// use buildspan::{Micros, analyze::Profile, read::Reader};
///
/// let log = "# ninja log v5\n0\t100\t0\ta.o\t1\n0\t300\t0\tb.o\t2\n";
/// let build = Reader::new().read_from(".ninja_log", log.as_bytes())?;
/// let profile = Profile::new(&build);
/// // `b.o` shared 100 ms with `a.o`, and then ran alone.
/// assert_eq!(profile.weighted_time(profile.slowest[0]), Micros::from_millis(250));
/// # Ok::<(), buildspan::read::Error>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Profile<'a> {
    /// The build.
    pub build: &'a Build,
    /// The real run, if the input holds one.
    pub measured_run: Option<MeasuredRun>,
    /// Every job, the costliest first.
    pub slowest: Vec<JobId>,
    /// Totals by kind of job, the most work first.
    pub kinds: Vec<KindTotal<'a>>,
    /// Totals by target, the most work first. Empty if no job has one.
    pub targets: Vec<Total>,
    /// Totals by folder, the most work first. Empty if no job has one.
    pub folders: Vec<Total>,
    weighted: Vec<Micros>,
}

impl<'a> Profile<'a> {
    /// Profiles the run that the build's files recorded.
    pub fn new(build: &'a Build) -> Self {
        let graph = &build.graph;
        let measured_run = MeasuredRun::of(build);
        let spans = measured_run.iter().flat_map(|run| run.spans.iter().copied());
        let weighted = load::weighted_times(graph, spans);
        let mut slowest: Vec<JobId> = graph.jobs().collect();
        slowest.sort_by_key(|&job| std::cmp::Reverse(graph.cost(job)));
        Self {
            build,
            measured_run,
            slowest,
            kinds: totals::by_kind(graph, &weighted),
            targets: totals::by_target(build, &weighted),
            folders: totals::by_folder(graph, build.tool, &weighted),
            weighted,
        }
    }

    /// Its share of the measured run, with each moment split among the jobs then running.
    pub fn weighted_time(&self, job: JobId) -> Micros {
        self.weighted[job.index()]
    }
}
