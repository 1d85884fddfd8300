//! The action graph that `go build -debug-actiongraph=FILE` writes.

use memchr::memmem;
use rustc_hash::FxHashMap;
use serde::Deserialize;
use serde::de::IgnoredAny;
use toml::value::{Date, Datetime, Offset};

use super::{Doubt, Draft, Error, Origin, Source, Tool, json};
use crate::Micros;

/// One step of the build, such as compiling a package.
#[derive(Deserialize)]
#[serde(rename_all = "PascalCase", expecting = "an action: an object with an ID and a Mode")]
struct Action {
    #[serde(rename = "ID")]
    id: u64,
    mode: String,
    #[serde(default)]
    package: String,
    deps: Option<Vec<u64>>,
    /// Of the actions that are ready, go starts the one with the lowest.
    #[serde(default)]
    priority: i64,
    #[serde(default)]
    failed: bool,
    #[serde(default)]
    need_build: bool,
    #[serde(default)]
    time_start: Moment,
    #[serde(default)]
    time_done: Moment,
    cmd: Option<IgnoredAny>,
    /// It is set when the action looks in the cache.
    #[serde(rename = "ActionID")]
    action_id: Option<IgnoredAny>,
    /// It is set once the action has its output, from the cache or from its commands.
    #[serde(rename = "BuildID")]
    build_id: Option<IgnoredAny>,
}

impl Action {
    fn name(&self) -> String {
        match self.package.as_str() {
            "" => self.mode.clone(),
            package => format!("{package}:{}", self.mode),
        }
    }

    /// When it started and ended. The times are wall-clock, so one can step back past the other.
    fn times(&self) -> Option<(Micros, Micros)> {
        let (start, end) = self.time_start.0.zip(self.time_done.0)?;
        Some((start, end.max(start)))
    }

    fn compiles(&self) -> bool {
        self.mode == "build" && self.need_build
    }

    /// go fills in `Failed` before any action has run, so a failure shows only as a missing output.
    fn has_failed(&self) -> bool {
        let was_tried = self.compiles() || (self.mode == "link" && self.cmd.is_some());
        self.failed || (was_tried && self.action_id.is_some() && self.build_id.is_none())
    }

    /// An action that a failure skipped has run no command either.
    fn is_cache_hit(&self, build_failed: bool) -> bool {
        let has_output = self.build_id.is_some() || (self.compiles() && !build_failed);
        let does_work = self.compiles() || self.mode == "link";
        does_work && has_output && self.cmd.is_none() && self.times().is_some()
    }
}

/// A time since 1970. For an action that never ran, go writes the year 1, which is `None`.
#[derive(Default, Deserialize)]
#[serde(try_from = "String")]
struct Moment(Option<Micros>);

impl TryFrom<String> for Moment {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        // TOML's date-times are those of RFC 3339, as Go's are.
        let Ok(Datetime { date: Some(date), time: Some(time), offset: Some(offset) }) =
            text.parse()
        else {
            return Err(format!("bad time {text:?}"));
        };
        let ahead = if let Offset::Custom { minutes } = offset { minutes.into() } else { 0 };
        let hours = days_since_1970(date) * 24 + i64::from(time.hour);
        let minutes = hours * 60 + i64::from(time.minute) - ahead;
        let seconds = minutes * 60 + i64::from(time.second.unwrap_or(0));
        let micros = seconds * 1_000_000 + i64::from(time.nanosecond.unwrap_or(0) / 1_000);
        Ok(Self(u64::try_from(micros).ok().map(Micros)))
    }
}

fn days_since_1970(Date { year, month, day }: Date) -> i64 {
    const DAYS_BEFORE_MONTH: [i64; 12] = [0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334];
    let leap_days_through = |year: i64| year / 4 - year / 100 + year / 400;
    let year = i64::from(year);
    // This year's leap day has passed only from March on.
    let leap_days = leap_days_through(year - i64::from(month < 3)) - leap_days_through(1969);
    (year - 1970) * 365 + leap_days + DAYS_BEFORE_MONTH[usize::from(month) - 1] + i64::from(day) - 1
}

/// Whether a file of any name is an action graph.
pub(super) fn is_action_graph(source: &Source) -> bool {
    let list = source.bytes.trim_ascii_start().strip_prefix(b"[");
    list.is_some_and(|list| {
        list.trim_ascii_start().starts_with(b"{") && memmem::find(list, b"\"Mode\"").is_some()
    })
}

/// A job for each action, in the order in which go prefers them.
pub(super) fn read(source: &Source) -> Result<Draft, Error> {
    let mut draft = Draft::new(&source.path);
    let text = source.text(&mut draft.warnings)?;
    let mut actions: Vec<Action> = json::parse(&text, "Go action graph")?;
    actions.sort_by_key(|action| action.priority);

    let build_failed = actions.iter().any(Action::has_failed);
    let mut jobs = FxHashMap::default();
    for action in &actions {
        let times = action.times();
        let cost = times.map(|(start, end)| end - start);
        let job = draft.job(&action.name(), cost, Origin::default())?;
        if jobs.insert(action.id, job).is_some() {
            return Err(Error::new(format!("two actions have the ID {}", action.id)));
        }
        draft.set_cache_hit(job, action.is_cache_hit(build_failed));
        draft.set_kind(job, &action.mode);
        draft.set_target(job, &action.package);
        if !action.package.is_empty() {
            draft.alias(&action.package, job);
        }
        draft.measured.extend(times.map(|(start, end)| (job, start, end)));
    }
    for action in &actions {
        for id in action.deps.iter().flatten() {
            let unknown =
                || format!("{:?} depends on action {id}, which is missing", action.name());
            let dependency = jobs.get(id).ok_or_else(|| Error::new(unknown()))?;
            draft.depend(jobs[&action.id], *dependency)?;
        }
    }

    if draft.measured.len() < actions.len() {
        draft.measured.clear();
    }
    json::count_from_start(&mut draft.measured);
    draft.tool = Some(Tool::Go);
    draft.cost_help = Some("go adds the times when the build ends".to_owned());
    add_warnings(&actions, &mut draft);
    Ok(draft)
}

fn add_warnings(actions: &[Action], draft: &mut Draft) {
    if let Some(action) = actions.iter().find(|action| action.has_failed()) {
        let name = action.name();
        draft.doubts.push(Doubt::FailedRun);
        draft
            .warnings
            .push(format!("this go build failed in {name:?}, so some actions did no work"));
        return;
    }
    let hits = actions.iter().filter(|it| it.compiles() && it.is_cache_hit(false)).count();
    if hits > 0 {
        let packages = actions.iter().filter(|action| action.mode == "build").count();
        draft.doubts.push(Doubt::CachedCosts);
        draft.warnings.push(format!(
            "{hits} of {packages} packages came from go's cache and took next to no time; \
             `go build -a` compiles them all"
        ));
    }
}

#[cfg(test)]
mod tests {
    use super::Moment;

    #[test]
    fn times_agree_with_date() {
        // The seconds are those of `date -d TEXT +%s`.
        for (text, micros) in [
            ("1970-01-01T00:00:01.5Z", Some(1_500_000)),
            ("2024-02-29T23:59:59.123456789Z", Some(1_709_251_199_123_456)),
            ("2024-03-01T05:30:00+05:30", Some(1_709_251_200_000_000)),
            ("2100-03-01T00:00:00-01:00", Some(4_107_546_000_000_000)),
            ("0001-01-01T00:00:00Z", None),
        ] {
            assert_eq!(
                Moment::try_from(text.to_owned()).unwrap().0.map(|it| it.0),
                micros,
                "{text}"
            );
        }
        assert!(Moment::try_from("2024-13-01T00:00:00Z".to_owned()).is_err());
    }
}
