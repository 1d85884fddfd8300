//! Small inputs in real dialects, with the answers in `fixtures/cases/expected.tsv`.

use std::fs;

use serde_json::{Value, json};

use crate::common::{buildspan, fixture};

#[test]
fn every_case_gives_its_answer() {
    let table = fs::read_to_string(fixture("cases/expected.tsv")).unwrap();
    let rows: Vec<Vec<&str>> = table.lines().skip(1).map(|row| row.split('\t').collect()).collect();
    let folders = fixture("cases").read_dir().unwrap().flatten().filter(|it| it.path().is_dir());
    assert_eq!(rows.len(), folders.count());
    for row in rows {
        let [name, input, flags, jobs, work, critical, first, last, error, _] = row[..] else {
            panic!("{row:?} does not have ten columns");
        };
        let mut command = buildspan();
        command.current_dir(fixture("cases").join(name)).args(["analyze", input, "--format=json"]);
        let output = command.args(flags.split_whitespace()).output().unwrap();
        let stderr = String::from_utf8_lossy(&output.stderr);
        if !error.is_empty() {
            assert_eq!((output.status.code(), output.stdout.len()), (Some(2), 0), "{name}");
            assert!(stderr.contains(error) && stderr.contains(&format!("{input}:")), "{stderr}");
            continue;
        }
        assert!(output.status.success(), "{name}: {stderr}");
        let found: Value = serde_json::from_slice(&output.stdout).unwrap();
        let path = &found["critical_path"];
        let chain = path["jobs"].as_array().unwrap();
        let figures = [&found["job_count"], &found["total_work"], &path["length"]];
        let found = json!([figures.map(Value::to_string), chain.first(), chain.last()]);
        assert_eq!(found, json!([[jobs, work, critical], first, last]), "{name}");
    }
}
