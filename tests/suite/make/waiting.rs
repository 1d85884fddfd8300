//! Builds whose jobs wait for each other in ways that the makefile does not state.

use super::*;

#[test]
fn sub_makes_that_take_turns_under_a_lock_finish() {
    let makefile = "
all: p1 p2 p3 p4 p5
p1 p2 p3 p4 p5:
>@flock shared.lock $(MAKE) -s $@.a $@.b
%.a:
>@sleep 0.02; touch $@
%.b:
>@touch $@
";
    each_way(makefile, |site| assert_eq!(site.same_as_plain("rm -f p?.?", "-j3").code, 0));
}

#[test]
fn the_two_ends_of_a_pipe_meet_although_the_writers_are_more_urgent() {
    let makefile = "
all: w1 r1 w2 r2 w3 r3
w%:
>@echo $* > pipe$*
r%:
>@cat pipe$*
";
    each_way(makefile, |site| {
        site.assume(&[("w1", 900), ("w2", 900), ("w3", 900), ("r1", 9), ("r2", 9), ("r3", 9)]);
        let ran = site.sh("mkfifo pipe1 pipe2 pipe3; buildspan make -j2 | sort");
        assert_eq!(ran.stdout, "1\n2\n3\n");
    });
}

#[test]
fn jobs_that_poll_for_a_held_one_finish() {
    each_way("all: a ready b\na b:\n>@await ready\nready:\n>@touch $@\n", |site| {
        site.put(HISTORY, "format = 'buildspan-history'\nversion = 1\n[samples]\na = [90]\nb = [90]\nready = [1]\n");
        site.sh("buildspan make -j2");
    });
}

#[test]
fn many_jobs_that_poll_for_a_held_one_finish() {
    each_way("all: a b c d e ready f\na b c d e f:\n>@await ready\nready:\n>@touch $@\n", |site| {
        let samples = "a = [90]\nb = [90]\nc = [90]\nd = [90]\ne = [90]\nf = [90]\nready = [1]\n";
        site.put(
            HISTORY,
            &format!("format = 'buildspan-history'\nversion = 1\n[samples]\n{samples}"),
        );
        site.sh("buildspan make -j6");
    });
}

#[test]
fn lines_that_start_during_the_shell_of_an_export_keep_their_own_jobs() {
    let makefile = "
export LATE = $(shell sleep 0.05)
all: a b c d e f
a b c d e f:
>@sleep 0.02
>@echo $@
";
    steered(makefile, |site| {
        let before = site.turns.get();
        assert_eq!(site.sh("buildspan make -j3 | sort").stdout, "a\nb\nc\nd\ne\nf\n");
        assert!(site.turns.get() - before >= 6, "a job went past the gate");
    });
}

#[test]
fn a_sub_make_always_has_a_slot_of_its_own() {
    let makefile = "
all: quick l1 l2 l3 l4
quick:
>@$(MAKE) -s inner
inner:
>@touch $@
l1 l2 l3 l4:
>@await inner
";
    each_way(makefile, |site| {
        site.assume(&[("l1", 900), ("l2", 900), ("l3", 900), ("l4", 900), ("inner", 1)]);
        site.sh("buildspan make -j2");
    });
}

#[test]
fn another_client_of_the_jobserver_gets_its_token() {
    let client = "import os, re, select
auth = re.findall(r'--jobserver-auth=(\\S+)', os.environ['MAKEFLAGS'])[-1]
ends = [os.open(auth[5:], os.O_RDWR)] * 2 if auth.startswith('fifo:') else map(int, auth.split(','))
read, write = ends
while True:
    select.select([read], [], [])
    try:
        os.write(write, os.read(read, 1))
        break
    except BlockingIOError:
        pass
";
    let makefile = "all: client a b c d\nclient:\n>+@python3 client.py\na b c d:\n>@echo $@\n";
    each_way(makefile, |site| {
        site.put("client.py", client);
        assert_eq!(site.same_as_plain("", "-j2").code, 0);
    });
}

#[test]
fn a_make_that_outlives_the_wrapper_finishes() {
    each_way("all:\n>@MAKEFLAGS= make -sf late.mk >log 2>&1 &\n>@await begun\n", |site| {
        site.put("late.mk", "done:\n>@touch begun; await gone\n>@touch $@\n");
        site.sh("buildspan make -j2; touch gone; await done; ! grep . log");
    });
}
