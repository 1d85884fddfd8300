//! The fuzzers' checks on seeded mutations of their seeds: no panic, and `convert` loses nothing.

use std::fs;
use std::path::Path;

use super::check;

const MUTATIONS: usize = 1_000;

fn mutate(seed: &[u8], random: &mut fastrand::Rng) -> Vec<u8> {
    let pieces: Vec<&str> =
        "\" ' \\ $ { } [ ] < > , ; = # & - . 0 99999999999999999999 e é \u{202e} \t \r \n \0"
            .split(' ')
            .collect();
    let mut bytes = seed.to_vec();
    for _ in 0..random.usize(1..4) {
        let at = random.usize(..=bytes.len());
        let from = random.usize(..seed.len());
        let (removed, inserted) = match random.usize(..5) {
            0 => (random.usize(..12), Vec::new()),
            1 => (1, vec![random.u8(..)]),
            2 => (0, seed[from..].iter().copied().take(random.usize(..40)).collect()),
            _ => (0, pieces[random.usize(..pieces.len())].into()),
        };
        bytes.splice(at..(at + removed).min(bytes.len()), inserted);
    }
    bytes
}

fn survives(target: &str, check: fn(&[u8]) -> bool) {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fuzz/seeds").join(target);
    let files = folder.read_dir().unwrap().map(|entry| fs::read(entry.unwrap().path()).unwrap());
    let mut seeds: Vec<Vec<u8>> = files.collect();
    seeds.sort();
    seeds.iter().for_each(|seed| assert!(check(seed), "refused: {}", seed.escape_ascii()));
    let mut random = fastrand::Rng::with_seed(4);
    let mut accepted = 0;
    for seed in seeds.iter().cycle().take(MUTATIONS) {
        let input = mutate(seed, &mut random);
        let outcome = std::panic::catch_unwind(|| check(&input));
        accepted += usize::from(outcome.unwrap_or_else(|_| panic!("on {}", input.escape_ascii())));
    }
    assert!((MUTATIONS / 50..MUTATIONS).contains(&accepted), "{accepted} were accepted");
}

#[test]
fn manifest() {
    survives("manifest", check::manifest);
}

#[test]
fn dot() {
    survives("dot", check::dot);
}

#[test]
fn ninja() {
    survives("ninja", check::ninja);
}

#[test]
fn sheet() {
    survives("sheet", check::sheet);
}

#[test]
fn table() {
    survives("table", check::table);
}

#[test]
fn cargo() {
    survives("cargo", check::cargo);
}

#[test]
fn log() {
    survives("log", check::log);
}

#[test]
fn journal() {
    survives("journal", check::journal);
}

#[test]
fn go() {
    survives("go", check::go);
}

#[test]
fn turborepo() {
    survives("turborepo", check::turborepo);
}

#[test]
fn buildstats() {
    survives("buildstats", check::buildstats);
}
