//! Real C projects, built clean, again, and after touching a header.

use super::*;

/// A library and a program, and a compiler that logs each call.
fn sources(site: &Site) {
    site.put("lib/shared.h", "int one(void);\n");
    site.put("lib/one.c", "#include \"shared.h\"\nint one(void) { return 1; }\n");
    site.put("lib/two.c", "int two(void) { return 2; }\n");
    site.put("app/main.c", "#include \"../lib/shared.h\"\nint main(void) { return one() - 1; }\n");
    let log = site.at("../calls");
    site.put(
        "../logcc",
        &format!("#!/bin/sh\necho \"$PWD $*\" >> {}\nexec cc \"$@\"\n", log.display()),
    );
    site.sh("cp ../logcc ../bin; chmod +x ../bin/logcc");
}

/// `plain` and `wrapped` call the compiler alike, and neither leaves work for the other.
fn check(site: &Site, clean: &str, plain: &str, wrapped: &str) {
    let calls = |line: &str| site.sh(&format!(": > ../calls; ({line}) > /dev/null; sort ../calls"));
    let touch = "sleep 0.02; touch lib/shared.h";
    for (before, count) in [(clean, 4), (touch, 3)] {
        let expected = calls(&format!("{before}; {plain}")).stdout;
        assert_eq!(expected.lines().count(), count, "{expected}");
        assert_eq!(calls(wrapped).stdout, "");
        for _ in 0..2 {
            let ran = calls(&format!("{before}; {wrapped}"));
            assert_eq!(ran.stdout, expected);
            assert!(ran.notes.iter().all(|note| note.contains("took")), "{ran:#?}");
            assert!(!ran.stderr.contains("make"), "{ran:#?}");
        }
        assert_eq!(calls(plain).stdout, "");
    }
}

#[test]
fn plain_make_with_generated_dependencies() {
    let makefile = "
CC = logcc
CFLAGS = -MMD
OBJECTS = lib/one.o lib/two.o app/main.o
app/main: $(OBJECTS)
-include $(OBJECTS:.o=.d)
clean:
>rm -f $(OBJECTS)
";
    each_way(makefile, |site| {
        sources(site);
        check(site, "make clean", "make -j3", "buildspan make -j3");
        assert!(follows(&site.graph(""), "app/main", "lib/two.o"));
    });
}

#[test]
fn cmake_through_a_link() {
    each_way("", |site| {
        sources(site);
        let targets =
            "add_library(parts STATIC lib/one.c lib/two.c)\nadd_executable(main app/main.c)";
        let project = format!("cmake_minimum_required(VERSION 3.12)\nproject(p C)\n{targets}\n");
        site.put("CMakeLists.txt", &(project + "target_link_libraries(main parts)\n"));
        site.sh("ln -s \"$(command -v buildspan)\" make");
        site.sh("CC=logcc cmake -B out -G 'Unix Makefiles' -DCMAKE_MAKE_PROGRAM=$PWD/make");
        check(site, "make -C out clean", "make -C out -j3", "cmake --build out -j3");
        let graph = site.graph("out");
        assert!(follows(&graph, "main", "CMakeFiles/parts.dir/lib/two.c.o"));
        assert!(follows(&graph, "CMakeFiles/main.dir/app/main.c.o", "libparts.a"));
    });
}

#[test]
fn automake_with_subdirectories() {
    each_way("", |site| {
        sources(site);
        site.put(
            "configure.ac",
            "AC_INIT([p], [1])\nAM_INIT_AUTOMAKE([foreign])\nAC_PROG_CC\nAC_PROG_RANLIB\n\
             AC_CONFIG_FILES([Makefile lib/Makefile app/Makefile])\nAC_OUTPUT\n",
        );
        site.put("Makefile.am", "SUBDIRS = lib app\n");
        site.put(
            "lib/Makefile.am",
            "noinst_LIBRARIES = libparts.a\nlibparts_a_SOURCES = one.c two.c\n",
        );
        site.put("app/Makefile.am", "bin_PROGRAMS = main\nmain_LDADD = ../lib/libparts.a\n");
        site.sh("autoreconf -i; ./configure CC=logcc");
        check(site, "make clean", "make -j3", "buildspan make -j3");
        let graph = site.graph("");
        assert!(
            follows(&graph, "app/main.o", "lib/libparts.a")
                && follows(&graph, "lib/libparts.a", "lib/two.o")
        );
    });
}

#[test]
fn distcheck_passes_through_a_link_and_packs_nothing_of_the_wrapper() {
    steered("", |site| {
        let script =
            "AC_INIT([p], [1])\nAM_INIT_AUTOMAKE([foreign])\nAC_CONFIG_FILES([Makefile])\n";
        site.put("configure.ac", &format!("{script}AC_OUTPUT\n"));
        site.put("Makefile.am", "noinst_DATA = made\nCLEANFILES = made\nmade:\n>touch $@\n");
        site.sh("ln -s \"$(command -v buildspan)\" ../bin/make; autoreconf -i; ./configure");
        assert!(!site.at(".buildspan").exists());
        site.sh("make -j2; make -j2 distcheck; ! tar tzf p-1.tar.gz | grep buildspan");
        assert!(!site.history().to_string().contains("_build"), "{}", site.history());
    });
}
