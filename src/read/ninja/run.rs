//! Whether lines of a log come from one and the same build.

use super::log::Entry;

/// How far a file's time may stray from ninja's own clock, in milliseconds.
const CLOCK_SLACK: i64 = 40;

/// A log marks no boundary between builds, so two signs have to do. Each line's file time says
/// when its build began; and within a build, lines are written as jobs end. Either the clocks all
/// agree, or the order fits and nearly all clocks agree: some commands keep an old file time.
pub(super) fn is_one_run(mut entries: Vec<&Entry>) -> bool {
    let (agreeing, dated) = agreeing_clocks(&entries);
    if agreeing == entries.len() {
        return true;
    }
    entries.sort_unstable_by_key(|entry| entry.line);
    entries.is_sorted_by_key(|entry| entry.end) && agreeing * 10 >= dated * 9
}

/// The first line of the last build among these entries, which are in the order of their lines.
pub(super) fn first_line_of_last(entries: Vec<&Entry>) -> usize {
    if is_one_run(entries.clone()) {
        return 0;
    }
    let step_back = entries.windows(2).rposition(|pair| pair[0].end > pair[1].end);
    let ordered = &entries[step_back.map_or(0, |at| at + 1)..];
    // A short build before a long one shows no step back in time, but its clock differs.
    let began = ordered.iter().filter_map(|entry| build_start(entry)).map(|it| it.0).max();
    let is_recent = |entry: &&&Entry| match (build_start(entry), began) {
        (Some((_, latest)), Some(began)) => latest >= began,
        _ => true,
    };
    ordered.iter().find(is_recent).map_or(0, |entry| entry.line)
}

/// The earliest and the latest moment at which an entry's build can have begun, in milliseconds.
fn build_start(entry: &Entry) -> Option<(i64, i64)> {
    /// Below this, a file time is whole seconds from an old ninja, or none at all.
    const TICKS_FROM: i64 = 1 << 40;
    /// As nanoseconds this is 1973, and as Windows' ticks of 100 ns it is three centuries away.
    const NANOSECONDS_FROM: i64 = 100_000_000_000_000_000;
    let written = match entry.mtime {
        NANOSECONDS_FROM.. => entry.mtime / 1_000_000,
        TICKS_FROM.. => entry.mtime / 10_000,
        _ => return None,
    };
    let [start, end] = [entry.start, entry.end].map(|time| (time.0 / 1000) as i64);
    Some((written - end - CLOCK_SLACK, written - start + CLOCK_SLACK))
}

/// The most lines that one start of a build explains, and how many lines have a file time at all.
fn agreeing_clocks(entries: &[&Entry]) -> (usize, usize) {
    let mut edges = Vec::new();
    for (earliest, latest) in entries.iter().filter_map(|entry| build_start(entry)) {
        edges.extend([(earliest, false), (latest, true)]);
    }
    edges.sort_unstable();
    let open = edges.iter().scan(0, |open, &(_, closes)| {
        *open = if closes { *open - 1 } else { *open + 1 };
        Some(*open)
    });
    (open.max().unwrap_or(0), edges.len() / 2)
}

#[cfg(test)]
mod tests {
    use super::super::Log;

    /// Lines as `(start, end, the second at which their build began)`.
    fn is_one_run(lines: &[(i64, i64, i64)]) -> bool {
        let mut text = "# ninja log v5\n".to_owned();
        for (job, (start, end, began)) in lines.iter().enumerate() {
            let mtime = (1_700_000_000_000 + began * 1000 + end) * 1_000_000;
            text += &format!("{start}\t{end}\t{mtime}\tjob{job}\tff\n");
        }
        super::is_one_run(Log::parse(&text).unwrap().entries().map(|(_, entry)| entry).collect())
    }

    #[test]
    fn clocks_tell_builds_apart_however_the_lines_are_ordered() {
        assert!(is_one_run(&[(500, 900, 0), (0, 500, 0), (0, 700, 0)]));
        assert!(!is_one_run(&[(0, 500, 0), (0, 700, 60), (700, 900, 60)]));
    }

    #[test]
    fn order_excuses_a_few_old_file_times() {
        let mut lines: Vec<_> = (0..20).map(|job| (job * 100, job * 100 + 100, 0)).collect();
        lines[7].2 = -9000;
        assert!(is_one_run(&lines));
        lines.swap(7, 19);
        assert!(!is_one_run(&lines));
    }
}
