//! A comparison of two builds: for a terminal, for a pull request, and for programs.

mod wording;

use std::io::{self, Write};

use super::Escaped;
use super::json::object::object;
use super::json::{layout, parts};
use super::words::count;
use crate::compare::Comparison;

/// The newest version of the JSON. Adding a field does not raise it.
const VERSION: u64 = 1;
/// More changes than this are only counted, so that the report stays on one screen.
const CHANGES_SHOWN: usize = 15;

/// Writes the verdict, the totals and the leading changes.
pub fn comparison_text(mut out: impl Write, comparison: &Comparison) -> io::Result<()> {
    writeln!(out, "{}", wording::verdict(comparison))?;
    for remark in wording::remarks(comparison) {
        writeln!(out, "{remark}")?;
    }
    writeln!(out, "\n{:16}{:>12}{:>12}{:>10}", "", "old", "new", "change")?;
    for [label, old, new, change] in wording::totals(comparison) {
        writeln!(out, "{label:16}{old:>12}{new:>12}{change:>10}")?;
    }
    if !comparison.changes.is_empty() {
        writeln!(out, "\n{}", wording::CHANGES_HEADING)?;
    }
    for change in comparison.changes.iter().take(CHANGES_SHOWN) {
        let what = wording::change(&change.kind, |name| Escaped(name).to_string());
        writeln!(out, "{:>11}  {what}", wording::effect(change))?;
    }
    write_rest(out, comparison)
}

/// Writes the same as Markdown, for a comment on a pull request. Names are code spans, so that none
/// becomes a link, a mention or markup.
pub fn comparison_markdown(mut out: impl Write, comparison: &Comparison) -> io::Result<()> {
    writeln!(out, "**{}**", wording::verdict(comparison))?;
    for remark in wording::remarks(comparison) {
        writeln!(out, "\n{remark}")?;
    }
    writeln!(out, "\n| | Old | New | Change |\n|---|--:|--:|--:|")?;
    for row in wording::totals(comparison) {
        writeln!(out, "| {} |", row.join(" | "))?;
    }
    if !comparison.changes.is_empty() {
        writeln!(out, "\n{}\n", wording::CHANGES_HEADING)?;
    }
    // This is a list, since in a table a `|` ends the cell even inside a code span.
    for change in comparison.changes.iter().take(CHANGES_SHOWN) {
        writeln!(
            out,
            "- **{}**: {}",
            wording::effect(change),
            wording::change(&change.kind, code_span)
        )?;
    }
    write_rest(out, comparison)
}

/// Writes every figure and every change, with times in milliseconds and sizes in bytes.
pub fn comparison_json(out: impl Write, comparison: &Comparison) -> io::Result<()> {
    let document = object! {
        version: VERSION,
        workers: comparison.workers,
        verdict: comparison.verdict,
        real_change: comparison.real_change,
        real_fraction: comparison.real_fraction(),
        diffuse_change: comparison.diffuse_change,
        machine_factor: comparison.machine_factor,
        noise: comparison.noise,
        old: comparison.old,
        new: comparison.new,
        doubts: parts::doubts(&comparison.doubts),
        changes: &comparison.changes,
    };
    layout::write(out, &document)
}

fn write_rest(mut out: impl Write, comparison: &Comparison) -> io::Result<()> {
    match comparison.changes.len().saturating_sub(CHANGES_SHOWN) {
        0 => Ok(()),
        rest => writeln!(out, "\nThe JSON format lists {} too.", count(rest, "smaller change")),
    }
}

/// A span ends at a run of backticks as long as the one that opened it, so the fence is longer than
/// any run in the name. Markdown strips one space from each end, which keeps such a run apart.
fn code_span(name: &str) -> String {
    let name = Escaped(name).to_string();
    let longest_run = name.split(|character| character != '`').map(str::len).max().unwrap_or(0);
    let (fence, gap) = ("`".repeat(longest_run + 1), if longest_run > 0 { " " } else { "" });
    format!("{fence}{gap}{name}{gap}{fence}")
}

#[cfg(test)]
mod tests {
    use super::code_span;

    #[test]
    fn no_name_leaves_its_code_span() {
        assert_eq!(code_span("@team <b>|*a*"), "`@team <b>|*a*`");
        assert_eq!(code_span("`a``\n# b"), r"``` `a``\n# b ```");
    }
}
