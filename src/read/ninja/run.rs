//! Which lines of a log come from one and the same build.
//!
//! A log marks no boundary between builds, so two signs have to do. Within a build, lines are
//! written as jobs end. And each line's file time says when its build began. Either can fail: some
//! commands keep an old file time, and recompaction rewrites the lines so far in hash order.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashSet;

use super::log::{Entry, Line, Log};

/// How far a file's time may stray from ninja's own clock, in milliseconds.
const CLOCK_SLACK: i64 = 40;
/// ninja starts the next job within so many milliseconds of another's end.
const HANDOVER: i64 = 40;
/// An earlier start than this needs no explaining, since ninja takes a moment to begin.
const FIRST_WAVE: i64 = 100;
/// So many lines in a row with another clock are another build, and no stale file times.
const MOST_STALE: usize = 100;
/// Lines in random order never happen to be sorted for this long.
const SURELY_ORDERED: usize = 16;
/// From this version on, a line has its command's start in place of its output's time.
const LOGS_START: u32 = 6;

/// The lines of one build.
pub(super) struct Run<'a> {
    pub(super) lines: Vec<&'a Line>,
    pub(super) began: Option<Window>,
    /// Whether recompaction has dropped the lines that these replaced.
    pub(super) is_recompacted: bool,
}

/// The earliest and the latest moment at which a build can have begun, in milliseconds.
#[derive(Clone, Copy, Debug)]
pub(super) struct Window {
    pub(super) earliest: i64,
    pub(super) latest: i64,
}

impl Window {
    fn of(Line { entry, has_old_time, .. }: &Line) -> Option<Self> {
        /// From 2001 on, as the whole seconds of ninja before 1.9.
        const SECONDS_FROM: i64 = 1_000_000_000;
        /// Windows counts in ticks of 100 ns.
        const TICKS_FROM: i64 = 1 << 40;
        let (written, precision) = match entry.mtime {
            _ if *has_old_time => return None,
            Entry::NANOSECONDS_FROM.. => (entry.mtime / 1_000_000, 0),
            TICKS_FROM.. => (entry.mtime / 10_000, 0),
            SECONDS_FROM.. => (entry.mtime * 1000, 1000),
            _ => return None,
        };
        let (start, end) = millis(entry);
        Some(Self {
            earliest: written - end - CLOCK_SLACK,
            latest: written + precision - start + CLOCK_SLACK,
        })
    }

    fn overlap(self, other: Self) -> Option<Self> {
        let (earliest, latest) = (self.earliest.max(other.earliest), self.latest.min(other.latest));
        (earliest <= latest).then_some(Self { earliest, latest })
    }
}

fn millis(entry: &Entry) -> (i64, i64) {
    ((entry.start.0 / 1000) as i64, (entry.end.0 / 1000) as i64)
}

/// The log's builds, the oldest first.
pub(super) fn split(log: &Log) -> Vec<Run<'_>> {
    let mut runs = Vec::new();
    let mut rest = log.lines();
    while !rest.is_empty() {
        let (earlier, last, began) = split_off_last(rest, log.version);
        runs.push(Run { lines: last.iter().collect(), began, is_recompacted: false });
        rest = earlier;
    }
    runs.reverse();
    let ordered = runs.split_off(count_recompacted(&runs));
    let mut runs = group_by_clock(runs.into_iter().flat_map(|run| run.lines));
    runs.extend(ordered);
    runs
}

/// The lines before the last build, those of it, and when it began.
fn split_off_last(lines: &[Line], version: u32) -> (&[Line], &[Line], Option<Window>) {
    let mut first = lines.len() - 1;
    let mut began = Window::of(&lines[first]);
    let mut starts = BTreeSet::from([millis(&lines[first].entry).0]);
    let mut outputs = FxHashSet::from_iter([lines[first].output]);
    for at in (0..first).rev() {
        let Line { output, entry, .. } = &lines[at];
        if entry.end > lines[at + 1].entry.end
            || !outputs.insert(*output)
            || first - at > MOST_STALE
        {
            break;
        }
        let end = millis(entry).1;
        match (Window::of(&lines[at]), began) {
            (None, _) => {}
            // The lines after it have stale file times.
            (Some(own), Some(later)) if own.earliest > later.latest => began = Some(own),
            (Some(own), None) => began = Some(own),
            (Some(own), Some(later)) => {
                let is_over = version >= LOGS_START && ended_before(own, end, later);
                // A job that started on its heels shows it to be of this build, whatever its clock.
                let hands_over =
                    end >= FIRST_WAVE && starts.range(end..end + HANDOVER).next().is_some();
                match own.overlap(later) {
                    Some(both) if !is_over => began = Some(both),
                    _ if hands_over => {}
                    Some(_) => {
                        began = Some(Window { earliest: own.latest + 1, ..later });
                        continue;
                    }
                    None => continue,
                }
            }
        }
        starts.extend(lines[at..first].iter().map(|line| millis(&line.entry).0));
        first = at;
        // A start after this line's end needs no earlier line to explain it.
        while starts.last().is_some_and(|&start| start >= end) {
            starts.pop_last();
        }
    }
    let (earlier, last) = lines.split_at(first);
    (earlier, last, began)
}

/// Whether, with file times taken for starts, a job had ended before the `later` build began. The
/// window of a long job is wide enough to hide that. A `restat` job still logs its output's time,
/// which is about its end, and then the build began early in its window.
fn ended_before(own: Window, end: i64, later: Window) -> bool {
    let about_its_end = later.earliest + 3 * CLOCK_SLACK + (later.latest - later.earliest) / 10;
    own.latest + end <= later.latest && own.latest > about_its_end
}

/// How many of the first runs are only scraps of builds, in hash order. Such scraps name no output
/// twice, and go back in time.
fn count_recompacted(runs: &[Run<'_>]) -> usize {
    /// Without clocks, it takes this many scraps to tell them from small builds.
    const MANY_SCRAPS: usize = 8;
    /// On Windows, hash order keeps long stretches as they were. So many steps back show it anyway.
    const MANY_STEPS_BACK: usize = 3;
    let mut outputs = FxHashSet::default();
    let scraps = runs.iter().take_while(|run| run.lines.iter().all(|it| outputs.insert(it.output)));
    let (mut count, mut steps_back, mut newest, mut are_short) = (0, 0, i64::MIN, true);
    for (at, run) in scraps.enumerate() {
        let is_short = run.lines.len() < SURELY_ORDERED;
        are_short &= is_short;
        let is_scrap = match run.began {
            None => are_short && at >= MANY_SCRAPS,
            Some(began) if began.earliest <= newest => {
                steps_back += 1;
                are_short || steps_back >= MANY_STEPS_BACK
            }
            // Right after a scrap, the newest build may be one too.
            Some(_) => {
                let is_dated = run.lines.iter().all(|line| Window::of(line).is_some());
                count > 0 && count == at && is_short && is_dated
            }
        };
        newest = newest.max(run.began.map_or(newest, |began| began.latest));
        if is_scrap {
            count = at + 1;
        }
    }
    count
}

/// A line without a file time is in no build, unless there is only one.
fn group_by_clock<'a>(lines: impl Iterator<Item = &'a Line>) -> Vec<Run<'a>> {
    let (mut dated, mut undated) = (Vec::new(), Vec::new());
    for line in lines {
        match Window::of(line) {
            Some(window) => dated.push((window, line)),
            None => undated.push(line),
        }
    }
    // Short jobs tell best when a build began, so they found the builds and long ones join them.
    dated.sort_by_key(|(window, _)| window.latest - window.earliest);
    let mut builds = BTreeMap::<i64, (Window, Vec<&Line>)>::new();
    for (window, line) in dated {
        let mut candidates = builds.range_mut(..=window.latest).rev().take(1);
        match candidates.next().filter(|(_, (began, _))| began.latest >= window.earliest) {
            Some((_, (_, lines))) => lines.push(line),
            None => _ = builds.insert(window.earliest, (window, vec![line])),
        }
    }
    let mut runs: Vec<Run<'a>> = (builds.into_values())
        .map(|(began, lines)| Run { lines, began: Some(began), is_recompacted: true })
        .collect();
    if let [only] = &mut runs[..] {
        only.lines.append(&mut undated);
    }
    for run in &mut runs {
        run.lines.sort_by_key(|line| line.entry.line);
    }
    runs
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A line as `(output, start, end, its file time in milliseconds)`.
    type Written = (usize, i64, i64, i64);

    /// The outputs of each build, sorted.
    fn builds(version: u32, lines: &[Written]) -> Vec<Vec<usize>> {
        let mut text = format!("# ninja log v{version}\n");
        for (output, start, end, written) in lines {
            let mtime = (1_700_000_000_000 + written) * 1_000_000;
            text += &format!("{start}\t{end}\t{mtime}\t{output}\tff\n");
        }
        let log = Log::parse(&text).unwrap();
        let outputs = |run: &Run<'_>| -> Vec<usize> {
            let sorted: BTreeSet<usize> =
                run.lines.iter().map(|line| log.output(line).parse().unwrap()).collect();
            sorted.into_iter().collect()
        };
        split(&log).iter().map(outputs).collect()
    }

    #[test]
    fn clocks_tell_builds_apart_however_the_lines_are_ordered() {
        assert_eq!(
            builds(5, &[(0, 500, 900, 900), (1, 0, 500, 500), (2, 0, 700, 700)]),
            [[0, 1, 2]]
        );
        let two = builds(5, &[(0, 0, 500, 500), (1, 0, 700, 60_700), (2, 700, 900, 60_900)]);
        assert_eq!(two, [vec![0], vec![1, 2]]);
    }

    #[test]
    fn an_old_file_time_is_excused_first_last_and_between() {
        for stale in 0..20 {
            let mut lines: Vec<Written> = (0..20)
                .map(|job| (job as usize, job * 100, job * 100 + 100, job * 100 + 99))
                .collect();
            lines[stale].3 = -9_000_000;
            assert_eq!(builds(5, &lines), [Vec::from_iter(0..20)], "{stale}");
        }
    }

    #[test]
    fn a_long_job_does_not_swallow_the_short_build_before_it() {
        assert_eq!(builds(7, &[(0, 0, 200, 0), (1, 0, 1000, 250)]), [[0], [1]]);
        // The long one is a `restat` job, which wrote its output as it ended.
        assert_eq!(builds(7, &[(0, 0, 200, 0), (1, 0, 1000, 990)]), [[0, 1]]);
    }

    #[test]
    fn a_recompaction_that_kept_most_lines_in_order_leaves_one_build() {
        let mut lines: Vec<Written> =
            (0..40).map(|job| (job as usize, job * 100, job * 100 + 100, job * 100)).collect();
        lines[..8].reverse();
        assert_eq!(builds(6, &lines), [Vec::from_iter(0..40)]);
    }

    #[test]
    fn a_job_that_runs_every_time_and_changes_nothing_is_in_each_build() {
        let lines = [
            (0, 1, 50, 45),
            (1, 2, 900, 890),
            (0, 1, 55, -5000),
            (0, 1, 54, -5000),
            (1, 2, 800, 9790),
        ];
        assert_eq!(builds(5, &lines), [vec![0, 1], vec![0], vec![0, 1]]);
    }

    /// Builds of random jobs on three workers, as ninja logs them.
    fn random_builds(rng: &mut fastrand::Rng, version: u32) -> Vec<Vec<Written>> {
        let mut began = 0;
        let mut build = |count: usize, rng: &mut fastrand::Rng| {
            let mut outputs = Vec::from_iter(0..60);
            rng.shuffle(&mut outputs);
            let (mut free, mut lines) = ([0, 1, 2], Vec::new());
            for &output in &outputs[..count] {
                free.sort_unstable();
                let (start, end) = (free[0], free[0] + rng.i64(20..3000));
                free[0] = end + 1;
                lines.push((output, start, end, began + if version < 6 { end - 2 } else { start }));
            }
            began += free.iter().max().unwrap() + rng.i64(3000..60_000);
            lines.sort_by_key(|line| line.2);
            lines
        };
        [60, rng.usize(1..30), rng.usize(1..5), rng.usize(1..9)].map(|it| build(it, rng)).into()
    }

    #[test]
    fn finds_the_builds_of_random_logs_whether_or_not_they_were_recompacted() {
        for seed in 0..300 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let version = rng.u32(5..8);
            let mut truth = random_builds(&mut rng, version);
            let recompacted = rng.usize(..=truth.len());
            let mut seen = FxHashSet::default();
            for build in truth[..recompacted].iter_mut().rev() {
                build.retain(|line| seen.insert(line.0));
            }
            let mut lines = truth[..recompacted].concat();
            rng.shuffle(&mut lines);
            lines.extend(truth[recompacted..].concat());
            truth.retain(|build| !build.is_empty());
            let outputs = |build: &Vec<Written>| {
                Vec::from_iter(BTreeSet::from_iter(build.iter().map(|line| line.0)))
            };
            assert_eq!(
                builds(version, &lines),
                Vec::from_iter(truth.iter().map(outputs)),
                "{seed}"
            );
        }
    }
}
