//! The requests about a build under way: the dispatcher, with names for ids.

use std::collections::BTreeMap;
use std::time::Instant;

use super::graph::Outgoing;
use super::{Code, Refusal, Reply, Request};
use crate::dispatch::{Dispatcher, State};
use crate::{JobId, Micros};

/// The last microsecond that a JSON number holds exactly: some 285 years.
const LATEST: f64 = (1u64 << 53) as f64;

type Answer = Result<Reply, Refusal>;
type Handler = fn(&mut Build, Request<'_>) -> Answer;

pub(super) struct Build {
    dispatcher: Dispatcher,
    started: Instant,
}

impl Build {
    pub const OPS: [(&str, Handler); 10] = [
        ("next", Self::next),
        ("finished", Self::finished),
        ("failed", Self::failed),
        ("up_to_date", Self::up_to_date),
        ("add_job", Self::add_job),
        ("add_dependencies", Self::add_dependencies),
        ("set_workers", Self::set_workers),
        ("status", Self::status),
        ("measured", Self::measured),
        ("graph", Self::graph),
    ];

    pub fn new(dispatcher: Dispatcher) -> Self {
        Self { dispatcher, started: Instant::now() }
    }

    fn now(&self, request: &mut Request<'_>) -> Result<Micros, Refusal> {
        // Not read as a cost: a time since 1970 is longer than any cost may be.
        match request.optional::<f64>("now")?.map(|millis| (millis * 1e3).round()) {
            None => Ok(self.started.elapsed().into()),
            Some(micros) if (0.0..=LATEST).contains(&micros) => Ok(Micros(micros as u64)),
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
            std::iter::from_fn(|| self.dispatcher.next_job(now)).take(limit).collect();
        let reply = Reply::default().with("jobs", self.names(&jobs));
        Ok(reply.with("done", self.dispatcher.is_done()))
    }

    /// The job and the time, of a request with no other field left.
    fn job_and_time(&self, mut request: Request<'_>) -> Result<(JobId, Micros), Refusal> {
        let (name, now) = (request.required("job")?, self.now(&mut request)?);
        request.end()?;
        Ok((self.find(name)?, now))
    }

    fn finished(&mut self, request: Request<'_>) -> Answer {
        let (job, now) = self.job_and_time(request)?;
        self.dispatcher.finished(job, now)?;
        Ok(Reply::default())
    }

    fn failed(&mut self, request: Request<'_>) -> Answer {
        let (job, now) = self.job_and_time(request)?;
        let blocked = self.dispatcher.failed(job, now)?;
        Ok(Reply::default().with("blocked", self.names(&blocked)))
    }

    fn up_to_date(&mut self, request: Request<'_>) -> Answer {
        let (job, _) = self.job_and_time(request)?;
        self.dispatcher.up_to_date(job)?;
        Ok(Reply::default())
    }

    fn add_job(&mut self, mut request: Request<'_>) -> Answer {
        let name: String = request.required("name")?;
        let cost: Option<Micros> = request.optional("cost")?;
        let dependencies = request.optional("deps")?.unwrap_or_default();
        let pool: Option<String> = request.optional("pool")?;
        request.end()?;
        let dependencies = self.find_all(dependencies)?;
        let job = self.dispatcher.add_job(&name, cost, pool.as_deref())?;
        // Nothing depends on a new job, so this can find no cycle and leave it half added.
        let discovery = self.dispatcher.add_dependencies(job, &dependencies, Micros::ZERO)?;
        Ok(Reply::default().with("blocked", self.names(&discovery.blocked)))
    }

    fn add_dependencies(&mut self, mut request: Request<'_>) -> Answer {
        let dependencies = request.required("deps")?;
        let (job, now) = self.job_and_time(request)?;
        let dependencies = self.find_all(dependencies)?;
        let discovery = self.dispatcher.add_dependencies(job, &dependencies, now)?;
        let reply = Reply::default().with("suspended", discovery.suspended);
        Ok(reply.with("blocked", self.names(&discovery.blocked)))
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
            .with("remaining", self.dispatcher.remaining(now))
            .with("workers", self.dispatcher.workers())
            .with("on_plan", self.dispatcher.is_on_plan())
            .with("counts", BTreeMap::from(counts));
        Ok(match job {
            Some(job) => reply.with("state", self.dispatcher.state(job).name()),
            None => reply,
        })
    }

    fn measured(&mut self, request: Request<'_>) -> Answer {
        request.end()?;
        let costs = self.dispatcher.measured().map(|(job, cost)| (self.dispatcher.name(job), cost));
        Ok(Reply::default().with("costs", costs.collect::<BTreeMap<_, _>>()))
    }

    fn graph(&mut self, request: Request<'_>) -> Answer {
        request.end()?;
        Ok(Reply::default().with("graph", Outgoing::new(&self.dispatcher.to_graph()?)))
    }
}
