//! Projects from real CMake and Meson, which reach the wrapper through a link named `ninja`.

use std::collections::BTreeSet;

use buildspan::read::Reader;

use super::*;

const CMAKE: &str = "\
cmake_minimum_required(VERSION 3.12)
project(sample C)
add_custom_command(OUTPUT made.h COMMAND cp ${CMAKE_SOURCE_DIR}/made.in made.h DEPENDS made.in)
file(GLOB parts CONFIGURE_DEPENDS part*.c)
add_library(parts STATIC ${parts} made.h)
target_include_directories(parts PUBLIC ${CMAKE_BINARY_DIR})
add_executable(app main.c)
target_link_libraries(app parts)
";

const MESON: &str = "\
project('sample', 'c')
made = custom_target('made', input: 'made.in', output: 'made.h', command: ['cp', '@INPUT@', '@OUTPUT@'])
parts = static_library('parts', 'part1.c', 'part2.c', 'part3.c', 'part4.c', made)
executable('app', 'main.c', link_with: parts)
";

fn sample(release: &str, file: &str, project: &str) -> Lab {
    let lab = Lab::empty(release);
    lab.write(file, project);
    lab.write("made.in", "enum { MADE = 1 };\n");
    lab.write("shared.h", "int part1(void);\n");
    lab.write("main.c", "int part1(void);\nint main(void) { return part1() - 1; }\n");
    for n in 1..=4 {
        let includes = "#include \"made.h\"\n#include \"shared.h\"";
        lab.write(
            &format!("part{n}.c"),
            &format!("{includes}\nint part{n}(void) {{ return MADE; }}\n"),
        );
    }
    fs::create_dir(lab.path("bin")).unwrap();
    std::os::unix::fs::symlink(env!("CARGO_BIN_EXE_buildspan"), lab.path("bin/ninja")).unwrap();
    lab
}

/// The graph holds the jobs that ninja ran, and each job needs what `ninja -t commands` lists.
fn check_reader(lab: &Lab, ran: usize) {
    let listing = |folder| {
        fs::read_dir(folder)
            .unwrap()
            .map(|file| file.unwrap().metadata().unwrap().modified().unwrap())
            .collect::<Vec<_>>()
    };
    let before = listing(lab.path("out"));
    let plan = lab.run(lab.here(common::buildspan(), "plan out"));
    assert_eq!((plan.code, &*plan.stderr), (Some(0), ""));
    assert_eq!(listing(lab.path("out")), before);

    let build = Reader::new().strict(true).read(lab.path("out")).unwrap();
    let graph = &build.graph;
    assert_eq!(graph.job_count(), ran);
    for job in graph.jobs() {
        let (mut needed, mut stack) = (BTreeSet::new(), vec![job]);
        while let Some(node) = stack.pop() {
            if needed.insert(node) {
                stack.extend(graph.dependencies(node));
            }
        }
        let commands = lab.plain(&format!("-C out -t commands {}", graph.name(job)));
        let jobs = needed.iter().filter(|&&node| !graph.is_barrier(node));
        assert_eq!(jobs.count(), commands.stdout.lines().count(), "{}", graph.name(job));
    }
}

/// Clean, again, after a header changed, and after the project file changed.
fn check_wrapper(lab: &Lab, project_file: &str, mut build: Command) {
    let plain = || lab.plain("-C out -j2 -v");
    let mut wrapped = || lab.collect(build.output().unwrap());
    let commands = |run: &Run| -> Vec<String> {
        let statuses = run.stdout.lines().filter(|line| line.starts_with('['));
        let commands = sorted(statuses.filter_map(|line| Some(line.split_once("] ")?.1)));
        commands.into_iter().map(str::to_owned).collect()
    };

    let clean = commands(&plain());
    check_reader(lab, 8);
    let again = commands(&plain());
    assert!(again.len() <= 1 && commands(&wrapped()) == again);

    let graph = Reader::new().read(lab.path("out")).unwrap().graph;
    let cost = |name: &str| if name.contains("part4") { 900 } else { 100 };
    let costs = graph.jobs().map(|job| (graph.name(job), cost(graph.name(job))));
    // Each real compile would correct them.
    let costs: Vec<_> = costs.collect();
    let assume_costs = || lab.set_costs(&format!("out/{HISTORY}"), costs.clone());
    assume_costs();
    assert_eq!(lab.plain("-C out -t clean").code, Some(0));
    assert_eq!(commands(&wrapped().steered()), clean);
    assert_eq!(commands(&plain()), again);
    assert_eq!(commands(&wrapped()), again);

    for touched in [&["shared.h"][..], &["shared.h", project_file]] {
        touched.iter().for_each(|file| lab.touch(file));
        let expected = commands(&plain());
        touched.iter().for_each(|file| lab.touch(file));
        assume_costs();
        assert_eq!(commands(&wrapped().steered()), expected);
        assert_eq!(commands(&plain()), again);
    }
    assert!(Command::new(lab.path("out/app")).status().unwrap().success());
}

#[test]
fn cmake() {
    for release in RELEASES {
        let lab = sample(release, "CMakeLists.txt", CMAKE);
        let mut configure = lab.here(Command::new("cmake"), "-G Ninja -S . -B out");
        configure.arg(format!("-DCMAKE_MAKE_PROGRAM={}", lab.path("bin/ninja").display()));
        let configured = lab.run(configure);
        assert_eq!(configured.code, Some(0), "{configured:#?}");
        let build = lab.here(Command::new("cmake"), "--build out -j2 -v");
        check_wrapper(&lab, "CMakeLists.txt", build);
    }
}

#[test]
fn meson() {
    for release in ["1.11", "1.13"] {
        let lab = sample(release, "meson.build", MESON);
        let [configure, build] = ["setup out", "compile -C out -j2 -v"].map(|arguments| {
            let mut meson = lab.here(Command::new("meson"), arguments);
            meson.env("NINJA", lab.path("bin/ninja"));
            meson
        });
        let configured = lab.run(configure);
        assert_eq!(configured.code, Some(0), "{configured:#?}");
        check_wrapper(&lab, "meson.build", build);
    }
}
