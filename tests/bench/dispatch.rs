//! The dispatcher's speed, and the quality of its order when costs are off.
//!
//!     cargo bench --bench dispatch -- speed GRAPH
//!     cargo bench --bench dispatch -- noise FOLDER
//!
//! `speed` times whole builds of one graph. `noise` runs each manifest of a folder on 4 to 64
//! workers, and fails unless the default mode is within 0.5% of longest-path priority and strict
//! mode with exact costs takes the plan's time.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::num::NonZeroUsize;
use std::path::Path;
use std::sync::Arc;
use std::time::Instant;
use std::{env, fs};

use buildspan::dispatch::{Dispatcher, Mode};
use buildspan::read::Reader;
use buildspan::{Graph, JobId, Micros, Solver};
use fastrand::Rng;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// Runs a build in simulated time and returns its length. `on_start` sees each job handed out,
/// and returns whether it runs on.
fn run(
    build: &mut Dispatcher,
    costs: &[Micros],
    mut on_start: impl FnMut(&mut Dispatcher, JobId, Micros) -> bool,
) -> Micros {
    let (mut now, mut running) = (Micros::ZERO, BinaryHeap::new());
    loop {
        while let Some(job) = build.next_job(now) {
            if on_start(build, job, now) {
                let cost = costs.get(job.index()).unwrap_or(&Micros(1_000));
                running.push(Reverse((now + *cost, job)));
            }
        }
        let Some(Reverse((end, job))) = running.pop() else { return now };
        now = end;
        build.finished(job, now).expect("it is running");
    }
}

fn plain(build: &Dispatcher, costs: &[Micros]) -> Micros {
    run(&mut build.clone(), costs, |_, _, _| true)
}

/// Each cost times a normal variate of mean 1 and this standard deviation.
fn noisy(graph: &Graph, deviation: f64, rng: &mut Rng) -> Vec<Micros> {
    let vary = |job| {
        let normal = (0..12).map(|_| rng.f64()).sum::<f64>() - 6.0;
        Micros((graph.cost(job).0 as f64 * (1.0 + deviation * normal)).round() as u64)
    };
    graph.nodes().map(vary).collect()
}

fn speed(path: &Path) -> Result<()> {
    type Extra = fn(&mut Dispatcher, JobId, Micros) -> bool;
    let graph = Arc::new(Reader::new().read(path)?.graph);
    let costs = noisy(&graph, 0.1, &mut Rng::with_seed(1));
    let workers = NonZeroUsize::try_from(512)?;
    let began = Instant::now();
    let greedy = Dispatcher::new(graph.clone(), workers);
    println!("{} jobs, {workers} workers, set up in {:.0?}", graph.job_count(), began.elapsed());
    let plan = Solver::new(workers).solve(&graph);
    let strict = Dispatcher::with_schedule(graph.clone(), plan.schedule(), Mode::Strict)?;

    let discover: Extra = |build, job, now| {
        let name = || format!("module {}", job.index());
        let module = job.index().is_multiple_of(10).then(|| build.add_job(&name(), None, None));
        let Some(Ok(module)) = module else { return true };
        !build.add_dependencies(job, &[module], now).expect("it is new").suspended
    };
    let cases: [(&str, &Dispatcher, Extra); 4] = [
        ("greedy", &greedy, |_, _, _| true),
        ("strict", &strict, |_, _, _| true),
        ("every tenth job discovers another", &greedy, discover),
        ("time remaining after each", &greedy, |build, _, now| build.remaining(now) <= Micros::MAX),
    ];
    for (name, fresh, extra) in cases {
        let mut rates = [0.0; 9].map(|_| {
            let (mut build, mut decisions) = (fresh.clone(), 0.0);
            let began = Instant::now();
            run(&mut build, &costs, |build, job, now| {
                decisions += 1.0;
                extra(build, job, now)
            });
            decisions / began.elapsed().as_secs_f64()
        });
        rates.sort_by(f64::total_cmp);
        println!("{name}: {:.2} million decisions a second (median of 9)", rates[4] / 1e6);
    }
    Ok(())
}

/// Longest-path priority, written apart from the dispatcher. It knows no pools.
fn longest_path(graph: &Graph, workers: usize, tails: &[Micros], costs: &[Micros]) -> Micros {
    let mut waiting: Vec<usize> = graph.nodes().map(|job| graph.dependencies(job).len()).collect();
    let entry = |job: JobId| (tails[job.index()], Reverse(job));
    let mut ready: BinaryHeap<_> =
        graph.nodes().filter(|job| waiting[job.index()] == 0).map(entry).collect();
    let (mut now, mut running) = (Micros::ZERO, BinaryHeap::new());
    loop {
        while running.len() < workers
            && let Some((_, Reverse(job))) = ready.pop()
        {
            running.push(Reverse((now + costs[job.index()], job)));
        }
        let Some(Reverse((end, job))) = running.pop() else { return now };
        now = end;
        for &later in graph.dependents(job) {
            waiting[later.index()] -= 1;
            ready.extend((waiting[later.index()] == 0).then(|| entry(later)));
        }
    }
}

fn tails(graph: &Graph) -> Vec<Micros> {
    let mut tails = vec![Micros::ZERO; graph.node_count()];
    let mut after: Vec<usize> = graph.nodes().map(|job| graph.dependents(job).len()).collect();
    let mut stack: Vec<JobId> = graph.nodes().filter(|job| after[job.index()] == 0).collect();
    while let Some(job) = stack.pop() {
        tails[job.index()] += graph.cost(job);
        for &earlier in graph.dependencies(job) {
            tails[earlier.index()] = tails[earlier.index()].max(tails[job.index()]);
            after[earlier.index()] -= 1;
            stack.extend((after[earlier.index()] == 0).then_some(earlier));
        }
    }
    tails
}

/// The default and the strict mode's mean time over longest-path priority's, and whether strict
/// mode with exact costs takes the plan's time.
fn compare(graph: &Arc<Graph>, workers: NonZeroUsize) -> Result<(f64, f64, bool)> {
    const RUNS: usize = 100;
    let plan = Solver::new(workers).solve(graph);
    let greedy = Dispatcher::new(graph.clone(), workers);
    let strict = Dispatcher::with_schedule(graph.clone(), plan.schedule(), Mode::Strict)?;
    let (tails, mut rng, mut totals) = (tails(graph), Rng::with_seed(7), [0.0; 3]);
    for _ in 0..RUNS {
        let costs = noisy(graph, 0.1, &mut rng);
        totals[0] += longest_path(graph, workers.get(), &tails, &costs).as_millis_f64();
        totals[1] += plain(&greedy, &costs).as_millis_f64();
        totals[2] += plain(&strict, &costs).as_millis_f64();
    }
    let exact = plain(&strict, &noisy(graph, 0.0, &mut rng)) == plan.makespan();
    Ok((totals[1] / totals[0], totals[2] / totals[0], exact))
}

fn noise(folder: &Path) -> Result<()> {
    let mut paths: Vec<_> = fs::read_dir(folder)?.flatten().map(|entry| entry.path()).collect();
    paths.retain(|path| path.extension() == Some("toml".as_ref()));
    paths.sort();
    let (mut greedy, mut strict, mut exact) = (Vec::new(), Vec::new(), 0);
    for path in paths {
        let graph = Arc::new(Reader::new().read(&path)?.graph);
        if !graph.pools().is_empty() {
            return Err(format!("{} has pools, which the baseline ignores", path.display()).into());
        }
        print!("{:26}", path.file_stem().unwrap_or_default().display().to_string());
        for workers in [4, 8, 16, 32, 64] {
            let result = compare(&graph, workers.try_into()?)?;
            print!("  -j{workers} {:+.2}%", 100.0 * (result.0 - 1.0));
            greedy.push(result.0);
            strict.push(result.1);
            exact += usize::from(result.2);
        }
        println!();
    }
    let summary = |name: &str, ratios: &mut [f64]| {
        ratios.sort_by(f64::total_cmp);
        let mean = (ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / ratios.len() as f64).exp();
        let [mean, best, worst] =
            [mean, *ratios.first()?, *ratios.last()?].map(|ratio| 100.0 * (ratio - 1.0));
        println!("{name} against longest path: mean {mean:+.2}%, {best:+.2}% to {worst:+.2}%");
        Some(mean)
    };
    let mean = summary("default mode", &mut greedy).ok_or("the folder has no manifest")?;
    summary("strict mode", &mut strict);
    println!("strict mode with exact costs takes the plan's time in {exact} of {}", strict.len());
    if mean <= 0.5 && exact == strict.len() { Ok(()) } else { Err("a target is missed".into()) }
}

fn main() -> Result<()> {
    let arguments: Vec<String> = env::args().skip(1).filter(|word| word != "--bench").collect();
    match &arguments[..] {
        [job, path] if job == "speed" => speed(path.as_ref()),
        [job, path] if job == "noise" => noise(path.as_ref()),
        [] => {
            println!("give `speed GRAPH` or `noise FOLDER`");
            Ok(())
        }
        _ => Err("expected `speed GRAPH` or `noise FOLDER`".into()),
    }
}
