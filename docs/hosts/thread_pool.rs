//! Compiles and links a folder of C files on a pool of threads, in buildspan's order.
//!
//!     cargo run --example thread_pool -- SOURCES OUT

use std::collections::BTreeMap;
use std::path::Path;
use std::process::Command;
use std::sync::{Mutex, mpsc};
use std::time::Instant;
use std::{env, fs, thread};

use buildspan::dispatch::{Dispatcher, State};
use buildspan::{GraphBuilder, JobId, Micros};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// Builds `out/app`, and keeps the measured costs beside it for the next run.
pub fn build(sources: &Path, out: &Path) -> Result<()> {
    fs::create_dir_all(out)?;
    let saved = fs::read(out.join("costs.json")).unwrap_or_default();
    let mut costs: BTreeMap<String, Micros> = serde_json::from_slice(&saved).unwrap_or_default();

    let mut graph = GraphBuilder::new();
    let link = graph.job("app", costs.get("app").copied())?;
    let mut arguments = BTreeMap::from([(link, Vec::new())]);
    for entry in fs::read_dir(sources.canonicalize()?)? {
        let source = entry?.path();
        if source.extension() == Some("c".as_ref()) {
            let object = format!("{}.o", source.file_stem().unwrap_or_default().display());
            let job = graph.job(&object, costs.get(&object).copied())?;
            graph.depend(link, job);
            arguments.insert(job, vec!["-c".into(), source]);
            arguments.entry(link).or_default().push(out.canonicalize()?.join(object));
        }
    }

    let workers = thread::available_parallelism()?;
    let mut build = Dispatcher::new(graph.build()?, workers);
    let (to_pool, tasks) = mpsc::channel::<(JobId, Command)>();
    let (to_host, results) = mpsc::channel();
    let (tasks, clock) = (Mutex::new(tasks), Instant::now());
    thread::scope(|scope| -> Result<()> {
        let to_pool = to_pool; // Dropping it with this closure ends the threads.
        for _ in 0..workers.get() {
            scope.spawn(|| {
                let take = || tasks.lock().ok()?.recv().ok();
                while let Some((job, mut command)) = take() {
                    _ = to_host.send((job, command.status()));
                }
            });
        }
        while !build.is_done() {
            while let Some(job) = build.next_job(clock.elapsed()) {
                let mut cc = Command::new("cc");
                cc.current_dir(out).args(&arguments[&job]).args(["-o", build.name(job)]);
                to_pool.send((job, cc))?;
            }
            let (job, status) = results.recv()?;
            if status?.success() {
                build.finished(job, clock.elapsed())?;
                let left = build.remaining(clock.elapsed());
                println!("built {}, about {left} to go", build.name(job));
            } else {
                for blocked in build.failed(job, clock.elapsed())? {
                    println!("{} is blocked by {}", build.name(blocked), build.name(job));
                }
            }
        }
        Ok(())
    })?;

    costs.extend(build.measured().map(|(job, cost)| (build.name(job).to_owned(), cost)));
    fs::write(out.join("costs.json"), serde_json::to_vec(&costs)?)?;
    if build.count(State::Failed) == 0 { Ok(()) } else { Err("the build failed".into()) }
}

fn main() -> Result<()> {
    match &env::args_os().collect::<Vec<_>>()[..] {
        [_, sources, out] => build(sources.as_ref(), out.as_ref()),
        _ => Err("usage: thread_pool SOURCES OUT".into()),
    }
}
