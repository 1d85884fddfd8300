//! True figures, and systems that allow less than this one.

use super::*;

/// Notes how many such jobs run at once.
const COUNTING: &str = "mkdir -p busy; touch busy/$out; ls busy | wc -l >> counts; sleep 0.1; rm busy/$out; c++ -c $in -o $out";
const MEMORY: &str = "MemTotal: 16777216 kB\nMemAvailable: 8388608 kB\n";

impl Yard {
    /// Four jobs that are known to need 300 MiB each.
    fn with_known_peaks() -> Self {
        let yard = Self::with_project(&[0; 4], COUNTING);
        let peaks: String = (0..4).map(|job| format!("'{job}.o' = [300]\n")).collect();
        yard.put(
            ".buildspan/costs.toml",
            &format!("format = 'buildspan-history'\nversion = 2\n[peaks]\n{peaks}"),
        );
        yard
    }

    fn most_at_once(&self) -> String {
        self.sh("sort -n counts | tail -1; rm counts").stdout
    }

    fn compile(&self, program: &str, source: &str) {
        self.put("../source.c", source);
        self.sh(&format!("cc -w -o ../bin/{program} ../source.c"));
    }
}

#[test]
fn pages_that_are_shared_with_a_parent_or_a_file_are_not_counted() {
    let yard = Yard::new();
    yard.compile(
        "job",
        r#"
        #include <fcntl.h>
        #include <sys/mman.h>
        int main() {
            mmap(0, 32 << 20, PROT_READ, MAP_PRIVATE | MAP_POPULATE, open("input", O_RDONLY), 0);
            mmap(0, 32 << 20, PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0);
            fork(), fork(), sleep(1);
            while (wait(0) > 0) {}
        }"#,
    );
    yard.put("build.ninja", "rule job\n  command = job\nbuild out: job\n");
    // The pages of a file on a tmpfs do have to fit.
    let most = if yard.sh("stat -f -c %T .").stdout == "tmpfs\n" { 72 } else { 40 };
    yard.sh("head -c 32M /dev/zero > input; buildspan ninja");
    let peak = yard.history(".buildspan/costs.toml").memory("out").unwrap();
    assert!((32..=most).contains(&(peak.0 >> 20)), "{peak}");
}

#[test]
fn the_budget_holds_whatever_ninja_makes_of_its_workers_or_is_started_by() {
    let yard = Yard::with_known_peaks();
    yard.put("../bin/launcher", "#!/bin/sh\n(true); ninja \"$@\"; exit $?\n");
    yard.put("damaged.toml", "format = 'buildspan-history'\n<<<<<<< HEAD\n");
    for line in [
        "MAKEFLAGS=' -j1 --jobserver-auth=fifo:gone' buildspan ninja FLAGS",
        "chmod +x ../bin/launcher; BUILDSPAN_NINJA=launcher buildspan ninja FLAGS -j4",
        "buildspan ninja FLAGS -j4 --costs damaged.toml",
        "buildspan make FLAGS -j4 --costs damaged.toml",
    ] {
        let known = yard.read(".buildspan/costs.toml");
        yard.build(line, "--memory 400MiB");
        assert_eq!(yard.most_at_once(), "1\n", "{line}");
        yard.put(".buildspan/costs.toml", &known);
    }
}

#[test]
fn a_container_whose_limit_is_on_an_unseen_group_sets_the_default() {
    let yard = Yard::with_known_peaks();
    yard.put("system/proc/meminfo", MEMORY);
    yard.put("system/proc/self/cgroup", "4:memory:/task\n");
    yard.put("system/proc/self/mountinfo", "3 2 0:2 /task /memory ro - cgroup cgroup rw,memory\n");
    yard.put("system/memory/memory.stat", "hierarchical_memory_limit 524288000\n");
    yard.build("BUILDSPAN_SYSTEM_ROOT=system buildspan ninja -j4", "")
        .says("of a budget of 450 MiB");
    assert_eq!(yard.most_at_once(), "1\n");
}

#[test]
fn where_tracing_is_fatal_the_guard_polls_and_pauses() {
    for wrapper in [WRAPPERS[1], WRAPPERS[3]] {
        let yard = Yard::with_project(&[30; 6], "c++ -c $in -o $out");
        yard.compile("filtered", r#"
            #include <linux/filter.h>
            #include <linux/seccomp.h>
            #include <sys/prctl.h>
            #include <sys/syscall.h>
            int main(int count, char **words) {
                struct sock_filter steps[] = {
                    BPF_STMT(BPF_LD | BPF_W | BPF_ABS, 0),
                    BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_ptrace, 0, 1),
                    BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_KILL_PROCESS),
                    BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW)};
                struct sock_fprog filter = {4, steps};
                prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0);
                return prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter) || execvp(words[1], words + 1);
            }"#);
        yard.build(&format!("filtered {wrapper}"), "--memory 70MiB").says("held, 0 restarted");
        yard.build(&format!("filtered {wrapper}"), "--memory 80MiB").kept(80);
    }
}

#[test]
fn where_nothing_can_be_measured_fewer_workers_keep_the_known_peaks() {
    for wrapper in [WRAPPERS[1], WRAPPERS[3]] {
        let yard = Yard::with_known_peaks();
        // It hides the lists of children, as a kernel that was built without them does.
        yard.put(
            "../hide.c",
            r#"
            #define _GNU_SOURCE
            #include <dlfcn.h>
            #include <string.h>
            int open64(const char *path, int flags, int mode) {
                int (*next)() = dlsym(RTLD_NEXT, "open64");
                return next(strstr(path, "/children") ? "" : path, flags, mode);
            }"#,
        );
        yard.sh("cc -w -shared -fPIC -o ../hide.so ../hide.c -ldl");
        let blind = format!("LD_PRELOAD=$PWD/../hide.so {wrapper}");
        yard.build(&blind, "--memory 400MiB").says("so -j1 keeps the known peaks within 400 MiB");
        assert_eq!(yard.most_at_once(), "1\n");
        yard.build(&format!("rm -r .buildspan; {blind}"), "--memory 400MiB").says("is not kept");
    }
}

#[test]
fn every_job_is_measured_under_a_low_limit_on_open_files() {
    for tool in ["ninja", "make"] {
        let yard = Yard::with_project(&[0; 40], "sleep 2; c++ -c $in -o $out");
        yard.build(&format!("ulimit -n 64; buildspan {tool} FLAGS -j40"), "--memory off");
        assert_eq!(yard.history(".buildspan/costs.toml").peaks().count(), 40, "{tool}");
    }
}

#[test]
fn no_figure_in_a_history_is_too_absurd() {
    for wrapper in WRAPPERS {
        let yard = Yard::with_project(&[0; 3], "c++ -c $in -o $out");
        let lines =
            |value: &str| (0..3).map(|job| format!("'{job}.o' = {value}\n")).collect::<String>();
        for cost in ["[999999999999]", "[333333333333]", "[0]"] {
            let (samples, peaks, failed) = (lines(cost), lines("[4294967295]"), lines("true"));
            let tables = format!("[samples]\n{samples}[peaks]\n{peaks}[failed]\n{failed}");
            yard.put("costs.toml", &format!("format = 'buildspan-history'\nversion = 2\n{tables}"));
            let ran = yard
                .build(&format!("export BUILDSPAN_GATE=always; {wrapper}"), "--costs costs.toml");
            assert!(!ran.stderr.contains("panicked"), "{ran:#?}");
        }
    }
}
