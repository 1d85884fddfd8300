//! Schedules a build graph on m workers, with a proven bound on how far from optimal it is.
//!
//! ```
//! use buildspan::{GraphBuilder, Micros, Solver};
//!
//! let mut graph = GraphBuilder::new();
//! let link = graph.job("app", Micros::from_millis(100))?;
//! for (name, millis) in [("a.o", 300), ("b.o", 300), ("c.o", 200), ("d.o", 200), ("e.o", 200)] {
//!     let object = graph.job(name, Micros::from_millis(millis))?;
//!     graph.depend(link, object);
//! }
//! let graph = graph.build()?;
//!
//! let plan = Solver::new(2.try_into()?).solve(&graph);
//! assert_eq!(plan.makespan(), Micros::from_millis(700));
//! assert!(plan.is_optimal());
//! for slot in plan.schedule().slots() {
//!     println!("{} starts at {} on worker {}", graph.name(slot.job), slot.start, slot.worker);
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! | To | Use |
//! |---|---|
//! | make a graph in code, or from a file or build folder | [`GraphBuilder`], [`read::Reader`] |
//! | plan it, within limits, watching or cancelling the search | [`Solver`] |
//! | check a schedule, or see what a stock order would take | [`verify`], [`simulate`] |
//! | find what holds the build back | [`analyze::Analyzer`] |
//! | see why one build is slower than another | [`compare::Comparer`] |
//! | keep costs and peaks from build to build | [`history::History`] |
//! | choose each next job while a build runs | [`dispatch::Dispatcher`] |
//! | print a graph, a plan or an analysis | [`mod@write`] |
//!
//! # Where there are two ways
//!
//! | Use | Rather than | Because |
//! |---|---|---|
//! | [`analyze_build`](analyze::Analyzer::analyze_build), for what a reader returned | `try_analyze` | it also knows the build's tool, targets and measured run |
//! | [`try_analyze`](analyze::Analyzer::try_analyze), for a graph that you built | `analyze` | it returns an error for another graph's plan, where `analyze` panics |
//! | [`Dispatcher::add`](dispatch::Dispatcher::add) | `add_job` | it takes every figure of a job |
//!
//! # Features
//!
//! Both are on by default. With `default-features = false` there is no GPL code and no
//! command-line dependency.
//!
//! - `dot` reads Graphviz DOT through dot-parser, which is GPL-2.0-or-later.
//! - `cli` is the `buildspan` command, and the module `wrap` with its guard and wrappers.
#![cfg_attr(
    not(all(feature = "cli", target_os = "linux")),
    allow(dead_code, unused_imports, reason = "some of the core serves only the wrappers")
)]

mod graph;
mod schedule;
mod solve;

pub mod analyze;
pub mod compare;
pub mod dispatch;
pub mod history;
pub mod read;
pub mod serve;
#[cfg(feature = "cli")]
pub mod wrap;
pub mod write;

pub use graph::{
    Bytes, Graph, GraphBuilder, GraphError, JobId, Micros, ParseSizeError, ParseTimeError, Pool,
    PoolId, PoolUse,
};
pub use schedule::{Fault, Priority, Schedule, Slot, simulate, verify};
pub use solve::{Algorithm, Cancel, Plan, Progress, Rule, Solver, StopReason};

/// Compiles and runs the README's example with the other doc tests.
#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
