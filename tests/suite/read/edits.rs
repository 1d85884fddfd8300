//! What an edit rebuilds and why the last build ran, held against real ninja and git.

use std::collections::BTreeSet;
use std::fs;
use std::path::PathBuf;
use std::process::Command;
use std::time::Duration;

use buildspan::analyze::TouchCosts;
use buildspan::read::{Build, Reader, Reason, Selection};
use tempfile::TempDir;

use super::{assert_refused, folder_of, outline};
use crate::common::{buildspan, ninja};

/// `table.h` is generated and order-only. Only `a.c` includes it.
const MANIFEST: &str = "\
flags = -O0
rule cc
  command = cc $flags -I. -I../include -MD -MF $out.d -c $in -o $out && echo $out >> ran
  depfile = $out.d
  deps = gcc
rule cc_keeping_depfile
  command = cc -I../include -MD -MF $out.d -c $in -o $out && echo $out >> ran
  depfile = $out.d
rule copy
  command = cat $in > $out && echo $out >> ran
build table.h: copy ../table.in
  restat = 1
build generated: phony table.h
build settings: phony ../include/link.txt
build a.o: cc ../src/a.c || generated
build b.o: cc ../src/b.c || generated
build c.o: cc_keeping_depfile ../lib/a.c
build app: copy a.o b.o c.o | settings
build extra: copy ../extra.in
default app
";

struct Project {
    top: TempDir,
    ninja: PathBuf,
}

impl Project {
    fn built(release: &str) -> Self {
        let top = folder_of(&[
            ("out/build.ninja", MANIFEST),
            ("table.in", ""),
            ("extra.in", ""),
            ("README", ""),
            ("include/link.txt", ""),
            ("include/common.h", "#include \"inner.h\"\n#include <stddef.h>\n"),
            ("include/inner.h", ""),
            ("include/b.h", ""),
            ("src/a.c", "#include \"common.h\"\n#include \"table.h\"\n"),
            ("src/b.c", "#include \"common.h\"\n#include \"link.h\"\n"),
            ("lib/a.c", "#include \"../include/b.h\"\n"),
        ]);
        std::os::unix::fs::symlink("b.h", top.path().join("include/link.h")).unwrap();
        let project = Self { top, ninja: ninja(release) };
        assert_eq!(project.build().len(), 5);
        project
    }

    fn path(&self, name: &str) -> PathBuf {
        self.top.path().join(name)
    }

    /// The jobs that ninja ran.
    fn build(&self) -> BTreeSet<String> {
        fs::write(self.path("out/ran"), "").unwrap();
        let output = Command::new(&self.ninja).current_dir(self.path("out")).output().unwrap();
        assert!(output.status.success(), "{output:?}");
        fs::read_to_string(self.path("out/ran")).unwrap().lines().map(String::from).collect()
    }

    fn edit(&self, name: &str) {
        // File times move in steps of some milliseconds.
        std::thread::sleep(Duration::from_millis(20));
        let text = fs::read_to_string(self.path(name)).unwrap();
        fs::write(self.path(name), text + "\n").unwrap();
    }

    fn read(&self, reader: Reader) -> Build {
        reader.read(self.path("out")).unwrap()
    }

    /// Each cause of the last build as `reason files: jobs`.
    fn causes(&self) -> BTreeSet<String> {
        let build = self.read(Reader::new().last(true));
        let words = build.causes.iter().map(|cause| {
            let jobs = BTreeSet::from_iter(cause.jobs.iter().map(|&job| build.graph.name(job)));
            let (files, jobs) = (cause.files.join(" "), Vec::from_iter(jobs).join(" "));
            format!("{} {files}: {jobs}", cause.reason.key())
        });
        words.collect()
    }

    fn git(&self, arguments: &str) {
        let mut git = Command::new("git");
        git.current_dir(&self.top).env("GIT_CONFIG_GLOBAL", "/dev/null");
        git.env_remove("GIT_DIR").env_remove("GIT_INDEX_FILE").env_remove("GIT_WORK_TREE");
        git.args(["-c", "user.name=test", "-c", "user.email=test@localhost"]);
        assert!(git.args(arguments.split(' ')).output().unwrap().status.success(), "{arguments}");
    }
}

fn jobs(build: &Build) -> BTreeSet<String> {
    build.graph.jobs().map(|job| build.graph.name(job).to_owned()).collect()
}

fn set<const N: usize>(items: [&str; N]) -> BTreeSet<String> {
    items.map(String::from).into()
}

#[test]
fn touch_foretells_what_ninja_runs_and_last_names_the_file() {
    for release in ["1.11", "1.13"] {
        let project = Project::built(release);
        for file in ["src/a.c", "include/inner.h", "include/b.h", "table.in", "include/link.txt"] {
            let foretold = jobs(&project.read(Reader::new().touch(project.path(file))));
            project.edit(file);
            let ran = project.build();
            assert_eq!(foretold, ran, "{release} {file}");
            assert_eq!(jobs(&project.read(Reader::new().last(true))), ran, "{release} {file}");
            let ran = Vec::from_iter(ran).join(" ");
            assert_eq!(project.causes(), set([&format!("changed_file {file}: {ran}")]));
        }
    }
}

#[test]
fn each_cause_has_its_own_jobs() {
    let project = Project::built("1.13");
    assert_eq!(project.causes(), set(["no_earlier_run : a.o app b.o c.o table.h"]));

    fs::write(project.path("out/build.ninja"), MANIFEST.replace("-O0", "-O1")).unwrap();
    project.edit("lib/a.c");
    project.build();
    assert_eq!(
        project.causes(),
        set(["changed_command : a.o app b.o", "changed_file lib/a.c: app c.o"])
    );

    project.edit("lib/a.c");
    assert_eq!(project.causes(), set(["changed_command : a.o app b.o", "unknown : app c.o"]));
    let notes = project.read(Reader::new().last(true)).notes;
    assert!(notes[0].contains("written again after that build"), "{notes:?}");
}

#[test]
fn a_job_that_always_runs_is_no_cost_of_an_edit() {
    let project = Project::built("1.13");
    let more = "build FORCE: phony\nbuild stamp: copy ../README | FORCE\ndefault stamp\n";
    fs::write(project.path("out/build.ninja"), format!("{MANIFEST}{more}")).unwrap();
    project.build();
    project.build();
    assert_eq!(project.read(Reader::new().last(true)).causes[0].reason, Reason::AlwaysRuns);
    let build = project.read(Reader::new().touch("b.c"));
    assert_eq!(jobs(&build), set(["b.o", "app"]));
    assert!(build.notes[0].ends_with("without this edit, such as \"stamp\""), "{:?}", build.notes);
}

#[test]
fn a_file_is_named_as_a_person_would() {
    let project = Project::built("1.13");
    for name in ["../src/b.c", "src/b.c", "b.c", "./src//b.c"] {
        let build = project.read(Reader::new().touch(name));
        assert_eq!(build.selection, Selection::Touched(vec!["src/b.c".into()]), "{name}");
        assert_eq!((jobs(&build), build.measured.len()), (set(["b.o", "app"]), 0));
    }
    let mut from_lib = buildspan();
    from_lib.current_dir(project.path("lib")).args(["plan", "../out", "--format", "list"]);
    assert_eq!(from_lib.args(["--touch", "a.c"]).output().unwrap().stdout, b"c.o\napp\n");

    let touch = |name: &str| Reader::new().touch(name).read(project.path("out"));
    assert_refused(touch("a.c"), "name one of \"lib/a.c\", \"src/a.c\"");
    assert_refused(touch("comon.h"), "did you mean \"common.h\"?");
    assert_refused(touch("src/inner.h"), "did you mean \"include/inner.h\"?");
    assert!(touch("extra.in").unwrap().notes[0].contains("--target \"extra\""));
    assert!(touch("table.in").unwrap().notes[0].starts_with("restat may spare 2 of the 3 jobs"));
    let unread = project.read(Reader::new().touch(project.path("README")));
    assert!(unread.graph.job_count() == 0 && unread.warnings[0].starts_with("no job is known"));
    let toml = "job = [{ name = 'a', cost = 1 }]";
    assert_refused(Reader::new().touch("a.c").read_from("in", toml.as_bytes()), "does not tell");
}

#[test]
fn an_edit_keeps_the_order_that_passes_through_a_job_that_is_up_to_date() {
    let manifest = "rule r\n  command = c\n  deps = gcc\n  depfile = d\nbuild first: r in\n\
                    build between: r || first\nbuild last: r in between\nbuild other: r || last\n";
    let build = Reader::new().touch("in").read(folder_of(&[("build.ninja", manifest)])).unwrap();
    assert_eq!(outline(&build), "first~1 between<first last~1<between");
    assert!(build.warnings[0].starts_with("the headers of 4 job(s)"), "{:?}", build.warnings);
}

#[test]
fn the_costliest_files_leave_out_the_system_and_are_weighed_by_git() {
    let project = Project::built("1.13");
    let log = "# ninja log v7\n0\t10\t0\ttable.h\t1\n0\t100\t0\tc.o\t1\n10\t410\t0\tb.o\t1\n\
               10\t510\t0\ta.o\t1\n510\t560\t0\tapp\t1\n";
    fs::write(project.path("out/.ninja_log"), log).unwrap();
    let costs =
        || TouchCosts::new(&project.read(Reader::new().sources(true)), 1.try_into().unwrap());
    let rows = costs().unwrap().by_time.into_iter().map(|row| {
        let (files, time) = (row.files.join(" "), row.time.as_millis_f64());
        format!("{files}: {time} {}-{}", row.job_count, row.restat_job_count)
    });
    let expected = [
        "include/common.h include/inner.h: 950 3-0",
        "table.in: 560 3-2",
        "include/b.h: 550 3-0",
        "src/a.c: 550 2-0",
        "src/b.c: 450 2-0",
        "lib/a.c: 150 2-0",
        "include/link.txt: 50 1-0",
    ];
    assert_eq!(Vec::from_iter(rows), expected);

    project.git("init");
    project.git("add src lib include");
    project.git("commit -m first");
    for files in ["src/b.c", "src/b.c", "src/b.c include/inner.h"] {
        files.split(' ').for_each(|file| project.edit(file));
        project.git("commit -am edit");
    }
    let costs = costs().unwrap();
    let totals =
        costs.by_changes.iter().map(|row| (&*row.files[0], row.total_time().as_millis_f64()));
    assert_eq!(Vec::from_iter(totals), [("src/b.c", 1350.0), ("include/inner.h", 950.0)]);
    assert_eq!((costs.commit_count, costs.file_count), (3, 8));
}
