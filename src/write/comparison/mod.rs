//! A comparison of two builds: for a terminal, for a pull request, and for programs.

mod account;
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

/// Writes the measured change, what it is put down to, the totals and the leading changes.
///
/// # Errors
///
/// Those of `out`.
pub fn comparison_text(mut out: impl Write, comparison: &Comparison) -> io::Result<()> {
    writeln!(out, "{}", account::headline(comparison))?;
    for objection in wording::objections(comparison, escaped) {
        writeln!(out, "{objection}")?;
    }
    let (parts, remarks) = (account::parts(comparison), remarks(comparison));
    if !parts.is_empty() || !remarks.is_empty() {
        writeln!(out)?;
    }
    for (shift, cause) in parts {
        writeln!(out, "{shift:>11}  {cause}")?;
    }
    for remark in remarks {
        writeln!(out, "{remark}")?;
    }
    writeln!(out, "\n{:16}{:>12}{:>12}{:>10}", "", "old", "new", "change")?;
    for [label, old, new, change] in wording::totals(comparison) {
        writeln!(out, "{label:16}{old:>12}{new:>12}{change:>10}")?;
    }
    if !comparison.changes.is_empty() {
        writeln!(out, "\n{}", wording::changes_heading(comparison))?;
    }
    for change in comparison.changes.iter().take(CHANGES_SHOWN) {
        let what = wording::change(&change.kind, escaped);
        writeln!(out, "{:>11}  {what}", wording::effect(change))?;
    }
    write_rest(out, comparison)
}

/// Writes the same as Markdown, for a comment on a pull request, with the warnings from reading
/// the builds. Names are in code spans, so that none becomes a link, a mention or markup.
///
/// # Errors
///
/// Those of `out`.
pub fn comparison_markdown(mut out: impl Write, comparison: &Comparison) -> io::Result<()> {
    writeln!(out, "**{}**", account::headline(comparison))?;
    for objection in wording::objections(comparison, code_span) {
        writeln!(out, "\n{objection}")?;
    }
    let parts = account::parts(comparison);
    if !parts.is_empty() {
        writeln!(out)?;
    }
    for (shift, cause) in parts {
        writeln!(out, "- **{shift}** {cause}")?;
    }
    for remark in remarks(comparison) {
        writeln!(out, "\n{remark}")?;
    }
    for (which, warning) in &comparison.warnings {
        writeln!(out, "\nWarning about the {which} build: {}", code_span(warning))?;
    }
    writeln!(out, "\n| | Old | New | Change |\n|---|--:|--:|--:|")?;
    for row in wording::totals(comparison) {
        writeln!(out, "| {} |", row.join(" | "))?;
    }
    if !comparison.changes.is_empty() {
        writeln!(out, "\n{}\n", wording::changes_heading(comparison))?;
    }
    // This is a list, since in a table a `|` ends the cell even inside a code span.
    for change in comparison.changes.iter().take(CHANGES_SHOWN) {
        let what = wording::change(&change.kind, code_span);
        writeln!(out, "- **{}**: {what}", wording::effect(change))?;
    }
    write_rest(out, comparison)
}

/// Writes every figure and every change, with times in milliseconds and sizes in bytes.
///
/// # Errors
///
/// Those of `out`.
pub fn comparison_json(out: impl Write, comparison: &Comparison) -> io::Result<()> {
    let warnings = comparison.warnings.iter();
    let warnings = warnings.map(|(which, text)| object! { build: which, message: text });
    let warnings: Vec<_> = warnings.collect();
    let document = object! {
        version: VERSION,
        workers: comparison.workers,
        verdict: comparison.verdict,
        outcome: comparison.outcome(),
        measured_change: comparison.measured_change(),
        real_change: comparison.real_change,
        real_fraction: comparison.real_fraction(),
        diffuse_change: comparison.diffuse_change,
        machine_change: comparison.machine_change,
        noise_change: comparison.noise_change,
        uncompared_change: comparison.uncompared_change,
        machine_factor: comparison.machine_factor,
        noise: comparison.noise,
        evidence: comparison.evidence,
        old: comparison.old,
        new: comparison.new,
        obstacles: &comparison.obstacles,
        doubts: parts::doubts(&comparison.doubts),
        warnings: &warnings,
        memory_growth: &comparison.memory_growth,
        changes: &comparison.changes,
    };
    layout::write(out, &document)
}

fn remarks(comparison: &Comparison) -> Vec<String> {
    [account::evidence(comparison), wording::cautions(comparison)].concat()
}

fn escaped(name: &str) -> String {
    Escaped(name).to_string()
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
    let name = escaped(name);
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
