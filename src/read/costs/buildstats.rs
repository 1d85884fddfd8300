//! BitBake's `buildstats/BUILDNAME/RECIPE-VERSION-REVISION/TASK` files.

use std::path::{Path, PathBuf};

use crate::Micros;
use crate::read::{Costs, Error, Source, cost, limits};

/// Reads one build's folder, or `buildstats` itself, where the latest time of each task counts.
///
/// An entry is named by the last two parts of its path, which BitBake's graph has as an alias.
pub(super) fn read(folder: &Path) -> Result<Costs, Error> {
    let mut costs = Costs { is_log: true, ..Costs::default() };
    add_build(folder, &mut costs)?;
    if costs.entries.is_empty() {
        // A build is named by its date and time, so the later one comes last.
        let builds = list(folder, Path::is_dir)?;
        builds.iter().try_for_each(|build| add_build(build, &mut costs))?;
        if builds.len() > 1 {
            costs.measured.clear();
        }
    }
    // A task whose result was fetched from the shared state leaves only the time of that fetch.
    let count = costs.entries.len();
    costs.entries.retain(|(name, _)| !name.ends_with("_setscene"));
    if costs.entries.len() < count {
        let fetched = format!("{} task(s) came from the shared state", count - costs.entries.len());
        if costs.entries.is_empty() {
            let help = "a build with an empty SSTATE_DIR times every task".to_owned();
            return Err(Error::new(format!("{fetched}, and none ran")).with_help(help));
        }
        costs
            .warnings
            .push(format!("{}: {fetched}, which does not tell their times", folder.display()));
    }
    if costs.entries.is_empty() {
        let help = "a folder of costs is BitBake's tmp/buildstats, or one build in it".to_owned();
        return Err(Error::new("this folder holds no finished task").with_help(help));
    }
    let first = costs.measured.iter().map(|&(_, start, _)| start).min().unwrap_or_default();
    for (_, start, end) in &mut costs.measured {
        (*start, *end) = (*start - first, *end - first);
    }
    Ok(costs)
}

fn add_build(build: &Path, costs: &mut Costs) -> Result<(), Error> {
    let file_name =
        |path: &Path| path.file_name().unwrap_or_default().to_string_lossy().into_owned();
    let is_task = |path: &Path| file_name(path).starts_with("do_") && path.is_file();
    for recipe in list(build, Path::is_dir)? {
        for task in list(&recipe, is_task)? {
            if costs.entries.len() >= limits::NODES {
                return Err(limits::exceeded("tasks", limits::NODES));
            }
            let source = Source::open(&task)?;
            let text = source.mixed_text(&mut costs.warnings)?;
            let Some(run) = last_pass(&text).map_err(|error| error.in_file(&task))? else {
                continue;
            };
            let name = format!("{}/{}", file_name(&recipe), file_name(&task));
            costs
                .measured
                .extend(run.start.map(|start| (name.clone(), start, start + run.elapsed)));
            costs.entries.push((name, run.elapsed));
        }
    }
    Ok(())
}

struct Run {
    start: Option<Micros>,
    elapsed: Micros,
}

/// The last run that passed: a task that runs again appends to its file.
fn last_pass(text: &str) -> Result<Option<Run>, Error> {
    let (mut start, mut elapsed, mut passed) = (None, None, None);
    for (number, line) in text.lines().enumerate() {
        if let Some(seconds) = line.trim().strip_prefix("Started:") {
            // Seconds since 1970 are more than any cost may be.
            let seconds = seconds.trim().parse::<f64>().ok();
            (start, elapsed) = (seconds.map(|it| Micros((it * 1e6).round() as u64)), None);
        } else if let Some((_, time)) = line.split_once("Elapsed time:") {
            // Releases before 2017 put the task's name in front.
            let time = cost::parse(time.trim(), Micros::SECOND);
            elapsed = Some(time.map_err(|error| error.on_line(number + 1))?);
        } else if let (Some(elapsed), "Status: PASSED") = (elapsed, line.trim()) {
            passed = Some(Run { start, elapsed });
        }
    }
    Ok(passed)
}

/// What `keep` accepts in a folder, by name.
fn list(folder: &Path, keep: impl Fn(&Path) -> bool) -> Result<Vec<PathBuf>, Error> {
    let entries = folder.read_dir().map_err(|cause| Error::io(folder, &cause))?;
    let mut paths: Vec<_> = entries.flatten().map(|it| it.path()).filter(|it| keep(it)).collect();
    paths.sort_unstable();
    Ok(paths)
}
