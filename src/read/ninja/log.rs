//! `.ninja_log`: when each output's command last ran.

use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::manifest::Manifest;
use super::path::canonical;
use super::statement::Statement;
use crate::graph::{Micros, Names};
use crate::read::{Error, Source, runs};

const SIGNATURE: &str = "# ninja log v";
const OLDEST_VERSION: u32 = 4;
const NEWEST_VERSION: u32 = 7;

/// One line of the log. Times count from the start of that build.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Entry {
    pub(crate) start: Micros,
    pub(crate) end: Micros,
    /// Nanoseconds since 1970: the output's time or, from version 6, mostly the command's start.
    /// Windows counts in steps of 100 ns from 2001 instead.
    pub(crate) mtime: i64,
    pub(crate) command_hash: u64,
    /// Its place in the file.
    pub(crate) line: usize,
    /// How long the command ran, which a wrapper may know to be less than from start to end.
    ran: Micros,
    /// The longest that the same command took in this line or those before it.
    pub(crate) longest: Micros,
}

impl Entry {
    /// As nanoseconds this is 1973, and as Windows' ticks it is three centuries away.
    pub(super) const NANOSECONDS_FROM: i64 = 100_000_000_000_000_000;

    /// Its file time, if that is in nanoseconds since 1970.
    pub(super) fn written(&self) -> Option<i64> {
        (self.mtime >= Self::NANOSECONDS_FROM).then_some(self.mtime)
    }

    /// The log counts whole milliseconds, and a job that ran did take a worker: never 0.
    pub(crate) fn cost(&self) -> Micros {
        self.ran.max(Micros::from_millis(1))
    }

    fn follow(&mut self, earlier: &Self) {
        if earlier.command_hash == self.command_hash {
            self.longest = self.longest.max(earlier.longest);
        }
    }

    /// Whether the same command once took so much longer that this time it cannot have done the work.
    pub(crate) fn looks_cached(&self) -> bool {
        runs::looks_cached(self.cost(), self.longest)
    }
}

/// An entry, and the number of its output.
#[derive(Debug)]
pub(super) struct Line {
    pub(super) output: u32,
    pub(super) entry: Entry,
    /// Whether its file time is no newer than in the output's line before, and so not of this run.
    pub(super) has_old_time: bool,
}

/// The lines of a log, and which is the latest for each output.
#[derive(Debug, Default)]
pub(crate) struct Log {
    pub(crate) version: u32,
    outputs: Names,
    lines: Vec<Line>,
    /// For each output, a place in `lines`.
    latest: Vec<usize>,
    damaged_lines: usize,
}

impl Log {
    /// Whether a file of any name is a log.
    pub(crate) fn is_in(source: &Source) -> bool {
        source.bytes.trim_ascii_start().starts_with(SIGNATURE.as_bytes())
    }

    pub(super) fn read(source: &Source, warnings: &mut Vec<String>) -> Result<Self, Error> {
        let mut text = source.mixed_text(warnings)?;
        if !text.contains('\t') {
            text = text.lines().map(restore_tabs).collect::<Vec<_>>().join("\n").into();
        }
        let log = Self::parse(text.trim_start());
        log.map_err(|cause| Error::new(cause).in_file(&source.path).on_line(1))
    }

    /// Skips damaged lines, as a killed build leaves them. An error is about line 1.
    pub(crate) fn parse(text: &str) -> Result<Self, String> {
        let mut lines = text.lines();
        let Some(header) = lines.next() else { return Ok(Self::default()) };
        let version = header.strip_prefix(SIGNATURE).and_then(|number| number.trim().parse().ok());
        let Some(version) = version else {
            return Err(format!("not a ninja log: it does not start with '{SIGNATURE}N'"));
        };
        if version < OLDEST_VERSION {
            return Err(format!(
                "ninja log version {version} is too old (the oldest read is {OLDEST_VERSION})"
            ));
        }
        let mut log = Self { version, ..Self::default() };
        for (number, line) in lines.enumerate() {
            match parse_line(line, number, version) {
                Some((output, entry)) => log.add(output, entry),
                None => {
                    log.damaged_lines += usize::from(!line.is_empty() && !line.starts_with('#'))
                }
            }
        }
        if version > NEWEST_VERSION && log.damaged_lines > log.latest.len() {
            return Err(format!(
                "ninja log version {version} has other columns than version {NEWEST_VERSION}, \
                 the newest known"
            ));
        }
        Ok(log)
    }

    fn add(&mut self, output: &str, mut entry: Entry) {
        let (index, is_new) = self.outputs.intern(&canonical(output));
        let mut has_old_time = false;
        if is_new {
            self.latest.push(self.lines.len());
        } else {
            let earlier = std::mem::replace(&mut self.latest[index as usize], self.lines.len());
            entry.follow(&self.lines[earlier].entry);
            has_old_time = entry.mtime <= self.lines[earlier].entry.mtime;
        }
        self.lines.push(Line { output: index, entry, has_old_time });
    }

    /// Replaces the time of each line for which `true_cost` knows better.
    pub(super) fn correct(&mut self, true_cost: impl Fn(&Entry) -> Option<Micros>) {
        // For each output, its line before this one, and whether that was corrected.
        let mut earlier: FxHashMap<u32, (Entry, bool)> = FxHashMap::default();
        for Line { output, entry, .. } in &mut self.lines {
            let cost = true_cost(entry);
            entry.ran = cost.unwrap_or(entry.ran);
            entry.longest = entry.ran;
            // An older line that the journal has since dropped may include time spent held.
            if let Some((earlier, was_corrected)) = earlier.get(output)
                && (*was_corrected || cost.is_none())
            {
                entry.follow(earlier);
            }
            earlier.insert(*output, (*entry, cost.is_some()));
        }
    }

    /// The latest line for this canonical path.
    pub(crate) fn get(&self, output: &str) -> Option<&Entry> {
        self.outputs.find(output).map(|index| &self.lines[self.latest[index as usize]].entry)
    }

    /// The latest line for any output of a statement that is not phony.
    pub(crate) fn latest_of(&self, manifest: &Manifest, statement: &Statement) -> Option<&Entry> {
        let outputs = manifest.outputs(statement).iter().filter(|_| !statement.is_phony());
        outputs.filter_map(|&output| self.get(manifest.path(output))).max_by_key(|entry| entry.line)
    }

    /// Each output with its latest line.
    pub(crate) fn entries(&self) -> impl Iterator<Item = (&str, &Entry)> {
        self.latest.iter().map(|&at| (self.output(&self.lines[at]), &self.lines[at].entry))
    }

    /// Every whole line, in order.
    pub(super) fn lines(&self) -> &[Line] {
        &self.lines
    }

    pub(super) fn output(&self, line: &Line) -> &str {
        self.outputs.get(line.output as usize)
    }

    /// What to tell the user about the file as a whole.
    pub(crate) fn warnings(&self) -> Vec<String> {
        let newer = (self.version > NEWEST_VERSION).then(|| {
            format!(
                "ninja log version {} is newer than {NEWEST_VERSION}, the newest known; \
                 its columns look the same and were read as such",
                self.version
            )
        });
        let damaged = (self.damaged_lines > 0).then(|| {
            format!("skipped {} damaged line(s), as a killed build leaves", self.damaged_lines)
        });
        newer.into_iter().chain(damaged).collect()
    }
}

/// A log that was copied from a terminal or a web page has spaces for its tabs.
fn restore_tabs(line: &str) -> String {
    match line.split_whitespace().collect::<Vec<_>>()[..] {
        [start, end, mtime, ref output @ .., hash] if !start.starts_with('#') => {
            [start, end, mtime, &output.join(" "), hash].join("\t")
        }
        _ => line.to_owned(),
    }
}

fn parse_line(line: &str, number: usize, version: u32) -> Option<(&str, Entry)> {
    let mut fields = line.splitn(5, '\t');
    let mut time = || Some(Micros::from_millis(fields.next()?.parse::<u32>().ok()?.into()));
    let (start, end) = (time()?, time()?);
    let mtime = fields.next()?.parse().ok()?;
    let output = fields.next().filter(|output| !output.is_empty())?;
    let command = fields.next()?;
    let command_hash = match version {
        OLDEST_VERSION => FxBuildHasher.hash_one(command),
        _ => u64::from_str_radix(command.trim_end(), 16).ok()?,
    };
    let ran = (start <= end).then(|| end - start)?;
    Some((output, Entry { start, end, mtime, command_hash, line: number, ran, longest: ran }))
}

/// The warning for jobs whose latest time [looks cached](Entry::looks_cached), if there are any.
pub(crate) fn cache_hit_warning<'a>(
    jobs: impl Iterator<Item = (&'a str, &'a Entry)>,
) -> Option<String> {
    let suspects: Vec<_> = jobs.filter(|(_, entry)| entry.looks_cached()).collect();
    let (name, worst) = suspects.iter().max_by_key(|(_, entry)| entry.longest)?;
    Some(format!(
        "{} cost(s) look like cache hits or restat no-ops: {name:?} last took {}, and {} before \
         with the same command; a clean build without the cache gives true costs",
        suspects.len(),
        worst.cost(),
        worst.longest
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn costs(log: &Log) -> Vec<(&str, u64)> {
        log.entries().map(|(output, entry)| (output, entry.cost().0 / 1000)).collect()
    }

    #[test]
    fn the_latest_whole_line_wins() {
        let text = "# ninja log v5\r\n0\t50\t1\ta\tff\r\n0\t7\t1\t./b\tee\n3\t23\t2\ta\tdd\n\
                    5\t91\t64\t2\tb\tee\n9\t4\t1\ta\tff\n# note\n4\t4\t1\tc\t1\n0\t9000\t0\ta";
        let log = Log::parse(text).unwrap();
        assert_eq!(costs(&log), [("a", 20), ("b", 7), ("c", 1)]);
        assert_eq!(log.warnings(), ["skipped 3 damaged line(s), as a killed build leaves"]);
    }

    #[test]
    fn reads_versions_from_4_and_newer_ones_with_the_same_columns() {
        let log = Log::parse("# ninja log v4\n0\t5\t0\ta\tcc\t-c a.c\n").unwrap();
        assert_eq!((costs(&log), log.warnings().len()), (vec![("a", 5)], 0));
        let log = Log::parse("# ninja log v8\n0\t5\t0\ta\tff\n").unwrap();
        assert_eq!(costs(&log), [("a", 5)]);
        assert!(log.warnings()[0].contains("version 8 is newer"));
        for (text, cause) in [
            ("# ninja log v8\na\t0\t5\t0\tff\n", "other columns"),
            ("# ninja log v3\n", "too old"),
            ("0\t5\t0\ta\tff\n", "not a ninja log"),
        ] {
            assert!(Log::parse(text).unwrap_err().contains(cause), "{text}");
        }
    }

    #[test]
    fn only_the_same_command_can_look_cached() {
        let text = "# ninja log v7\n0\t4224\t1\thit\t1\n0\t4224\t1\tedited\t2\n\
                    0\t30\t2\thit\t1\n0\t30\t2\tedited\t3\n0\t31\t3\thit\t1\n";
        let warning = cache_hit_warning(Log::parse(text).unwrap().entries()).unwrap();
        assert!(warning.starts_with("1 cost(s) look like cache hits"), "{warning}");
        assert!(warning.contains("\"hit\""), "{warning}");
    }
}
