//! Costs from a file of their own, for any input.

use std::path::Path;

use super::finish::Lookup;
use super::{Draft, Error, Source};
use crate::Micros;

/// What a file of costs holds.
#[derive(Debug, Default)]
pub(crate) struct Costs {
    /// Names or aliases of jobs. Where several name one job, the last wins.
    pub(crate) entries: Vec<(String, Micros)>,
    /// `(name, start, end)` in one real run, if the file holds one that can be told apart.
    pub(crate) measured: Vec<(String, Micros, Micros)>,
    pub(crate) warnings: Vec<String>,
}

pub(super) fn looks_like_costs(source: &Source) -> bool {
    source.bytes.starts_with(b"# ninja log") || ["csv", "tsv"].contains(&&*source.extension())
}

pub(super) fn read(path: &Path, encoding: Option<&str>) -> Result<Costs, Error> {
    let mut source = Source::open(path)?;
    source.set_code_page(encoding)?;
    Err(Error::new("this is not a file of costs").in_file(path))
}

impl Costs {
    /// Sets the costs of the jobs it names, and notes how many those are. None is an error.
    pub(super) fn apply(self, draft: &mut Draft, path: &Path) -> Result<(), Error> {
        let lookup = Lookup::new(draft);
        let mut costs = vec![None; draft.entries.len()];
        let mut matched = 0;
        for (name, cost) in &self.entries {
            let nodes = lookup.nodes(name);
            matched += usize::from(!nodes.is_empty());
            nodes.iter().for_each(|node| costs[node.index()] = Some(*cost));
        }
        if matched == 0 {
            return Err(Error::new("no name in this file matches a job").in_file(path));
        }
        let mut run = vec![None; costs.len()];
        for (name, start, end) in &self.measured {
            for node in lookup.nodes(name) {
                run[node.index()] = Some((node, *start, *end));
            }
        }
        if run.iter().any(Option::is_some) {
            draft.measured = run.into_iter().flatten().collect();
        }
        for (entry, cost) in draft.entries.iter_mut().zip(costs) {
            entry.cost = cost.or(entry.cost);
        }
        draft.warnings.extend(self.warnings);
        let (path, names) = (path.display(), self.entries.len());
        draft.notes.push(format!("{path}: {matched} of {names} names matched"));
        Ok(())
    }
}
