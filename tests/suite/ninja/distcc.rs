//! The recipe for distributed builds: ccache in front of distcc, against a server on loopback.
#![cfg(target_os = "linux")]

use std::net::{Ipv4Addr, TcpListener};
use std::os::fd::OwnedFd;
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

use super::Lab;

const SOURCES: usize = 6;

/// Starts a distccd for each connection, so that none outlives the test. Returns the port, and the
/// count of connections.
fn serve() -> (u16, Arc<AtomicUsize>) {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
    let (port, served) = (listener.local_addr().unwrap().port(), Arc::<AtomicUsize>::default());
    let count = Arc::clone(&served);
    thread::spawn(move || {
        for client in listener.incoming().flatten() {
            count.fetch_add(1, Ordering::SeqCst);
            let mut server = Command::new("distccd");
            server.args(["--inetd", "--allow", "127.0.0.1", "--log-stderr"]);
            server.stdout(OwnedFd::from(client.try_clone().unwrap()));
            server.stdin(OwnedFd::from(client)).stderr(Stdio::null());
            thread::spawn(move || server.status().expect("tests/run installs distcc"));
        }
    });
    (port, served)
}

#[test]
fn remote_compiles_run_wide_while_links_keep_to_the_budget() {
    let lab = Lab::empty("1.13");
    let objects: Vec<String> = (0..SOURCES).map(|number| format!("f{number}.o")).collect();
    let mut manifest = "rule cc\n  command = ccache gcc -c $in -o $out\n\
        rule link\n  command = mkdir linking && gcc $in -o $out && rmdir linking\n"
        .to_owned();
    for (number, object) in objects.iter().enumerate() {
        let name = if number == 0 { "main".to_owned() } else { format!("f{number}") };
        lab.write(&format!("f{number}.c"), &format!("int {name}(void) {{ return 0; }}\n"));
        manifest += &format!("build {object}: cc f{number}.c\n");
    }
    for program in ["one", "two"] {
        manifest += &format!("build {program}: link {}\n", objects.join(" "));
        lab.set_peak(program, 900);
    }
    lab.write("build.ninja", &manifest);
    // This one was once compiled here.
    lab.set_peak("f0.o", 500);

    let (port, served) = serve();
    let build = || {
        lab.plain("-t clean");
        let mut command = lab.wrapper("-j32 --memory 1GiB");
        command.env("CCACHE_DIR", lab.path("cache")).env("CCACHE_PREFIX", "distcc");
        command.env("DISTCC_HOSTS", format!("127.0.0.1:{port}/32")).env("DISTCC_FALLBACK", "0");
        command.env("DISTCC_DIR", lab.path(""));
        let run = lab.run(command);
        assert!(run.code == Some(0) && run.stderr.contains("of a budget of 1 GiB"), "{run:#?}");
        served.load(Ordering::SeqCst)
    };
    assert_eq!(build(), SOURCES);
    assert!(Command::new(lab.path("two")).status().unwrap().success());
    assert_eq!(build(), SOURCES, "the cache answers the second build");

    assert_eq!(lab.peak("f0.o"), Some(500));
}
