//! DOT from tools whose arrows point at what a job needs, and BitBake's times.

use buildspan::read::{Doubt, Reader, Tool};

use super::{assert_reads, assert_refused, folder_of, outline, read, targets, timeline};

const BITBAKE: &str = r#"digraph depends {
"my-lib.do_compile" [label="my-lib do_compile\n:1.0-rc1-r0\n/meta/my-lib_1.0.bb"]
"my-lib.do_compile" -> "rc.d.do_fetch"
"rc.d.do_fetch" [label="rc.d do_fetch\n2:0.8+git-r1\nvirtual:native:/meta/rc.d_0.8.bb"]
}"#;

#[test]
fn bitbake_tasks_run_after_what_they_point_at() {
    let build = read(BITBAKE).unwrap();
    assert_eq!(outline(&build), "my-lib.do_compile~1<rc.d.do_fetch rc.d.do_fetch~1");
    assert_eq!((targets(&build).as_str(), build.tool), ("my-lib rc.d", Some(Tool::BitBake)));
}

#[test]
fn buildstats_give_each_task_its_last_time_that_passed() {
    let run = |start: u32, seconds: &str, status: &str| {
        format!(
            "Event: TaskStarted \nStarted: {}.50 \nx: do_x\nElapsed time: {seconds} seconds\n\
             utime: 3\nStatus: {status} \nEnded: 0.00 \n",
            1_700_000_000 + start
        )
    };
    let retried = run(0, "9.00", "PASSED") + &run(3, "2.25", "PASSED") + &run(9, "0.10", "FAILED");
    let folder = folder_of(&[
        ("stats/20260101/build_stats", "Elapsed time: 99.00 seconds \n".to_owned()),
        ("stats/20260101/my-lib-1.0-rc1-r0/do_compile", retried),
        ("stats/20260101/rc.d-2_0.8+git-r1/do_fetch", run(1, "1.50", "PASSED")),
        ("stats/20260202/rc.d-2_0.8+git-r1/do_fetch", run(900, "0.75", "PASSED")),
        ("torn/my-lib-1.0-rc1-r0/do_compile", run(0, "fast", "PASSED")),
        ("empty/notes.txt", String::new()),
    ]);
    let with =
        |name| Reader::new().costs(folder.path().join(name)).read_from("in", BITBAKE.as_bytes());
    let one = with("stats/20260101").unwrap();
    assert_eq!(outline(&one), "my-lib.do_compile=2250<rc.d.do_fetch rc.d.do_fetch=1500");
    assert_eq!(timeline(&one), "my-lib.do_compile:2000-4250 rc.d.do_fetch:0-1500");
    let all = with("stats").unwrap();
    assert_eq!((all.graph.total_work().0, all.measured.len()), (3_000_000, 0));
    assert_refused(with("torn"), "do_compile:4: bad cost");
    assert_refused(with("empty"), "holds no finished task");
}

#[test]
fn turborepo_and_terraform_lose_their_root() {
    let rooted =
        |edges: &str| format!("digraph {{ compound = \"true\" subgraph \"root\" {{ {edges} }} }}");
    let turbo = rooted(
        r#""[root] ui#build" -> "[root] ___ROOT___" "[root] web#lint" -> "[root] ui#build""#,
    );
    let build = read(turbo).unwrap();
    assert_eq!(outline(&build), "ui#build~1 web#lint~1<ui#build");
    assert_eq!((targets(&build).as_str(), build.tool), ("ui web", Some(Tool::Turborepo)));

    let older = r#""[root] root" -> "[root] a.vm (expand)" -> "[root] provider[\"a\"]""#;
    assert_reads(&rooted(older), r#"a.vm~1<provider["a"] provider["a"]~1"#);
    let newer = r#"digraph G { rankdir = "RL"; node [shape = rect, fontname = "sans-serif"];
        "module.m.a.net" [label="a.net"]; "a.vm" -> "module.m.a.net"; }"#;
    assert_reads(newer, "module.m.a.net~1 a.vm~1<module.m.a.net");
}

#[test]
fn buildroot_packages_keep_their_hyphens() {
    let graph = |direction: &str| {
        format!(
            "digraph G {{\n_all [label = \"ALL\"]\n_all -> _hostxz [dir={direction}]\n\
             _hostxz [label = \"host-xz\"]\n_hostxz -> _libjpeg [dir={direction}]\n\
             _libjpeg [label = <<I>lib-jpeg</I>>]\n}}"
        )
    };
    assert_reads(&graph("forward"), "ALL<host-xz host-xz~1<lib-jpeg lib-jpeg~1");
    assert_reads(&graph("back"), "ALL host-xz~1<ALL lib-jpeg~1<host-xz");
    let trimmed = read(graph("forward").replace("_libjpeg", "_toolchain")).unwrap();
    assert!(trimmed.doubts.contains(&Doubt::PartialEdges));
}

#[test]
fn only_a_gradle_module_may_point_at_itself() {
    let build = read(r#"digraph { ":app" -> ":app" ":app" -> ":util" }"#).unwrap();
    assert_eq!(outline(&build), ":app~1<:util :util~1");
    assert!(build.warnings[0].contains("from a module to itself"), "{:?}", build.warnings);
    assert_refused(read("digraph { app -> app }"), "cycle");
}

#[test]
fn a_graph_that_fans_out_is_told_which_way_it_was_read() {
    let is_hinted = |reader: Reader, text: &str| {
        reader.read_from("in", text.as_bytes()).unwrap().notes.concat().contains("--reverse")
    };
    let fans_out = "digraph { app -> {a b c} }";
    assert!(is_hinted(Reader::new(), fans_out));
    assert!(!is_hinted(Reader::new().reverse(false), fans_out));
    assert!(!is_hinted(Reader::new(), "digraph { {a b c} -> app }"));
    assert!(!is_hinted(Reader::new(), "digraph buildspan { app -> {a b c} }"));
}

#[test]
fn tasks_from_the_shared_state_do_not_make_statistics_foreign() {
    let passed = "Started: 1.00\nElapsed time: 3.00 seconds\nStatus: PASSED";
    let fetches: Vec<_> = (0..30).map(|n| format!("some/r{n}-1-r0/do_package_setscene")).collect();
    let mut files: Vec<_> = fetches.iter().map(|file| (file.as_str(), passed)).collect();
    files
        .extend([("some/r0-1-r0/do_compile", passed), ("all/r0-1-r0/do_package_setscene", passed)]);
    let folder = folder_of(&files);
    let tasks = (0..30).map(|n| format!(r#""r{n}.do_compile" [label="r{n} do_compile\n:1-r0"];"#));
    let graph = format!("digraph depends {{ {} }}", tasks.collect::<String>());
    let with =
        |name| Reader::new().costs(folder.path().join(name)).read_from("in", graph.as_bytes());
    let build = with("some").unwrap();
    assert!(outline(&build).starts_with("r0.do_compile=3000 r1.do_compile~3000"));
    assert!(build.warnings[0].contains("30 task(s) came from the shared state"));
    assert_refused(with("all"), "1 task(s) came from the shared state, and none ran");
}

#[test]
fn colcon_is_told_by_the_colours_of_its_arrows() {
    let legend = "subgraph cluster_legend { _legend_first -> _legend_last }";
    let graph =
        |colour| format!("digraph graphname {{\n\"app\" -> \"lib\" [color=\"{colour}\"];\n");
    assert_reads(&format!("{}{legend} }}", graph("#0000ff:#ff0000")), "app~1<lib lib~1");
    assert_reads(&(graph("blue") + "}"), "app~1 lib~1<app");
}
