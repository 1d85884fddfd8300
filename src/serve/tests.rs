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
