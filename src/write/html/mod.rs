//! An analysis as one web page that needs no other file and no network.
//!
//! Names reach the page only inside one block of JSON, and the scripts only ever set them as text.

use std::io::{self, Write};

use rustc_hash::FxHashMap;
use serde::Serialize;
use serde_json::ser::{Formatter, Serializer};

use super::json::{Lazy, layout, object, summary};
use super::{Escaped, verdict};
use crate::analyze::Analysis;
use crate::graph::{Graph, JobId, Micros};
use crate::schedule::{Priority, Schedule, simulate};

const STYLE: &str = include_str!("page.css");
const BODY: &str = include_str!("page.html");
/// In order: each may use what those before it define.
const SCRIPTS: [&str; 8] = [
    include_str!("format.js"),
    include_str!("model.js"),
    include_str!("paint.js"),
    include_str!("timeline.js"),
    include_str!("panel.js"),
    include_str!("summary.js"),
    include_str!("curve.js"),
    include_str!("main.js"),
];

const HEAD: &str = r#"<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>buildspan</title>
<link rel="icon" href="data:,">
"#;

/// Writes the analysis as a self-contained HTML page. `title` names the build.
pub fn analysis_html(mut out: impl Write, analysis: &Analysis, title: &str) -> io::Result<()> {
    write!(out, "{HEAD}<style>\n{STYLE}</style>\n{BODY}")?;
    out.write_all(br#"<script type="application/json" id="data">"#)?;
    data(analysis, title).serialize(&mut Serializer::with_formatter(&mut out, InScript))?;
    out.write_all(b"</script>\n<script>\n\"use strict\";\n")?;
    SCRIPTS.iter().try_for_each(|script| out.write_all(script.as_bytes()))?;
    out.write_all(b"</script>\n</html>\n")
}

/// Compact JSON without `<`, the only character that can end or alter a script element.
struct InScript;

impl Formatter for InScript {
    fn write_string_fragment<W: ?Sized + Write>(
        &mut self,
        out: &mut W,
        text: &str,
    ) -> io::Result<()> {
        for (position, part) in text.split('<').enumerate() {
            if position > 0 {
                out.write_all(br"\u003c")?;
            }
            layout::write_printable(out, part)?;
        }
        Ok(())
    }
}

fn indices(nodes: impl Iterator<Item = JobId>) -> Vec<usize> {
    nodes.map(JobId::index).collect()
}

/// One value for each node, barriers included.
fn column<T: Serialize>(graph: &Graph, value: impl Fn(JobId) -> T + Copy) -> impl Serialize {
    Lazy(move || graph.nodes().map(value))
}

/// A run as columns, by start time.
#[derive(Default, Serialize)]
struct Run {
    jobs: Vec<usize>,
    starts: Vec<Micros>,
    /// Empty where each job takes its cost.
    ends: Vec<Micros>,
    /// Empty where the run does not say.
    workers: Vec<usize>,
}

impl Run {
    fn of(schedule: &Schedule) -> Self {
        let slots = schedule.slots().iter();
        Self {
            jobs: indices(slots.clone().map(|slot| slot.job)),
            starts: slots.clone().map(|slot| slot.start).collect(),
            ends: Vec::new(),
            workers: slots.map(|slot| slot.worker).collect(),
        }
    }

    fn measured(spans: &[(JobId, Micros, Micros)]) -> Self {
        Self {
            jobs: indices(spans.iter().map(|span| span.0)),
            starts: spans.iter().map(|span| span.1).collect(),
            ends: spans.iter().map(|span| span.2).collect(),
            workers: Vec::new(),
        }
    }
}

fn data<'a>(analysis: &'a Analysis, title: &'a str) -> impl Serialize {
    let (graph, schedule) = (analysis.graph, analysis.plan.schedule());
    let kinds = analysis.kinds.iter().map(|total| total.kind);
    let kind_numbers: FxHashMap<&str, usize> = kinds.clone().zip(0..).collect();
    let kind_of = |node| kind_numbers.get(graph.kind(node)).copied().unwrap_or(0);
    let stock = |priority| Run::of(&simulate(graph, schedule.workers(), priority));
    let links = analysis.dependency_fixes.iter();
    object! {
        title: Escaped(title),
        sentences: verdict::sentences(analysis),
        summary: summary(analysis),
        kind_names: kinds.map(Escaped).collect::<Vec<_>>(),
        pool_names: graph.pools().iter().map(|pool| Escaped(&pool.name)).collect::<Vec<_>>(),
        names: column(graph, |node| Escaped(graph.name(node))),
        kinds: graph.nodes().map(kind_of).collect::<Vec<_>>(),
        pools: column(graph, |node| graph.pool(node).map_or(0, |pool| pool.index() + 1)),
        costs: graph.costs(),
        slacks: column(graph, |node| analysis.slack(node)),
        weighted: column(graph, |node| analysis.weighted_time(node)),
        dependencies: column(graph, |node| indices(graph.dependencies(node).iter().copied())),
        barriers: indices(graph.nodes().filter(|&node| graph.is_barrier(node))),
        estimated: indices(graph.jobs().filter(|&job| graph.is_estimated(job))),
        critical: indices(analysis.critical_path.jobs.iter().copied()),
        fix_jobs: indices(analysis.job_fixes.iter().map(|fix| fix.job)),
        fix_links: links.map(|fix| [fix.job.index(), fix.dependency.index()]).collect::<Vec<_>>(),
        runs: object! {
            plan: Run::of(schedule),
            ninja: stock(Priority::Depth),
            manifest: stock(Priority::Manifest),
            measured: analysis.measured_run.as_ref().map(|run| Run::measured(&run.spans)),
        },
    }
}
