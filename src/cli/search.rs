//! The solver's flags, and a search that shows progress and heeds Ctrl-C.

use std::num::NonZeroUsize;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use buildspan::{Algorithm, Cancel, Graph, Micros, Plan, Solver};
use signal_hook::consts::SIGINT;

use super::progress;

#[derive(clap::Args)]
pub struct SearchArgs {
    /// How many jobs may run at once [default: what the input names; for `analyze`, else what its
    /// measured run showed; else this machine's cores]
    #[arg(short = 'j', long, visible_alias = "jobs", value_name = "M", value_parser = at_least_one)]
    #[arg(allow_negative_numbers = true)]
    pub workers: Option<NonZeroUsize>,
    /// Stop after this many iterations [default: about a second's worth]
    #[arg(long, value_name = "N", help_heading = HEADING)]
    max_iterations: Option<u64>,
    /// Stop this long after the start, such as 2s or 500ms; lifts the default iteration cap
    #[arg(long, value_name = "TIME", value_parser = time_with_unit, help_heading = HEADING)]
    time_limit: Option<Duration>,
    /// Stop once the plan is this close to the lower bound, such as 1%
    #[arg(long, value_name = "PERCENT", value_parser = percentage, help_heading = HEADING)]
    gap: Option<f64>,
    /// Which search to run
    #[arg(long, value_enum, default_value_t, help_heading = HEADING)]
    algorithm: AlgorithmName,
    /// Search on at most this many threads [default: one for each core]
    #[arg(long, value_name = "N", value_parser = at_least_one, help_heading = HEADING)]
    pub threads: Option<NonZeroUsize>,
    /// Seed for the randomised parts of the search
    #[arg(long, value_name = "N", default_value_t = 0, help_heading = HEADING)]
    seed: u64,
}

const HEADING: &str = "Search";

#[derive(Clone, Copy, Default, clap::ValueEnum)]
enum AlgorithmName {
    /// Strong bounds, local search and several tree searches
    #[default]
    Auto,
    /// Grigoryeva's branch and bound, taking the job of least latest start
    Icp,
    /// Grigoryeva's branch and bound, taking the job of least earliest start
    Fifo,
}

impl SearchArgs {
    /// Plans `graph`. The time limit counts from `started`, so reading the input is part of it.
    pub fn solve(
        &self,
        graph: &Graph,
        stated_workers: Option<NonZeroUsize>,
        started: Instant,
    ) -> Plan {
        let workers = self.workers.or(stated_workers).unwrap_or_else(cores);
        let cancel = cancel_on_interrupt();
        let mut solver = Solver::new(workers).seed(self.seed).cancel_on(cancel.clone());
        solver = solver.algorithm(match self.algorithm {
            AlgorithmName::Auto => Algorithm::Auto,
            AlgorithmName::Icp => Algorithm::Icp,
            AlgorithmName::Fifo => Algorithm::Fifo,
        });
        if let Some(cap) = self.max_iterations {
            solver = solver.max_iterations(cap);
        }
        if let Some(limit) = self.time_limit {
            solver = solver.time_limit(limit.saturating_sub(started.elapsed()));
        }
        if let Some(gap) = self.gap {
            solver = solver.gap(gap);
        }
        if let Some(threads) = self.threads {
            solver = solver.threads(threads);
        }
        log::info!("planning {} jobs on {workers} workers", graph.job_count());
        let plan = progress::solve(&solver, graph);
        // From here on there is no search to stop, so Ctrl-C ends the process.
        cancel.cancel();
        log::info!("{} after {} iterations", plan.stop_reason(), plan.iterations());
        plan
    }
}

pub fn cores() -> NonZeroUsize {
    std::thread::available_parallelism().unwrap_or(NonZeroUsize::MIN)
}

/// Ctrl-C sets the flag; if it is already set, Ctrl-C ends the process as usual.
fn cancel_on_interrupt() -> Cancel {
    let flag = Arc::new(AtomicBool::new(false));
    let registered = signal_hook::flag::register_conditional_default(SIGINT, flag.clone())
        .and_then(|_| signal_hook::flag::register(SIGINT, flag.clone()));
    if let Err(cause) = registered {
        log::warn!("Ctrl-C will not return the best plan so far: {cause}");
    }
    flag.into()
}

pub fn at_least_one(text: &str) -> Result<NonZeroUsize, &'static str> {
    text.parse().map_err(|_| "expected a whole number, at least 1")
}

/// A bare number is refused: costs are milliseconds, but most people would mean seconds here.
fn time_with_unit(text: &str) -> Result<Duration, String> {
    let time = text.parse::<Micros>().map_err(|cause| cause.to_string())?;
    if text.trim().parse::<f64>().is_ok_and(|number| number != 0.0) {
        return Err(format!("give a unit, such as {text}s or {text}ms"));
    }
    Ok(time.into())
}

/// The sign is required, since `0.5` could be a percentage or a fraction.
pub fn percentage(text: &str) -> Result<f64, &'static str> {
    let number = text.strip_suffix('%').or((text == "0").then_some(text));
    match number.map(|number| number.trim().parse::<f64>()) {
        Some(Ok(percent)) if percent.is_finite() && percent >= 0.0 => Ok(percent / 100.0),
        _ => Err("expected a percentage with its sign, such as 1% or 0.5%"),
    }
}
