//! The solver's flags, progress, and Ctrl-C.

use std::fs;

use serde_json::json;
use tempfile::NamedTempFile;

use super::{SMALL, command, json, refusal, stdout};

/// Independent jobs with costs so fine that no search can prove a packing of them optimal.
fn endless_search() -> NamedTempFile {
    let mut rng = fastrand::Rng::with_seed(1);
    let job =
        |number| format!("[[job]]\nname = 'j{number}'\ncost = {}\n", rng.u64(1 << 39..1 << 42));
    let file = NamedTempFile::with_suffix(".toml").unwrap();
    let jobs: String = (0..120).map(job).collect();
    fs::write(&file, format!("unit = 'us'\nworkers = 23\n{jobs}")).unwrap();
    file
}

#[test]
fn each_limit_gives_a_whole_plan_and_its_reason() {
    let input = endless_search();
    for (flags, reason) in [
        ("--max-iterations 0", "iterations"),
        ("--max-iterations 500 --algorithm fifo", "iterations"),
        ("--time-limit 20ms", "time_limit"),
        ("--time-limit 0 --algorithm icp", "time_limit"),
        ("--gap 50%", "gap"),
    ] {
        let plan = json(&format!("plan {flags}"), &input);
        let count = plan["jobs"].as_array().unwrap().len();
        assert_eq!(
            json!([plan["stop_reason"], plan["optimal"], count]),
            json!([reason, false, 120])
        );
    }
}

#[test]
fn a_capped_run_gives_the_same_bytes_on_any_threads() {
    let input = endless_search();
    for name in ["plan", "analyze"] {
        let words =
            |threads| format!("{name} --format json --max-iterations 20000 --threads {threads}");
        assert!(stdout(&words(1), &input) == stdout(&words(3), &input), "{name}");
    }
}

#[test]
fn a_bad_value_is_refused_with_its_cause() {
    for (flags, cause) in [
        ("-j 0", "at least 1"),
        ("-j -2", "at least 1"),
        ("--threads 0", "at least 1"),
        ("--time-limit 2", "such as 2s or 2ms"),
        ("--time-limit soon", "unit"),
        ("--gap 0.5", "such as 1%"),
        ("--gap nan%", "such as 1%"),
        ("--algorithm best", "auto, icp, fifo"),
    ] {
        let message = refusal(&mut command(&format!("plan {flags}"), SMALL));
        assert!(message.contains(cause), "{flags}: {message}");
    }
}

#[cfg(unix)]
#[test]
fn a_terminal_shows_progress_and_ctrl_c_takes_the_plan() {
    use std::io::{Read, Write};
    use std::process::{Command, Stdio};

    const IN_TERMINAL: &str =
        "import os, pty, sys; sys.exit(os.waitstatus_to_exitcode(pty.spawn(sys.argv[1:])))";
    let input = endless_search();
    let plan = command("plan --time-limit 2m --threads 1", &input);
    let mut terminal = Command::new("python3");
    terminal.args(["-c", IN_TERMINAL]).arg(plan.get_program()).args(plan.get_args());
    terminal.env("TERM", "xterm").env_remove("RUST_LOG").env_remove("NO_COLOR");
    let mut terminal = terminal.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();

    let (mut screen, mut shown) = (terminal.stdout.take().unwrap(), Vec::new());
    while !shown.ends_with(b", gap ") {
        let mut byte = [0];
        screen.read_exact(&mut byte).expect("no progress was shown");
        shown.extend(byte);
    }
    terminal.stdin.as_mut().unwrap().write_all(b"\x03").unwrap();
    screen.read_to_end(&mut shown).unwrap();
    assert!(terminal.wait().unwrap().success());
    let verdict = super::text(&shown).lines().last().unwrap();
    assert!(
        verdict.starts_with("120 jobs on 23 workers") && verdict.contains("(cancelled)"),
        "{verdict}"
    );
}
