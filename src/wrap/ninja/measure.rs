//! Tells which statement each sampled process tree ran.
//!
//! Ninja starts every command as `sh -c COMMAND`, so the command's hash mostly settles it. But
//! bash replaces itself with the command's last program, and the hash of a statement with a
//! response file covers that file too. Those are told by an output that they name, or else by how
//! long they ran.

use std::time::Duration;

use rustc_hash::FxHashMap;

use super::project::Project;
use super::release::Release;
use crate::Micros;
use crate::read::ninja::Entry;
use crate::wrap::memory::Usage;

/// The log rounds times, so a job can seem to have been seen for a little longer than it ran.
const ROUNDING: Duration = Duration::from_millis(5);
/// How much of a job's run can lie before its first sample and after its last.
const UNSEEN: Duration = Duration::from_millis(150);

/// What was seen of each statement's command.
pub(super) type Usages = FxHashMap<usize, Usage>;

/// `logged` has the line that the run logged for each statement.
pub(super) fn identify(
    seen: Vec<Usage>,
    project: &Project,
    logged: &[Option<Entry>],
    release: &Release,
) -> Usages {
    let may_have_run = |&job: &usize| project.runs(job) || logged[job].is_some();
    let mut by_hash: FxHashMap<u64, Vec<usize>> = FxHashMap::default();
    for job in (0..logged.len()).filter(may_have_run) {
        by_hash.entry(project.terms[job].command_hash).or_default().push(job);
    }
    let (mut usages, mut unhashed) = (Usages::default(), Vec::new());
    for usage in seen {
        match usage.arguments.last().and_then(|command| by_hash.get(&release.hash(command))) {
            Some(jobs) => jobs.iter().for_each(|&job| keep_larger(&mut usages, job, &usage)),
            None => unhashed.push(usage),
        }
    }

    let mut unnamed = Vec::new();
    for usage in unhashed {
        let words = usage.arguments.iter().flat_map(|argument| argument.split([' ', '=', '>']));
        let names = words.chain(usage.arguments.iter().map(String::as_str));
        let makers =
            names.filter_map(|name| project.manifest.maker_of(name.trim_matches(['\'', '"'])));
        let fits = |job: &usize| logged[*job].is_none_or(|entry| could_take(&usage, entry.cost()));
        let jobs = makers.map(|(job, _)| job).filter(may_have_run).filter(fits);
        // The other files that it names are its inputs, whose jobs started earlier.
        let latest = jobs.max_by_key(|&job| logged[job].map_or(Micros::MAX, |entry| entry.start));
        match latest.filter(|job| !usages.contains_key(job)) {
            Some(job) => _ = usages.insert(job, usage),
            None => unnamed.push(usage),
        }
    }

    // Where several would fit, each job is taken for the largest of them.
    unnamed.sort_by_key(|usage| usage.seen_for);
    for (job, entry) in logged.iter().enumerate() {
        let Some(cost) = entry.map(|it| it.cost()).filter(|_| !usages.contains_key(&job)) else {
            continue;
        };
        let shortest = unnamed.partition_point(|usage| usage.seen_for + UNSEEN < cost.into());
        let fitting = unnamed[shortest..].iter().take_while(|usage| could_take(usage, cost));
        usages.extend(fitting.max_by_key(|usage| usage.peak).map(|usage| (job, usage.clone())));
    }
    usages
}

fn could_take(usage: &Usage, cost: Micros) -> bool {
    usage.seen_for <= Duration::from(cost) + ROUNDING
}

/// Several statements can have one command.
fn keep_larger(usages: &mut Usages, job: usize, usage: &Usage) {
    if usages.get(&job).is_none_or(|known| known.peak < usage.peak) {
        usages.insert(job, usage.clone());
    }
}
