//! A plan as a makefile for GNU make.

use std::io::{self, Write};

use super::{Tool, shell, waits};
use crate::graph::{Graph, JobId};
use crate::read::costs::PLAN_FOLDER;
use crate::schedule::chaining;
use crate::solve::Plan;

const LOG: &str = ".make_log";
const MAKE: Tool =
    Tool { name: "make", own_files: &["Makefile", "makefile", "GNUmakefile", LOG], objection };

/// The words that make acts on where a rule or its prerequisites begin.
const DIRECTIVES: &str = "define undefine endef export unexport override private include -include \
                          sinclude vpath load ifdef ifndef ifeq ifneq else endif";
const WILDCARDS: [char; 3] = ['*', '?', '['];

/// `buildspan.run NAME COMMAND` gives a job what ninja would: a folder for its file, no input, a
/// shell of its own, and lines in a log. Those have the form of Buildroot's, and share its reader.
const PRELUDE: &str = r#"
.SUFFIXES:
.DELETE_ON_ERROR:
buildspan.equals := =
buildspan.semicolon := \;
buildspan.run = @\
  note() { printf '%s:%s:job: %s\n' "$$(date +%s.%N)" "$$1" "$$2" >> .make_log; }; \
  run() { \
    printf '%s\n' "$$1"; \
    case $$1 in ?*/*) [ -d "$${1%/*}" ] || mkdir -p -- "$${1%/*}";; esac; \
    unset MAKEFLAGS MFLAGS MAKELEVEL; \
    note start "$$1"; \
    /bin/sh -c "$$2" < /dev/null && note end "$$1"; \
  }; run
"#;

/// Writes a makefile with which GNU make follows the plan as nearly as it can, and keeps every
/// limit under any timing at the plan's `-j`. `file` is its name, for the comment on how to run it.
///
/// A job's name is its target, and `/bin/sh` runs its [command](Graph::command). A run adds its
/// times to `.make_log`, which [`Reader::costs`](crate::read::Reader::costs) takes.
///
/// # Errors
///
/// With [`io::ErrorKind::InvalidInput`], before anything is written, if a job has no command or a
/// name that cannot be a target, or the plan is for another graph. Also if `out` fails.
pub fn plan_make(mut out: impl Write, graph: &Graph, plan: &Plan, file: &str) -> io::Result<()> {
    let targets = MAKE.targets(graph, plan)?;
    let chained = chaining::for_make(graph, plan.schedule()).map_err(io::Error::other)?;
    // What depends on a phony target runs every time, so a barrier has a file to stand for it.
    let spell = |node: JobId, place: Place| {
        if graph.is_barrier(node) {
            format!("{PLAN_FOLDER}/barrier{}", node.index())
        } else {
            escape(&targets[node.index()], place)
        }
    };

    MAKE.write_header(&mut out, file, LOG, plan)?;
    out.write_all(PRELUDE.as_bytes())?;
    write!(out, "\n.PHONY: {PLAN_FOLDER}/all\n{PLAN_FOLDER}/all:")?;
    for &node in &chained.order {
        write!(out, " \\\n  {}", spell(node, Place::Prerequisite))?;
    }
    writeln!(out)?;

    for &node in &chained.order {
        // Without the space, a name that ends in `&` would make a group of targets.
        write!(out, "\n{} :", spell(node, Place::Target))?;
        for &dependency in graph.dependencies(node) {
            write!(out, " {}", spell(dependency, Place::Prerequisite))?;
        }
        for (position, earlier) in waits(graph, &chained, node).enumerate() {
            let mark = if position == 0 { " |" } else { "" };
            write!(out, "{mark} {}", spell(earlier, Place::OrderOnly))?;
        }
        let target = &targets[node.index()];
        if let Some(command) = graph.command(node) {
            let words = format!("{} {}", shell::word(target), shell::word(command));
            writeln!(out, "\n\t$(buildspan.run) {}", words.replace('$', "$$"))?;
        } else {
            writeln!(out, "\n\t@mkdir -p $(@D) && touch $@")?;
            writeln!(
                out,
                "{} : {}",
                escape(target, Place::Target),
                spell(node, Place::Prerequisite)
            )?;
            writeln!(out, ".PHONY: {}", escape(target, Place::Prerequisite))?;
        }
    }
    Ok(())
}

/// Where in a rule a name stands. make keeps a backslash before a character that means nothing there.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Place {
    Target,
    Prerequisite,
    OrderOnly,
}

fn escape(name: &str, place: Place) -> String {
    // make drops a leading `./`, so that is a way to quote a word.
    let is_directive = DIRECTIVES.split(' ').any(|word| word == name);
    let mut escaped = String::from(if is_directive { "./" } else { "" });
    for character in name.chars() {
        match character {
            '$' => escaped.push_str("$$"),
            '=' => escaped.push_str("$(buildspan.equals)"),
            ';' => escaped.push_str("$(buildspan.semicolon)"),
            ' ' | '#' | ':' | '*' | '?' | '[' => escaped.extend(['\\', character]),
            '%' if place == Place::Target => escaped.push_str(r"\%"),
            '|' if place == Place::Prerequisite => escaped.push_str(r"\|"),
            _ => escaped.push(character),
        }
    }
    escaped
}

fn objection(name: &str) -> Option<&'static str> {
    let is_special =
        |rest: &str| rest.len() > 1 && rest.chars().all(|c| c.is_ascii_uppercase() || c == '_');
    let would_escape =
        |rest: &str| rest.is_empty() || rest.starts_with([' ', '#', ':', '%', '|', ';', '=']);
    if name.ends_with(')') {
        Some("it takes a name that ends in `)` for a member of an archive")
    } else if name.ends_with(' ') {
        Some("it drops a space at the end of a name")
    } else if name.starts_with('~') {
        Some("it takes a leading `~` for a home folder")
    } else if name.starts_with("-l") {
        Some("it takes a leading `-l` for a library to search for")
    } else if name.strip_prefix('.').is_some_and(is_special) {
        Some("it keeps names such as `.PHONY` for itself")
    } else if name.contains('\\')
        && (name.contains(WILDCARDS)
            || name.match_indices('\\').any(|(at, _)| would_escape(&name[at + 1..])))
    {
        Some("it would take that backslash for an escape")
    } else {
        None
    }
}
