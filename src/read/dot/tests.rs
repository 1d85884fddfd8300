//! Our nodes and edges against Graphviz's own, as its `gvpr` reports them.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::drawing::Key;
use super::*;

/// Each node with its cost, and each edge.
type Facts = BTreeSet<String>;

fn ours(path: &Path) -> Result<Facts, Error> {
    let source = Source::open(path)?;
    let text = source.text(&mut Vec::new())?;
    let drawing = parser::parse(&text)?;
    let id = |node: u32| drawing.ids.get(node as usize);
    let nodes = (0..drawing.ids.len()).map(|node| {
        let cost = drawing.get(node, Key::Cost).filter(|(_, cost)| cost.starts_with('c'));
        format!("{}\u{2}{}", id(node as u32), cost.map(|(_, cost)| cost).unwrap_or_default())
    });
    let edges = drawing.edges.iter().map(|&(a, b)| format!("{}\u{3}{}", id(a), id(b)));
    Ok(nodes.chain(edges).collect())
}

fn graphviz(path: &Path) -> Option<Facts> {
    let program = r#"N { printf("%s\002%s\001", $.name, isAttr($G, "N", "cost") ? $.cost : ""); }
        E { printf("%s\003%s\001", $.tail.name, $.head.name); }"#;
    let output = Command::new("gvpr").arg(program).arg(path).output();
    let output = output.expect("gvpr is missing: tests/run installs graphviz");
    let text = String::from_utf8(output.stdout)
        .unwrap_or_else(|latin1| latin1.as_bytes().iter().map(|&byte| char::from(byte)).collect());
    let refused = String::from_utf8_lossy(&output.stderr).contains("syntax error");
    (!refused).then(|| text.split_terminator('\u{1}').map(str::to_owned).collect())
}

fn samples() -> Vec<PathBuf> {
    let roots = ["/usr/share/doc/graphviz", "/usr/share/graphviz", "/opt/homebrew/share/graphviz"];
    let mut pending = roots.map(PathBuf::from).to_vec();
    let mut samples = Vec::new();
    while let Some(path) = pending.pop() {
        if let Ok(entries) = path.read_dir() {
            pending.extend(entries.map(|entry| entry.unwrap().path()));
        } else if [".gv", ".gv.gz"].iter().any(|end| path.to_string_lossy().ends_with(end)) {
            samples.push(path);
        }
    }
    samples
}

#[test]
fn graphviz_samples_have_the_same_nodes_and_edges() {
    let samples = samples();
    assert!(samples.len() >= 60, "{} samples: tests/run installs graphviz-doc", samples.len());
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("sample.gv");
    for sample in &samples {
        let unpacked = Command::new("gzip").arg("-dcf").arg(sample).output().unwrap();
        std::fs::write(&path, unpacked.stdout).unwrap();
        let ours = ours(&path).unwrap_or_else(|error| panic!("{}: {error}", sample.display()));
        assert_eq!(Some(ours), graphviz(&path), "{}", sample.display());
    }
    println!("{} samples", samples.len());
}

/// Statements with subgraphs as ends, reopened subgraphs, defaults, ports and lists.
fn random_graph(random: &mut fastrand::Rng) -> String {
    let ids = ["a", "\"a\"", "b:ne", "c:p:s", "é", "-1.5", "\"x\"+\"y\"", "xy, b", "\"q\\\"\\\\\""];
    let opens = ["{", "subgraph{", "SubGraph s {", "subgraph t{"];
    let mut text = "digraph {".to_owned();
    let mut depth = 0;
    for step in 0..random.usize(..25) {
        match random.usize(..8) {
            0 => text += &format!(" NODE [cost=c{step}];"),
            1 | 2 => {
                text += opens[random.usize(..opens.len())];
                depth += 1;
            }
            choice => {
                if choice < 5 && depth > 0 && !text.ends_with("-> ") {
                    text += "}";
                    depth -= 1;
                } else if choice == 5 {
                    text += &format!(" n{step} ");
                } else {
                    text += ids[random.usize(..ids.len())];
                }
                let cost = format!("[][x=1;cost=c{step},]");
                text += ["-> ", "-> ", " ", ";", "/* } */\n#{\n", &cost][random.usize(..6)];
            }
        }
    }
    text + "z" + &"}".repeat(depth + 1)
}

#[test]
fn random_graphs_are_read_or_refused_as_graphviz_does() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("random.gv");
    let mut random = fastrand::Rng::with_seed(7);
    let mut read = 0;
    for _ in 0..300 {
        let text = random_graph(&mut random);
        std::fs::write(&path, &text).unwrap();
        let ours = ours(&path).ok();
        assert_eq!(ours, graphviz(&path), "{text}");
        read += usize::from(ours.is_some());
    }
    assert!((100..300).contains(&read), "{read}");
}
