//! Ninja's command line, read as its `getopt_long` reads it.

use std::ffi::{OsStr, OsString};
use std::num::NonZeroUsize;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use super::release::{NEXT, Release};

/// Why a command line is not for the wrapper to steer.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Unsteered {
    /// It builds nothing, or ninja will refuse it in its own words.
    NoBuild,
    Because(String),
}

type Words<'w> = std::slice::Iter<'w, OsString>;

/// A request to build.
#[derive(Debug, Default, PartialEq, Eq)]
pub(super) struct Arguments {
    /// `-C`.
    pub(super) directory: Option<PathBuf>,
    /// `-f`, seen from that directory.
    pub(super) manifest: String,
    /// `-j`.
    pub(super) workers: Option<NonZeroUsize>,
    /// `-k`: after this many failures ninja starts no more jobs.
    pub(super) tolerated_failures: usize,
    /// Every option but `-C` and `-f`.
    pub(super) options: Vec<OsString>,
    pub(super) targets: Vec<String>,
    /// The option that asks for the latest release, and that release.
    newest_option: Option<((u32, u32), String)>,
}

impl Arguments {
    /// With `options_first`, as under `POSIXLY_CORRECT`, the first target ends the options.
    pub(super) fn parse(words: &[OsString], options_first: bool) -> Result<Self, Unsteered> {
        let mut parsed =
            Self { manifest: "build.ninja".to_owned(), tolerated_failures: 1, ..Self::default() };
        let (mut words, mut only_targets) = (words.iter(), false);
        while let Some(word) = words.next() {
            match word.as_bytes() {
                [b'-', b'-'] if !only_targets => only_targets = true,
                [b'-', b'-', ..] if !only_targets => parsed.long_option(word, &mut words)?,
                [b'-', letters @ ..] if !only_targets && !letters.is_empty() => {
                    parsed.short_options(letters, &mut words)?;
                }
                _ => {
                    parsed.targets.push(text(word)?);
                    only_targets |= options_first;
                }
            }
        }
        Ok(parsed)
    }

    /// Where ninja will work.
    pub(super) fn folder(&self) -> &Path {
        self.directory.as_deref().unwrap_or(Path::new("."))
    }

    /// An option that this release lacks, so that it will refuse the whole command line.
    pub(super) fn option_unknown_to(&self, release: &Release) -> Option<&str> {
        let (since, option) = self.newest_option.as_ref()?;
        (!release.is_at_least(*since)).then_some(option)
    }

    fn long_option(&mut self, word: &OsStr, later: &mut Words<'_>) -> Result<(), Unsteered> {
        let abbreviates = |option: &str| option.as_bytes().starts_with(word.as_bytes());
        if abbreviates("--help") || abbreviates("--version") {
            return Err(Unsteered::NoBuild);
        } else if abbreviates("--verbose") {
            self.options.push(word.to_owned());
        } else if abbreviates("--quiet") {
            self.pass_on(word, (1, 11));
        } else if abbreviates("--status") {
            self.pass_on(word, NEXT);
            self.options.push(later.next().ok_or(Unsteered::NoBuild)?.clone());
        } else if abbreviates("--jobserver-pool") || word.as_bytes().contains(&b'=') {
            self.pass_on(word, NEXT);
        } else {
            self.unknown_option(word, later)?;
        }
        Ok(())
    }

    fn pass_on(&mut self, option: &OsStr, since: (u32, u32)) {
        self.options.push(option.to_owned());
        self.newest_option =
            self.newest_option.take().max(Some((since, option.display().to_string())));
    }

    /// A later release may know it. It can be passed on unless the next word may be its value, or
    /// as well a target.
    fn unknown_option(&mut self, option: &OsStr, later: &Words<'_>) -> Result<(), Unsteered> {
        if later.clone().next().is_some_and(|next| !next.as_bytes().starts_with(b"-")) {
            return Err(Unsteered::Because(format!("unknown option {}", option.display())));
        }
        self.pass_on(option, NEXT);
        Ok(())
    }

    fn short_options(
        &mut self,
        mut letters: &[u8],
        later: &mut Words<'_>,
    ) -> Result<(), Unsteered> {
        while let [b'v', rest @ ..] = letters {
            self.options.push("-v".into());
            letters = rest;
        }
        let Some((&letter, attached)) = letters.split_first() else { return Ok(()) };
        let option = format!("-{}", letter.escape_ascii());
        if b"nth".contains(&letter) {
            return Err(Unsteered::NoBuild);
        } else if !b"dfjklwC".contains(&letter) && attached.is_empty() {
            return self.unknown_option(option.as_ref(), later);
        } else if !b"dfjklwC".contains(&letter) {
            return Err(Unsteered::Because(format!("unknown option {option}")));
        }
        let value = match attached {
            [] => later.next().ok_or(Unsteered::NoBuild)?,
            attached => OsStr::from_bytes(attached),
        };
        match (letter, value.as_bytes()) {
            (b'C', _) => self.directory = Some(value.into()),
            (b'f', _) => self.manifest = text(value)?,
            (b'd' | b'w', b"list") => return Err(Unsteered::NoBuild),
            (b'w', b"phonycycle=err") => {
                return Err(Unsteered::Because(
                    "-w phonycycle=err needs the manifest as it is".into(),
                ));
            }
            _ => self.options.extend([option.into(), value.to_owned()]),
        }
        if letter == b'j' {
            let count = text(value)?.trim_start().parse().map_err(|_| Unsteered::NoBuild)?;
            self.workers = NonZeroUsize::new(count).or(Some(NonZeroUsize::MAX));
        } else if letter == b'k' {
            let count: i64 = text(value)?.trim_start().parse().map_err(|_| Unsteered::NoBuild)?;
            self.tolerated_failures =
                usize::try_from(count).ok().filter(|&count| count > 0).unwrap_or(usize::MAX);
        }
        Ok(())
    }
}

/// Whether `--quiet` is among the options, even on a command line that is not for the wrapper.
pub(super) fn asks_for_quiet(words: &[OsString]) -> bool {
    let mut options = words.iter().map(|word| word.as_bytes()).take_while(|&word| word != b"--");
    options.any(|word| word.starts_with(b"--q") && b"--quiet".starts_with(word))
}

fn text(word: &OsStr) -> Result<String, Unsteered> {
    let not_text = || Unsteered::Because(format!("{} is not UTF-8", word.display()));
    word.to_str().map(str::to_owned).ok_or_else(not_text)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn words(line: &str) -> Vec<OsString> {
        line.split(' ').map(OsString::from).collect()
    }

    #[test]
    fn options_may_be_joined_repeated_and_mixed_with_targets() {
        let line = words("a -C x -vj4 -Cy b -k 0 --verb -f -n -- -t");
        let expected = Arguments {
            directory: Some("y".into()),
            manifest: "-n".into(),
            workers: NonZeroUsize::new(4),
            options: words("-v -j 4 -k 0 --verb"),
            targets: vec!["a".into(), "b".into(), "-t".into()],
            tolerated_failures: usize::MAX,
            newest_option: None,
        };
        assert_eq!(Arguments::parse(&line, false), Ok(expected));
        assert_eq!(Arguments::parse(&words("a -j0"), true).unwrap().targets, ["a", "-j0"]);
    }

    #[test]
    fn options_of_later_releases_are_passed_on_unless_they_may_take_a_value() {
        let line = "--status $total a --jobserver-pool b --new=1 c --newer -j 2 -Z";
        let parsed = Arguments::parse(&words(line), false).unwrap();
        assert_eq!(
            parsed.options,
            words("--status $total --jobserver-pool --new=1 --newer -j 2 -Z")
        );
        assert_eq!(parsed.targets, ["a", "b", "c"]);
        assert!(parsed.option_unknown_to(&Release::new("1.13.2")).is_some());
        assert_eq!(parsed.option_unknown_to(&Release::new("1.14.0.git")), None);
        assert!(matches!(Arguments::parse(&words("--new a"), false), Err(Unsteered::Because(_))));
    }

    #[test]
    fn what_builds_nothing_is_left_to_ninja() {
        for line in
            ["-n", "all -vn", "-t clean", "-h", "--version", "--ver", "-d list", "-j", "-jx"]
        {
            assert_eq!(Arguments::parse(&words(line), false), Err(Unsteered::NoBuild), "{line}");
        }
    }
}
