//! Where results go.
#![cfg(unix)]

use std::fs::{self, File, Permissions};
use std::io;
use std::os::unix::fs::{FileTypeExt, PermissionsExt, symlink};
use std::path::Path;
use std::process::Command;

use super::{SMALL, command, refusal, stdout, succeed, text};
use crate::common::{buildspan, fixture};

fn list_to(path: impl AsRef<Path>) -> Command {
    let mut command = command("plan --format list", SMALL);
    command.arg("-o").arg(path.as_ref());
    command
}

fn expected() -> String {
    stdout("plan --format list", SMALL)
}

fn mode(path: &Path) -> u32 {
    fs::metadata(path).unwrap().permissions().mode() & 0o777
}

#[test]
fn a_file_keeps_its_permissions_and_a_link_stays_a_link() {
    let folder = tempfile::tempdir().unwrap();
    let [file, link, usual] = ["file", "link", "usual"].map(|name| folder.path().join(name));
    symlink("file", &link).unwrap();
    File::create(&usual).unwrap();
    assert_eq!(succeed(&mut list_to(&link)), "");
    assert_eq!(mode(&file), mode(&usual));

    fs::write(&file, "old").unwrap();
    fs::set_permissions(&file, Permissions::from_mode(0o640)).unwrap();
    succeed(&mut list_to(&link));
    assert!(link.is_symlink());
    assert_eq!((fs::read_to_string(&file).unwrap(), mode(&file)), (expected(), 0o640));
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 3);
}

#[test]
fn a_failed_run_leaves_the_old_file_and_nothing_else() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("plan");
    fs::write(&file, "old").unwrap();
    refusal(command("plan", "cases/err-toml-key/build.toml").arg("-o").arg(&file));

    let mut limited = Command::new("sh");
    limited.args(["-c", r#"trap "" XFSZ; ulimit -f 1; exec "$@""#, "sh"]);
    limited.arg(buildspan().get_program()).args(["analyze", "--format", "html", "-o"]);
    assert!(refusal(limited.arg(&file).arg(fixture(SMALL))).contains("cannot write"));

    assert_eq!(fs::read_to_string(&file).unwrap(), "old");
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
}

#[test]
fn a_place_that_cannot_be_written_is_named_before_any_work() {
    let folder = tempfile::tempdir().unwrap();
    for path in [folder.path().to_owned(), folder.path().join("missing/plan")] {
        let message = refusal(&mut list_to(&path));
        assert!(
            message.starts_with(&format!("error: cannot write {}: ", path.display())),
            "{message}"
        );
    }
}

#[test]
fn stdout_by_any_name_is_appended_to_and_not_replaced() {
    for name in ["-", "/dev/stdout", "/dev/fd/1"] {
        let log = tempfile::NamedTempFile::new().unwrap();
        fs::write(&log, "before\n").unwrap();
        succeed(list_to(name).stdout(File::options().append(true).open(&log).unwrap()));
        assert_eq!(fs::read_to_string(&log).unwrap(), format!("before\n{}", expected()), "{name}");
    }
}

#[test]
fn a_named_pipe_is_written_through() {
    let folder = tempfile::tempdir().unwrap();
    let pipe = folder.path().join("pipe");
    succeed(Command::new("mkfifo").arg(&pipe));
    let reader = std::thread::spawn({
        let pipe = pipe.clone();
        move || fs::read_to_string(pipe).unwrap()
    });
    succeed(&mut list_to(&pipe));
    assert!(fs::metadata(&pipe).unwrap().file_type().is_fifo());
    assert_eq!(reader.join().unwrap(), expected());
}

#[test]
fn a_closed_pipe_is_a_quiet_success() {
    let lua = fixture("builds/make-lua.toml");
    let lua = lua.to_str().unwrap();
    let commands: [&[&str]; 5] = [
        &["plan", lua, "-j1"],
        &["analyze", lua, "-j1", "--format", "html"],
        &["completions", "bash"],
        &["man"],
        &["--help"],
    ];
    for words in commands {
        let (_, closed) = io::pipe().unwrap();
        let output = buildspan().args(words).stdout(closed).output().unwrap();
        assert_eq!((output.status.code(), text(&output.stderr)), (Some(0), ""), "{words:?}");
    }
}

#[test]
fn the_extension_chooses_the_format_unless_one_is_asked_for() {
    let folder = tempfile::tempdir().unwrap();
    for (words, name, same_as) in [
        ("plan", "plan.JSON", "plan --format json"),
        ("plan", "plan.txt", "plan"),
        ("plan --format list", "plan.json", "plan --format list"),
        ("convert", "graph.dot", "convert --format dot"),
        ("analyze", "report.html", "analyze --format html"),
    ] {
        let file = folder.path().join(name);
        succeed(command(words, SMALL).arg("-o").arg(&file));
        assert_eq!(fs::read_to_string(file).unwrap(), stdout(same_as, SMALL), "{words} {name}");
    }
}

#[test]
fn a_name_that_promises_another_format_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let write = |words: &str, name: &str| {
        let mut command = command(words, SMALL);
        command.arg("-o").arg(folder.path().join(name));
        command
    };
    for (words, name) in [
        ("convert", "build.ninja"),
        ("convert", "Makefile"),
        ("convert", "graph.json"),
        ("plan", "plan.TOML"),
        ("plan", "plan.svg"),
        ("plan", "plan.csv"),
    ] {
        assert!(refusal(&mut write(words, name)).contains("which this command does not write"));
        assert!(!folder.path().join(name).exists());
    }
    for (words, name, start) in [
        ("convert", "graph.gv", "digraph"),
        ("convert", "tmp.x7Qa", "version"),
        ("convert --format dot", "asked.json", "digraph"),
    ] {
        succeed(&mut write(words, name));
        assert!(fs::read_to_string(folder.path().join(name)).unwrap().starts_with(start), "{name}");
    }
}
