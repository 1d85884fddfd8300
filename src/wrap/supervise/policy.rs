//! The guard's policy: which jobs run, wait, or start again. It does no I/O.
//!
//! Each job *claims* what it holds and what it is still expected to take. A job starts or goes on
//! only if its claim fits beside those of the running jobs. When the memory in use nears the
//! budget all the same, the compilers that have done least are restarted. The job that has done
//! most, the *leader*, is never stopped, and with nothing running one job always may. So the build
//! ends.

use std::cmp::Reverse;
use std::time::Duration;

use super::job::{JobId, State};
use crate::Bytes;
use crate::schedule::Rank;

/// While any job's peak is a guess, one part in so many of the budget is kept free. It takes up
/// what a compiler allocates in a sudden step, or while the guard waits for a processor.
const MARGIN_RATIO: u64 = 24;
/// Restarting a job frees nothing worth its work unless it holds this much.
pub const SMALLEST_VICTIM: Bytes = Bytes::from_mib(1);

/// One job, as the policy sees it.
#[derive(Clone, Copy, Debug)]
pub struct Claim {
    pub job: JobId,
    pub state: State,
    pub size: Bytes,
    /// What is set aside for it, which is at least its size.
    pub claim: Bytes,
    /// Whether that comes from the history, and has not been outgrown.
    pub is_known: bool,
    /// How much it may grow before the guard can act again.
    pub spurt: Bytes,
    pub can_restart: bool,
    /// A compiler grows steadily and minds no pause. Any other job may be done growing, or keep time.
    pub is_compiler: bool,
    /// False for a job that must run on, whatever it takes.
    pub can_stop: bool,
    /// Whether it seems to wait for another job.
    pub is_stalled: bool,
    pub worked: Duration,
    /// How much longer it will run, if the history tells.
    pub left: Option<Duration>,
    pub rank: Rank,
}

impl Claim {
    /// For a job that has no process just now, as between two lines of a recipe.
    pub fn between_commands(booking: Bytes) -> Self {
        Self {
            job: JobId::MAX,
            state: State::Running,
            size: Bytes::ZERO,
            claim: booking,
            is_known: true,
            spurt: Bytes::ZERO,
            can_restart: false,
            is_compiler: false,
            can_stop: false,
            is_stalled: false,
            worked: Duration::ZERO,
            left: Some(Duration::ZERO),
            rank: 0,
        }
    }

    fn growth(&self) -> Bytes {
        self.claim - self.size
    }

    fn spurt(&self) -> Bytes {
        if self.is_known || !self.is_compiler { self.spurt.min(self.growth()) } else { self.spurt }
    }

    fn runs(&self) -> bool {
        self.state == State::Running
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    Run,
    /// Run although there is no room, because every running job is stalled.
    Force,
    Hold,
    Pause,
    Restart,
}

/// What to do now. `others` is the memory that is in no claim. Also returns the room that is left
/// for jobs that have yet to be born.
pub fn decide(budget: Bytes, others: Bytes, mut jobs: Vec<Claim>) -> (Vec<(JobId, Action)>, Room) {
    let margin = if jobs.iter().all(|job| job.is_known) { 0 } else { budget.0 / MARGIN_RATIO };
    let limit = budget - others - Bytes(margin);
    // The leader comes first, and the first to be stopped last.
    jobs.sort_by_key(|job| (!job.runs(), job.is_stalled, Reverse(job.worked), job.job));
    let mut actions = Vec::new();
    restart_the_youngest(limit, &mut jobs, &mut actions);
    pause_what_cannot_grow(limit, &mut jobs, &mut actions);

    let mut room = Room::new(limit, &jobs);
    let was_stopped_now = |job: &Claim| actions.iter().any(|&(other, _)| other == job.job);
    let mut waiting: Vec<&Claim> =
        jobs.iter().filter(|job| !job.runs() && !was_stopped_now(job)).collect();
    // A paused job frees its memory only by ending.
    waiting.sort_by_key(|job| match job.state {
        State::Paused => (0, Reverse(job.worked), 0, job.job),
        _ => (1, Reverse(Duration::ZERO), job.rank, job.job),
    });
    for job in waiting {
        match room.admit(job.growth(), job.size, job.left) {
            Some(action) => actions.push((job.job, action)),
            None if !job.can_stop => actions.push((job.job, Action::Run)),
            None if job.state == State::Newborn => actions.push((job.job, Action::Hold)),
            None => {}
        }
    }
    (actions, room)
}

/// Frees memory until what is in use, and about to be, is within the limit.
fn restart_the_youngest(limit: Bytes, jobs: &mut [Claim], actions: &mut Vec<(JobId, Action)>) {
    let soon = |job: &Claim| if job.runs() { job.size + job.spurt() } else { job.size };
    let mut needed: Bytes = jobs.iter().map(soon).sum();
    if needed <= limit {
        return;
    }
    // With no job running, the one that has done most is about to.
    let mut victims: Vec<&mut Claim> = jobs.iter_mut().skip(1).collect();
    victims.retain(|job| job.can_restart && job.can_stop && job.size >= SMALLEST_VICTIM);
    victims.sort_by_key(|job| (job.worked, Reverse(job.job)));
    for job in victims {
        if needed <= limit {
            break;
        }
        needed = needed - soon(job);
        (job.state, job.size) = (State::Held, Bytes::ZERO);
        actions.push((job.job, Action::Restart));
    }
}

/// A job that cannot be restarted keeps its memory, so it must stop before it takes what older
/// jobs will need. For a compiler that is best done early, while it is small.
fn pause_what_cannot_grow(limit: Bytes, jobs: &mut [Claim], actions: &mut Vec<(JobId, Action)>) {
    let Some((leader, rest)) = jobs.split_first_mut().filter(|(first, _)| first.runs()) else {
        return;
    };
    let kept = rest.iter().filter(|job| !job.can_restart || !job.can_stop).map(|job| job.size);
    let ahead =
        |job: &Claim| if job.is_compiler { job.growth().max(job.spurt()) } else { job.spurt() };
    let mut needed = leader.size + ahead(leader) + kept.sum();
    for job in rest.iter_mut().filter(|job| job.runs() && !job.can_restart) {
        let growth = ahead(job);
        if growth > Bytes::ZERO && needed + growth > limit && job.can_stop && !job.is_stalled {
            job.state = State::Paused;
            actions.push((job.job, Action::Pause));
        } else {
            needed += growth;
        }
    }
}

/// The memory that no running job claims. Offer it to the jobs that wait, the most urgent first.
///
/// For the first that does not fit, room is *reserved* at the moment when enough running jobs
/// will have ended. A later job starts only if it ends before then, or fits beside that one.
#[derive(Clone, Debug)]
pub struct Room {
    /// Below zero where the running jobs claim more than there is.
    free: i64,
    /// When each running job will end, and what that frees.
    endings: Vec<(Duration, Bytes)>,
    /// Whether a job runs that is not stalled.
    has_progress: bool,
    /// The moment, and what will then be free beside the job that it is for.
    reservation: Option<(Duration, i64)>,
}

impl Room {
    pub fn unlimited() -> Self {
        Self::new(Bytes(u64::MAX), &[])
    }

    fn new(limit: Bytes, jobs: &[Claim]) -> Self {
        let taken = jobs.iter().map(|job| if job.runs() { job.claim } else { job.size }).sum();
        let running = jobs.iter().filter(|job| job.runs());
        Self {
            free: signed(limit) - signed(taken),
            endings: running
                .clone()
                .map(|job| (job.left.unwrap_or(Duration::MAX), job.claim))
                .collect(),
            has_progress: running.clone().any(|job| !job.is_stalled),
            reservation: None,
        }
    }

    /// Takes room for a job that holds `size`, needs `growth` more and runs for `cost`, if it may
    /// start now.
    pub fn admit(&mut self, growth: Bytes, size: Bytes, cost: Option<Duration>) -> Option<Action> {
        let (needed, cost) = (signed(growth), cost.unwrap_or(Duration::MAX));
        let mut action = Action::Run;
        if needed > self.free.max(0) {
            if self.has_progress {
                self.reserve(needed);
                return None;
            } else if !self.endings.is_empty() {
                action = Action::Force;
            }
        } else if let Some((moment, spare)) = &mut self.reservation
            && cost >= *moment
        {
            if needed > *spare {
                return None;
            }
            *spare -= needed;
        }
        self.free -= needed;
        self.endings.push((cost, growth + size));
        self.has_progress = true;
        Some(action)
    }

    fn reserve(&mut self, needed: i64) {
        if self.reservation.is_some() {
            return;
        }
        // Jobs whose ends are unknown keep their order, in which the oldest is first.
        self.endings.sort_by_key(|ending| ending.0);
        let (mut moment, mut free) = (Duration::ZERO, self.free);
        for &(end, size) in &self.endings {
            if free >= needed {
                break;
            }
            (moment, free) = (end, free + signed(size));
        }
        self.reservation = Some((moment, free - needed));
    }
}

/// Sums of absurd sizes must not overflow.
fn signed(size: Bytes) -> i64 {
    size.0.min(1 << 56) as i64
}

#[cfg(test)]
mod tests;
