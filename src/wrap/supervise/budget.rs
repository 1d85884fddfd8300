//! How much memory a build may hold.

use std::time::{Duration, Instant};

use crate::Bytes;
use crate::wrap::sys::machine::Machine;

/// The default budget leaves one part in so many of what was available at the start. Programs run
/// from cached files, and a machine without room for those stands still long before a kill.
const RESERVE_RATIO: u64 = 10;
/// A machine is short of memory when less than one part in so many is available. That is where
/// earlyoom begins to kill.
const SHORTAGE_RATIO: u64 = 10;
/// How often the machine is read, with memory to spare and without.
const RARELY: Duration = Duration::from_millis(500);
const OFTEN: Duration = Duration::from_millis(50);
/// A killer outside the kernel acts within this time of a shortage.
const KILLER_DELAY: Duration = Duration::from_secs(2);

/// What the user asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Budget {
    Stated(Bytes),
    /// Whatever the machine has left, from moment to moment.
    Available,
    Off,
}

impl Budget {
    /// The budget for this value of `--memory`, or for none. `Err` is a message for the user.
    pub fn new(machine: impl FnOnce() -> Machine, request: Option<&str>) -> Result<Self, String> {
        let Some(request) = request.map(str::trim) else { return Ok(Self::Available) };
        if request.eq_ignore_ascii_case("off") {
            return Ok(Self::Off);
        }
        let size = match request.strip_suffix('%') {
            Some(percent) => share(&machine(), percent).map_err(str::to_owned),
            None => request.parse::<Bytes>().map_err(|error| error.to_string()),
        };
        let refuse = |cause: &str| format!("{request:?} is not a memory budget: {cause}");
        match size.map_err(|cause| refuse(&cause))? {
            Bytes::ZERO => Err(refuse("it is zero; for no limit, write `off`")),
            size => Ok(Self::Stated(size)),
        }
    }

    pub fn stated(self) -> Option<Bytes> {
        match self {
            Self::Stated(size) => Some(size),
            _ => None,
        }
    }
}

/// A percentage of the machine's memory, or of the container's if that is less.
fn share(machine: &Machine, percent: &str) -> Result<Bytes, &'static str> {
    let percent = percent.trim().parse().ok().filter(|percent| (0.0..=100.0).contains(percent));
    let percent: f64 = percent.ok_or("a percentage lies between 0 and 100")?;
    let total = machine.total().ok_or("this system does not tell its memory, so give a size")?;
    Ok(Bytes((total.0 as f64 * percent / 100.0) as u64))
}

/// The budget as it stands while the build runs.
pub struct Gauge {
    pub machine: Machine,
    budget: Budget,
    size: Option<Bytes>,
    total: Bytes,
    reserve: Bytes,
    read: Instant,
    /// When the machine was seen to be short of memory.
    shortages: Vec<Instant>,
}

impl Gauge {
    pub fn new(machine: Machine, budget: Budget) -> Self {
        let (total, available) = (machine.total().unwrap_or(Bytes::MAX), machine.available());
        let reserve = Bytes(available.unwrap_or_default().0 / RESERVE_RATIO);
        let size = match budget {
            Budget::Available => available.map(|available| available - reserve),
            other => other.stated(),
        };
        Self { machine, budget, size, total, reserve, read: Instant::now(), shortages: Vec::new() }
    }

    /// `None` after `off`, and by default on a system that does not tell what is available.
    pub fn size(&self) -> Option<Bytes> {
        self.size
    }

    /// Reads the machine again, if that is due. The build holds `used`.
    pub fn update(&mut self, used: Bytes, is_tight: bool, now: Instant) {
        if now - self.read < if is_tight { OFTEN } else { RARELY } {
            return;
        }
        self.read = now;
        let Some(available) = self.machine.available() else { return };
        if self.budget == Budget::Available {
            self.size = Some((used + available).min(self.total) - self.reserve);
        }
        if available < Bytes(self.total.0 / SHORTAGE_RATIO) {
            self.shortages.push(now);
        }
    }

    /// Whether the machine was short of memory just before this moment.
    pub fn was_short_at(&self, moment: Instant) -> bool {
        self.shortages.iter().any(|&short| short <= moment && moment - short < KILLER_DELAY)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::wrap::sys::machine::tests::machine;

    fn budget(request: Option<&str>) -> Result<Budget, String> {
        let (machine, _root) = machine(&[]);
        Budget::new(|| machine, request)
    }

    #[test]
    fn takes_a_size_a_percentage_or_off_and_else_what_is_available() {
        assert_eq!(budget(None), Ok(Budget::Available));
        assert_eq!(budget(Some("1.5GiB")), Ok(Budget::Stated(Bytes::from_mib(1_536))));
        assert_eq!(budget(Some("75%")), Ok(Budget::Stated(Bytes::from_mib(12_288))));
        assert_eq!(budget(Some("OFF")), Ok(Budget::Off));
    }

    #[test]
    fn the_default_follows_what_other_programs_leave() {
        let (machine, root) =
            machine(&[("proc/meminfo", "MemTotal: 2000 kB\nMemAvailable: 1000 kB\n")]);
        let mut gauge = Gauge::new(machine, Budget::Available);
        assert_eq!(gauge.size(), Some(Bytes(900 << 10)));
        // The build has taken 300 KiB, and others 550.
        std::fs::write(root.path().join("proc/meminfo"), "MemAvailable: 150 kB\n").unwrap();
        let later = Instant::now() + RARELY;
        gauge.update(Bytes(300 << 10), false, later);
        assert_eq!(gauge.size(), Some(Bytes(350 << 10)));
        assert!(gauge.was_short_at(later + OFTEN) && !gauge.was_short_at(later + KILLER_DELAY));
    }

    #[test]
    fn says_why_a_value_is_refused() {
        for (request, cause) in [
            ("4096", "needs a unit"),
            ("0G", "zero"),
            ("0%", "zero"),
            ("101%", "between"),
            ("nan%", "between"),
            ("-1G", "negative"),
            ("lots", "expected a number"),
        ] {
            assert!(budget(Some(request)).unwrap_err().contains(cause), "{request}");
        }
    }
}
