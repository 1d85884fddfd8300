//! The jobs that run, and when each is expected to end.

use std::collections::BTreeSet;

/// Where a running job is kept. Whoever starts the job hands this back to end it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Seat(pub(super) u32);

/// `(expected end, node)`.
type Job = (u64, u32);

#[derive(Clone, Debug, Default)]
pub(super) struct Running {
    seats: Vec<Option<Job>>,
    vacant: Vec<Seat>,
    /// Only a reservation needs the jobs in order, and keeping them so would double the time of a
    /// decision. So this is made for the first one, and lasts until nothing runs.
    by_end: Option<BTreeSet<Job>>,
}

impl Running {
    #[inline]
    pub fn insert(&mut self, job: Job) -> Seat {
        if let Some(by_end) = &mut self.by_end {
            by_end.insert(job);
        }
        let seat = self.vacant.pop().unwrap_or_else(|| {
            self.seats.push(None);
            Seat(self.seats.len() as u32 - 1)
        });
        self.seats[seat.0 as usize] = Some(job);
        seat
    }

    /// Returns the job's node.
    #[inline]
    pub fn remove(&mut self, seat: Seat) -> usize {
        let job = self.seats[seat.0 as usize].take().expect("a job ends only once");
        self.vacant.push(seat);
        if let Some(by_end) = &mut self.by_end {
            by_end.remove(&job);
        }
        if self.is_empty() {
            self.seats.clear();
            self.vacant.clear();
            self.by_end = None;
        }
        job.1 as usize
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.vacant.len() == self.seats.len()
    }

    /// In no particular order.
    pub fn iter(&self) -> impl Iterator<Item = Job> {
        self.seats.iter().flatten().copied()
    }

    pub fn soonest_first(&mut self) -> impl Iterator<Item = Job> {
        let Self { seats, by_end, .. } = self;
        by_end.get_or_insert_with(|| seats.iter().flatten().copied().collect()).iter().copied()
    }
}
