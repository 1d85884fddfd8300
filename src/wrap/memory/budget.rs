//! How much memory a build's jobs may hold together.

use std::ffi::OsStr;

use super::system::System;
use crate::Bytes;

/// How much memory a build's jobs may hold together.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::wrap) struct Budget {
    pub(in crate::wrap) size: Bytes,
    /// Whether the user asked for it. Otherwise it is what was available at the start.
    pub(in crate::wrap) is_explicit: bool,
}

impl Budget {
    /// The budget for this value of `--memory`, or for none. There is no budget after `off`, or by
    /// default on a system that does not tell what is available. `Err` is a message for the user.
    pub(in crate::wrap) fn new(request: Option<&OsStr>) -> Result<Option<Self>, String> {
        Self::on(System::current, request.map(OsStr::to_string_lossy).as_deref())
    }

    fn on(system: impl Fn() -> System, request: Option<&str>) -> Result<Option<Self>, String> {
        let Some(request) = request.map(str::trim) else {
            return Ok(system().available().map(|size| Self { size, is_explicit: false }));
        };
        if request.eq_ignore_ascii_case("off") {
            return Ok(None);
        }
        let size = match request.strip_suffix('%') {
            Some(percent) => share(&system(), percent).map_err(str::to_owned),
            None => request.parse::<Bytes>().map_err(|error| error.to_string()),
        };
        let refuse = |cause: &str| format!("{request:?} is not a memory budget: {cause}");
        match size.map_err(|cause| refuse(&cause))? {
            Bytes::ZERO => Err(refuse("it is zero; for no limit, write `off`")),
            size => Ok(Some(Self { size, is_explicit: true })),
        }
    }

    /// What to say, once, when the user asked for a budget and no job's peak is known.
    pub(in crate::wrap) fn no_promise(self) -> String {
        format!(
            "no job's memory is known yet, so this build may pass its budget of {}; \
             it is measured for the next",
            self.size
        )
    }
}

/// A percentage of the machine's memory, or of the container's if that is less.
fn share(system: &System, percent: &str) -> Result<Bytes, &'static str> {
    let percent = percent.trim().parse().ok().filter(|percent| (0.0..=100.0).contains(percent));
    let percent: f64 = percent.ok_or("a percentage lies between 0 and 100")?;
    let total = system.total().ok_or("this system does not tell its memory, so give a size")?;
    Ok(Bytes((total.0 as f64 * percent / 100.0) as u64))
}

#[cfg(test)]
mod tests {
    use super::super::system::tests::machine;
    use super::*;

    fn budget(request: Option<&str>) -> Result<Option<(u64, bool)>, String> {
        let (_, root) = machine(&[]);
        let budget = Budget::on(|| System::at(root.path().to_owned()), request)?;
        Ok(budget.map(|budget| (budget.size.0 >> 20, budget.is_explicit)))
    }

    #[test]
    fn takes_a_size_a_percentage_or_off_and_else_what_is_available() {
        assert_eq!(budget(None), Ok(Some((8_192, false))));
        assert_eq!(budget(Some("1.5GiB")), Ok(Some((1_536, true))));
        assert_eq!(budget(Some("75%")), Ok(Some((12_288, true))));
        assert_eq!(budget(Some("OFF")), Ok(None));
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
