//! Which jobs to keep: those that the targets need, that an edit makes run, or that last ran.

use super::lookup::Lookup;
use super::runs::Run;
use super::suggest::did_you_mean;
use super::touch::causes::{self, Findings};
use super::touch::{Reads, reach};
use super::{Draft, Entry, Error, Node, Origin, Reader, Selection, Tool};
use crate::Micros;
use crate::graph::Adjacency;

/// The part of a draft that becomes the graph.
pub(super) struct Selected {
    /// For each node, whether it is kept.
    pub(super) wanted: Vec<bool>,
    pub(super) selection: Selection,
    pub(super) findings: Option<Findings>,
}

/// Also settles the draft's measured run.
pub(super) fn select(
    draft: &mut Draft,
    reads: Option<&Reads>,
    options: &Reader,
) -> Result<Selected, Error> {
    let wanted = needed(draft, options)?;
    if let (Some(reads), false) = (reads, options.last) {
        draft.warnings.extend(reads.about_unreported(&wanted, draft));
    }
    let selected = match (&options.touched[..], options.last) {
        ([], false) => return Ok(whole(draft, wanted, options)),
        ([], true) => last(draft, reads, &wanted),
        (_, false) => touched(draft, reads, &wanted, options),
        (_, true) => Err(Error::new("--touch and --last cannot be used together")),
    };
    let mut selected = selected.map_err(|error| draft.locate(error, Origin::default()))?;
    // A few jobs alone would not show how many workers this build has.
    let main = draft.runs.main(|job| draft.entries[job.index()].cost.unwrap_or(Micros::ZERO));
    let main = main.map(|place| &draft.runs.all[place]);
    draft.workers = draft.workers.or_else(|| main?.workers.or_else(|| main?.concurrency()));
    keep_order(draft, &mut selected.wanted);
    Ok(selected)
}

fn whole(draft: &mut Draft, wanted: Vec<bool>, options: &Reader) -> Selected {
    // A file of costs may have brought a run of its own.
    if draft.measured.is_empty() {
        draft.show_main_run(&wanted);
    }
    if let (count @ 2.., true) =
        (draft.runs.all.len(), options.sources && draft.measured.is_empty())
    {
        draft.notes.push(format!(
            "none of the {count} recorded builds ran nearly all of these jobs, so no measured run \
             is shown; --last gives the latest"
        ));
    }
    Selected { wanted, selection: Selection::Whole, findings: None }
}

fn touched(
    draft: &mut Draft,
    reads: Option<&Reads>,
    wanted: &[bool],
    options: &Reader,
) -> Result<Selected, Error> {
    let Some(reads) = reads else {
        let help = "--touch needs a ninja folder, or one after a clean build with `buildspan make`";
        return Err(Error::new(why_no_reads(draft)).with_help(help.to_owned()));
    };
    let (wanted, files) = reads.touch(&options.touched, wanted, draft)?;
    draft.measured.clear();
    Ok(Selected { wanted, selection: Selection::Touched(files), findings: None })
}

fn last(draft: &mut Draft, reads: Option<&Reads>, wanted: &[bool]) -> Result<Selected, Error> {
    let has_record = !draft.runs.all.is_empty();
    if !has_record && draft.measured.is_empty() {
        let help = "--last needs a ninja log, a report of a run, or a build with `buildspan make`";
        return Err(Error::new("no build is on record here").with_help(help.to_owned()));
    } else if !has_record {
        draft.runs.all.push(Run { spans: draft.measured.clone(), ..Run::default() });
    }
    let latest = draft.runs.all.len() - 1;
    let mut ran = vec![false; wanted.len()];
    let spans = draft.runs.all[latest].spans.clone();
    spans.iter().for_each(|(job, ..)| ran[job.index()] = true);
    draft.show_run(latest, spans);
    if reads.is_none() {
        draft.notes.push(format!("no changed files are named, since {}", why_no_reads(draft)));
    }
    let findings = has_record.then(|| causes::find(reads, &ran, draft));
    let wanted = ran.iter().zip(wanted).map(|(&ran, &wanted)| ran && wanted).collect();
    Ok(Selected { wanted, selection: Selection::Last, findings })
}

fn why_no_reads(draft: &Draft) -> &'static str {
    match draft.tool {
        Some(Tool::Make) => "the prerequisites of this make's jobs are not known",
        _ => "this input does not tell which files its jobs read",
    }
}

/// Marks what the targets need.
fn needed(draft: &Draft, options: &Reader) -> Result<Vec<bool>, Error> {
    let count = draft.entries.len();
    let targets = match (&options.targets[..], &draft.default_targets) {
        // The latest build may have been for any targets.
        ([], Some(defaults)) if !options.last => defaults.clone(),
        ([], _) => return Ok(vec![true; count]),
        (names, _) => find_targets(draft, names)?,
    };
    let targets: Vec<u32> = targets.iter().map(|node| node.0).collect();
    let pairs = draft.edges.iter().chain(&draft.also_wanted).copied();
    Ok(marks(count, &targets, pairs))
}

fn find_targets(draft: &Draft, targets: &[String]) -> Result<Vec<Node>, Error> {
    let lookup = Lookup::new(draft);
    let mut nodes = Vec::new();
    for target in targets {
        let found = lookup.nodes(target);
        if found.is_empty() {
            let help = did_you_mean(target, draft.nodes().map(|node| draft.name(node)));
            let error = Error::new(format!("unknown target {target:?}")).with_help(help);
            return Err(draft.locate(error, Origin::default()));
        }
        nodes.extend(found.iter());
    }
    Ok(nodes)
}

/// For each node, whether it is one of `starts` or these steps lead to it from one.
fn marks(
    count: usize,
    starts: &[u32],
    steps: impl Iterator<Item = (Node, Node)> + Clone,
) -> Vec<bool> {
    let next = Adjacency::new(count, steps.map(|(from, to)| (from.index(), to.0)));
    let mut marks = vec![false; count];
    for node in reach(count, starts, |node| next.row(node)) {
        marks[node as usize] = true;
    }
    marks
}

/// A job that is up to date still makes those after it wait for those before it. So each node that
/// lies between two kept ones is kept too, as a barrier.
fn keep_order(draft: &mut Draft, kept: &mut [bool]) {
    draft.undeclared.retain(|(job, maker, ..)| kept[job.index()] && kept[maker.index()]);
    let starts: Vec<u32> = (0..kept.len() as u32).filter(|&node| kept[node as usize]).collect();
    let edges = draft.edges.iter().chain(&draft.soft_edges).copied();
    let before = marks(kept.len(), &starts, edges.clone());
    let after = marks(kept.len(), &starts, edges.map(|(job, dependency)| (dependency, job)));
    for (node, entry) in draft.entries.iter_mut().enumerate() {
        if before[node] && after[node] && !std::mem::replace(&mut kept[node], true) {
            *entry = Entry { is_barrier: true, origin: entry.origin, ..Entry::default() };
        }
    }
}
