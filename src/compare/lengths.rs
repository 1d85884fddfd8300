//! The steps from the old build's length to the new one's, and what each is put down to.

use super::change::Shift;
use crate::graph::Micros;

/// The length of the build at each [`Stage`](super::judge::Stage), between its two real lengths.
#[derive(Clone, Copy, Debug)]
pub(super) struct Lengths {
    pub old: Micros,
    pub before: Micros,
    pub listed: Micros,
    pub drifted: Micros,
    pub noisy: Micros,
    pub measured: Micros,
    pub new: Micros,
    /// The largest step from `drifted` to `noisy` that noise explains.
    pub margin: Micros,
}

/// These add up to the step from the old length to the new, with `diffuse` as a part of `real`.
pub(super) struct Parts {
    pub real: Shift,
    pub diffuse: Shift,
    pub machine: Shift,
    pub noise: Shift,
    pub uncompared: Shift,
}

impl Lengths {
    pub fn parts(&self, is_machine_guessed: bool) -> Parts {
        let rest = Shift::between(self.drifted, self.noisy);
        // Dividing out a guess must not make a change that was never measured.
        let was_measured =
            rest.0.signum() == Shift::between(self.drifted, self.measured).0.signum();
        let is_real = rest.size() > self.margin && (was_measured || !is_machine_guessed);
        let real_length = if is_real { self.noisy } else { self.drifted };
        let before = Shift::between(self.old, self.before);
        Parts {
            real: Shift::between(self.before, real_length),
            diffuse: Shift::between(self.listed, real_length),
            noise: Shift::between(real_length, self.noisy),
            machine: Shift::between(self.noisy, self.measured),
            uncompared: Shift(before.0 + Shift::between(self.measured, self.new).0),
        }
    }
}
