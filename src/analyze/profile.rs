//! What a build's times tell when its dependencies are unknown.

use super::load;
use super::measured::MeasuredRun;
use super::memory::LargestJobs;
use super::totals::{self, KindTotal, Total};
use crate::graph::{JobId, Micros};
use crate::read::Build;

/// Where the time of a real run went. It needs no plan and uses no dependencies, so it is the
/// report for a `.ninja_log` without its manifest, and for what `buildspan run` measured.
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
    /// The jobs by their memory, if any holds memory.
    pub largest: Option<LargestJobs>,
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
            largest: LargestJobs::new(graph),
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

    /// With a budget, how many jobs fit it together, whichever they are. That is 0 if one job alone
    /// is too large, and the number of jobs if all fit.
    pub fn safe_count(&self) -> Option<usize> {
        let (largest, budget) = (self.largest.as_ref()?, self.build.graph.memory_budget()?);
        Some(largest.safe_count(budget).unwrap_or(self.build.graph.job_count()))
    }

    /// The numbers of jobs at once whose worst case is worth showing, in ascending order: the
    /// run's, the safe one and the next, and the powers of two to just past those.
    pub(crate) fn notable_counts(&self) -> Vec<usize> {
        /// What a large workstation runs, however small the machine that measured.
        const LEAST_REACH: usize = 32;
        let most = self.largest.as_ref().map_or(0, |largest| largest.jobs.len());
        let mut counts: Vec<usize> = self.measured_run.iter().map(|run| run.peak_workers).collect();
        if let Some(safe) = self.safe_count().filter(|&safe| safe < most) {
            counts.extend([safe, safe + 1]);
        }
        let reach = counts.iter().copied().fold(LEAST_REACH, usize::max).next_power_of_two();
        counts.extend((0..=reach.ilog2()).map(|power| 1 << power));
        counts.retain(|count| (1..=most).contains(count));
        counts.sort_unstable();
        counts.dedup();
        counts
    }
}
