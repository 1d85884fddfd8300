//! When each job that is held at the gate gets its turn.
//!
//! The next job is the most urgent one for which the guard has room. This file adds what make's
//! [job slots](super::jobserver) demand. A job starts in one of three ways:
//!
//! 1. A job that has kept its token starts as soon as its memory is free.
//! 2. A make with no running job starts its best held job, if need be with no token. Plain make always has
//!    one slot of its own, and builds with locks or time limits rely on that.
//! 3. Otherwise a free token starts the next job, unless it is better left to make.
//!    make needs a token to show a job, and the next one that it shows may be more urgent.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::os::fd::BorrowedFd;
use std::time::{Duration, Instant};

use rustc_hash::FxHashMap;

use super::jobserver::{Jobserver, Tokens};
use super::lookahead::{Lookahead, Profile};
use super::recording::JobIndex;
use crate::Micros;
use crate::wrap::supervise::{Guard, Need, Room};
use crate::wrap::sys::Pid;

/// How long a free token is left to a make that is busy, but does not take it.
const FIRST_PICK: Duration = Duration::from_millis(20);
/// Slots are kept for expected jobs for at most this share of the held work's length, which bounds
/// the loss if those jobs turn out to be up to date.
const WAIT_SHARE: f64 = 0.03;
const SHORTEST_WAIT: Duration = Duration::from_millis(30);
const LONGEST_WAIT: Duration = Duration::from_secs(3);
/// How long a make with no running job waits for a token, before it starts one without.
const OWN_SLOT_PATIENCE: Duration = Duration::from_millis(500);
/// One slot in so many is left to make for as long as it has more jobs to show.
const SLOTS_PER_SHOWING_SLOT: usize = 16;

/// A held job's place in the queue: its tail, and then the number of its arrival.
type Place = (Reverse<Micros>, usize);

/// What to do with a held job.
#[derive(Clone, Debug)]
pub(super) enum Turn {
    Run(JobIndex, Need),
    /// Its make is giving up, and plain make would not have started it.
    Skip(JobIndex),
}

/// A job that has come to the gate.
#[derive(Clone, Debug)]
pub(super) struct Arrival {
    pub(super) job: JobIndex,
    pub(super) make: Pid,
    pub(super) profile: Profile,
    pub(super) need: Need,
    /// Whether it gives up its token while it is held. If not, it waits for nothing but memory.
    pub(super) lends_token: bool,
    /// Whether it must run even if its make gives up.
    pub(super) is_committed: bool,
}

/// A job that has had its turn, and is not done.
struct Started {
    arrival: Arrival,
    /// False while a sub-make on the same jobserver has its slot.
    has_slot: bool,
}

#[derive(Default)]
struct Make {
    held: BTreeSet<Place>,
    started: usize,
    shares_jobserver: bool,
    /// The job that started it.
    parent: Option<JobIndex>,
    is_giving_up: bool,
    /// Since when it has had held jobs and no running one.
    idle_since: Option<Instant>,
}

pub(super) struct Queue<'k> {
    pub(super) lookahead: Lookahead<'k>,
    tokens: Option<Tokens>,
    /// The jobserver's `-j`.
    slots: usize,
    /// The most jobs that may be held, since each is a process.
    most_held: usize,
    makes: FxHashMap<Pid, Make>,
    held: BTreeMap<Place, Arrival>,
    by_arrival: BTreeMap<usize, Place>,
    held_work: Micros,
    /// The held jobs that have kept their token.
    with_token: BTreeSet<Place>,
    started: FxHashMap<JobIndex, Started>,
    arrivals: usize,
    /// Since when make has been showing jobs without coming to the end.
    showing_since: Option<Instant>,
    /// Since when a token has lain untouched.
    free_since: Option<Instant>,
    /// Whether a job started before one that arrived earlier.
    pub(super) has_reordered: bool,
}

impl<'k> Queue<'k> {
    pub(super) fn new(lookahead: Lookahead<'k>, most_held: usize) -> Self {
        Self {
            lookahead,
            tokens: None,
            slots: 1,
            most_held,
            makes: FxHashMap::default(),
            held: BTreeMap::new(),
            by_arrival: BTreeMap::new(),
            held_work: Micros::ZERO,
            with_token: BTreeSet::new(),
            started: FxHashMap::default(),
            arrivals: 0,
            showing_since: None,
            free_since: None,
            has_reordered: false,
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.held.is_empty()
    }

    pub(super) fn holds_jobs_of(&self, make: Pid) -> bool {
        self.makes.get(&make).is_some_and(|make| !make.held.is_empty())
    }

    /// Whether this is the jobserver that the queue works with. It takes up a new one only when no
    /// make but `asking` is on the old one, as when a make starts over on remade makefiles.
    pub(super) fn join(&mut self, asking: Pid, jobserver: &Jobserver, slots: usize) -> bool {
        let is_in_use = self.makes.iter().any(|(&id, make)| id != asking && make.shares_jobserver);
        if !is_in_use && !self.tokens.as_ref().is_some_and(|tokens| tokens.are_of(jobserver)) {
            (self.tokens, self.slots) = (Tokens::open(jobserver), slots);
        }
        self.tokens.as_ref().is_some_and(|tokens| tokens.are_of(jobserver))
    }

    pub(super) fn add_make(&mut self, id: Pid, shares_jobserver: bool, parent: Option<JobIndex>) {
        if let Some(parent) = parent.and_then(|parent| self.started.get_mut(&parent)) {
            parent.has_slot = !shares_jobserver;
        }
        let make = self.makes.entry(id).or_default();
        (make.shares_jobserver, make.parent) = (shares_jobserver, parent);
    }

    /// Forgets a make that has ended, and has no held jobs.
    pub(super) fn remove_make(&mut self, id: Pid) {
        let parent = self.makes.remove(&id).and_then(|make| make.parent);
        if let Some(parent) = parent.and_then(|parent| self.started.get_mut(&parent)) {
            parent.has_slot = true;
        }
    }

    /// Whether the job's line is, for now, a make whose jobs pass the gate.
    pub(super) fn is_parent(&self, job: JobIndex) -> bool {
        self.makes.values().any(|make| make.parent == Some(job))
    }

    pub(super) fn hold(&mut self, arrival: Arrival) {
        let Profile { node, cost, tail } = arrival.profile;
        self.arrivals += 1;
        let place = (Reverse(tail), self.arrivals);
        node.into_iter().for_each(|node| self.lookahead.arrived(node));
        self.held_work += cost.unwrap_or_default();
        self.makes.entry(arrival.make).or_default().held.insert(place);
        match &mut self.tokens {
            Some(tokens) if arrival.lends_token => tokens.receive(),
            _ => _ = self.with_token.insert(place),
        }
        self.held.insert(place, arrival);
        self.by_arrival.insert(self.arrivals, place);
        self.showing_since.get_or_insert_with(Instant::now);
        self.free_since = None;
    }

    /// Frees the slot and the memory of a job whose last line has ended.
    pub(super) fn finish(&mut self, guard: &mut Guard<'_>, job: JobIndex) {
        let Some(Started { arrival, .. }) = self.started.remove(&job) else { return };
        guard.unbook(job);
        arrival.profile.node.into_iter().for_each(|node| self.lookahead.finished(node));
        self.makes.entry(arrival.make).and_modify(|make| make.started -= 1);
    }

    /// From now on this make's held jobs are skipped, each as soon as it has a token. make returns
    /// one for each, and complains at its exit if there are more than it began with.
    pub(super) fn give_up(&mut self, make: Pid) {
        self.makes.entry(make).and_modify(|make| make.is_giving_up = true);
    }

    /// All of a make's held jobs at once, whatever the limits.
    pub(super) fn dismiss(&mut self, make: Pid) -> Vec<Turn> {
        let held = self.makes.get(&make).map(|make| make.held.clone()).unwrap_or_default();
        held.into_iter().filter_map(|place| self.start(place)).collect()
    }

    /// The job that has been held longest, which plain make would have started first. It goes
    /// without a token.
    pub(super) fn let_oldest_through(&mut self, guard: &mut Guard<'_>) -> Option<Turn> {
        let oldest = BTreeSet::from([*self.by_arrival.values().next()?]);
        let mut room = guard.room();
        self.start_best_of(guard, &mut room, &oldest)
    }

    /// The jobs whose turn it is. `is_showing` says whether some make may be about to show a job.
    pub(super) fn take_turns(&mut self, guard: &mut Guard<'_>, is_showing: bool) -> Vec<Turn> {
        let (mut turns, mut room) = (self.skip_unwanted(), guard.room());
        while let Some(turn) = self.start_best_of(guard, &mut room, &self.with_token.clone()) {
            turns.push(turn);
        }
        turns.extend(self.start_in_own_slots(guard, &mut room));
        let mut next = self.next(guard, &room);
        let has_shown_all =
            self.has_shown_all(next.as_ref().map(|(place, _)| place.0.0), is_showing);
        if has_shown_all {
            self.lookahead.stop_expecting();
            self.showing_since = None;
        }
        while let Some((place @ (Reverse(tail), _), room_after)) = next {
            let left_to_make = if has_shown_all { 0 } else { self.slots_to_leave(tail) };
            if self.free_slots() <= left_to_make || !self.tokens.as_mut().is_some_and(Tokens::take)
            {
                break;
            }
            turns.extend(self.start(place));
            next = self.next(guard, &room_after);
        }
        turns
    }

    /// Frees any of these makes that the wrapper has left stuck, by taking a token from it.
    pub(super) fn free_stuck_makes(&mut self, makes: impl Iterator<Item = Pid>) {
        if let Some(tokens) = &mut self.tokens {
            makes.for_each(|make| tokens.free_if_stuck(make));
        }
    }

    /// Squares up with the jobserver: takes what is owed, and lends what is in hand if it may.
    pub(super) fn settle(&mut self, may_lend: bool) {
        let Some(tokens) = &mut self.tokens else { return };
        tokens.collect();
        if self.held.is_empty() || may_lend && self.held.len() < self.most_held {
            tokens.lend();
        }
    }

    /// The jobserver, if it is empty and a token that came would be of use.
    pub(super) fn awaited_pipe(&self) -> Option<BorrowedFd<'_>> {
        let tokens = self.tokens.as_ref()?;
        let is_wanted = tokens.any_owed() || !self.held.is_empty();
        (is_wanted && !tokens.any_free()).then(|| tokens.pipe())
    }

    /// Whether a job could start now, but its token is left to make for a moment.
    pub(super) fn is_waiting_for_make(&self) -> bool {
        self.free_since.is_some()
    }

    /// Rule 2. The token that a make's last job gave back may have gone to another client of the
    /// jobserver. Starting without one passes `-j`, so a token gets a moment to come.
    fn start_in_own_slots(&mut self, guard: &mut Guard<'_>, room: &mut Room) -> Vec<Turn> {
        let mut idle = Vec::new();
        for make in self.makes.values_mut() {
            if make.started == 0 && !make.held.is_empty() {
                let since = *make.idle_since.get_or_insert_with(Instant::now);
                idle.push((since, make.held.clone()));
            }
        }
        let mut turns = Vec::new();
        for (since, held) in idle {
            if self.tokens.as_mut().is_none_or(Tokens::take) || since.elapsed() > OWN_SLOT_PATIENCE
            {
                turns.extend(self.start_best_of(guard, room, &held));
            }
        }
        turns
    }

    fn skip_unwanted(&mut self) -> Vec<Turn> {
        let giving_up = self.makes.values().filter(|make| make.is_giving_up);
        let held = giving_up.flat_map(|make| &make.held).filter(|id| !self.held[id].is_committed);
        // No more than a jobserver's worth can go at a time.
        let unwanted: Vec<Place> = held.copied().take(self.slots + self.with_token.len()).collect();
        let mut turns = Vec::new();
        for id in unwanted {
            let Arrival { make, lends_token, .. } = self.held[&id];
            let has_token = !lends_token || self.tokens.as_mut().is_some_and(Tokens::take);
            if has_token || self.makes[&make].started == 0 {
                turns.extend(self.start(id));
            }
        }
        turns
    }

    /// Starts the most urgent of these jobs whose memory is free.
    fn start_best_of(
        &mut self,
        guard: &mut Guard<'_>,
        room: &mut Room,
        jobs: &BTreeSet<Place>,
    ) -> Option<Turn> {
        let jobs = jobs.iter().filter_map(|place| self.held.get_key_value(place));
        let (place, after) = first_with_room(guard, room, jobs)?;
        *room = after;
        self.start(place)
    }

    /// The job that a free slot would go to, and the room that it would leave.
    fn next(&mut self, guard: &mut Guard<'_>, room: &Room) -> Option<(Place, Room)> {
        if self.free_slots() == 0 {
            return None;
        }
        first_with_room(guard, room, self.held.iter())
    }

    fn start(&mut self, place: Place) -> Option<Turn> {
        let arrival = self.held.remove(&place)?;
        self.by_arrival.remove(&place.1);
        self.with_token.remove(&place);
        self.held_work = self.held_work - arrival.profile.cost.unwrap_or_default();
        if let Some(tokens) = self.tokens.as_mut().filter(|_| arrival.lends_token) {
            tokens.spend();
        }
        let make = self.makes.entry(arrival.make).or_default();
        make.held.remove(&place);
        make.started += 1;
        make.idle_since = None;
        let turn = if make.is_giving_up && !arrival.is_committed {
            Turn::Skip(arrival.job)
        } else {
            self.has_reordered |=
                self.by_arrival.keys().next().is_some_and(|&oldest| oldest < place.1);
            Turn::Run(arrival.job, arrival.need.clone())
        };
        self.started.insert(arrival.job, Started { arrival, has_slot: true });
        Some(turn)
    }

    /// The slots that no job has, less one for each make that runs nothing. Tokens alone would not
    /// do: such a make's own slot may be on loan, and rule 2 will take it back.
    fn free_slots(&self) -> usize {
        let shares = |make: Pid| self.makes.get(&make).is_some_and(|make| make.shares_jobserver);
        let jobs = self.started.values().filter(|job| job.has_slot && shares(job.arrival.make));
        let idle = self.makes.values().filter(|make| make.shares_jobserver && make.started == 0);
        self.slots.saturating_sub(jobs.count() + idle.count())
    }

    /// Whether a token that could start a job lies free, and no make wants it.
    fn has_shown_all(&mut self, next_tail: Option<Micros>, is_showing: bool) -> bool {
        let is_at_hand = |tokens: &Tokens| tokens.any_in_hand() || tokens.any_free();
        let Some(tail) = next_tail.filter(|_| self.tokens.as_ref().is_some_and(is_at_hand)) else {
            self.free_since = None;
            return false;
        };
        let untouched = self.free_since.get_or_insert_with(Instant::now).elapsed();
        !is_showing || untouched > FIRST_PICK && self.awaited(tail) == 0
    }

    /// How many free slots to leave to make, rather than start a job with this tail.
    fn slots_to_leave(&self, tail: Micros) -> usize {
        if self.lookahead.is_foremost(tail) || self.held.len() >= self.most_held {
            return 0;
        }
        self.awaited(tail).max(self.slots.div_ceil(SLOTS_PER_SHOWING_SLOT))
    }

    /// How many jobs that are more urgent than this tail are still worth keeping a slot for.
    fn awaited(&self, tail: Micros) -> usize {
        let length = tail.max(Micros(self.held_work.0 / self.slots as u64));
        let wait = Duration::from(length).mul_f64(WAIT_SHARE).clamp(SHORTEST_WAIT, LONGEST_WAIT);
        let may_wait = self.showing_since.is_none_or(|since| since.elapsed() < wait);
        if may_wait { self.lookahead.expected_before(tail, self.slots) } else { 0 }
    }
}

/// The first of these jobs for which there is room, and the room that it would leave.
fn first_with_room<'j>(
    guard: &mut Guard<'_>,
    room: &Room,
    jobs: impl Iterator<Item = (&'j Place, &'j Arrival)>,
) -> Option<(Place, Room)> {
    let mut room = room.clone();
    for (&place, arrival) in jobs {
        if guard.admit(&mut room, &arrival.need, arrival.profile.cost) {
            return Some((place, room));
        }
        guard.count_held(arrival.job);
    }
    None
}
