use serde_json::{Value, json};

use super::run_within;

const LIMIT: usize = 1000;
const START: &str = r#"{"op":"start","workers":1,"graph":{"jobs":[{"name":"a","cost":2},{"name":"b","deps":["a"]}]}}"#;

fn raw_replies(input: &[u8]) -> String {
    let mut output = Vec::new();
    run_within(LIMIT, input, &mut output).unwrap();
    String::from_utf8(output).unwrap()
}

fn replies(input: impl AsRef<[u8]>) -> Vec<Value> {
    raw_replies(input.as_ref()).lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// Each row is a code, part of the message, and a line.
const BAD_LINES: &str = r#"
bad_json | EOF | 
bad_json | column 8 | {"op":"n
bad_json | expected an object | ["next"]
bad_json | trailing characters | {"op":"next"} {"op":"next"}
bad_json | duplicate key "op" | {"op":"next","op":"status"}
unsupported_version | version 1, not 2 | {"version":2,"op":"next"}
bad_request | missing field "op" | {}
bad_request | unknown op "nxt" | {"op":"nxt"}
bad_request | field "id" | {"op":"next","id":[1]}
bad_request | unknown field "limt" | {"op":"next","limt":1}
bad_request | negative | {"op":"next","now":-1}
bad_request | field "workers" | {"op":"set_workers","workers":0}
bad_request | missing field "workers" | {"op":"start","graph":{"jobs":[]}}
bad_request | either "graph" or "input" | {"op":"start","workers":1}
bad_request | go with "input" | {"op":"plan","workers":1,"targets":["a"],"graph":{"jobs":[]}}
bad_request | negative | {"op":"plan","workers":1,"gap":-1,"graph":{"jobs":[]}}
bad_request | `greedy` or `strict` | {"op":"start","mode":"fast"}
bad_request | unknown field `dep` | {"op":"start","graph":{"jobs":[{"name":"a","dep":[]}]}}
bad_request | duplicate key "p" | {"op":"start","graph":{"pools":{"p":1,"p":2},"jobs":[]}}
bad_request | no cost | {"op":"start","workers":1,"graph":{"jobs":[{"name":"a","barrier":true,"cost":1}]}}
bad_request | too large | {"op":"add_job","name":"c","cost":1e300}
bad_request | cannot be empty | {"op":"add_job","name":""}
bad_request | cannot be empty | {"op":"start","workers":1,"graph":{"jobs":[{"name":""}]}}
bad_request | needs a unit | {"op":"add_job","name":"c","memory":"512"}
bad_request | negative | {"op":"finished","job":"a","memory":-1}
bad_request | workers at most | {"op":"add_job","name":"c","workers":99999}
bad_request | in both | {"op":"add_job","name":"c","pool":"p","uses":{"p":1}}
bad_request | needs 2 places | {"op":"plan","workers":1,"graph":{"pools":{"p":1},"jobs":[{"name":"a","uses":{"p":2}}]}}
wrong_state | not running | {"op":"retry","job":"a"}
wrong_state | not running | {"op":"learn_dependencies","job":"b","deps":[]}
bad_input | no-such.toml | {"op":"start","workers":1,"input":"no-such.toml"}
unknown_job | unknown job "x" | {"op":"start","workers":1,"graph":{"jobs":[{"name":"a","deps":["x"]}]}}
unknown_job | unknown job "x" | {"op":"finished","job":"x"}
unknown_job | unknown job "x" | {"op":"add_job","name":"c","deps":["a","x"]}
unknown_pool | "p" | {"op":"start","workers":1,"graph":{"jobs":[{"name":"a","pool":"p"}]}}
unknown_pool | "p" | {"op":"add_job","name":"c","pool":"p"}
duplicate_job | "a" | {"op":"add_job","name":"a"}
cycle | a -> a | {"op":"start","workers":1,"graph":{"jobs":[{"name":"a","deps":["a"]}]}}
cycle | a -> b -> a | {"op":"add_dependencies","job":"a","deps":["b"]}
wrong_state | not running | {"op":"failed","job":"a"}"#;

#[test]
fn a_bad_line_is_named_and_changes_nothing() {
    let probe = "{\"op\":\"status\"}\n{\"op\":\"graph\"}\n{\"op\":\"next\"}";
    let untouched = replies(format!("{START}\n{probe}"));
    for row in BAD_LINES.lines().skip(1) {
        let [code, part, line] = row.split('|').map(str::trim).collect::<Vec<_>>()[..] else {
            panic!("{row}");
        };
        let mut replies = replies(format!("{START}\n{line}\n{probe}"));
        let reply = replies.remove(1);
        assert_eq!((&reply["ok"], &reply["error"]["code"]), (&json!(false), &json!(code)), "{row}");
        assert!(reply["error"]["message"].as_str().unwrap().contains(part), "{row}: {reply}");
        assert_eq!(replies, untouched, "{row}");
    }
}

#[test]
fn a_build_must_be_started_first() {
    let reply = &replies(r#"{"op":"next","id":"x"}"#)[0];
    assert_eq!((&reply["id"], &reply["error"]["code"]), (&json!("x"), &json!("no_build")));
}

#[test]
fn the_line_limit_is_exact() {
    let padded = |length: usize| format!("{START:length$}");
    let lines = [LIMIT, LIMIT + 1, 50 * LIMIT, LIMIT, LIMIT + 1].map(padded).join("\n");
    let codes: Vec<Value> = replies(lines).iter().map(|r| r["error"]["code"].clone()).collect();
    let long = "line_too_long";
    assert_eq!(json!(codes), json!([null, long, long, null, long]));
}

#[test]
fn takes_windows_lines_and_keeps_any_name_on_one_line() {
    let name = "a\n\u{85}\u{2028}\u{1b}\"é😀";
    let start = json!({"op": "start", "workers": 1, "graph": {"jobs": [{"name": name}]}});
    let input =
        format!("\u{feff}{start}\r\n{{\"op\":\"next\",\"id\":12345678901234567890123}}\r\n");
    let raw = raw_replies(input.as_bytes());
    assert!(!raw.contains(['\u{85}', '\u{2028}', '\u{1b}']));
    assert!(raw.contains(r#""id":12345678901234567890123,"#));
    assert_eq!(replies(input)[1]["jobs"], json!([name]));
}

#[test]
fn damaged_sessions_get_one_reply_a_line() {
    let session = include_str!("../../fixtures/formats/serve-v1.txt");
    let requests: Vec<&str> = session.lines().filter_map(|line| line.strip_prefix("> ")).collect();
    for seed in 0..200 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut input = (requests.join("\n") + "\n").into_bytes();
        for _ in 0..rng.usize(1..8) {
            let (at, from) = (rng.usize(..input.len() - 1), rng.usize(..input.len()));
            input[at] = if rng.bool() { input[from] } else { rng.u8(..) };
        }
        let lines = input.iter().filter(|&&byte| byte == b'\n').count();
        assert_eq!(replies(input).iter().filter(|r| r["ok"].is_boolean()).count(), lines);
    }
}

#[test]
fn now_may_count_from_1970() {
    let session = [
        START,
        r#"{"op":"next","now":1798005900000}"#,
        r#"{"op":"finished","job":"a","now":1798005900007.5}"#,
        r#"{"op":"measured"}"#,
    ];
    assert_eq!(replies(session.join("\n"))[3]["costs"], json!({"a": 7.5}));
}

#[test]
fn a_graph_comes_back_whole_and_plans_the_same() {
    let graph = json!({"memory": 1000, "pools": {"gpu": 4, "link": 1}, "jobs": [
        {"name": "a", "cost": 9000, "kind": "cc", "memory": 600, "pool": "link"},
        {"name": "b", "cost": 10, "kind": "stamp", "workers": 2, "uses": {"gpu": 2, "link": 1}},
        {"name": "c", "cost": 10, "kind": "stamp"},
        {"name": "d", "kind": "cc", "deps": ["b"]},
    ]});
    let start = json!({"op": "start", "workers": 4, "graph": graph});
    let replies = replies(format!("{start}\n{{\"op\":\"graph\"}}"));
    assert_eq!((&replies[0]["makespan"], &replies[1]["graph"]), (&json!(18020), &graph));
}

#[test]
fn mixed_clocks_and_a_clock_that_runs_backwards_measure_nothing_and_say_so() {
    for (start, end, cause) in [
        ("", r#","now":1798005900"#, r#"had a "now""#),
        (r#","now":0"#, "", r#"had a "now""#),
        (r#","now":50"#, r#","now":49"#, "clock jumped"),
    ] {
        let next = format!(r#"{{"op":"next"{start}}}"#);
        let finished = format!(r#"{{"op":"finished","job":"a"{end}}}"#);
        let replies = replies([START, &next, &finished, r#"{"op":"measured"}"#].join("\n"));
        assert!(replies[2]["warning"].as_str().unwrap().contains(cause), "{}", replies[2]);
        assert_eq!((&replies[2]["ok"], &replies[3]["costs"]), (&json!(true), &json!({})));
    }
}

#[test]
fn a_job_that_ran_out_of_memory_is_retried_larger_and_teaches_the_next_build() {
    let session = r#"{"op":"start","workers":2,"memory":"1KiB","graph":{"jobs":[{"name":"a","cost":9,"memory":500},{"name":"b","cost":5,"memory":500},{"name":"c","cost":1,"memory":2000,"deps":["a"]}]}}
{"op":"next","now":0}
{"op":"failed","job":"a","now":1}
{"op":"retry","job":"a","memory":900}
{"op":"next","now":1}
{"op":"finished","job":"b","now":5,"memory":400}
{"op":"learn_dependencies","job":"b","deps":["a"]}
{"op":"next","now":5}
{"op":"graph"}"#;
    let replies = replies(session);
    assert_eq!(replies[0]["warnings"], json!([r#"job "c" can never fit, and runs alone"#]));
    let fields = [(1, "jobs"), (3, "unblocked"), (4, "jobs"), (6, "late"), (7, "jobs")];
    let found = fields.map(|(at, field)| &replies[at][field]);
    assert_eq!(json!(found), json!([["a", "b"], ["c"], [], ["a"], ["a"]]));
    let b = json!({"name": "b", "cost": 5, "memory": 400, "deps": ["a"]});
    assert_eq!(replies[8]["graph"]["jobs"][1], b);
}
