//! When the wrapper cannot steer, is interrupted, or is not alone.

use std::os::unix::process::CommandExt;
use std::process::Stdio;
use std::time::Instant;

use super::*;

#[track_caller]
fn assert_plain_because(run: &Run, reason: &str) {
    assert_eq!(
        (run.code, run.started.len(), run.stderr.lines().count()),
        (Some(0), 5, 1),
        "{run:?}"
    );
    assert!(run.stderr.contains("running plain ninja") && run.stderr.contains(reason), "{run:?}");
}

#[track_caller]
fn wait_until(condition: impl Fn() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !condition() {
        assert!(Instant::now() < deadline, "timed out");
        std::thread::sleep(Duration::from_millis(5));
    }
}

fn kill(signal: &str, process: &str) -> bool {
    let mut shell = Command::new("sh");
    shell.args(["-c", &format!("kill -s {signal} -- {process}")]).output().unwrap().status.success()
}

#[test]
fn an_old_release_builds_plainly_and_is_still_measured() {
    let mut lab = Lab::new("1.11", UNEVEN);
    lab.remove(HISTORY);
    lab.pose_as("1.9.0");
    assert_plain_because(&lab.wrapped("-j2"), "1.9.0");
    assert!(lab.read(HISTORY).contains("\"long\" = ["));
    lab.wrapped("").had_no_work();
}

#[test]
fn a_damaged_or_newer_history_is_reported_and_left_whole() {
    for (text, reason) in [("<<<<<<<", "damaged"), ("version = 99\n", "newer")] {
        let lab = Lab::new("1.13", UNEVEN);
        lab.write(HISTORY, text);
        let run = lab.wrapped("-j2");
        assert!(run.started.len() == 5 && run.stderr.matches(reason).count() == 1, "{run:?}");
        assert_eq!(lab.read(HISTORY), text);
    }
}

#[test]
fn a_manifest_that_cannot_be_copied_exactly_is_left_to_ninja() {
    let lab = Lab::new("1.11", UNEVEN);
    let latin1 = [lab.read("build.ninja").as_bytes(), b"name = gr\xf6\xdfe\n"].concat();
    fs::write(lab.path("build.ninja"), latin1).unwrap();
    assert_plain_because(&lab.wrapped("-j2"), "not UTF-8");

    for broken in
        [UNEVEN.trim_end(), &format!("{UNEVEN}build x: job y\nbuild y: job x long\ndefault x")]
    {
        let lab = Lab::new("1.11", broken);
        let run = lab.wrapped("-j2");
        assert!(run.code == Some(1) && run.stderr.ends_with(&lab.plain("").stderr), "{run:?}");
    }
}

#[test]
fn a_side_manifest_that_cannot_be_written_is_done_without() {
    for release in ["1.11", "1.13"] {
        let lab = Lab::new(release, UNEVEN);
        fs::create_dir(lab.path(".buildspan/order-0.ninja")).unwrap();
        assert_plain_because(&lab.wrapped("-j2"), "cannot write the order");
    }
}

#[test]
fn a_signal_stops_the_build_and_its_jobs_and_loses_no_cost() {
    let statements = format!(
        "{UNEVEN}  then = echo $$$$ > pid.new; mv pid.new pid; exec sleep 600;\n\
         build new: job\nbuild last: job new\n"
    );
    for (signal, group) in [("INT", "-"), ("TERM", ""), ("KILL", "")] {
        let lab = Lab::new("1.11", &statements);
        let mut command = lab.wrapper("-j2");
        // SAFETY: `signal` may run between fork and exec. A test run in the background ignores SIGINT.
        unsafe { command.pre_exec(|| Ok(_ = libc::signal(libc::SIGINT, libc::SIG_DFL))) };
        let child = command.process_group(0).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
        let child = child.unwrap();
        wait_until(|| lab.path("pid").exists() && lab.read(".ninja_log").contains("\tnew\t"));
        assert!(kill(signal, &format!("{group}{}", child.id())));
        let run = lab.collect(child.wait_with_output().unwrap());
        // Ninja ends with 2 or by the signal, depending on where that finds it.
        assert!(matches!(run.code, None | Some(2)) && run.stderr.is_empty(), "{signal}: {run:?}");
        wait_until(|| !kill("0", lab.read("pid").trim()));

        lab.write("build.ninja", &lab.read("build.ninja").replace("exec sleep 600", ":"));
        assert!(!lab.wrapped("-j2").jobs().contains(&"new"));
        assert!(lab.read(HISTORY).contains("\"new\" = ["), "{signal}");
    }
}

#[test]
fn a_build_started_by_a_job_in_the_same_folder_gets_its_own_side_manifest() {
    let inner = UNEVEN.replace("build ", "build inner.");
    let own = env!("CARGO_BIN_EXE_buildspan");
    let lab = Lab::new("1.13", &format!("{UNEVEN}  then = '{own}' ninja -j2 -f inner 2> said;\n"));
    lab.write("inner", &format!("builddir = nested\n{RULES}{inner}build inner.new: job\n"));
    let outer = lab.read(HISTORY);
    let inner_costs = outer.split_once("[samples]\n").unwrap().1.replace("\n\"", "\n\"inner.");
    lab.write(HISTORY, &format!("{outer}{}", inner_costs.replacen('"', "\"inner.", 1)));
    assert_eq!(lab.wrapped("-j2").steered().started.len(), 11);
    assert!(lab.read(".buildspan/order-1.ninja").contains("inner.long"), "{}", lab.read("said"));
    assert!(lab.read(HISTORY).contains("\"inner.new\" = ["));
}
