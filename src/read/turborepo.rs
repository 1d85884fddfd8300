//! The summary that `turbo run --summarize` writes, and the output of `turbo run --dry=json`.

use std::borrow::Cow;
use std::path::{Path, PathBuf};

use memchr::memmem;
use rustc_hash::FxHashSet;
use serde::Deserialize;
use serde::de::IgnoredAny;

use super::{Doubt, Draft, Error, Node, Origin, Source, Tool, json};
use crate::Micros;

/// A dry run's command for a package that has no script for the task.
const NO_SCRIPT: &str = "<NONEXISTENT>";
/// No package manager prints more than this before the output of a script.
const PREAMBLE_LINES: usize = 50;

#[derive(Deserialize)]
#[serde(expecting = "a summary: an object with tasks")]
struct Summary {
    tasks: Vec<Task>,
    execution: Option<Ending>,
}

/// How the whole run ended.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Ending {
    exit_code: Option<i64>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase", expecting = "a task: an object with a taskId")]
struct Task {
    task_id: String,
    task: Option<String>,
    package: Option<String>,
    command: Option<String>,
    dependencies: Option<Vec<String>>,
    dependents: Option<Vec<String>>,
    cache: Option<Cache>,
    execution: Option<Execution>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Cache {
    status: Option<String>,
    /// In milliseconds: how long the task took when it last did the work.
    #[serde(default)]
    time_saved: u32,
}

/// Times are milliseconds since 1970.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Execution {
    start_time: u64,
    end_time: u64,
    exit_code: Option<i64>,
}

impl Task {
    fn cache_hit(&self) -> Option<&Cache> {
        self.cache.as_ref().filter(|cache| cache.status.as_deref() == Some("HIT"))
    }

    /// When it started and ended, if it did the work in this run.
    fn times(&self) -> Option<(Micros, Micros)> {
        let run = self.execution.as_ref().filter(|_| self.cache_hit().is_none())?;
        let [start, end] = [run.start_time, run.end_time].map(|ms| Micros(ms.saturating_mul(1000)));
        Some((start, end.max(start)))
    }

    fn cost(&self) -> Option<Micros> {
        match self.cache_hit() {
            // Some remote caches keep no time.
            Some(cache) if cache.time_saved == 0 => None,
            Some(cache) => Some(Micros::from_millis(cache.time_saved.into())),
            None => self.times().map(|(start, end)| end - start),
        }
    }
}

/// Whether a file of any name is a summary.
pub(super) fn is_summary(source: &Source) -> bool {
    let Some(start) = json_start(&source.bytes) else { return false };
    memmem::find(&source.bytes[start..], b"\"turboVersion\"").is_some()
}

/// Where the JSON begins. A package manager that runs turbo prints lines of its own around it.
fn json_start(bytes: &[u8]) -> Option<usize> {
    let mut start = 0;
    for line in bytes.split_inclusive(|&byte| byte == b'\n').take(PREAMBLE_LINES) {
        if line.trim_ascii_start().starts_with(b"{") {
            return Some(start);
        }
        start += line.len();
    }
    None
}

/// The JSON alone, on the lines that it has in the file.
fn without_chatter(text: &str) -> Cow<'_, str> {
    let (before, json) = text.split_at(json_start(text.as_bytes()).unwrap_or(0));
    if before.trim().is_empty() {
        return Cow::Borrowed(text);
    }
    let mut values = serde_json::Deserializer::from_str(json).into_iter::<IgnoredAny>();
    let end = if let Some(Ok(_)) = values.next() { values.byte_offset() } else { json.len() };
    Cow::Owned("\n".repeat(before.matches('\n').count()) + &json[..end])
}

/// The newest summary of a repository, of its `.turbo`, or of the `runs` in that.
pub(super) fn newest_in(folder: &Path) -> Option<PathBuf> {
    let nearby = [folder.join(".turbo/runs"), folder.join("runs"), folder.to_owned()];
    let is_runs = |path: &PathBuf| path.canonicalize().is_ok_and(|it| it.ends_with(".turbo/runs"));
    let files = nearby.into_iter().find(is_runs)?.read_dir().ok()?.flatten().map(|it| it.path());
    // A name starts with the second in which its run began, in digits that sort as text.
    files.filter(|path| path.is_file() && path.extension().is_some_and(|it| it == "json")).max()
}

/// A job for each task. A task whose package has no script for it is a barrier.
pub(super) fn read(source: &Source) -> Result<Draft, Error> {
    let mut draft = Draft::new(&source.path);
    let text = source.text(&mut draft.warnings)?;
    let Summary { mut tasks, execution } =
        json::parse(&without_chatter(&text), "Turborepo summary")?;
    // In the order they started, so that the manifest order is the one turbo took.
    tasks.sort_by_key(|task| task.execution.as_ref().map(|run| run.start_time));
    let jobs = tasks.iter().map(|task| add_task(task, &mut draft));
    let jobs: Vec<Node> = jobs.collect::<Result<_, _>>()?;
    link(&tasks, &jobs, &mut draft)?;

    if draft.measured.len() < tasks.len() {
        draft.measured.clear();
    }
    json::count_from_start(&mut draft.measured);
    draft.tool = Some(Tool::Turborepo);
    draft.cost_help = Some("`turbo run --summarize --force` times every task".to_owned());
    let hits = tasks.iter().filter(|task| task.cache_hit().and(task.cost()).is_some()).count();
    if hits > 0 {
        draft.notes.push(format!(
            "{hits} of {} tasks were cache hits, and cost the time that the cache says they saved",
            tasks.len()
        ));
    }
    let exit_codes = tasks.iter().filter_map(|task| task.execution.as_ref()?.exit_code);
    if exit_codes.chain(execution.and_then(|run| run.exit_code)).any(|code| code != 0) {
        draft.doubts.push(Doubt::FailedRun);
        draft.warnings.push("this turbo run failed, so some tasks may not have run".to_owned());
    }
    Ok(draft)
}

fn add_task(task: &Task, draft: &mut Draft) -> Result<Node, Error> {
    if draft.find(&task.task_id).is_some() {
        return Err(Error::new(format!("the summary lists task {:?} twice", task.task_id)));
    }
    if task.command.as_deref() == Some(NO_SCRIPT) {
        return draft.barrier(&task.task_id, Origin::default());
    }
    let job = draft.job(&task.task_id, task.cost(), Origin::default())?;
    draft.set_kind(job, task.task.as_deref().unwrap_or_default());
    if let Some(package) = &task.package {
        draft.set_target(job, package);
        draft.alias(package, job);
    }
    draft.measured.extend(task.times().map(|(start, end)| (job, start, end)));
    Ok(job)
}

/// A summary leaves out a task that has no script, though its neighbours on both sides name it.
/// That restores a chain through one such task, but not the link between two of them.
fn link(tasks: &[Task], jobs: &[Node], draft: &mut Draft) -> Result<(), Error> {
    let is_listed = |node: Node| node.index() < jobs.len();
    let (mut waited_for, mut waiting) = (FxHashSet::default(), FxHashSet::default());
    for (task, &job) in tasks.iter().zip(jobs) {
        for name in task.dependencies.iter().flatten() {
            let dependency = find_or_add(name, draft)?;
            draft.depend(job, dependency)?;
            waited_for.extend((!is_listed(dependency)).then_some(dependency));
        }
        for name in task.dependents.iter().flatten() {
            let dependent = find_or_add(name, draft)?;
            if !is_listed(dependent) {
                draft.depend(dependent, job)?;
                waiting.insert(dependent);
            }
        }
    }
    let left_out = waited_for.union(&waiting).count();
    if left_out > 1 && !waited_for.is_empty() && !waiting.is_empty() {
        draft.doubts.push(Doubt::PartialEdges);
        draft.warnings.push(format!(
            "the summary leaves out {left_out} tasks that did not run, and any dependencies \
             between them; for the whole graph, read the output of `turbo run --dry=json` and \
             give the summary to --costs"
        ));
    }
    Ok(())
}

fn find_or_add(name: &str, draft: &mut Draft) -> Result<Node, Error> {
    draft.find(name).map_or_else(|| draft.barrier(name, Origin::default()), Ok)
}
