//! `buildspan run` is the command that it runs, and reports what that compiled.

use super::*;

#[test]
fn the_command_keeps_its_arguments_environment_streams_and_status() {
    let yard = Yard::new();
    let script = r#"printf '[%s]' "$@"; env | grep -v '^_=' | sort; cat; grep '^Sig[IB]' /proc/self/status; ls /proc/self/fd; exit 7"#;
    yard.put("script", script);
    let [plain, guarded] = ["", "buildspan run"].map(|run| {
        yard.attempt(&format!("trap '' HUP; echo in | {run} sh script --memory '' -- -o 'a b'"))
    });
    assert_eq!((guarded.code, &guarded.stdout), (Some(7), &plain.stdout));
    assert!(guarded.says("buildspan: took").stderr.lines().count() == 1, "{guarded:#?}");
    assert_eq!(
        yard.sh("buildspan run -- sh -c 'kill -USR1 $$' || echo $?; ls -A").stdout,
        "138\nscript\n"
    );
}

#[test]
fn mistakes_are_refused_before_anything_runs() {
    let yard = Yard::new();
    for (arguments, code, words) in [
        ("-- no-such-command", 127, "cannot run no-such-command: command not found"),
        ("-- /", 126, "cannot run /"),
        ("--memory 12 -- touch ran", 2, "needs a unit"),
        ("--memroy 1G -- touch ran", 2, "no option --memroy"),
        ("--memory 1G", 2, "needs a command"),
        ("-o missing/a.jsonl touch ran", 2, "cannot write missing/a.jsonl"),
        ("-o a.toml touch ran", 2, "name it *.jsonl"),
    ] {
        assert_eq!(
            yard.attempt(&format!("buildspan run {arguments}")).says(words).code,
            Some(code)
        );
    }
    assert!(!yard.at("ran").exists());
    assert_eq!(yard.sh("BUILDSPAN=off buildspan run -- true").stderr, "");
    yard.sh("BUILDSPAN_MEMORY=77MiB buildspan run -- sleep 0.3").says("of a budget of 77 MiB");
}

#[test]
fn what_it_measured_can_be_analysed_and_compared() {
    let yard = Yard::with_project(&[20, 50, 20], "c++ -c $in -o $out");
    yard.build(WRAPPERS[0], "-o old.jsonl").says("the largest job was 1.o, with ");
    assert_eq!(
        yard.sh("ls -A | grep -v '^[0-9]'").stdout,
        "Makefile\nbuild.ninja\nold.jsonl\nstarts\n"
    );
    let report = yard.sh("buildspan analyze old.jsonl --memory 80MiB --format json").stdout;
    let report: serde_json::Value = serde_json::from_str(&report).unwrap();
    assert_eq!(report["memory"]["largest_job"]["name"], "1.o", "{report}");
    yard.put("0.cc", "120");
    yard.build(WRAPPERS[0], "-o new.jsonl");
    let ran = yard.attempt("buildspan compare old.jsonl new.jsonl --fail-over-memory 20%");
    assert_eq!(ran.says("0.o").code, Some(1));
}

#[test]
fn peaks_are_found_again_in_another_temporary_folder() {
    let yard = Yard::with_project(&[40; 5], "c++ -c $in -o $out");
    let pip = r#"cd "$(mktemp -d)"; cp "$OLDPWD"/*.cc "$OLDPWD/Makefile" .; make -j; cp starts "$OLDPWD""#;
    let line = format!("buildspan run --memory 100MiB --costs costs.toml -- sh -ec '{pip}'");
    yard.sh(&line).kept(100);
    yard.sh(&line).kept(100);
    assert_eq!(yard.starts(), 5);
    assert!(
        yard.history("costs.toml")
            .peaks()
            .map(|(job, _)| job)
            .eq(["0.o", "1.o", "2.o", "3.o", "4.o"])
    );
}

#[test]
fn cargo_is_held_and_its_rustc_never_restarted() {
    let yard = Yard::new();
    yard.put("Cargo.toml", "[workspace]\nresolver = '2'\nmembers = ['a', 'b', 'c']\n");
    for name in ["a", "b", "c"] {
        yard.put(
            &format!("{name}/Cargo.toml"),
            &format!("[package]\nname = '{name}'\nedition = '2021'\n"),
        );
        let function = |size| {
            format!(
                "pub fn f{size}(v: Vec<[u8; {size}]>) -> std::collections::BTreeSet<[u8; {size}]> {{ v.into_iter().collect() }}\n"
            )
        };
        yard.put(&format!("{name}/src/lib.rs"), &(1..6).map(function).collect::<String>());
    }
    yard.sh("buildspan run --memory 60MiB -- cargo build -q --offline -j3")
        .says("held, 0 restarted")
        .says(" (lib), with ");
}

#[test]
fn work_that_a_server_does_is_said_to_be_out_of_sight() {
    let yard = Yard::new();
    let ran = yard.sh("cp \"$(command -v sleep)\" ../bin/docker; buildspan run -- docker 0.5");
    ran.says("the server of docker works outside this budget; put `buildspan run` inside");
}

#[test]
fn a_shared_history_can_be_read_without_being_written() {
    for wrapper in WRAPPERS {
        let yard = Yard::with_project(&[30; 3], "c++ -c $in -o $out");
        let team = "format = 'buildspan-history'\nversion = 2\n[peaks]\n<<<<<<< HEAD\n'0.o' = [900]\n=======\n'1.o' = [900]\n>>>>>>> topic\n";
        yard.put("team.toml", team);
        yard.build(wrapper, "--read-costs team.toml --memory 500MiB").says(".o needs 928 MiB");
        assert_eq!(yard.read("team.toml"), team);
    }
}
