//! Real ninja is the oracle for random manifests.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::path::Path;
use std::process::Command;
use std::time::{Duration, SystemTime};

use fastrand::Rng;

use super::arguments::Arguments;
use super::flat;
use super::folder::Folder;
use super::outline::{self, Source};
use super::project::Project;
use super::release::Release;
use super::side::{Side, Steering};
use crate::read::ninja::Variable;
use crate::wrap::store::Store;

/// The output of the ninja that `tests/run` installs.
fn ninja(release: &str, folder: &Path, arguments: &[&str]) -> String {
    let program = format!("{}/.tools/ninja-{release}/bin/ninja", env!("CARGO_MANIFEST_DIR"));
    let mut command = Command::new(program);
    command.args(arguments).current_dir(folder).env("NINJA_STATUS", "run ").env_remove("MAKEFLAGS");
    let output = command.output().expect("tests/run installs ninja");
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout).unwrap()
}

fn outline(folder: &Folder<'_>, name: &str, version: &str) -> outline::Outline {
    let source = Source { folder, name, release: &Release::new(version) };
    source.outline(&Store::new(Some(folder.path), None, None)).unwrap()
}

fn pick<'a>(rng: &mut Rng, choices: &[&'a str]) -> &'a str {
    choices[rng.usize(..choices.len())]
}

/// Variables that shadow each other in every scope, and names that need every escape.
fn write_tangle(rng: &mut Rng, folder: &Path) {
    let value = |rng: &mut Rng, in_rule: bool| -> String {
        let pieces = ["$a", "${b}", "$c.", "x", "$ ", " y", "$$", ":|", "#", "'", "$\n  z"];
        let late = ["$in", "$out", "$in_newline"];
        let piece = |_| if in_rule && rng.bool() { pick(rng, &late) } else { pick(rng, &pieces) };
        (0..4).map(piece).collect()
    };
    let mut outputs: Vec<String> = vec!["source".to_owned()];
    for file in 0..4 {
        let mut text = match file {
            0 => "bar = |\npool p\n  depth = 2\n".to_owned(),
            _ => String::new(),
        };
        text +=
            &format!("rule r{file}\n  command = c {} @$rspfile $description\n", value(rng, true));
        text += &format!("  description = {}\n  depfile = $out.$a\n", value(rng, true));
        text += &format!("  rspfile = $out.r\n  rspfile_content = k{}\n", value(rng, true));
        for _ in 0..6 {
            let names = ["a", "b", "c", "description"];
            text += &format!("{} = {}\n", pick(rng, &names), value(rng, false));
            let odd = pick(rng, &["", "$ ", "$:", "$$", "${bar}", "'", "é", "/./d/../"]);
            let output = format!("o{odd}{}", outputs.len());
            let rule = format!("r{}", if rng.bool() { 0 } else { file });
            text +=
                &format!("build {output} | {output}.2: {}", pick(rng, &[&rule, &rule, "phony"]));
            for mark in ["", "", "|", "||"] {
                text += &format!(" {mark} {}", outputs[rng.usize(..outputs.len())]);
            }
            text += "\n";
            for _ in 0..rng.usize(..3) {
                text += &format!("  {} = {}\n", pick(rng, &names), value(rng, false));
            }
            text += pick(rng, &["", "", "  pool = p\n"]);
            outputs.push(output);
        }
        if file < 3 {
            text += &format!("{} {}.ninja\n", pick(rng, &["include", "subninja"]), file + 1);
        }
        text += &format!("a = {}\n", value(rng, false));
        fs::write(folder.join(format!("{file}.ninja")), text).unwrap();
    }
}

#[test]
fn a_flat_manifest_and_our_own_expansion_give_ninjas_commands() {
    for seed in 0..40 {
        let (mut rng, scratch) = (Rng::with_seed(seed), tempfile::tempdir().unwrap());
        write_tangle(&mut rng, scratch.path());
        let manifest = outline(&Folder::open(scratch.path()).unwrap(), "0.ninja", "1.11").manifest;
        let mut order: Vec<usize> = (0..manifest.statements.len()).collect();
        rng.shuffle(&mut order);
        let state_folder = Store::new(Some(scratch.path()), None, None).state_folder().unwrap();
        let steering = Steering { order, waits: Vec::new() };
        let side = Side::write(&state_folder, |out| {
            flat::write(out, &manifest, &steering)?;
            out.line("default", manifest.default_targets().iter().map(|&it| manifest.path(it)))
        });
        let side = side.unwrap();

        let release = ["1.10", "1.11"][seed as usize % 2];
        let ask =
            |file, tool: &[&str]| ninja(release, scratch.path(), &[&["-f", file], tool].concat());
        let commands = ask("0.ninja", &["-t", "commands"]);
        assert_eq!(ask(&side.name, &["-t", "commands"]), commands, "seed {seed}");
        let with_response_files = |file| -> BTreeSet<String> {
            ask(file, &["-t", "compdb", "-x"]).lines().map(str::to_owned).collect()
        };
        assert_eq!(with_response_files(&side.name), with_response_files("0.ninja"), "seed {seed}");
        for statement in manifest.statements.iter().filter(|statement| !statement.is_phony()) {
            let mut command = String::new();
            manifest.expand(statement, Variable::COMMAND, &mut command).unwrap();
            assert!(commands.contains(&format!("{command}\n")), "seed {seed}: {command}");
        }
    }
}

const EVERY_KIND: &str = "\
rule plain
  command = touch $out # $flag
rule logged
  command = echo $out: $header > $out.d; touch $out
  depfile = $out.d
  deps = gcc
rule depfile
  command = echo $out: $header > $out.d; touch $out
  depfile = $out.d
rule restat
  command = test -e $out || touch $out
  restat = 1
rule generator
  command = touch $out # $flag
  generator = 1
rule response
  command = touch $out
  rspfile = $out.rsp
  rspfile_content = $in_newline $flag
";

fn write_build(seed: u64, folder: &Path, changed: Option<usize>) {
    let (mut rng, mut text) = (Rng::with_seed(seed), EVERY_KIND.to_owned());
    for job in 0..14 {
        let rules = ["plain", "logged", "depfile", "restat", "generator", "response", "phony"];
        text += &format!("build o{job}: {}", pick(&mut rng, &rules));
        for mark in ["", "|", "||"] {
            match rng.usize(..4) {
                0 if job > 0 => text += &format!(" {mark} o{}", rng.usize(..job)),
                1 | 2 => text += &format!(" {mark} s{}", rng.usize(..8)),
                _ => {}
            }
        }
        let flag = "x".repeat(rng.usize(..120) + usize::from(changed == Some(job)));
        text +=
            &format!("\n  description = o{job}\n  flag = {flag}\n  header = s{}\n", rng.usize(..8));
    }
    fs::write(folder.join("build.ninja"), text).unwrap();
}

#[test]
fn the_work_found_due_is_what_a_dry_run_lists() {
    let mut partial = 0;
    for seed in 0..12 {
        let (mut rng, scratch) = (Rng::with_seed(!seed), tempfile::tempdir().unwrap());
        let (path, version) = (scratch.path(), ["1.11", "1.13"][seed as usize % 2]);
        let touch = |name: String, time| File::create(path.join(name)).unwrap().set_modified(time);
        let an_hour = Duration::from_secs(3600);
        (0..8).for_each(|n| touch(format!("s{n}"), SystemTime::now() - an_hour).unwrap());
        write_build(seed, path, None);
        for step in 0..8 {
            match (step, rng.usize(..3)) {
                (0, _) => {}
                (1, _) => drop(ninja(version, path, &[])),
                (_, 0) => write_build(seed, path, Some(rng.usize(..14))),
                (_, 1) => {
                    touch(format!("s{}", rng.usize(..8)), SystemTime::now() + an_hour).unwrap()
                }
                _ => drop(fs::remove_file(path.join(format!("o{}", rng.usize(..14))))),
            }
            let (folder, arguments) = (Folder::open(path).unwrap(), Arguments::parse(&[], false));
            let manifest = outline(&folder, "build.ninja", version);
            let project =
                Project::survey(manifest, &folder, &arguments.unwrap(), &Release::new(version));
            let found: BTreeSet<_> =
                (0..14).filter(|&job| project.runs(job)).map(|job| format!("run o{job}")).collect();
            let listed = ninja(version, path, &["-n"]);
            let listed = listed.lines().filter(|line| line.starts_with("run ")).map(str::to_owned);
            assert_eq!(found, listed.collect(), "seed {seed}, step {step}");
            partial += usize::from((1..8).contains(&found.len()));
        }
    }
    assert!(partial > 30, "only {partial} partial rebuilds");
}

#[test]
fn a_cached_outline_serves_until_a_file_or_ninja_changes_or_it_is_damaged() {
    let scratch = tempfile::tempdir().unwrap();
    let (path, folder) = (scratch.path(), Folder::open(scratch.path()).unwrap());
    let jobs: String = (0..600).map(|job| format!("build o{job}: r\n")).collect();
    fs::write(path.join("build.ninja"), format!("builddir = b\ninclude rule\n{jobs}")).unwrap();
    fs::write(path.join("rule"), "rule r\n  command = one $out\n").unwrap();
    let load = |version| outline(&folder, "build.ninja", version);
    let facts = |of: &outline::Outline| {
        let (manifest, last) = (&of.manifest, &of.manifest.statements[599]);
        let names = [manifest.name(last), manifest.kind(last)].join(" ");
        (names, manifest.state_file("log"), of.terms[599].command_hash)
    };
    let (read, cached) = (load("1.11"), load("1.11"));
    assert!(read.cached.is_none() && cached.cached.is_some());
    assert_eq!(facts(&read), facts(&cached));
    assert!(load("1.13").cached.is_none());

    fs::write(path.join("rule"), "rule r\n  command = other $out\n").unwrap();
    assert!(load("1.13").cached.is_none() && load("1.13").cached.is_some());
    for file in fs::read_dir(path.join(".buildspan")).unwrap() {
        let file = file.unwrap().path();
        let mut bytes = fs::read(&file).unwrap();
        let middle = bytes.len() / 2;
        bytes[middle] ^= 1;
        fs::write(file, bytes).unwrap();
    }
    assert!(load("1.13").cached.is_none());
}
