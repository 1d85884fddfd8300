//! What the wrapper says, and what it keeps out of the history.

use buildspan::history::History;

use super::*;

impl Lab {
    fn linked(&self, arguments: &str) -> Command {
        let link = self.path("bin/ninja");
        if !link.exists() {
            fs::create_dir(self.path("bin")).unwrap();
            std::os::unix::fs::symlink(env!("CARGO_BIN_EXE_buildspan"), &link).unwrap();
        }
        self.here(Command::new(link), arguments)
    }
}

#[test]
fn through_a_link_or_under_quiet_only_steering_and_faults_are_told() {
    for (release, is_linked) in [("1.11", true), ("1.13", true), ("1.11", false), ("1.13", false)] {
        let lab = Lab::new(release, UNEVEN);
        let run = |arguments: &str| match is_linked {
            true => lab.run(lab.linked(arguments)),
            false => lab.wrapped(&format!("--quiet {arguments}")),
        };
        assert_eq!(run("-j2").steered().stderr.lines().count(), 1);
        lab.remove("s1 long");
        assert_eq!(run("-j2").stderr, "");
        lab.write("faulty.ninja", "build\n");
        for arguments in ["-f faulty.ninja", "--nonsense"] {
            assert!(!run(arguments).stderr.contains("buildspan:"), "{arguments}");
        }
        lab.remove("s1");
        lab.write(HISTORY, "<<<<<<<");
        assert!(run("-j2").stderr.contains("damaged"));
    }
}

#[test]
fn work_that_restat_skipped_is_not_forecast() {
    let statements = "build always: phony\nbuild s1: job | always\n  then = test -e s1 ||\n  restat = 1\n\
                      build long: job s1\n  then = sleep 0.6;\n";
    for release in STEERED {
        let lab = Lab::new(release, statements);
        lab.write(
            HISTORY,
            "format = 'buildspan-history'\nversion = 2\n[samples]\ns1 = [10]\nlong = [600]\n",
        );
        assert!(
            lab.wrapped("")
                .stderr
                .ends_with("; predicted 610 ms; stock ninja order 610 ms (simulated)\n")
        );
        let run = lab.wrapped("");
        assert!(run.jobs() == ["s1"] && !run.stderr.contains("predicted"), "{run:?}");
    }
}

#[test]
fn a_warning_of_ninjas_is_not_lost() {
    let statements =
        format!("{UNEVEN}build build.ninja: job\n  generator = 1\nbuild me: phony me\n");
    for release in STEERED {
        let lab = Lab::new(release, &statements);
        let warnings = |run: &dyn Fn() -> Run| {
            lab.write(".ninja_log", "# ninja log v1\n");
            lab.write(".ninja_deps", "not what ninja wrote");
            let stderr = run().stderr;
            lab.remove("s1 s2 s3 s4 long");
            sorted(stderr.lines().filter(|line| line.starts_with("ninja: warning"))).join("\n")
        };
        let plain = warnings(&|| lab.plain("-j2"));
        assert_eq!(plain.lines().count(), 3, "{plain}");
        assert_eq!(warnings(&|| lab.wrapped("-j2").steered()), plain);
    }
}

#[test]
fn cmake_checks_stay_out_of_a_history_that_is_named_from_the_shell() {
    for release in STEERED {
        let lab = Lab::empty(release);
        lab.write(
            "CMakeLists.txt",
            "cmake_minimum_required(VERSION 3.12)\nproject(a C)\nadd_library(a a.c)\n",
        );
        lab.write("a.c", "int a;\n");
        let link = lab.linked("").get_program().to_owned();
        let mut shell = lab.here(Command::new("sh"), "-ec");
        shell
            .arg(r#"cmake -G Ninja -B out -DCMAKE_MAKE_PROGRAM="$0"; cmake --build out"#)
            .arg(link);
        shell.env("BUILDSPAN_COSTS", "team.toml");
        let run = lab.run(shell);
        assert!(run.code == Some(0) && run.stderr.contains("relative path"), "{run:?}");
        let history = History::open(lab.path("team.toml")).unwrap();
        let jobs: Vec<&str> =
            history.costs().map(|(job, _)| job).filter(|&job| job != "build.ninja").collect();
        assert_eq!(jobs, ["CMakeFiles/a.dir/a.c.o", "liba.a"]);
    }
}

#[test]
fn a_job_that_has_long_left_the_build_is_forgotten() {
    let lab = Lab::new("1.13", "build s1: job\nbuild s2: job\n");
    let knows = |job| History::open(lab.path(HISTORY)).unwrap().cost(job).is_some();
    for build in 0..20 {
        assert!(knows("long"), "after {build} builds");
        lab.wrapped("s1");
        lab.remove("s1");
    }
    assert!(!knows("long") && knows("s1") && knows("s2"));
}

#[test]
fn a_gain_within_the_error_of_the_forecast_is_not_steered_for() {
    let lab = Lab::new("1.11", UNEVEN);
    lab.set_costs(HISTORY, [("s1", 2), ("s2", 2), ("s3", 2), ("s4", 2), ("long", 200)]);
    assert!(!lab.wrapped("-j2").was_steered());
}

#[test]
fn the_order_is_blamed_only_for_a_new_failure_that_overtook_what_it_might_read() {
    for (other, is_blamed) in [("s", true), ("s.o", false)] {
        let others: String =
            (1..=4).map(|n| format!("build {n}{other}: job\n  then = sleep 0.2;\n")).collect();
        let lab = Lab::new("1.11", &format!("{others}build long: job\n  then = exit 1;\n"));
        let names: Vec<String> = (1..=4).map(|n| format!("{n}{other}")).collect();
        lab.set_costs(HISTORY, names.iter().map(|job| (&**job, 20)).chain([("long", 200)]));
        assert_eq!(lab.wrapped("-j2").stderr.contains("undeclared dependency"), is_blamed);
        assert_eq!(lab.wrapped("-j2").stderr, "", "it failed last time too");
    }
}

#[test]
fn a_make_that_a_linker_starts_stays_out_of_the_history() {
    let lab = Lab::empty("1.13");
    lab.write("a.c", "int f(void); int main(void) { return f(); }\n");
    lab.write("b.c", "__attribute__((noinline)) int f(void) { return 0; }\n");
    let link = "gcc -flto=2 -flto-partition=1to1 a.c b.c -o app";
    lab.write("build.ninja", &format!("rule ld\n  command = {link}\nbuild app: ld\n"));
    let mut command = lab.linked("");
    std::os::unix::fs::symlink(env!("CARGO_BIN_EXE_buildspan"), lab.path("bin/make")).unwrap();
    command.env("MAKE", lab.path("bin/make")).env("BUILDSPAN_COSTS", lab.path("team.toml"));
    let run = lab.run(command);
    assert_eq!((run.code, &*run.stderr), (Some(0), ""));
    assert!(History::open(lab.path("team.toml")).unwrap().costs().map(|(job, _)| job).eq(["app"]));
}
