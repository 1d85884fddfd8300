//! A pass that places jobs one by one, each in the first gap that holds it: the serial schedule
//! generation scheme.

use super::profile::Profile;
use crate::solve::Sides;
use crate::solve::meter::Meter;
use crate::solve::problem::{Problem, Time, WORKERS};

/// A long pass asks whether to go on after this many jobs.
const JOBS_BETWEEN_CHECKS: usize = 1024;
/// What this many jobs need stays in the nearest cache.
const JOBS_FETCHED_AT_ONCE: usize = 64;
/// With weighted jobs, a gap is looked for this many steps into the past. Looking through all of
/// them would make a pass quadratic, and old gaps are the ones that nothing fitted.
const STEPS_LOOKED_BACK: usize = 512;

/// Where a resource's amounts are kept.
#[derive(Clone, Copy)]
struct Field {
    profile: usize,
    shift: u32,
}

pub(super) struct Placer {
    profiles: Vec<Profile>,
    /// One for each resource.
    fields: Vec<Field>,
    /// Each job's time and then its number. One number is sorted faster than a pair.
    order: Vec<i128>,
    /// What the job at hand needs of each profile.
    needs: Vec<(usize, u64)>,
}

impl Placer {
    pub(super) fn new(problem: &Problem) -> Self {
        let (profiles, fields) = if problem.is_weighted() {
            packed_profiles(problem)
        } else {
            let own = |(profile, &size)| (Profile::of_units(size), Field { profile, shift: 0 });
            problem.capacities.iter().enumerate().map(own).unzip()
        };
        Self { profiles, fields, order: Vec::new(), needs: Vec::new() }
    }

    /// Takes the jobs in order of `times` and overwrites those with their starts. If `times`
    /// was a schedule, no job starts later. `go_on` hears of extra effort now and then, and
    /// may stop the pass, which then returns false.
    pub(super) fn pass(
        &mut self,
        problem: &Problem,
        times: &mut [Time],
        mut go_on: impl FnMut(usize) -> bool,
    ) -> bool {
        self.order.clear();
        for job in 0..problem.len() {
            // No job goes before its dependencies, which also have the lower numbers.
            times[job] = problem.before(job).fold(times[job], |time, dep| time.max(times[dep]));
            self.order.push(i128::from(times[job]) << u32::BITS | job as i128);
        }
        self.order.sort_unstable();
        self.profiles.iter_mut().for_each(Profile::clear);
        for position in 0..self.order.len() {
            let job = self.order[position] as u32 as usize;
            if position % JOBS_FETCHED_AT_ONCE == 0 && !problem.is_quick() {
                fetch(problem, times, &self.order[position..]);
            }
            times[job] = self.place(problem, job, problem.ready_time(job, times));
            if (position + 1) % JOBS_BETWEEN_CHECKS == 0 && !go_on(self.take_touched()) {
                return false;
            }
        }
        go_on(self.take_touched())
    }

    /// Pushes every job of a schedule as late as it can go, and then as early. False if the run
    /// must end, which leaves no schedule.
    pub(super) fn justify(&mut self, sides: Sides, starts: &mut [Time], meter: &mut Meter) -> bool {
        let Sides { forward, backward } = sides;
        [(forward, backward), (backward, forward)].into_iter().all(|(from, to)| {
            from.mirror(starts);
            self.pass(to, starts, |effort| meter.carry_on(effort))
        })
    }

    fn take_touched(&mut self) -> usize {
        self.profiles.iter_mut().map(|profile| std::mem::take(&mut profile.touched)).sum()
    }

    /// Books the job at its first possible start from `ready` on, and returns that.
    #[inline]
    fn place(&mut self, problem: &Problem, job: usize, ready: Time) -> Time {
        // Most builds have no other limit, and need not look up what each job holds.
        if problem.has_only_workers() && problem.costs[job] > 0 {
            let start = self.profiles[WORKERS].earliest(ready, problem.costs[job], 1);
            self.profiles[WORKERS].take(start, start + problem.costs[job], 1);
            return start;
        }
        self.needs.clear();
        for need in problem.demand(job) {
            let Field { profile, shift } = self.fields[need.resource.index()];
            match self.needs.last_mut() {
                Some((last, packed)) if *last == profile => *packed |= need.amount << shift,
                _ => self.needs.push((profile, need.amount << shift)),
            }
        }
        // Each profile in turn may push the start back, until all of them agree on one.
        let (cost, mut start, mut agreeing) = (problem.costs[job], ready, 0);
        for &(profile, need) in self.needs.iter().cycle() {
            let earliest = self.profiles[profile].earliest(start, cost, need);
            agreeing = if earliest == start { agreeing + 1 } else { 1 };
            start = earliest;
            if agreeing == self.needs.len() {
                break;
            }
        }
        for &(profile, need) in &self.needs {
            self.profiles[profile].take(start, start + cost, need);
        }
        start
    }
}

/// Reads what the next jobs will need. On a huge graph each read misses the cache, and here the
/// misses overlap, which they cannot while each job's place depends on the last one's.
fn fetch(problem: &Problem, times: &[Time], order: &[i128]) {
    for job in order.iter().take(JOBS_FETCHED_AT_ONCE).map(|&key| key as u32 as usize) {
        std::hint::black_box((problem.costs[job], times[job], problem.before(job).next()));
    }
}

/// Packs the resources, in their order, into as few words as hold them.
fn packed_profiles(problem: &Problem) -> (Vec<Profile>, Vec<Field>) {
    // Only the ends of running jobs lie after a job's old start, so the window reaches that.
    let window = problem.workers().min(problem.len()) + STEPS_LOOKED_BACK;
    let (mut profiles, mut fields) = (Vec::new(), Vec::new());
    let (mut packed, mut field_starts, mut shift) = (0, 0, 0);
    for &capacity in &problem.capacities {
        let bits = capacity.ilog2() + 1;
        if shift + bits > u64::BITS {
            profiles.push(Profile::of_amounts(packed, field_starts, window));
            (packed, field_starts, shift) = (0, 0, 0);
        }
        fields.push(Field { profile: profiles.len(), shift });
        packed |= capacity << shift;
        field_starts |= 1 << shift;
        shift += bits;
    }
    profiles.push(Profile::of_amounts(packed, field_starts, window));
    (profiles, fields)
}
