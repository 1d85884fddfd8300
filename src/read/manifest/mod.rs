//! TOML manifests.

pub(crate) mod json;
mod pieces;
mod plain;
mod schema;
mod syntax;

use std::num::NonZeroUsize;
use std::ops::Range;

use schema::{Counts, Document, Job, Text, Versioned};
use toml::Spanned;

pub(super) use pieces::check_size;
pub(super) use schema::Cost;
pub(super) use syntax::explain;

use super::source::Lines;
use super::suggest::did_you_mean;
use super::{Doubt, Draft, Error, Node, Origin, Source, Tool, cost, figure};
use crate::Micros;
use crate::graph::Names;

/// The newest version of the format.
const VERSION: i64 = 3;

pub(super) fn read(source: &Source) -> Result<Draft, Error> {
    let mut draft = Draft::new(&source.path);
    let text = source.text(&mut draft.warnings)?;
    let mut manifest = Manifest::new(&text, draft);
    let (mut lane, mut at, mut in_list) = (plain::Lane::new(&text), 0, false);
    while at < text.len() {
        if let Some((job, end)) = lane.job(at).filter(|_| !in_list) {
            manifest.shift = 0;
            manifest.add_job(job)?;
            at = end;
        } else {
            let piece = pieces::next(&text, at, in_list)?;
            manifest.shift = piece.shift;
            manifest.add_piece(&piece.text)?;
            (at, in_list) = (piece.end, piece.in_list);
        }
    }
    manifest.resolve()
}

/// Something a job says that a later line may be needed to understand.
struct Deferred<T> {
    job: Node,
    value: T,
    span: Range<u32>,
}

/// The keys of a job that hold a time.
#[derive(Clone, Copy)]
enum TimeKey {
    Cost,
    Cpu,
    Start,
    End,
}

/// A time as far as it is known before the file's `unit` is.
enum Time {
    Bare(f64),
    Exact(Micros),
}

struct Manifest<'a> {
    text: &'a str,
    lines: Lines<'a>,
    /// Where the piece at hand starts in `text`.
    shift: usize,
    draft: Draft,
    unit: Option<Micros>,
    times: Vec<Deferred<(TimeKey, Time)>>,
    /// The names that `dependencies` and `pools` refer to.
    mentioned: Names,
    dependencies: Vec<Deferred<u32>>,
    /// A pool, and the places that the job holds in it.
    pools: Vec<Deferred<(u32, NonZeroUsize)>>,
}

impl<'a> Manifest<'a> {
    fn new(text: &'a str, draft: Draft) -> Self {
        Self {
            text,
            lines: Lines::new(text),
            shift: 0,
            draft,
            unit: None,
            times: Vec::new(),
            mentioned: Names::default(),
            dependencies: Vec::new(),
            pools: Vec::new(),
        }
    }

    fn fault<T>(&self, at: &Spanned<T>, error: Error) -> Error {
        error.at(self.text, at.span().start + self.shift..at.span().end + self.shift)
    }

    fn defer<T, U>(&self, job: Node, value: T, at: &Spanned<U>) -> Deferred<T> {
        let span = (at.span().start + self.shift) as u32..(at.span().end + self.shift) as u32;
        Deferred { job, value, span }
    }

    fn add_piece(&mut self, piece: &str) -> Result<(), Error> {
        let document: Document = toml::from_str(piece).map_err(|error| {
            let stated = toml::from_str::<Versioned>(piece).ok();
            let newer = stated.and_then(|stated| self.check_version(&stated.version).err());
            newer.unwrap_or_else(|| explain(&error, self.text, self.shift))
        })?;
        self.add_settings(&document)?;
        self.add_pools(&document.pools)?;
        document.job.iter().try_for_each(|job| self.add_job(job))
    }

    fn add_settings(&mut self, document: &Document) -> Result<(), Error> {
        if let Some(version) = &document.version {
            self.check_version(version)?;
        }
        if let Some(name) = &document.unit {
            let unit = cost::unit(name.get_ref()).map_err(|error| self.fault(name, error))?;
            if self.unit.replace(unit).is_some() {
                return Err(self.fault(name, Error::new("duplicate key")));
            }
        }
        if let Some(count) = &document.workers {
            let workers = self.positive(count, "workers")?;
            if self.draft.workers.replace(workers).is_some() {
                return Err(self.fault(count, Error::new("duplicate key")));
            }
        }
        if let Some(size) = &document.memory {
            let budget = figure::budget(&size.get_ref().text()).map_err(|e| self.fault(size, e))?;
            if self.draft.memory_budget.replace(budget).is_some() {
                return Err(self.fault(size, Error::new("duplicate key")));
            }
        }
        if let Some(key) = &document.tool {
            self.draft.tool = Some(Tool::from_key(key.get_ref()).map_err(|e| self.fault(key, e))?);
        }
        for key in &document.doubts {
            let doubt = Doubt::from_key(key.get_ref()).map_err(|error| self.fault(key, error))?;
            self.draft.doubts.push(doubt);
        }
        Ok(())
    }

    fn add_pools(&mut self, depths: &Counts) -> Result<(), Error> {
        let mut pools = Vec::from_iter(depths);
        pools.sort_by_key(|(name, _)| name.span().start);
        for (name, depth) in pools {
            if self.draft.pool_names.find(name.get_ref()).is_some() {
                let error = Error::new(format!("duplicate pool {:?}", name.get_ref()));
                return Err(self.fault(name, error));
            }
            if name.get_ref().is_empty() {
                return Err(self.fault(name, Error::new("a pool's name cannot be empty")));
            }
            let depth = self.positive(depth, "a pool's depth")?;
            self.draft.pool(name.get_ref(), depth);
        }
        Ok(())
    }

    fn check_version(&self, version: &Spanned<i64>) -> Result<(), Error> {
        check_version(*version.get_ref(), VERSION).map_err(|error| self.fault(version, error))
    }

    fn positive(&self, number: &Spanned<i64>, what: &str) -> Result<NonZeroUsize, Error> {
        let positive = usize::try_from(*number.get_ref()).ok().and_then(NonZeroUsize::new);
        positive.ok_or_else(|| self.fault(number, Error::new(format!("{what} must be at least 1"))))
    }

    fn add_job(&mut self, job: &Job<'_>) -> Result<(), Error> {
        let node = self.declare(&job.name, job.phony)?;
        let holds_places = job.pool.is_some() || !job.uses.is_empty();
        let has_figures = job.cost.is_some() || job.memory.is_some() || job.workers.is_some();
        let runs = job.command.is_some() || job.cpu.is_some() || job.cached || job.start.is_some();
        if job.phony && (has_figures || holds_places || runs) {
            let cause =
                "a phony only orders jobs, so it has no command, cost, memory, workers or pool";
            return Err(self.fault(&job.name, Error::new(cause)));
        }
        if let Some(command) = &job.command {
            // A string of several lines has the file's line ends, and a shell would keep each CR.
            let written = command.span().start + self.shift..command.span().end + self.shift;
            if self.text.get(written).is_some_and(|it| it.contains("\r\n")) {
                self.draft.set_command(node, command.get_ref().replace("\r\n", "\n"));
            } else {
                self.draft.set_command(node, command.get_ref().as_ref());
            }
        }
        if job.start.is_some() != job.end.is_some() {
            return Err(
                self.fault(&job.name, Error::new("a job needs both start and end, or neither"))
            );
        }
        for (key, time) in [
            (TimeKey::Cost, &job.cost),
            (TimeKey::Cpu, &job.cpu),
            (TimeKey::Start, &job.start),
            (TimeKey::End, &job.end),
        ] {
            if let Some(time) = time {
                self.times.push(self.defer(node, (key, self.time(time)?), time));
            }
        }
        if job.cached {
            self.draft.set_cache_hit(node, true);
        }
        if let Some(kind) = &job.kind {
            self.draft.set_kind(node, kind.get_ref());
        }
        if let Some(target) = &job.target {
            self.draft.set_target(node, target.get_ref());
        }
        self.add_resources(node, job)?;
        for dependency in &job.deps {
            if let Some(earlier) = self.draft.find(dependency.get_ref()) {
                self.draft.depend(node, earlier)?;
            } else {
                let name = self.mentioned.intern(dependency.get_ref()).0;
                self.dependencies.push(self.defer(node, name, dependency));
            }
        }
        Ok(())
    }

    fn add_resources(&mut self, node: Node, job: &Job<'_>) -> Result<(), Error> {
        if let Some(size) = &job.memory {
            let memory = figure::size(&size.get_ref().text()).map_err(|e| self.fault(size, e))?;
            self.draft.set_memory(node, memory);
        }
        if let Some(count) = &job.workers {
            let workers = figure::job_workers(Some(*count.get_ref()));
            self.draft.set_workers(node, workers.map_err(|error| self.fault(count, error))?);
        }
        if let Some(pool) = &job.pool {
            let name = self.mentioned.intern(pool.get_ref()).0;
            self.pools.push(self.defer(node, (name, NonZeroUsize::MIN), pool));
        }
        for (pool, places) in &job.uses {
            let places = self.positive(places, "a count of places")?;
            let name = self.mentioned.intern(pool.get_ref()).0;
            self.pools.push(self.defer(node, (name, places), pool));
        }
        Ok(())
    }

    fn declare(&mut self, name: &Text<'_>, is_barrier: bool) -> Result<Node, Error> {
        let text = name.get_ref();
        if text.is_empty() {
            return Err(self.fault(name, Error::new("a job's name cannot be empty")));
        }
        if let Some(first) = self.draft.find(text) {
            let line = self.draft.entries[first.index()].origin.line;
            let error = Error::new(format!("duplicate job {text:?}"));
            return Err(self.fault(name, error.with_help(format!("the first is on line {line}"))));
        }
        let origin = Origin::line(self.lines.of(name.span().start + self.shift));
        if is_barrier {
            self.draft.barrier(text, origin)
        } else {
            self.draft.job(text, None, origin)
        }
    }

    fn time(&self, written: &Spanned<Cost<'_>>) -> Result<Time, Error> {
        match written.get_ref() {
            Cost::Number(count) => Ok(Time::Bare(*count)),
            Cost::Text(text) => {
                let exact = cost::parse(text, Micros(1)).map_err(|e| self.fault(written, e))?;
                Ok(text.trim().replacen(',', ".", 1).parse().map_or(Time::Exact(exact), Time::Bare))
            }
        }
    }

    fn resolve(self) -> Result<Draft, Error> {
        let Self { text, mut draft, mentioned, .. } = self;
        let widen = |span: Range<u32>| span.start as usize..span.end as usize;
        let mut start = Micros::ZERO;
        for Deferred { job, value: (key, time), span } in self.times {
            let span = widen(span);
            let time = match time {
                Time::Exact(time) => time,
                Time::Bare(count) => {
                    Micros::from_count(count, self.unit.unwrap_or(Micros::MILLISECOND)).map_err(
                        |cause| cost::bad(&text[span.clone()], cause).at(text, span.clone()),
                    )?
                }
            };
            match key {
                TimeKey::Cost => draft.set_cost(job, time),
                TimeKey::Cpu => draft.set_cpu_time(job, time),
                TimeKey::Start => start = time,
                TimeKey::End => {
                    add_measured(&mut draft, job, start, time).map_err(|e| e.at(text, span))?
                }
            }
        }
        for Deferred { job, value: (name, places), span } in self.pools {
            let name = mentioned.get(name as usize);
            let Some(pool) = draft.pool_names.find(name) else {
                let known = (0..draft.pool_names.len()).map(|pool| draft.pool_names.get(pool));
                let help = did_you_mean(name, known);
                let help = help.unwrap_or_else(|| "give it a depth under [pools]".to_owned());
                let error = Error::new(format!("unknown pool {name:?}")).with_help(help);
                return Err(error.at(text, widen(span)));
            };
            draft.set_places(job, pool, places).map_err(|error| error.at(text, widen(span)))?;
        }
        for Deferred { job, value, span } in self.dependencies {
            let name = mentioned.get(value as usize);
            let Some(dependency) = draft.find(name) else {
                let others = draft.nodes().filter(|&node| node != job);
                let help = did_you_mean(name, others.map(|node| draft.name(node)));
                let message = format!("unknown dependency {name:?} of job {:?}", draft.name(job));
                return Err(Error::new(message).with_help(help).at(text, widen(span)));
            };
            draft.depend(job, dependency)?;
        }
        Ok(draft)
    }
}

/// Adds a job to the measured run.
pub(super) fn add_measured(
    draft: &mut Draft,
    job: Node,
    start: Micros,
    end: Micros,
) -> Result<(), Error> {
    if end < start {
        return Err(Error::new(format!("job {:?} ends before it starts", draft.name(job))));
    }
    draft.measured.push((job, start, end));
    Ok(())
}

pub(super) fn check_version(version: i64, newest: i64) -> Result<(), Error> {
    if (1..=newest).contains(&version) {
        return Ok(());
    }
    let help = format!("this release reads up to version {newest}; a later one may read it");
    Err(Error::new(format!("unknown format version {version}")).with_help(help))
}
