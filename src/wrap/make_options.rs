//! The few of make's options that matter here, from a command line or from `MAKEFLAGS`.

use std::ffi::{OsStr, OsString};
use std::num::NonZeroUsize;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::thread;

/// Long options, each with its short letter or a stand-in for one.
const LONG: [(&str, u8); 32] = [
    ("always-make", b'B'),
    ("assume-new", b'W'),
    ("assume-old", b'o'),
    ("debug", b'd'),
    ("directory", b'C'),
    ("dry-run", b'n'),
    ("eval", b'E'),
    ("file", b'f'),
    ("help", b'h'),
    ("ignore-errors", b'i'),
    ("include-dir", b'I'),
    ("jobs", b'j'),
    ("jobserver-auth", JOBSERVER),
    ("just-print", b'n'),
    ("keep-going", b'k'),
    ("load-average", b'l'),
    ("makefile", b'f'),
    ("max-load", b'l'),
    ("new-file", b'W'),
    ("no-keep-going", b'S'),
    ("old-file", b'o'),
    ("output-sync", b'O'),
    ("print-data-base", b'p'),
    ("question", b'q'),
    ("quiet", b's'),
    ("recon", b'n'),
    ("shuffle", SHUFFLE),
    ("silent", b's'),
    ("stop", b'S'),
    ("touch", b't'),
    ("version", b'v'),
    ("what-if", b'W'),
];
const JOBSERVER: u8 = 1;
const SHUFFLE: u8 = 2;
const NEED_A_VALUE: &[u8] = b"CEIWfo\x01";
const MAY_HAVE_A_VALUE: &[u8] = b"Ojl";

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Options {
    /// Where `-C` leads, from the current folder.
    pub(super) folder: PathBuf,
    /// The first `-f`.
    pub(super) makefile: Option<String>,
    pub(super) goals: Vec<String>,
    /// Each `NAME=VALUE`.
    pub(super) variables: Vec<String>,
    /// `-n`, `-q`, `-t`, `-p`, `-d`, help or version: a call that is after make's own account.
    pub(super) only_asks: bool,
    pub(super) is_silent: bool,
    /// `-B`.
    pub(super) remakes_all: bool,
    pub(super) keeps_going: bool,
    pub(super) ignores_errors: bool,
    pub(super) limits_load: bool,
    pub(super) shuffles: bool,
    pub(super) syncs_output: bool,
    pub(super) jobs: Option<NonZeroUsize>,
    /// `R,W` or `fifo:PATH`.
    pub(super) jobserver: Option<String>,
}

impl Options {
    /// Reads a value of `MAKEFLAGS`, whose first word may be letters without a dash.
    pub(super) fn from_flags(flags: &str) -> Self {
        // An escaped blank is part of a value, and no value that matters here holds one.
        let flags = flags.replace("\\\\", "/").replace("\\ ", "_");
        let dash = |(index, word): (usize, &str)| match index == 0 && !word.contains('=') {
            true if !word.starts_with('-') => format!("-{word}").into(),
            _ => word.into(),
        };
        let words: Vec<OsString> = flags.split_whitespace().enumerate().map(dash).collect();
        Self { folder: PathBuf::new(), ..Self::default().and(&words) }
    }

    /// How many jobs may run at once. A jobserver of unknown size is taken to match the machine.
    pub(super) fn slots(&self) -> NonZeroUsize {
        let stated = self.jobs.filter(|&jobs| jobs < NonZeroUsize::MAX || self.jobserver.is_none());
        let processors = || self.jobserver.as_ref().and(thread::available_parallelism().ok());
        stated.or_else(processors).unwrap_or(NonZeroUsize::MIN)
    }

    /// These options, then those among `words`.
    pub(super) fn and(mut self, words: &[OsString]) -> Self {
        let mut words = words.iter().map(|word| word.as_bytes()).peekable();
        while let Some(word) = words.next().filter(|&word| word != b"--") {
            let (letters, mut value) = match word {
                [b'-', b'-', long @ ..] => {
                    let mut parts = long.splitn(2, |&byte| byte == b'=');
                    (letter_of(parts.next().unwrap_or_default()), parts.next())
                }
                [b'-', short @ ..] => {
                    let valued = |c| NEED_A_VALUE.contains(c) || MAY_HAVE_A_VALUE.contains(c);
                    let end = short.iter().position(valued).map_or(short.len(), |at| at + 1);
                    (&short[..end], Some(&short[end..]).filter(|rest| !rest.is_empty()))
                }
                _ => {
                    self.add_operand(word);
                    continue;
                }
            };
            if let (Some(last), None) = (letters.last(), value) {
                let is_number = |word: &&[u8]| word.first().is_some_and(u8::is_ascii_digit);
                value = words.next_if(|word| {
                    NEED_A_VALUE.contains(last) || b"jl".contains(last) && is_number(word)
                });
            }
            letters.iter().for_each(|&letter| self.set(letter, value.unwrap_or_default()));
        }
        words.for_each(|word| self.add_operand(word));
        self
    }

    fn add_operand(&mut self, word: &[u8]) {
        let list = if word.contains(&b'=') { &mut self.variables } else { &mut self.goals };
        list.push(String::from_utf8_lossy(word).into_owned());
    }

    fn set(&mut self, letter: u8, value: &[u8]) {
        let text = String::from_utf8_lossy(value);
        match letter {
            b'C' => self.folder.push(OsStr::from_bytes(value)),
            b'f' => _ = self.makefile.get_or_insert(text.into_owned()),
            b'n' | b'q' | b't' | b'p' | b'd' | b'h' | b'v' => self.only_asks = true,
            b'B' => self.remakes_all = true,
            b's' => self.is_silent = true,
            b'k' | b'S' => self.keeps_going = letter == b'k',
            b'i' => self.ignores_errors = true,
            b'l' => self.limits_load = !value.is_empty(),
            b'j' if value.is_empty() => self.jobs = Some(NonZeroUsize::MAX),
            b'j' => self.jobs = text.parse().ok(),
            b'O' => self.syncs_output = text != "none",
            SHUFFLE => self.shuffles = text != "none",
            JOBSERVER => self.jobserver = Some(text.into_owned()),
            _ => {}
        }
    }
}

/// make takes any abbreviation, and itself refuses one that is ambiguous.
fn letter_of(name: &[u8]) -> &'static [u8] {
    let known = LONG.iter().find(|(long, _)| long.as_bytes().starts_with(name));
    known.map_or(&[], |(_, letter)| std::slice::from_ref(letter))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(line: &str) -> Options {
        Options::default().and(&line.split(' ').map(OsString::from).collect::<Vec<_>>())
    }

    #[test]
    fn a_value_is_never_read_as_options() {
        for line in ["-fnq", "-f -n", "-Onone", "--file -n", "--eval=-n", "-- -n", "--trace"] {
            assert!(!parse(line).only_asks, "{line}");
        }
        for line in ["-sn", "all --dry", "-j -q", "--just-print", "-O -t"] {
            assert!(parse(line).only_asks, "{line}");
        }
    }

    #[test]
    fn folders_add_up_and_numbers_may_stand_apart() {
        let options = parse("-kC a all --directory=b --dir c -j 8 -l 2.5 -- A=1");
        assert_eq!((options.goals, options.variables), (vec!["all".into()], vec!["A=1".into()]));
        assert_eq!((options.folder, options.jobs), ("a/b/c".into(), NonZeroUsize::new(8)));
        assert!(options.keeps_going && options.limits_load);
    }

    #[test]
    fn reads_makeflags() {
        let options = Options::from_flags("ks -j4 --jobserver-auth=3,4 --eval=a\\ -n -- X=-i");
        assert!(options.keeps_going && !options.only_asks && !options.ignores_errors);
        assert_eq!(options.jobserver.as_deref(), Some("3,4"));
        assert!(!Options::from_flags("NAME=nq").only_asks);
    }
}
