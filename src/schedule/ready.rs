//! Which ready job may start now.
//!
//! Jobs go by rank. When the best one does not fit, it gets a *reservation*: the moment at which
//! enough running jobs are expected to have ended. A later job may pass it only by ending before
//! then, or by fitting beside it. This is EASY backfilling, as in batch schedulers, and it keeps
//! small jobs from starving a large one. With nothing running any job may start, which is how a
//! job that can never fit runs alone.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::heap::{Entry, Heap};
use super::priority::Rank;
use super::resources::{Demands, Need, Resource, Resources};
use super::running::{Running, Seat};

/// A resource, and roughly how much of it some jobs need.
type SizeClass = (Resource, u32);

/// Four classes to each doubling. With fewer, a large job hides smaller ones that would fit; with
/// more, each decision looks at more jobs.
fn size_class(need: Need) -> SizeClass {
    let doublings = (need.amount | 4).ilog2() - 2;
    let top_three_bits = (need.amount >> doublings) as u32;
    (need.resource, 4 * doublings + top_three_bits)
}

/// Room that is kept for the best job that does not fit.
#[derive(Clone, Debug, Default)]
struct Reservation {
    /// When it is expected to fit. `None` while no job has a reservation.
    moment: Option<u64>,
    /// What it will then leave of each resource that it needs.
    spare: Vec<(Resource, i128)>,
}

/// The ready and the running jobs, and what is free. Nodes are indices, and time has any unit.
#[derive(Clone, Debug)]
pub(crate) struct ReadyQueue {
    pub(crate) demands: Demands,
    capacity: Resources,
    free: Resources,
    tickets: Vec<u32>,
    /// Ready jobs that have not been turned away.
    open: Heap,
    /// For each pool, the jobs that found it full. One returns for each place that comes free.
    parked: Vec<Heap>,
    /// Other jobs that were turned away, by what they lacked. A decision tries only the best of
    /// each class, so that its cost does not grow with the number of waiting jobs.
    deferred: BTreeMap<SizeClass, Heap>,
    running: Running,
    /// These two last for one decision, and are kept only to reuse their memory.
    reservation: Reservation,
    contenders: Vec<(Entry, SizeClass)>,
}

impl ReadyQueue {
    pub(crate) fn new(capacity: Resources, demands: Demands) -> Self {
        Self {
            tickets: vec![0; demands.len()],
            open: Heap::default(),
            parked: vec![Heap::default(); capacity.resources().len()],
            deferred: BTreeMap::new(),
            running: Running::default(),
            reservation: Reservation::default(),
            contenders: Vec::new(),
            free: capacity.clone(),
            capacity,
            demands,
        }
    }

    /// Makes room for one more node.
    pub(crate) fn add_node(&mut self, demand: impl IntoIterator<Item = Need>) {
        self.demands.push(demand);
        self.tickets.push(0);
    }

    pub(crate) fn capacity(&self) -> &Resources {
        &self.capacity
    }

    /// Changes how much there is of a resource. Jobs beyond a lower limit run on.
    pub(crate) fn set_capacity(&mut self, resource: Resource, amount: u64) {
        self.free.take(&[Need { resource, amount: self.capacity.get(resource) }]);
        self.free.release(&[Need { resource, amount }]);
        self.capacity.set(resource, amount);
        self.unpark(Need { resource, amount });
    }

    /// Makes a job ready.
    pub(crate) fn push(&mut self, node: usize, rank: Rank) {
        self.open.push(Entry { rank, node: node as u32, ticket: self.tickets[node] });
    }

    /// Takes out a ready job that will not start after all, or not with this rank.
    pub(crate) fn remove(&mut self, node: usize) {
        self.tickets[node] = self.tickets[node].wrapping_add(1);
        // A free place may have been meant for this job, so another must get the chance.
        if let Some(place) = only_place(self.demands.of(node)) {
            self.unpark(place);
        }
    }

    /// Starts a ready job, whether or not it fits.
    #[inline]
    pub(crate) fn start(&mut self, node: usize, expected_end: u64) -> Seat {
        self.tickets[node] = self.tickets[node].wrapping_add(1);
        self.free.take(self.demands.of(node));
        self.running.insert((expected_end, node as u32))
    }

    /// Ends a running job.
    #[inline]
    pub(crate) fn finish(&mut self, seat: Seat) {
        let demand = self.demands.of(self.running.remove(seat));
        self.free.release(demand);
        for &places in demand.iter().filter(|need| need.resource.is_pool()) {
            self.parked[places.resource.index()].move_best(
                places.amount,
                &mut self.open,
                &self.tickets,
            );
        }
    }

    /// The nodes of the running jobs, in no particular order.
    pub(crate) fn running(&self) -> impl Iterator<Item = usize> {
        self.running.iter().map(|(_, node)| node as usize)
    }

    /// The job that should start at `now`, if any. It stays ready until it is started.
    #[inline]
    pub(crate) fn pick(&mut self, now: u64, cost: impl Fn(usize) -> u64) -> Option<usize> {
        if self.free.get(Resource::WORKERS) == 0 {
            return None;
        }
        // The usual case: no job has been turned away, and the best one fits.
        if self.deferred.is_empty() {
            let best = self.open.best(&self.tickets)?.node as usize;
            if self.free.fits(self.demands.of(best)) {
                return Some(best);
            }
        }
        self.backfill(now, cost)
    }

    fn backfill(&mut self, now: u64, cost: impl Fn(usize) -> u64) -> Option<usize> {
        self.reservation.moment = None;
        self.list_contenders();
        loop {
            let open = self.open.best(&self.tickets);
            let contender =
                self.contenders.pop_if(|(best, _)| open.is_none_or(|open| *best < open));
            let entry = contender.map(|(entry, _)| entry).or(open)?;
            let node = entry.node as usize;
            let demand = self.demands.of(node);

            if let Some(place) = only_place(demand).filter(|&place| !self.free.fits(&[place])) {
                // It needs no reservation, since the next free place of its pool is offered to it.
                let entry = self.reissue(entry);
                self.parked[place.resource.index()].push(entry);
                if let Some((_, class)) = contender {
                    self.advance(class);
                }
                continue;
            }
            let Some(lacking) = self.obstacle(demand, now.saturating_add(cost(node))) else {
                return Some(node);
            };
            if self.reservation.moment.is_none() {
                self.reserve(node);
            }
            if contender.is_none() {
                let entry = self.reissue(entry);
                self.deferred.entry(size_class(lacking)).or_default().push(entry);
            }
        }
    }

    /// Lists the best job of each size class, the very best last.
    fn list_contenders(&mut self) {
        self.contenders.clear();
        if self.deferred.is_empty() {
            return;
        }
        self.deferred.retain(|&class, heap| {
            heap.best(&self.tickets).inspect(|&best| self.contenders.push((best, class))).is_some()
        });
        self.contenders.sort_unstable_by_key(|&(entry, _)| Reverse(entry));
    }

    /// Takes a job out of its heap, and returns its entry for another.
    fn reissue(&mut self, entry: Entry) -> Entry {
        let ticket = entry.ticket.wrapping_add(1);
        self.tickets[entry.node as usize] = ticket;
        Entry { ticket, ..entry }
    }

    /// After a contender has left its class, lets the next one contend in its place.
    fn advance(&mut self, class: SizeClass) {
        if let Some(next) = self.deferred.entry(class).or_default().best(&self.tickets) {
            let at = self.contenders.partition_point(|&(other, _)| other > next);
            self.contenders.insert(at, (next, class));
        }
    }

    /// A need that keeps a job from running between now and `end`.
    fn obstacle(&self, demand: &[Need], end: u64) -> Option<Need> {
        if self.running.is_empty() {
            return None;
        }
        let Reservation { moment, spare } = &self.reservation;
        let overlaps_reservation = moment.is_some_and(|moment| end > moment);
        demand.iter().copied().find(|&need| {
            let exceeds = |&(resource, left): &(Resource, i128)| {
                resource == need.resource && left < need.amount.into()
            };
            !self.free.fits(&[need]) || (overlaps_reservation && spare.iter().any(exceeds))
        })
    }

    /// Lets the running jobs end one by one, in thought, until this job fits or none is left.
    fn reserve(&mut self, node: usize) {
        let Reservation { moment, spare } = &mut self.reservation;
        spare.clear();
        let demand = self.demands.of(node).iter();
        spare.extend(demand.map(|&need| (need.resource, self.free.left_after(need))));
        for (end, other) in self.running.soonest_first() {
            if *moment != Some(end) && spare.iter().all(|&(_, left)| left >= 0) {
                break;
            }
            *moment = Some(end);
            for need in self.demands.of(other as usize) {
                if let Some((_, left)) = spare.iter_mut().find(|held| held.0 == need.resource) {
                    *left += i128::from(need.amount);
                }
            }
        }
    }

    fn unpark(&mut self, places: Need) {
        self.parked[places.resource.index()].move_best(
            places.amount,
            &mut self.open,
            &self.tickets,
        );
    }
}

/// The need of a job that holds one place in one pool, as every pooled job of ninja does.
fn only_place(demand: &[Need]) -> Option<Need> {
    let mut pools = demand.iter().filter(|need| need.resource.is_pool());
    pools.next().copied().filter(|place| place.amount == 1 && pools.next().is_none())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Jobs of one worker each, ranked in order, on eight workers and ten bytes.
    fn queue(sizes: &[u64]) -> ReadyQueue {
        let mut queue = ReadyQueue::new(Resources::new([8, 10]), Demands::default());
        for (node, &amount) in sizes.iter().enumerate() {
            let worker = Need { resource: Resource::WORKERS, amount: 1 };
            queue.add_node([worker, Need { resource: Resource::MEMORY, amount }]);
            queue.push(node, node as Rank);
        }
        queue
    }

    fn start_all(
        queue: &mut ReadyQueue,
        seats: &mut [Seat],
        now: u64,
        costs: &[u64],
    ) -> Vec<usize> {
        let mut started = Vec::new();
        while let Some(node) = queue.pick(now, |node| costs[node]) {
            seats[node] = queue.start(node, now + costs[node]);
            started.push(node);
        }
        started
    }

    #[test]
    fn a_later_job_passes_a_large_one_only_if_it_cannot_delay_it() {
        // Job 1 must wait for job 0. Job 2 would delay it, 3 ends in time, and 4 fits beside it.
        let (costs, mut seats) = ([5, 5, 6, 5, 9], [Seat::default(); 5]);
        let mut queue = queue(&[4, 8, 3, 4, 2]);
        assert_eq!(start_all(&mut queue, &mut seats, 0, &costs), [0, 3, 4]);
        queue.finish(seats[0]);
        queue.finish(seats[3]);
        assert_eq!(start_all(&mut queue, &mut seats, 5, &costs), [1]);
    }

    #[test]
    fn a_job_over_the_budget_runs_alone() {
        let (costs, mut seats) = ([5, 5, 6], [Seat::default(); 5]);
        let mut queue = queue(&[1, 11, 0]);
        assert_eq!(start_all(&mut queue, &mut seats, 0, &costs), [0]);
        queue.finish(seats[0]);
        assert_eq!(start_all(&mut queue, &mut seats, 5, &costs), [1]);
        queue.finish(seats[1]);
        assert_eq!(start_all(&mut queue, &mut seats, 10, &costs), [2]);
    }

    #[test]
    fn size_classes_rise_with_the_size_and_span_a_quarter_at_most() {
        let class = |amount| size_class(Need { resource: Resource::MEMORY, amount }).1;
        for amount in (0..5_000).chain([1 << 50]) {
            assert!(class(amount) <= class(amount + 1));
            assert!(class(amount) < class(amount + amount / 4 + 1));
        }
    }
}
