//! List scheduling: whenever a job ends, the best ready jobs that fit are started.

use std::collections::VecDeque;

use super::agenda::Agenda;
use super::priority::Rank;
use super::ready::ReadyQueue;
use super::resources::{Demands, Resources};
use super::running::Seat;

/// What one pass schedules. Nodes are indices, and time has any unit.
pub(crate) trait Instance {
    /// A node of cost 0 ends as soon as its dependencies have.
    fn cost(&self, node: usize) -> u64;

    /// Asked once, when the job becomes ready.
    fn rank(&mut self, node: usize) -> Rank;

    fn dependency_count(&self, node: usize) -> usize;

    fn dependents(&self, node: usize) -> impl Iterator<Item = usize>;

    /// Told of each job as it starts.
    fn note_start(&mut self, _node: usize) {}

    /// Asked whenever time moves on. A pass that is told to stop gives no result.
    fn should_stop(&mut self) -> bool {
        false
    }
}

/// Makes any number of passes over one set of demands, in the same memory.
#[derive(Clone, Debug)]
pub(crate) struct ListScheduler {
    pub(crate) queue: ReadyQueue,
    /// ninja gives a job its place in a pool when it becomes ready, and not when it starts, so a job
    /// that waits for a worker can hold the pool. To do the same, jobs pass this queue first.
    places: Option<ReadyQueue>,
    starts: Vec<u64>,
    /// How many dependencies of each node have yet to end.
    waiting: Vec<u32>,
    /// These two are for `places`.
    ranks: Vec<Rank>,
    seats: Vec<Seat>,
    /// The running jobs, each as its node above its seat.
    ends: Agenda,
    /// Nodes whose last dependency has just ended.
    unblocked: VecDeque<usize>,
}

/// A job in `places` holds its place for an unknown time.
const UNTIL_FINISHED: u64 = u64::MAX;

impl ListScheduler {
    pub(crate) fn new(capacity: Resources, demands: Demands) -> Self {
        Self {
            places: None,
            starts: vec![0; demands.len()],
            waiting: vec![0; demands.len()],
            ranks: Vec::new(),
            seats: Vec::new(),
            ends: Agenda::default(),
            unblocked: VecDeque::new(),
            queue: ReadyQueue::new(capacity, demands),
        }
    }

    /// Hands out the places of pools as ninja does.
    pub(crate) fn give_places_when_ready(&mut self) {
        let mut pools = self.queue.capacity().clone();
        if !pools.resources().any(|resource| resource.is_pool()) {
            return;
        }
        for resource in pools.resources().filter(|resource| !resource.is_pool()) {
            pools.set(resource, Resources::UNLIMITED);
        }
        self.places = Some(ReadyQueue::new(pools, self.queue.demands.clone()));
        self.ranks = vec![0; self.starts.len()];
        self.seats = vec![Seat::default(); self.starts.len()];
    }

    /// Each node's start in the latest pass.
    pub(crate) fn starts(&self) -> &[u64] {
        &self.starts
    }

    /// Schedules every node, and returns the makespan. After `None`, make no further pass.
    pub(crate) fn pass(&mut self, instance: &mut impl Instance) -> Option<u64> {
        for node in 0..self.waiting.len() {
            self.waiting[node] = instance.dependency_count(node) as u32;
            if self.waiting[node] == 0 {
                self.unblocked.push_back(node);
            }
        }
        // The jobs that are ready from the start compete for places. Later ones come one by one.
        while let Some(node) = self.unblocked.pop_front() {
            self.make_ready(instance, node, 0);
        }
        self.hand_out_places();

        let mut now = 0;
        loop {
            while let Some(node) = self.queue.pick(now, |node| instance.cost(node)) {
                self.starts[node] = now;
                instance.note_start(node);
                let end = now.saturating_add(instance.cost(node));
                let Seat(seat) = self.queue.start(node, end);
                self.ends.push(end, (node as u64) << u32::BITS | u64::from(seat));
            }
            let Some(next_end) = self.ends.next_time() else { return Some(now) };
            if instance.should_stop() {
                return None;
            }
            now = next_end;
            while let Some(ended) = self.ends.pop_due(now) {
                self.queue.finish(Seat(ended as u32));
                self.finish(instance, (ended >> u32::BITS) as usize, now);
            }
        }
    }

    fn finish(&mut self, instance: &mut impl Instance, node: usize, now: u64) {
        if let Some(places) = &mut self.places {
            places.finish(self.seats[node]);
            self.hand_out_places();
        }
        self.unblock_dependents(instance, node);
        while let Some(later) = self.unblocked.pop_front() {
            self.make_ready(instance, later, now);
            self.hand_out_places();
        }
    }

    fn make_ready(&mut self, instance: &mut impl Instance, node: usize, now: u64) {
        if instance.cost(node) == 0 {
            self.starts[node] = now;
            self.unblock_dependents(instance, node);
        } else if let Some(places) = &mut self.places {
            self.ranks[node] = instance.rank(node);
            places.push(node, self.ranks[node]);
        } else {
            self.queue.push(node, instance.rank(node));
        }
    }

    #[inline]
    fn hand_out_places(&mut self) {
        let Some(places) = &mut self.places else { return };
        while let Some(node) = places.pick(0, |_| 0) {
            self.seats[node] = places.start(node, UNTIL_FINISHED);
            self.queue.push(node, self.ranks[node]);
        }
    }

    fn unblock_dependents(&mut self, instance: &impl Instance, node: usize) {
        for later in instance.dependents(node) {
            self.waiting[later] -= 1;
            if self.waiting[later] == 0 {
                self.unblocked.push_back(later);
            }
        }
    }
}
