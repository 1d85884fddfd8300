//! Seeded builds with random delays, failures, discoveries, worker counts and misuse.

use fastrand::Rng;

use super::model::{Model, Node};
use crate::dispatch::{Dispatcher, Error, Mode, State};
use crate::graph::sample::{self, workers};
use crate::{GraphError, JobId, Micros, Priority, simulate};

struct Run {
    build: Dispatcher,
    model: Model,
    mode: Mode,
    now: Micros,
    rng: Rng,
}

fn id(node: usize) -> JobId {
    JobId(node as u32)
}

impl Run {
    fn new(seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let count = rng.usize(1..20);
        let graph = sample::random(&mut rng, count);
        let mode = [Mode::Greedy, Mode::Strict][rng.usize(..2)];
        let schedule = simulate(&graph, workers(rng.usize(1..5)), Priority::Depth);
        let model = Model::new(&graph);
        let build = Dispatcher::with_schedule(graph, &schedule, mode).unwrap();
        Self { build, model, mode, now: Micros::ZERO, rng }
    }

    fn any_node(&mut self) -> usize {
        self.rng.usize(..self.model.nodes.len())
    }

    fn ask(&mut self) {
        let running = self.model.jobs_in(State::Running);
        let has_worker = running.len() < self.build.workers().get();
        let nodes = &self.model.nodes;
        // Only in strict mode does a job of cost 0 stay out of its pool.
        let pool = |job: usize| {
            nodes[job].pool.filter(|_| self.mode == Mode::Greedy || nodes[job].cost.0 > 0)
        };
        let mut startable = self.model.jobs_in(State::Ready);
        startable.retain(|&job| {
            let peers = running.iter().filter(|&&other| pool(other) == pool(job));
            has_worker && pool(job).is_none_or(|pool| peers.count() < self.model.depths[pool])
        });
        let is_on_plan = self.build.is_on_plan();
        let Some(job) = self.build.next_job(self.now).map(JobId::index) else {
            let may_idle = self.mode == Mode::Strict && is_on_plan && !running.is_empty();
            assert!(startable.is_empty() || may_idle, "a worker idles");
            return;
        };
        assert!(startable.contains(&job), "an illegal start");
        if !is_on_plan && nodes[job].cost > Micros::ZERO {
            let tails = self.model.tails(|node| node.cost);
            assert!(startable.iter().all(|&other| tails[other] <= tails[job]), "not the best");
        }
        let node = &mut self.model.nodes[job];
        (node.known, node.started) = (Some(State::Running), self.now);
        node.handed_out += 1;
    }

    fn stop(&mut self, job: usize, known: Option<State>) {
        let node = &mut self.model.nodes[job];
        node.known = known;
        node.spent += self.now - node.started;
    }

    fn newly_blocked(&self, before: &[usize]) -> Vec<JobId> {
        let blocked = self.model.jobs_in(State::Blocked).into_iter();
        blocked.filter(|job| !before.contains(job)).map(id).collect()
    }

    fn end(&mut self, job: usize, fails: bool) {
        let is_running = self.model.nodes[job].known == Some(State::Running);
        let before = self.model.jobs_in(State::Blocked);
        let result = if fails {
            self.build.failed(id(job), self.now)
        } else {
            self.build.finished(id(job), self.now).map(|()| Vec::new())
        };
        assert_eq!(result.is_ok(), is_running);
        if let Ok(blocked) = result {
            self.stop(job, Some(if fails { State::Failed } else { State::Finished }));
            assert_eq!(blocked, self.newly_blocked(&before));
        }
    }

    fn retry(&mut self) {
        let failed = self.rng.choice(self.model.jobs_in(State::Failed));
        let job = failed.unwrap_or_else(|| self.any_node());
        let mut before = self.model.jobs_in(State::Blocked);
        let result = self.build.retry(id(job));
        assert_eq!(result.is_ok(), failed.is_some());
        if let Ok(unblocked) = result {
            let node = &mut self.model.nodes[job];
            (node.known, node.spent) = (None, Micros::ZERO);
            node.handed_out -= 1;
            before.retain(|&job| self.model.state(job) != State::Blocked);
            assert_eq!(unblocked, before.into_iter().map(id).collect::<Vec<_>>());
        }
    }

    fn skip(&mut self) {
        let job = self.any_node();
        let due = matches!(self.model.state(job), State::Waiting | State::Ready | State::Running);
        let allowed = due && !self.model.nodes[job].is_barrier;
        assert_eq!(self.build.up_to_date(id(job)).is_ok(), allowed);
        if allowed {
            self.model.nodes[job].known = Some(State::UpToDate);
        }
    }

    fn discover_job(&mut self) {
        let cost = Micros(self.rng.u64(1..20));
        let pool = self.rng.choice(0..self.model.depths.len()).filter(|_| self.rng.bool());
        let name = format!("j{}", self.model.nodes.len());
        let job = self.build.add_job(&name, cost, pool.map(|at| format!("p{at}")).as_deref());
        assert_eq!(job, Ok(id(self.model.nodes.len())));
        self.model.nodes.push(Node { cost, pool, ..Node::default() });
    }

    fn discover_dependencies(&mut self) {
        let running = self.rng.choice(self.model.jobs_in(State::Running));
        let job = running.filter(|_| self.rng.bool()).unwrap_or_else(|| self.any_node());
        let added: Vec<usize> = (0..self.rng.usize(..3)).map(|_| self.any_node()).collect();
        let ids: Vec<JobId> = added.iter().copied().map(id).collect();
        let result = self.build.add_dependencies(id(job), &ids, self.now);

        let passed = self.model.is_passive(job) && self.model.allowed(job) == State::Ready;
        if passed || matches!(self.model.state(job), State::Finished | State::Failed) {
            return assert!(matches!(result, Err(Error::WrongState { .. })));
        }
        if added.iter().any(|&node| node == job || self.model.ancestors(node)[job]) {
            let Err(Error::Graph(GraphError::Cycle(names))) = result else { panic!("a cycle") };
            let path: Vec<usize> = names.iter().map(|name| name[1..].parse().unwrap()).collect();
            assert!(path[0] == job && added.contains(&path[path.len() - 1]));
            let is_edge =
                |pair: &[usize]| self.model.nodes[pair[1]].dependencies.contains(&pair[0]);
            return assert!(path.windows(2).all(is_edge));
        }
        let before = self.model.jobs_in(State::Blocked);
        self.model.nodes[job].dependencies.extend(added);
        let suspended =
            self.model.state(job) == State::Running && self.model.allowed(job) != State::Ready;
        if suspended {
            self.stop(job, None);
            self.model.nodes[job].suspended += 1;
        }
        let discovery = result.unwrap();
        assert_eq!(discovery.suspended, suspended);
        assert_eq!(discovery.blocked, self.newly_blocked(&before));
    }

    fn check_remaining(&mut self) {
        let left = |node: &Node| match node.known {
            Some(State::Running) => node.cost.saturating_sub(self.now - node.started),
            _ => node.cost,
        };
        let due = [State::Waiting, State::Ready, State::Running].map(|s| self.model.jobs_in(s));
        let due_nodes = || due.iter().flatten().map(|&job| &self.model.nodes[job]);
        let ways = self.build.workers().get().max(due[2].len());
        let mut bounds = self.model.tails(left);
        bounds.push(Micros(due_nodes().map(left).sum::<Micros>().0.div_ceil(ways as u64)));
        for (pool, &depth) in self.model.depths.iter().enumerate() {
            let work: Micros = due_nodes().filter(|node| node.pool == Some(pool)).map(left).sum();
            bounds.push(Micros(work.0.div_ceil(depth as u64)));
        }
        assert_eq!(Some(self.build.remaining(self.now)), bounds.into_iter().max());
    }

    fn step(&mut self, unrest: u32) {
        self.now += Micros(self.rng.u64(..4));
        let running = self.rng.choice(self.model.jobs_in(State::Running));
        let (anyone, upset) = (self.any_node(), self.rng.u32(..100) < unrest);
        match (upset, self.rng.u32(..12), running) {
            (true, 0, Some(job)) => self.end(job, true),
            (true, 1, _) if self.rng.bool() => self.retry(),
            (true, 1, _) => self.end(anyone, false),
            (true, 2 | 3, _) => self.skip(),
            (true, 4, _) => self.build.set_workers(workers(self.rng.usize(1..5))),
            (true, 5 | 6, _) if self.model.nodes.len() < 30 => self.discover_job(),
            (true, 7.., _) => self.discover_dependencies(),
            (false, 0..4, Some(job)) => self.end(job, false),
            (false, 4, _) => self.check_remaining(),
            _ => self.ask(),
        }
        let mut counts = [0; State::ALL.len()];
        for job in self.build.jobs() {
            assert_eq!(self.build.state(job), self.model.state(job.index()));
            counts[self.build.state(job) as usize] += 1;
        }
        assert_eq!(State::ALL.map(|state| self.build.count(state)), counts);
    }

    fn check_end(&self) {
        let next = self.build.to_graph().unwrap();
        let mut measured = self.build.measured();
        for (at, node) in self.model.nodes.iter().enumerate().filter(|(_, node)| !node.is_barrier) {
            let ran = node.handed_out - node.suspended;
            let mut cost = node.cost;
            match self.model.state(at) {
                State::Finished => {
                    cost = node.spent.max(node.cost.min(Micros(1)));
                    assert_eq!((ran, measured.next()), (1, Some((id(at), cost))));
                }
                State::Failed => assert_eq!(ran, 1),
                State::UpToDate => assert!(ran <= 1),
                State::Blocked => assert_eq!(ran, 0),
                state => panic!("job {at} is left {state:?}"),
            }
            let mut dependencies: Vec<JobId> = node.dependencies.iter().copied().map(id).collect();
            dependencies.sort();
            dependencies.dedup();
            assert_eq!((next.cost(id(at)), next.dependencies(id(at))), (cost, &dependencies[..]));
            assert_eq!(next.pool(id(at)).map(|pool| pool.index()), node.pool);
        }
        assert_eq!(measured.next(), None);
    }
}

#[test]
fn every_runnable_job_runs_once_in_order_and_within_the_limits() {
    let (mut suspended, mut blocked, mut strict_to_the_end) = (0, 0, 0);
    for seed in 0..1000 {
        println!("seed {seed}");
        let mut run = Run::new(seed);
        for step in 0.. {
            assert!(step < 10_000, "the build does not end");
            run.step([0, 5, 20, 40][seed as usize % 4]);
            if run.build.is_done() {
                break;
            }
        }
        run.check_end();
        suspended += run.model.nodes.iter().map(|node| node.suspended).sum::<usize>();
        blocked += run.build.count(State::Blocked);
        strict_to_the_end += usize::from(run.mode == Mode::Strict && run.build.is_on_plan());
    }
    assert!(suspended.min(blocked).min(strict_to_the_end) > 100, "the seeds miss a kind of case");
}
