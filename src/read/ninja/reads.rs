//! The files whose change makes ninja run each statement.

use std::path::Path;

use super::manifest::Manifest;
use super::reports::{self, Report, Reports};
use super::scope::Variable;
use super::statement::List;
use crate::read::Node;
use crate::read::touch::Reads;

/// `generator` is the statement that makes the manifest. Statement `n` is node `n`.
pub(super) fn of(
    mut manifest: Manifest,
    reports: &Reports,
    folder: &Path,
    generator: Option<usize>,
) -> Reads {
    let mut reads = Reads::default();
    reads.generator = generator.map(|statement| Node(statement as u32));
    let (mut inputs, mut restat) = (Vec::new(), String::new());
    for index in 0..manifest.statements.len() {
        let (node, statement) = (Node(index as u32), &manifest.statements[index]);
        restat.clear();
        // A value that cannot be expanded is cut short, and ninja will say why.
        let _ = manifest.expand(statement, Variable::RESTAT, &mut restat);
        if !statement.is_phony() && (!restat.is_empty() || manifest.discovered(index).restat) {
            reads.restat.insert(node);
        }
        inputs.extend(manifest.between(statement, List::Inputs, List::ImplicitInputs));
        inputs.extend(&manifest.discovered(index).inputs);
        let report = Report::of(&manifest, statement);
        if reports.inputs(&mut manifest, index, &report, &mut inputs).is_none()
            && report != Report::Nowhere
        {
            reads.unreported.push(node);
        }
        reads.push(inputs.drain(..).map(|path| path.0));
    }
    let makers = manifest.paths().map(|path| {
        let maker = manifest.producer(path)?;
        (!reports::names_a_source(&manifest, maker)).then_some(Node(maker as u32))
    });
    let makers = makers.collect();
    reads.with_files(folder, manifest.paths, makers)
}
