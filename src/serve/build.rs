//! The requests about a build under way: the dispatcher, with names for ids.

use std::collections::BTreeMap;
use std::time::Instant;

use rustc_hash::FxHashSet;

use super::graph;
use super::reply::{Code, Refusal, Reply};
use super::request::Request;
use crate::dispatch::{Dispatcher, NewJob, State};
use crate::read::manifest::json::{JsonGraph, Size, Workers};
use crate::{JobId, Micros};

/// The last microsecond that a JSON number holds exactly: some 285 years.
const LATEST: f64 = (1u64 << 53) as f64;

type Answer = Result<Reply, Refusal>;
type Handler = fn(&mut Build, Request<'_>) -> Answer;

pub(super) struct Build {
    dispatcher: Dispatcher,
    started: Instant,
    /// The jobs that were last handed out at a time that the host gave.
    on_host_clock: FxHashSet<JobId>,
    /// The commands of added jobs, which the dispatcher has no use for.
    commands: Vec<(JobId, String)>,
}

/// The time of a request.
#[derive(Clone, Copy)]
struct Now {
    time: Micros,
    /// Whether the request gave it. If not, it is from the service's own clock.
    is_hosts: bool,
}

impl Build {
    pub const OPS: [(&str, Handler); 12] = [
        ("next", Self::next),
        ("finished", Self::finished),
        ("failed", Self::failed),
        ("retry", Self::retry),
        ("up_to_date", Self::up_to_date),
        ("add_job", Self::add_job),
        ("add_dependencies", Self::add_dependencies),
        ("learn_dependencies", Self::learn_dependencies),
        ("set_workers", Self::set_workers),
        ("status", Self::status),
        ("measured", Self::measured),
        ("graph", Self::graph),
    ];

    pub fn new(dispatcher: Dispatcher) -> Self {
        Self {
            dispatcher,
            started: Instant::now(),
            on_host_clock: FxHashSet::default(),
            commands: Vec::new(),
        }
    }

    fn now(&self, request: &mut Request<'_>) -> Result<Now, Refusal> {
        // Not read as a cost: a time since 1970 is longer than any cost may be.
        match request.optional::<f64>("now")?.map(|millis| (millis * 1e3).round()) {
            None => Ok(Now { time: self.started.elapsed().into(), is_hosts: false }),
            Some(micros) if (0.0..=LATEST).contains(&micros) => {
                Ok(Now { time: Micros(micros as u64), is_hosts: true })
            }
            Some(_) => Err(Refusal::bad_request("field \"now\": it is negative or too large")),
        }
    }

    fn find(&self, name: String) -> Result<JobId, Refusal> {
        let unknown = || Refusal::new(Code::UnknownJob, format!("unknown job {name:?}"));
        self.dispatcher.find(&name).ok_or_else(unknown)
    }

    fn find_all(&self, names: Vec<String>) -> Result<Vec<JobId>, Refusal> {
        names.into_iter().map(|name| self.find(name)).collect()
    }

    fn names(&self, jobs: &[JobId]) -> Vec<&str> {
        jobs.iter().map(|&job| self.dispatcher.name(job)).collect()
    }

    fn next(&mut self, mut request: Request<'_>) -> Answer {
        let limit = request.optional("limit")?.unwrap_or(usize::MAX);
        let now = self.now(&mut request)?;
        request.end()?;
        let jobs: Vec<JobId> =
            std::iter::from_fn(|| self.dispatcher.next_job(now.time)).take(limit).collect();
        for &job in &jobs {
            if now.is_hosts {
                self.on_host_clock.insert(job);
            } else {
                self.on_host_clock.remove(&job);
            }
        }
        let reply = Reply::default().with("jobs", self.names(&jobs));
        Ok(reply.with("done", self.dispatcher.is_done()))
    }

    /// The job and the time, of a request with no other field left.
    fn job_and_time(&self, mut request: Request<'_>) -> Result<(JobId, Now), Refusal> {
        let (name, now) = (request.required("job")?, self.now(&mut request)?);
        request.end()?;
        Ok((self.find(name)?, now))
    }

    /// After a job's turn has ended: a reply that warns if the turn could not be timed.
    fn check_clock(&mut self, job: JobId, now: Now) -> Reply {
        let cause = if self.on_host_clock.contains(&job) != now.is_hosts {
            self.dispatcher.leave_unmeasured(job);
            r#"only one of the requests that started and ended it had a "now""#
        } else if !self.dispatcher.is_timed(job) {
            "the clock jumped while it ran"
        } else {
            return Reply::default();
        };
        let name = self.dispatcher.name(job);
        Reply::default().with("warning", format!("job {name:?} is not measured, since {cause}"))
    }

    fn finished(&mut self, mut request: Request<'_>) -> Answer {
        let peak = request.optional("memory")?;
        let (job, now) = self.job_and_time(request)?;
        self.dispatcher.finished(job, now.time)?;
        if let Some(Size(peak)) = peak {
            self.dispatcher.set_memory(job, peak)?;
        }
        Ok(self.check_clock(job, now))
    }

    fn failed(&mut self, request: Request<'_>) -> Answer {
        let (job, now) = self.job_and_time(request)?;
        let blocked = self.dispatcher.failed(job, now.time)?;
        Ok(Reply::default().with("blocked", self.names(&blocked)))
    }

    fn retry(&mut self, mut request: Request<'_>) -> Answer {
        let peak = request.optional("memory")?;
        let (job, _) = self.job_and_time(request)?;
        let unblocked = self.dispatcher.retry(job)?;
        if let Some(Size(peak)) = peak {
            self.dispatcher.set_memory(job, peak)?;
        }
        Ok(Reply::default().with("unblocked", self.names(&unblocked)))
    }

    fn up_to_date(&mut self, request: Request<'_>) -> Answer {
        let (job, _) = self.job_and_time(request)?;
        self.dispatcher.up_to_date(job)?;
        Ok(Reply::default())
    }

    fn add_job(&mut self, mut request: Request<'_>) -> Answer {
        let mut job = NewJob::new(request.required::<String>("name")?)
            .cost(request.optional::<Micros>("cost")?)
            .memory(request.optional("memory")?.map(|Size(peak)| peak))
            .followed_by(request.optional("followed_by")?.unwrap_or_default());
        if let Some(kind) = request.optional::<String>("kind")? {
            job = job.kind(kind);
        }
        if let Some(Workers(workers)) = request.optional("workers")? {
            job = job.workers(workers);
        }
        for (pool, places) in graph::places(request.optional("pool")?, request.optional("uses")?)? {
            job = job.places(pool, places);
        }
        let command: Option<String> = request.optional("command")?;
        let dependencies = request.optional("deps")?.unwrap_or_default();
        request.end()?;
        let dependencies = self.find_all(dependencies)?;
        let job = self.dispatcher.add(job)?;
        self.commands.extend(command.map(|command| (job, command)));
        // Nothing depends on a new job, so this can find no cycle and leave it half added.
        let discovery = self.dispatcher.add_dependencies(job, &dependencies, Micros::ZERO)?;
        Ok(Reply::default().with("blocked", self.names(&discovery.blocked)))
    }

    fn add_dependencies(&mut self, mut request: Request<'_>) -> Answer {
        let dependencies = request.required("deps")?;
        let (job, now) = self.job_and_time(request)?;
        let dependencies = self.find_all(dependencies)?;
        let discovery = self.dispatcher.add_dependencies(job, &dependencies, now.time)?;
        let reply = if discovery.suspended { self.check_clock(job, now) } else { Reply::default() };
        let reply = reply.with("suspended", discovery.suspended);
        Ok(reply.with("blocked", self.names(&discovery.blocked)))
    }

    fn learn_dependencies(&mut self, mut request: Request<'_>) -> Answer {
        let dependencies = request.required("deps")?;
        let (job, _) = self.job_and_time(request)?;
        let late = self.dispatcher.learn_dependencies(job, &self.find_all(dependencies)?)?;
        Ok(Reply::default().with("late", self.names(&late)))
    }

    fn set_workers(&mut self, mut request: Request<'_>) -> Answer {
        let workers = request.required("workers")?;
        request.end()?;
        self.dispatcher.set_workers(workers);
        Ok(Reply::default())
    }

    fn status(&mut self, mut request: Request<'_>) -> Answer {
        let (name, now) = (request.optional("job")?, self.now(&mut request)?);
        request.end()?;
        let job = name.map(|name| self.find(name)).transpose()?;
        let counts = State::ALL.map(|state| (state.name(), self.dispatcher.count(state)));
        let reply = Reply::default()
            .with("done", self.dispatcher.is_done())
            .with("remaining", self.dispatcher.remaining(now.time))
            .with("workers", self.dispatcher.workers())
            .with("on_plan", self.dispatcher.is_on_plan())
            .with("counts", BTreeMap::from(counts));
        let Some(job) = job else { return Ok(reply) };
        Ok(reply
            .with("state", self.dispatcher.state(job).name())
            .with("cost", self.dispatcher.cost(job))
            .with("deps", self.names(&self.dispatcher.dependencies(job))))
    }

    fn measured(&mut self, request: Request<'_>) -> Answer {
        request.end()?;
        let costs = self.dispatcher.measured().map(|(job, cost)| (self.dispatcher.name(job), cost));
        Ok(Reply::default().with("costs", costs.collect::<BTreeMap<_, _>>()))
    }

    fn graph(&mut self, request: Request<'_>) -> Answer {
        request.end()?;
        let mut graph = JsonGraph::new(&self.dispatcher.to_graph()?);
        for (job, command) in &self.commands {
            graph.jobs[job.index()].command = Some(command.clone());
        }
        Ok(Reply::default().with("graph", graph))
    }
}
