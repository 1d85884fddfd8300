//! Exact bin packing: fills one bin at a time, each around the largest item left.

use super::bins::Bins;
use crate::solve::bound::pricing::Prices;
use crate::solve::meter::Meter;
use crate::solve::problem::Time;
use crate::solve::switches::Switches;
use crate::solve::visited::{State, Visited};
use crate::solve::{Outcome, Rule, effort};

/// The state after an item was put in.
#[derive(Clone, Copy)]
struct Step {
    item: usize,
    bin: usize,
    /// The step that opened its bin.
    opened_at: usize,
    load: Time,
    worth: i64,
    /// What this and all later bins may leave unused.
    spare_room: Time,
    spare_worth: i64,
    /// Nodes searched before its bin was opened.
    nodes: u64,
}

pub(super) struct Completion {
    switches: Switches,
    capacity: Time,
    prices: Prices,
    /// Bins that leave more than this many fair shares of the spare room are not tried.
    waste_shares: Option<Time>,
    /// A bit for each item.
    packed: Vec<u64>,
    steps: Vec<Step>,
    /// The next item to try in the open bin.
    cursor: usize,
    nodes: u64,
    visited: Visited,
}

impl Completion {
    pub(super) fn new(switches: Switches) -> Self {
        let (prices, packed, steps) = Default::default();
        let visited = Visited::new();
        Self {
            switches,
            capacity: 0,
            prices,
            waste_shares: None,
            packed,
            steps,
            cursor: 0,
            nodes: 0,
            visited,
        }
    }

    /// Starts over. All items must fit in `capacity`. With `waste_shares`, failure proves nothing.
    pub(super) fn aim_at(
        &mut self,
        bins: &Bins,
        capacity: Time,
        prices: Prices,
        waste_shares: Option<Time>,
    ) {
        (self.capacity, self.prices, self.waste_shares) = (capacity, prices, waste_shares);
        self.prices.worths.resize(bins.sizes.len(), 0);
        self.packed.clear();
        self.packed.resize(bins.sizes.len().div_ceil(64), 0);
        self.steps.clear();
        self.visited.clear();
        let spare_room = bins.count as Time * capacity - bins.sizes.iter().sum::<Time>();
        let spare_worth = bins.spare_worth(&self.prices);
        if spare_room >= 0 && spare_worth >= 0 {
            let empty = Step {
                item: 0,
                bin: 0,
                opened_at: 0,
                load: 0,
                worth: 0,
                spare_room,
                spare_worth,
                nodes: self.nodes,
            };
            self.put(bins, 0, empty);
        }
    }

    /// Goes on from where it paused. A packing gives each item's offset in its bin.
    pub(super) fn run(&mut self, bins: &Bins, meter: &mut Meter) -> Outcome {
        while let Some(&last) = self.steps.last() {
            if self.steps.len() == bins.sizes.len() {
                let mut offsets = vec![0; bins.sizes.len()];
                self.steps.iter().for_each(|s| offsets[s.item] = s.load - bins.sizes[s.item]);
                return Outcome::Found(offsets);
            }
            if !meter.take(1, effort::TREE_NODE) {
                return Outcome::Paused;
            }
            let room = self.capacity - last.load;
            let fitting = bins.sizes.partition_point(|&size| size > room);
            match self.next_unpacked(self.cursor.max(fitting), bins) {
                Some(item) => self.put(bins, item, last),
                None if self.open_next_bin(bins, last, fitting, meter) => {}
                None => self.take_back(bins),
            }
        }
        Outcome::Impossible
    }

    fn next_unpacked(&self, from: usize, bins: &Bins) -> Option<usize> {
        let mut word = from / 64;
        // The unpacked items of this word, without those before `from`.
        let mut free = !self.packed.get(word)? & !0 << (from % 64);
        while free == 0 {
            word += 1;
            free = !*self.packed.get(word)?;
        }
        Some(word * 64 + free.trailing_zeros() as usize).filter(|&item| item < bins.sizes.len())
    }

    fn put(&mut self, bins: &Bins, item: usize, on: Step) {
        self.packed[item / 64] ^= 1 << (item % 64);
        let (load, worth) = (on.load + bins.sizes[item], on.worth + self.prices.worths[item]);
        self.steps.push(Step { item, load, worth, ..on });
        self.cursor = item + 1;
        self.nodes += 1;
    }

    /// Backs up to the latest item that was a choice, and moves on to the next smaller size.
    fn take_back(&mut self, bins: &Bins) {
        while let Some(step) = self.steps.pop() {
            self.packed[step.item / 64] ^= 1 << (step.item % 64);
            if step.opened_at < self.steps.len() {
                self.cursor = bins.sizes.partition_point(|&size| size >= bins.sizes[step.item]);
                return;
            }
            self.visited
                .insert(&State::at(&self.packed, step.bin as Time), self.nodes - step.nodes);
        }
    }

    /// Closes the open bin, unless a rule says that this leads nowhere.
    fn open_next_bin(
        &mut self,
        bins: &Bins,
        last: Step,
        fitting: usize,
        meter: &mut Meter,
    ) -> bool {
        let room = self.capacity - last.load;
        let spare_room = last.spare_room - room;
        let spare_worth = last.spare_worth - (self.prices.per_bin - last.worth);
        let (bin, bins_left) = (last.bin + 1, (bins.count - last.bin) as Time);
        let is_wasteful = |shares| room * bins_left > (last.spare_room + bins_left) * shares;
        let switches = self.switches;
        if bin == bins.count
            || self.waste_shares.is_some_and(is_wasteful)
            || meter.prunes(switches, Rule::IdleBudget, spare_room < 0 || spare_worth < 0)
            || meter.prunes(switches, Rule::LeftShift, self.next_unpacked(fitting, bins).is_some())
            || meter.prunes(switches, Rule::Interchangeable, self.can_trade_up(bins, last))
        {
            return false;
        }
        let (is_dominated, read) = self.visited.dominates(&State::at(&self.packed, bin as Time));
        meter.charge(
            effort::CLOSE_BIN + effort::lookup(read) + effort::WALK_EDGE * self.packed.len(),
        );
        let largest = self.next_unpacked(0, bins);
        let Some(item) = largest.filter(|_| !meter.prunes(switches, Rule::Visited, is_dominated))
        else {
            return false;
        };
        let opened_at = self.steps.len();
        self.put(
            bins,
            item,
            Step {
                item,
                bin,
                opened_at,
                load: 0,
                worth: 0,
                spare_room,
                spare_worth,
                nodes: self.nodes,
            },
        );
        true
    }

    /// Whether an unpacked item could replace a smaller one in the open bin, or two next to each
    /// other that are together no larger. That is never worse.
    fn can_trade_up(&self, bins: &Bins, last: Step) -> bool {
        let room = self.capacity - last.load;
        let replaces = |least: Time, given: Time| {
            let first = bins.sizes.partition_point(|&size| size > given + room);
            self.next_unpacked(first, bins).is_some_and(|item| bins.sizes[item] >= least)
        };
        let sizes = self.steps[last.opened_at + 1..].iter().map(|step| bins.sizes[step.item]);
        sizes.clone().any(|size| replaces(size + 1, size))
            || sizes.clone().zip(sizes.skip(1)).any(|(a, b)| replaces(a + b, a + b))
    }
}
