//! Dyndep files: the inputs and outputs that an earlier build discovered.

use std::path::Path;

use rustc_hash::FxHashSet;

use super::lexer::{Fault, Lexer, Raw};
use super::manifest::{Discovered, Manifest};
use super::parse::{Open, build_line};
use super::scope::Scopes;
use super::statement::{List, PathId, ScopeId};
use crate::read::Error;

/// The dyndep files that could not be loaded.
pub(crate) struct Unread {
    pub(super) missing: usize,
    pub(super) faults: Vec<Error>,
}

impl Manifest {
    /// Takes in what the dyndep files say now, in place of what they said before. One that does
    /// not fit may only be stale, so it is left out.
    pub(crate) fn load_dyndeps(&mut self, folder: &Path, open: Open<'_>) -> Unread {
        for (_, earlier) in self.discovered.drain() {
            earlier.outputs.iter().for_each(|output| self.producers[output.index()] = None);
        }
        let mut seen = FxHashSet::default();
        let files = self.statements.iter().filter_map(|statement| statement.dyndep);
        let files: Vec<PathId> = files.filter(|&file| seen.insert(file)).collect();
        let (mut missing, mut faults, no_variables) = (0, Vec::new(), Scopes::default());
        for file in files {
            let path = folder.join(self.path(file));
            if !path.exists() {
                missing += 1;
                continue;
            }
            let loaded = open(&path).and_then(|text| {
                let found = self.parse_dyndep(file, &text, &no_variables);
                found.map_err(|fault| fault.locate(&path, &text))
            });
            match loaded {
                Ok(found) => found.into_iter().for_each(|(index, more)| self.add(index, more)),
                Err(error) => faults.push(error),
            }
        }
        Unread { missing, faults }
    }

    /// Whether a dyndep file has been loaded for this statement.
    pub(crate) fn has_read_dyndep(&self, statement: usize) -> bool {
        self.discovered.contains_key(&statement)
    }

    /// The statements that the manifest itself makes this one wait for.
    pub(crate) fn declared_dependencies(&self, statement: usize) -> impl Iterator<Item = usize> {
        let inputs = self.between(&self.statements[statement], List::Inputs, List::OrderOnly);
        inputs.iter().filter_map(|&input| self.producer(input))
    }

    fn add(&mut self, statement: usize, discovered: Discovered) {
        for output in &discovered.outputs {
            self.producers[output.index()] = Some(statement as u32);
        }
        self.discovered.insert(statement, discovered);
    }

    fn parse_dyndep(
        &mut self,
        file: PathId,
        text: &str,
        no_variables: &Scopes,
    ) -> Result<Vec<(usize, Discovered)>, Fault> {
        let value = |raw: Raw<'_>| {
            let mut buffer = String::new();
            let value = no_variables.evaluate(raw, ScopeId::TOP, &(0..0), &mut buffer);
            value.map(str::to_owned).map_err(|cause| raw.fault(cause))
        };
        let mut lexer = Lexer::new(text, 0);
        if lexer.statement()?.is_none_or(|word| word.text != "ninja_dyndep_version") {
            return Err(lexer.fault("expected 'ninja_dyndep_version = 1'"));
        }
        let version = lexer.assigned_value()?;
        let number = value(version)?;
        if !matches!(
            number.trim().split(['.', '-']).collect::<Vec<_>>()[..],
            ["1"] | ["1", "0", ..]
        ) {
            return Err(version.fault(format!("unknown dyndep version {number:?}")));
        }

        let (mut found, mut written) = (Vec::new(), Vec::new());
        while let Some(word) = lexer.statement()? {
            if word.text != "build" {
                return Err(word.fault("expected 'build'"));
            }
            let (rule, ends) = build_line(&mut lexer, &mut written)?;
            let end = |list: List| ends[list as usize];
            let first_input = end(List::ImplicitOutputs);
            if rule.text != "dyndep"
                || end(List::Outputs) != 1
                || end(List::Inputs) != first_input
                || end(List::ImplicitInputs) != written.len()
            {
                return Err(rule.fault("expected 'build OUT | OUTPUTS: dyndep | INPUTS'"));
            }
            let paths = written.iter().map(|&raw| Ok(self.intern(&self.canonical(&value(raw)?))));
            let paths: Vec<PathId> = paths.collect::<Result<_, Fault>>()?;
            let statement = self.producer(paths[0]);
            let Some(statement) = statement.filter(|&at| self.statements[at].dyndep == Some(file))
            else {
                return Err(written[0].fault("no statement with this output names this file"));
            };
            if let Some(taken) = (1..first_input).find(|&at| self.producer(paths[at]).is_some()) {
                return Err(written[taken].fault("duplicate output"));
            }
            let restat = match lexer.binding()? {
                Some((key, raw)) if key.text == "restat" => !value(raw)?.is_empty(),
                Some((key, _)) => return Err(key.fault("only restat may be set here")),
                None => false,
            };
            let (outputs, inputs) = (paths[1..first_input].to_vec(), paths[first_input..].to_vec());
            found.push((statement, Discovered { outputs, inputs, restat }));
        }
        Ok(found)
    }
}
