//! `plan --format ninja` and `make`, run by the stock tools.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use buildspan::read::Reader;
use buildspan::{Bytes, Graph, GraphBuilder, JobId, Micros, write};
use fastrand::Rng;
use tempfile::TempDir;

use crate::commands::{refusal, succeed};
use crate::common::{buildspan, ninja};

const NAMES: [&str; 30] = [
    "a b",
    " lead",
    "$HOME",
    "$(shell false)x",
    "${x}",
    "#c",
    "a:b",
    "::",
    "it's",
    "\"q\"",
    "100%",
    "a|b",
    "a;b=c",
    "x=1",
    "*.o",
    "a[0]?",
    "a&",
    "-n",
    "@at",
    "include",
    "define",
    "`false`",
    r"C\dir",
    "f(x) y",
    "größe",
    "deep/er/file",
    "./dot//ted",
    "phony",
    "all",
    "a\u{202e}b",
];

/// A stock tool, with the file that it reads and the log that a run leaves.
struct Tool {
    program: PathBuf,
    file: &'static str,
    log: &'static str,
}

fn tools() -> Vec<Tool> {
    let ninjas = ["1.11", "1.13"].map(|release| Tool {
        program: ninja(release),
        file: "build.ninja",
        log: ".ninja_log",
    });
    let newer_make = Path::new(env!("CARGO_MANIFEST_DIR")).join(".tools/make-4.4/bin/make");
    let makes =
        [PathBuf::from("make")].into_iter().chain(newer_make.exists().then_some(newer_make));
    let makes = makes.map(|program| Tool { program, file: "Makefile", log: ".make_log" });
    ninjas.into_iter().chain(makes).collect()
}

/// A folder that holds `jobs.toml`.
struct Pipeline(TempDir);

impl Pipeline {
    fn new(manifest: impl AsRef<[u8]>) -> Self {
        let pipeline = Self(tempfile::tempdir().unwrap());
        fs::write(pipeline.path("jobs.toml"), manifest).unwrap();
        pipeline
    }

    fn of(graph: &Graph) -> Self {
        let mut manifest = Vec::new();
        write::graph_toml(&mut manifest, graph, None).unwrap();
        Self::new(manifest)
    }

    fn path(&self, file: &str) -> PathBuf {
        self.0.path().join(file)
    }

    fn plan(&self, words: &str) -> Command {
        let mut command = buildspan();
        command
            .current_dir(&self.0)
            .args(["plan", "jobs.toml", "--max-iterations=2000"])
            .args(words.split(' '));
        command
    }

    fn tool(&self, tool: &Tool, workers: usize) -> Command {
        let mut command = Command::new(&tool.program);
        command.current_dir(&self.0).env_remove("MAKEFLAGS").arg(format!("-j{workers}"));
        command
    }

    /// Runs the tool, and returns the words that the jobs added to `trace`.
    fn run(&self, tool: &Tool, workers: usize) -> Vec<String> {
        fs::write(self.path("trace"), "").unwrap();
        let output = self.tool(tool, workers).output().unwrap();
        let file = fs::read_to_string(self.path(tool.file)).unwrap();
        assert!(output.status.success() && output.stderr.is_empty(), "{output:?}\n{file}");
        fs::read_to_string(self.path("trace")).unwrap().lines().map(str::to_owned).collect()
    }
}

fn quoted(text: &str) -> String {
    format!("'{}'", text.replace('\'', r"'\''"))
}

/// Each job traces its start and end, sleeps for a time unrelated to its cost, and writes its file.
fn random_graph(rng: &mut Rng, has_limits: bool) -> Graph {
    let mut names = NAMES;
    rng.shuffle(&mut names);
    let mut builder = GraphBuilder::new();
    let pools = [("console", 1), ("two places", 2), ("gpu", 3)];
    let pools =
        pools.map(|(name, depth)| (builder.pool(name, depth.try_into().unwrap()).unwrap(), depth));
    let mut nodes = Vec::new();
    for (index, name) in names.into_iter().take(rng.usize(12..=20)).enumerate() {
        let cost = Micros::from_millis(rng.u64(u64::from(!has_limits)..8) * 10);
        let is_barrier = rng.usize(..7) == 0;
        let node =
            if is_barrier { builder.barrier(name) } else { builder.job(name, cost) }.unwrap();
        for _ in 0..rng.usize(..3).min(index) {
            builder.depend(node, nodes[rng.usize(..index)]);
        }
        nodes.push(node);
        let sleep = if has_limits { rng.u32(..30) } else { 0 };
        let (file, separator) = (quoted(&format!("./{name}")), ["; ", " # note\n"][rng.usize(..2)]);
        let steps = [
            format!("echo +{index} >> trace"),
            format!("sleep 0.0{sleep:02}"),
            format!(": > {file}"),
            format!("echo -{index} >> trace"),
        ];
        builder.set_command(node, steps.join(separator));
        if has_limits {
            builder.set_memory(node, Bytes::from_mib([10, 30, 60, 60, 120][rng.usize(..5)]));
            builder.set_memory_budget(Bytes::from_mib(130));
            builder.set_workers(node, [1, 1, 1, 1, 1, 2, 3, 9][rng.usize(..8)].try_into().unwrap());
            for _ in 0..[0, 0, 1, 1, 1, 2][rng.usize(..6)] {
                let (pool, depth) = pools[rng.usize(..pools.len())];
                builder.set_places(node, pool, rng.usize(1..=depth.max(2) - 1).try_into().unwrap());
            }
        }
    }
    builder.build().unwrap()
}

fn has_ended(graph: &Graph, node: JobId, ended: &[JobId]) -> bool {
    let is_passed = || graph.dependencies(node).iter().all(|&it| has_ended(graph, it, ended));
    ended.contains(&node) || graph.is_barrier(node) && is_passed()
}

fn check_trace(graph: &Graph, workers: usize, trace: &[String]) -> Result<(), String> {
    let (mut running, mut ended) = (Vec::new(), Vec::new());
    for event in trace {
        let job = graph.nodes().nth(event[1..].parse().unwrap()).unwrap();
        if event.starts_with('-') {
            running.retain(|&other| other != job);
            ended.push(job);
            continue;
        }
        running.push(job);
        let memory: Bytes = running.iter().map(|&job| graph.memory(job)).sum();
        let taken: usize = running.iter().map(|&job| graph.workers(job).get().min(workers)).sum();
        let mut free: Vec<isize> =
            graph.pools().iter().map(|pool| pool.depth.get() as isize).collect();
        for held in running.iter().flat_map(|&job| graph.uses(job)) {
            free[held.pool.index()] -= held.places.get() as isize;
        }
        if !graph.dependencies(job).iter().all(|&it| has_ended(graph, it, &ended)) {
            return Err(format!("{event} comes before a dependency"));
        } else if taken > workers
            || Some(memory) > graph.memory_budget()
            || free.iter().any(|&it| it < 0)
        {
            return Err(format!("{event} takes {taken} workers and {memory}, and leaves {free:?}"));
        }
    }
    ended.sort_unstable();
    if ended.into_iter().eq(graph.jobs()) {
        Ok(())
    } else {
        Err("not each job ran once".to_owned())
    }
}

#[test]
fn random_manifests_run_each_job_once_within_every_limit_and_give_their_times_back() {
    for seed in 0..12 {
        let mut rng = Rng::with_seed(seed);
        let (graph, workers) = (random_graph(&mut rng, true), rng.usize(2..=6));
        for tool in tools() {
            let context = format!("seed {seed}, {}", tool.program.display());
            let pipeline = Pipeline::of(&graph);
            succeed(&mut pipeline.plan(&format!("-j {workers} -o {}", tool.file)));
            let trace = pipeline.run(&tool, workers);
            assert_eq!(check_trace(&graph, workers, &trace), Ok(()), "{context}: {trace:?}");
            assert_eq!(pipeline.run(&tool, workers), [""; 0], "{context}");

            let again =
                Reader::new().costs(pipeline.path(tool.log)).read(pipeline.path("jobs.toml"));
            let all = format!("{0} of {0} names matched", graph.job_count());
            assert!(again.unwrap().notes[0].ends_with(&all), "{context}");
        }
    }
}

#[test]
fn jobs_start_in_the_plans_order() {
    for seed in 0..8 {
        let graph = random_graph(&mut Rng::with_seed(seed), false);
        for tool in tools() {
            let pipeline = Pipeline::of(&graph);
            let plan = succeed(&mut pipeline.plan("-j 3 --format json"));
            let plan: serde_json::Value = serde_json::from_str(&plan).unwrap();
            let jobs =
                plan["jobs"].as_array().unwrap().iter().map(|job| job["name"].as_str().unwrap());
            let planned: Vec<_> =
                jobs.map(|name| format!("+{}", graph.find(name).unwrap().index())).collect();
            succeed(&mut pipeline.plan(&format!("-j 3 -o {}", tool.file)));
            // On one worker, timing has no say in the order.
            let mut trace = pipeline.run(&tool, 1);
            trace.retain(|event| event.starts_with('+'));
            assert_eq!(trace, planned, "seed {seed}, {}", tool.program.display());
        }
    }
}

#[test]
fn a_job_is_skipped_only_while_its_own_file_is_up_to_date() {
    let manifest = r#"job = [
        { name = "nothing", phony = true },
        { name = "data", command = "echo data >> trace; touch data", deps = ["nothing"] },
        { name = "ready", phony = true, deps = ["data"] },
        { name = "report", command = "echo report >> trace; touch report", deps = ["ready"] },
        { name = "check", command = "echo check >> trace", deps = ["report"], pool = "one" },
        { name = "other", command = "touch other; test -e fixed && echo other >> trace", pool = "one" },
    ]
    pools.one = 1"#;
    for tool in tools() {
        let pipeline = Pipeline::new(manifest);
        succeed(&mut pipeline.plan(&format!("-j 2 -o {}", tool.file)));
        succeed(pipeline.tool(&tool, 2).arg("ready"));
        assert!(pipeline.path("data").exists() && !pipeline.path("report").exists());
        assert!(!pipeline.tool(&tool, 2).output().unwrap().status.success());
        fs::write(pipeline.path("fixed"), "").unwrap();
        assert!(pipeline.run(&tool, 2).contains(&"other".to_owned()), "a failed job runs again");
        assert_eq!(pipeline.run(&tool, 2), ["check"]);

        // A file system's clock may not tell two files apart that are made in a row.
        std::thread::sleep(std::time::Duration::from_millis(20));
        fs::remove_file(pipeline.path("data")).unwrap();
        assert_eq!(pipeline.run(&tool, 2), ["data", "report", "check"]);
    }
}

#[test]
fn a_command_reaches_the_shell_as_it_was_written() {
    let text = "$x $$ $(y) `z` #1 100% \\n \\ 'a' \"b\" \t\r \u{1b}[0m é\u{202e} $\n\n  end\\";
    let commands = [
        format!("printf %s {} > out", quoted(text)),
        format!("cat <<'END' | head -c {} > out\n{text}\nEND\n", text.len()),
        format!("  x={}; printf %s \"$x\" \\\n > out; exit 0", quoted(text)),
    ];
    let one_line = r#"x='$ #;% \ "'; printf %s "$x" > out # $"#.to_owned();
    for (command, expected) in
        commands.map(|it| (it, text)).into_iter().chain([(one_line, r#"$ #;% \ ""#)])
    {
        let mut builder = GraphBuilder::new();
        let job = builder.job("out", None).unwrap();
        builder.set_command(job, &command);
        let graph = builder.build().unwrap();
        for tool in tools() {
            let pipeline = Pipeline::of(&graph);
            succeed(&mut pipeline.plan(&format!("-j 1 -o {}", tool.file)));
            pipeline.run(&tool, 1);
            assert_eq!(fs::read_to_string(pipeline.path("out")).unwrap(), expected, "{command}");
        }
    }
}

#[test]
fn what_a_tool_cannot_express_is_refused_by_name_and_the_old_file_stays() {
    let both = ["build.ninja", "Makefile"];
    for (job, files, cause) in [
        (r#"name = "bare""#, &both[..], r#"job "bare" has no command"#),
        (r#"name = "nul", command = "a\u0000""#, &both, r#"job "nul" has a NUL"#),
        (r#"name = "a\nb", command = "true""#, &both, r#"job "a\nb" needs another name"#),
        (r#"name = "./ok", command = "true""#, &both, r#"names the same file as job "ok""#),
        (r#"name = "build.ninja", command = "true""#, &both[..1], "has its own use for that file"),
        (r#"name = "lib(a.o)", command = "true""#, &both[1..], "member of an archive"),
        (r#"name = ".SILENT", command = "true""#, &both[1..], "keeps names such as"),
        (r#"name = 'a\', command = "true""#, &both[1..], "backslash"),
    ] {
        let pipeline =
            Pipeline::new(format!("job = [{{ name = 'ok', command = 'true' }}, {{ {job} }}]"));
        for file in files {
            fs::write(pipeline.path(file), "old").unwrap();
            let said = refusal(&mut pipeline.plan(&format!("-o {file}")));
            assert!(said.contains(cause), "{said}");
            assert_eq!(fs::read_to_string(pipeline.path(file)).unwrap(), "old");
        }
    }
}

#[test]
fn the_first_line_says_how_to_run_it() {
    let pipeline = Pipeline::new("job = []");
    for (file, command) in [
        ("build.ninja", "ninja -j 3"),
        ("Makefile", "make -j 3"),
        ("run.mk", "make -j 3 -f run.mk"),
    ] {
        succeed(&mut pipeline.plan(&format!("-j 3 -o {file}")));
        let text = fs::read_to_string(pipeline.path(file)).unwrap();
        assert_eq!(text.lines().next().unwrap(), format!("# Run this with: {command}"));
        succeed(Command::new("sh").args(["-c", command]).current_dir(&pipeline.0));
    }
}

#[test]
fn a_job_that_has_the_name_of_a_folder_gets_a_warning() {
    let pipeline = Pipeline::new("job = [{ name = 'test', command = 'true', cost = 1 }]");
    let said = || String::from_utf8(pipeline.plan("-o Makefile").output().unwrap().stderr).unwrap();
    assert_eq!(said(), "");
    fs::create_dir(pipeline.path("test")).unwrap();
    assert!(said().contains(r#"already there (the first is "test")"#), "{}", said());
}
