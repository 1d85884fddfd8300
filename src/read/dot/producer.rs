//! The tools whose arrows point from a job to what it needs: how each is told, and what it calls
//! its jobs.

use std::borrow::Cow;

use super::drawing::{Drawing, Key};
use super::label;
use crate::read::{Doubt, Draft, Node, Tool};

/// What Turborepo, and Terraform in its older layout, put before every id.
const ROOT_MARK: &str = "[root] ";

/// The tool that drew it, if that is one with a treatment of its own.
pub(super) fn recognise(drawing: &Drawing<'_>) -> Option<Tool> {
    let nodes = 0..drawing.ids.len();
    let every_id = |test: fn(&str) -> bool| nodes.clone().all(|node| test(drawing.ids.get(node)));
    let has_text = |text: &str| drawing.source.contains(text);
    match &*drawing.name {
        // Our own output, whatever its jobs are called.
        "buildspan" => None,
        _ if drawing.legend.is_some() || is_cmake_without_legend(drawing) => Some(Tool::CMake),
        "result_graph" => Some(Tool::Buck2),
        _ if nodes.is_empty() => None,
        "mygraph" if !every_id(|id| !id.contains("//")) => Some(Tool::Bazel),
        "depends" if every_id(|id| id.contains(".do_")) => Some(Tool::BitBake),
        "G" if every_id(|id| id.starts_with('_')) && has_text("[dir=") => Some(Tool::Buildroot),
        "G" if has_text(r#"rankdir = "RL""#)
            && has_text(r#"node [shape = rect, fontname = "sans-serif"]"#) =>
        {
            Some(Tool::Terraform)
        }
        _ if every_id(|id| id.starts_with(ROOT_MARK)) => {
            let has_tasks = has_text("___ROOT___") || every_id(|id| id.contains('#'));
            Some(if has_tasks { Tool::Turborepo } else { Tool::Terraform })
        }
        _ => {
            let is_project_path = |node| label::name(drawing, node).starts_with(':');
            nodes.clone().all(is_project_path).then_some(Tool::Gradle)
        }
    }
}

/// CMake's file for a single target has no legend, but repeats each edge in a comment.
fn is_cmake_without_legend(drawing: &Drawing<'_>) -> bool {
    let is_numbered = |node| {
        drawing.ids.get(node).strip_prefix("node").is_some_and(|it| it.parse::<u32>().is_ok())
    };
    let is_commented_edge = |line: &str| {
        let parts = line.split_once(" // ");
        parts.is_some_and(|(edge, comment)| edge.contains("\" -> \"") && comment.contains(" -> "))
    };
    (0..drawing.ids.len()).all(is_numbered) && drawing.source.lines().any(is_commented_edge)
}

/// colcon names its graph as many examples do, but colours every edge by its kinds of dependency.
pub(super) fn is_colcons(drawing: &Drawing<'_>) -> bool {
    let is_coloured = |line: &str| {
        let colour = line.split_once(r#" [color=""#).map_or("", |(_, colour)| colour);
        ["#0000ff", "#ff0000", "#d2b48c"].iter().any(|kind| colour.starts_with(kind))
    };
    let mut edges = drawing.source.lines().filter(|line| line.contains(r#"" -> ""#)).peekable();
    drawing.name == "graphname" && edges.peek().is_some() && edges.all(is_coloured)
}

/// Sets what follows from the tool for the graph as a whole.
pub(super) fn describe_graph(tool: Tool, drawing: &Drawing<'_>, draft: &mut Draft) {
    draft.tool = Some(tool);
    draft.reversed_by = match tool {
        Tool::CMake => Some("cmake --graphviz"),
        Tool::Bazel => Some("bazel query"),
        Tool::Buck2 => Some("buck2"),
        Tool::Gradle => Some("a Gradle graph"),
        // Buildroot's graph of reverse dependencies is written the right way round.
        Tool::Buildroot if drawing.source.contains("[dir=back]") => None,
        other => Some(other.name()),
    };
    match tool {
        Tool::BitBake => {
            draft.cost_help = Some("add a build's times with --costs tmp/buildstats".to_owned());
        }
        Tool::Turborepo => {
            let help = "give --costs a summary from `turbo run --summarize`";
            draft.cost_help = Some(help.to_owned());
        }
        Tool::Buildroot => {
            let help = "add a build's times with --costs output/build/build-time.log";
            draft.cost_help = Some(help.to_owned());
            // To keep its picture small, it draws no arrows to what nearly every package needs.
            if ["_toolchain", "_skeleton"].iter().any(|id| drawing.ids.find(id).is_some()) {
                draft.doubts.push(Doubt::PartialEdges);
            }
        }
        _ => {}
    }
}

/// What a node stands for.
pub(super) enum Meaning<'a> {
    Job(Cow<'a, str>),
    Barrier(&'a str),
    Nothing,
}

pub(super) fn meaning<'a>(
    tool: Option<Tool>,
    drawing: &'a Drawing<'_>,
    node: usize,
) -> Meaning<'a> {
    let id = drawing.ids.get(node);
    let name = match (tool, id.strip_prefix(ROOT_MARK)) {
        (Some(Tool::Turborepo), Some("___ROOT___")) | (Some(Tool::Terraform), Some("root")) => {
            return Meaning::Nothing;
        }
        (Some(Tool::Turborepo | Tool::Terraform), Some(rest)) => {
            rest.strip_suffix(" (expand)").unwrap_or(rest).into()
        }
        // Terraform's labels lack the module, and BitBake's a dot that its commands take.
        (Some(Tool::Terraform | Tool::BitBake), _) => id.into(),
        (Some(Tool::Buildroot), _) if id == "_all" => return Meaning::Barrier("ALL"),
        (Some(Tool::Buildroot), _) => {
            virtual_package(drawing, node).map_or_else(|| label::name(drawing, node), Cow::Owned)
        }
        _ => label::name(drawing, node),
    };
    Meaning::Job(name)
}

/// Buildroot writes such a name in italics, and drops its hyphens from the id.
fn virtual_package(drawing: &Drawing<'_>, node: usize) -> Option<String> {
    let label = drawing.text(node, Key::Label)?;
    Some(label.split_once("<I>")?.1.split_once("</I>")?.0.to_owned())
}

/// Gives a job the kind, target and aliases that its tool's naming implies.
pub(super) fn classify_job(
    tool: Tool,
    drawing: &Drawing<'_>,
    node: usize,
    job: Node,
    draft: &mut Draft,
) {
    let name = draft.name(job).to_owned();
    if tool == Tool::Turborepo
        && let Some((package, task)) = name.split_once('#')
    {
        draft.set_kind(job, task);
        draft.set_target(job, package);
    } else if tool == Tool::BitBake
        && let Some((recipe, task)) = name.rsplit_once('.')
    {
        draft.set_kind(job, task);
        draft.set_target(job, recipe);
        draft.alias(&format!("{recipe} {task}"), job);
        let label = drawing.text(node, Key::Label).unwrap_or_default();
        if let Some(version) = label.split(r"\n").nth(1) {
            draft.alias(&format!("{}/{task}", buildstats_folder(recipe, version)), job);
        }
    } else if tool == Tool::Terraform
        && let Some(resource_type) = name.rsplit('.').nth(1)
    {
        draft.set_kind(job, resource_type);
    }
}

/// BitBake's `PF`, from a label's `EPOCH:VERSION-REVISION`, in which the epoch may be empty.
fn buildstats_folder(recipe: &str, version: &str) -> String {
    // With several configurations, a recipe is named `mc:CONFIGURATION:RECIPE`.
    let recipe = recipe.rsplit(':').next().unwrap_or(recipe);
    match version.split_once(':').unwrap_or(("", version)) {
        ("" | "0", version) => format!("{recipe}-{version}"),
        (epoch, version) => format!("{recipe}-{epoch}_{version}"),
    }
}

/// Gradle's module graphs give a module that tests itself an arrow to itself.
pub(super) fn drop_self_arrows(draft: &mut Draft) {
    let count = draft.edges.len();
    let Some(&(first, _)) = draft.edges.iter().find(|(job, other)| job == other) else { return };
    draft.edges.retain(|(job, other)| job != other);
    draft.warnings.push(format!(
        "dropped {} arrow(s) from a module to itself (the first is {:?})",
        count - draft.edges.len(),
        draft.name(first)
    ));
}

/// A build starts with many jobs and ends in few. Says so if these arrows run the other way.
pub(super) fn direction_hint(draft: &Draft) -> Option<String> {
    /// With fewer ends than this for each start, the shape could well be a build's.
    const ENDS_PER_START: usize = 3;
    let mut waits = vec![false; draft.entries.len()];
    let mut is_awaited = waits.clone();
    for &(job, dependency) in &draft.edges {
        (waits[job.index()], is_awaited[dependency.index()]) = (true, true);
    }
    let mut starts = draft.nodes().filter(|node| is_awaited[node.index()] && !waits[node.index()]);
    let ends =
        draft.nodes().filter(|node| waits[node.index()] && !is_awaited[node.index()]).count();
    let first = draft.name(starts.next()?);
    let starts = starts.count() + 1;
    (ends >= starts * ENDS_PER_START).then(|| {
        format!(
            "`a -> b` was read as a before b, so this build starts with {starts} job(s), such as \
             {first:?}, and ends in {ends}; if the arrows point at what a job needs, give --reverse"
        )
    })
}
