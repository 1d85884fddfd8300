//! One line on the terminal while a search lasts.

use std::io::{self, IsTerminal};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use buildspan::{Graph, Plan, Progress, Solver};
use indicatif::{ProgressBar, ProgressStyle};

/// A search shorter than this shows nothing, so that the screen does not flicker.
const DELAY: Duration = Duration::from_millis(300);
const TICK: Duration = Duration::from_millis(100);

/// Solves, and shows the best makespan and bound if stderr is a terminal that no log is using.
pub fn solve(solver: &Solver, graph: &Graph) -> Plan {
    if !io::stderr().is_terminal() || log::max_level() > log::Level::Warn {
        return solver.solve(graph);
    }
    let (sender, updates) = mpsc::channel();
    thread::scope(|scope| {
        // Without a thread to spare, the search goes on unseen.
        let _ = thread::Builder::new().spawn_scoped(scope, move || show(&updates));
        solver.solve_watching(graph, move |progress| _ = sender.send(progress))
    })
}

/// Redraws until the sender is dropped, then clears the line.
fn show(updates: &Receiver<Progress>) {
    let started = Instant::now();
    let mut next_draw = started + DELAY;
    let mut best = None;
    let mut spinner = None;
    loop {
        match updates.recv_timeout(next_draw.saturating_duration_since(Instant::now())) {
            Ok(progress) => best = Some(progress),
            Err(RecvTimeoutError::Timeout) => {
                let spinner = spinner.get_or_insert_with(new_spinner);
                let seconds = started.elapsed().as_secs_f64();
                spinner.set_message(format!("{seconds:.1} s: {}", describe(best)));
                spinner.tick();
                next_draw = Instant::now() + TICK;
            }
            Err(RecvTimeoutError::Disconnected) => break,
        }
    }
    if let Some(spinner) = spinner {
        spinner.finish_and_clear();
    }
}

fn new_spinner() -> ProgressBar {
    let style = ProgressStyle::with_template("{spinner} {wide_msg}");
    ProgressBar::new_spinner()
        .with_style(style.unwrap_or_else(|_| ProgressStyle::default_spinner()))
}

fn describe(best: Option<Progress>) -> String {
    let Some(best) = best else { return "making a first schedule".to_owned() };
    let (makespan, bound, percent) = (best.makespan, best.lower_bound, 100.0 * best.gap());
    format!("best {makespan}, bound {bound}, gap {percent:.2}% (Ctrl-C takes this plan)")
}
