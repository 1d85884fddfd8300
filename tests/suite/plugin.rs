//! `buildspan serve`, and the two hosts of the docs.

#[allow(dead_code, reason = "only the example needs its main")]
#[path = "../../docs/hosts/thread_pool.rs"]
mod thread_pool;

use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::{env, fs};

use serde_json::{Value, json};

use crate::common::{buildspan, fixture};

struct Service(Child);

impl Service {
    fn new() -> Self {
        Self(buildspan().arg("serve").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap())
    }

    /// Waits for the reply with the input still open, as a host does.
    fn ask(&mut self, line: impl ToString) -> Value {
        self.0.stdin.as_mut().unwrap().write_all((line.to_string() + "\n").as_bytes()).unwrap();
        let mut reply = String::new();
        BufReader::new(self.0.stdout.as_mut().unwrap()).read_line(&mut reply).unwrap();
        serde_json::from_str(&reply).unwrap()
    }

    fn stop(mut self) {
        assert!(self.0.wait().unwrap().success());
    }
}

/// Whether `reply` has all that `sample` has. A later release may add fields.
fn covers(reply: &Value, sample: &Value) -> bool {
    match (reply, sample) {
        (Value::Object(_), Value::Object(fields)) => {
            fields.iter().all(|(key, value)| covers(&reply[key], value))
        }
        (Value::Array(got), Value::Array(wanted)) => {
            got.len() == wanted.len() && got.iter().zip(wanted).all(|(a, b)| covers(a, b))
        }
        _ => reply == sample,
    }
}

#[test]
fn the_sample_session_of_version_1_still_holds() {
    let session = fs::read_to_string(fixture("formats/serve-v1.txt")).unwrap();
    let side = |mark| session.lines().filter_map(move |line| line.strip_prefix(mark));
    assert_eq!(side("> ").count(), side("< ").count());
    let mut service = Service::new();
    for (request, sample) in side("> ").zip(side("< ")) {
        let reply = service.ask(request);
        assert!(covers(&reply, &serde_json::from_str(sample).unwrap()), "{request}\n{reply}");
    }
    service.stop();
}

#[test]
fn plans_a_file_as_the_command_does_and_dispatches_it_strictly() {
    let input = fixture("builds/cargo-hyperfine.toml");
    let flags = ["-j", "8", "--max-iterations", "20000", "--format", "json"];
    let printed = buildspan().arg("plan").arg(&input).args(flags).output().unwrap();
    let plan: Value = serde_json::from_slice(&printed.stdout).unwrap();

    let mut service = Service::new();
    let mut request = json!({"op": "plan", "input": input, "workers": 8, "max_iterations": 20000});
    assert_eq!(service.ask(&request)["plan"], plan);

    (request["op"], request["mode"]) = (json!("start"), json!("strict"));
    assert_eq!(service.ask(&request)["makespan"], plan["makespan"]);
    let cost = |name: &Value| {
        let slot = plan["jobs"].as_array().unwrap().iter().find(|slot| slot["name"] == *name);
        slot.map(|slot| slot["end"].as_u64().unwrap() - slot["start"].as_u64().unwrap()).unwrap()
    };
    let (mut now, mut running) = (0, Vec::new());
    loop {
        let step = service.ask(json!({"op": "next", "now": now}));
        running.extend(step["jobs"].as_array().unwrap().iter().map(|j| (now + cost(j), j.clone())));
        running.sort_by_key(|entry| std::cmp::Reverse(entry.0));
        let Some((end, job)) = running.pop() else { break };
        now = end;
        assert_eq!(service.ask(json!({"op": "finished", "job": job, "now": now}))["ok"], true);
    }
    assert_eq!(plan["makespan"], now);
    service.stop();
}

#[test]
fn goes_on_after_a_line_over_64_mib() {
    let mut service = Service::new();
    assert_eq!(service.ask(" ".repeat((64 << 20) + 1))["error"]["code"], "line_too_long");
    assert_eq!(service.ask(json!({"op": "plan", "workers": 1, "graph": {"jobs": []}}))["ok"], true);
    service.stop();
}

#[test]
fn a_host_that_stops_listening_ends_it_quietly() {
    let mut service = Service::new();
    drop(service.0.stdout.take());
    service.0.stdin.as_mut().unwrap().write_all(b"{}\n").unwrap();
    service.stop();
}

/// `host` builds a folder of sources into another, and says whether that worked.
fn check_host(host: impl Fn(&Path, &Path) -> bool) {
    let measured = |out: &Path| {
        let costs: Value =
            serde_json::from_slice(&fs::read(out.join("costs.json")).unwrap()).unwrap();
        assert!(costs.as_object().unwrap().values().all(|cost| cost.as_f64().unwrap() > 0.0));
        costs.as_object().unwrap().keys().cloned().collect::<Vec<_>>()
    };
    let scratch = tempfile::tempdir().unwrap();
    let out = scratch.path().join("out dir");
    for _without_costs_then_with in 0..2 {
        assert!(host(&fixture("c-project"), &out));
        assert_eq!(Command::new(out.join("app")).output().unwrap().stdout, b"12 25\n");
        assert_eq!(measured(&out), ["app", "gcd.o", "main.o", "primes.o"]);
    }

    let out = scratch.path().join("broken");
    fs::write(scratch.path().join("bad.c"), "#error this test expects a failure\n").unwrap();
    fs::write(scratch.path().join("good.c"), "int main(void) { return 0; }\n").unwrap();
    assert!(!host(scratch.path(), &out));
    assert_eq!(measured(&out), ["good.o"]);
    assert!(!out.join("app").exists());
}

#[test]
fn the_rust_host_builds_a_c_project() {
    check_host(|sources, out| thread_pool::build(sources, out).is_ok());
}

#[test]
fn the_python_host_builds_a_c_project() {
    let bin = Path::new(buildspan().get_program()).parent().unwrap().to_owned();
    let path = env::var_os("PATH").unwrap();
    let path = env::join_paths([bin].into_iter().chain(env::split_paths(&path))).unwrap();
    check_host(|sources, out| {
        let mut python = Command::new("python3");
        python.arg(fixture("../docs/hosts/client.py")).args([sources, out]).env("PATH", &path);
        let output = python.output().unwrap();
        assert!(!String::from_utf8_lossy(&output.stderr).contains("Traceback"), "{output:?}");
        output.status.success()
    });
}

#[test]
fn the_graph_that_it_returns_is_an_input_with_commands() {
    let mut service = Service::new();
    let graph = json!({"memory": "1GiB", "pools": {"link": 2}, "jobs": [
        {"name": "a", "cost": 5, "command": "echo a", "memory": "1MiB", "uses": {"link": 2}},
        {"name": "all", "barrier": true, "deps": ["a"]},
    ]});
    service.ask(json!({"op": "start", "workers": 2, "graph": graph}));
    service.ask(
        json!({"op": "add_job", "name": "b", "cost": 2, "command": "echo b", "deps": ["all"]}),
    );
    let reply = service.ask(json!({"op": "graph"}));
    service.stop();

    let read = |text: String| buildspan::read::Reader::new().read_from("in", text.as_bytes());
    for text in [reply.to_string(), format!("{:#}", reply["graph"])] {
        let graph = read(text).unwrap().graph;
        let [a, all, b] = ["a", "all", "b"].map(|name| graph.find(name).unwrap());
        assert_eq!((graph.command(a), graph.command(b)), (Some("echo a"), Some("echo b")));
        assert_eq!((graph.dependencies(b), graph.is_barrier(all)), (&[all][..], true));
        assert_eq!((graph.total_work().0, graph.uses(a)[0].places.get()), (7_000, 2));
        assert_eq!(graph.memory_budget(), Some(buildspan::Bytes::from_mib(1024)));
    }
    for (jobs, expected) in [
        (r#"{"name": "b", "deps": ["c"]}"#, r#"in:2: unknown dependency "c" of job "b""#),
        (r#"{"name": "a"}"#, r#"in:2: duplicate job "a""#),
        (r#"{"name": "b", "pool": "p"}"#, r#"in:2: unknown pool "p""#),
        (r#"{"name": "b", "dep": []}"#, "unknown field `dep`"),
    ] {
        let error = read(format!("{{\"jobs\": [{{\"name\": \"a\"}},\n{jobs}]}}")).unwrap_err();
        assert!(error.to_string().contains(expected), "{error}");
    }
    let plan = read(fs::read_to_string(fixture("formats/plan-v1.json")).unwrap());
    assert!(plan.unwrap_err().to_string().contains("this is a plan"));
}
