//! `ninja -t graph`, whose nodes are files. A job is a build statement: an ellipse between its
//! inputs and outputs, or a labelled arrow where there is one of each.

use super::attributes;
use super::drawing::{Drawing, Key};
use crate::graph::Adjacency;
use crate::read::{Draft, Error, Origin, Tool};

pub(super) fn wrote(drawing: &Drawing<'_>) -> bool {
    let is_address = |id: &str| {
        let digits = id.trim_start_matches("0x");
        id.len() >= 4 && digits.bytes().all(|byte| byte.is_ascii_hexdigit())
    };
    let mut nodes = 0..drawing.ids.len();
    drawing.name == "ninja"
        && (!drawing.edge_labels.is_empty()
            || nodes.any(|node| is_address(drawing.ids.get(node)) || is_statement(drawing, node)))
}

fn is_statement(drawing: &Drawing<'_>, node: usize) -> bool {
    drawing.text(node, Key::Shape).is_some_and(|shape| shape == "ellipse")
}

pub(super) fn add_jobs(drawing: &Drawing<'_>, draft: &mut Draft) -> Result<(), Error> {
    let count = drawing.ids.len();
    let ellipses: Vec<bool> = (0..count).map(|node| is_statement(drawing, node)).collect();
    let edges = drawing.edges.iter().map(|&(tail, head)| (tail as usize, head as usize));
    let numbered = edges.clone().enumerate().filter(|(_, (tail, _))| ellipses[*tail]);
    let outputs =
        Adjacency::new(count, numbered.map(|(order, (tail, head))| (tail, (order, head))));
    let mut arrows = vec![None; count];
    drawing.edge_labels.iter().for_each(|&(head, rule)| arrows[head as usize] = Some(rule));

    // For an ellipse or a file, the statement that it is or that makes it.
    let mut makers = vec![None; count];
    for node in 0..count {
        let (rule, files) = match arrows[node] {
            _ if ellipses[node] => (
                drawing.text(node, Key::Label).unwrap_or_default(),
                outputs.row(node).iter().map(|&(_, file)| file).collect(),
            ),
            Some(rule) => (rule.text(drawing.source), vec![node]),
            None => continue,
        };
        let mut names = files.iter().filter_map(|&file| drawing.text(file, Key::Label));
        let name = names.next().unwrap_or(drawing.ids.get(node).into());
        let origin = Origin::line(drawing.lines[node] as usize);
        let parts = files.iter().copied().chain([node]);
        let job = if rule.trim() == "phony" {
            draft.barrier(&name, origin)?
        } else {
            let cost = parts
                .clone()
                .find_map(|part| attributes::time(drawing, part, Key::Cost).transpose());
            let job = draft.job(&name, cost.transpose()?, origin)?;
            draft.set_kind(job, rule.trim());
            job
        };
        names.for_each(|name| draft.alias(&name, job));
        parts.for_each(|part| makers[part] = Some(job));
    }
    for (tail, head) in edges.filter(|&(tail, _)| !ellipses[tail]) {
        if let (Some(dependency), Some(job)) = (makers[tail], makers[head]) {
            draft.depend(job, dependency)?;
        }
    }
    draft.tool = Some(Tool::Ninja { log_version: None });
    draft.cost_help = Some("add the build's log with --costs .ninja_log".to_owned());
    Ok(())
}
