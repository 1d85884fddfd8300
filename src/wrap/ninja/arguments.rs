//! Ninja's command line, read as its `getopt_long` reads it.

use std::ffi::{OsStr, OsString};
use std::num::NonZeroUsize;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

/// Why a command line is not for the wrapper to steer.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Unsteered {
    /// It builds nothing, or ninja will refuse it in its own words.
    NoBuild,
    Because(String),
}

/// A request to build.
#[derive(Debug, Default, PartialEq, Eq)]
pub(super) struct Arguments {
    /// `-C`.
    pub(super) directory: Option<PathBuf>,
    /// `-f`, seen from that directory.
    pub(super) manifest: String,
    /// `-j`.
    pub(super) workers: Option<NonZeroUsize>,
    /// Every option but `-C` and `-f`.
    pub(super) options: Vec<OsString>,
    pub(super) targets: Vec<String>,
}

impl Arguments {
    /// With `options_first`, as under `POSIXLY_CORRECT`, the first target ends the options.
    pub(super) fn parse(words: &[OsString], options_first: bool) -> Result<Self, Unsteered> {
        let mut parsed = Self { manifest: "build.ninja".to_owned(), ..Self::default() };
        let (mut words, mut only_targets) = (words.iter(), false);
        while let Some(word) = words.next() {
            match word.as_bytes() {
                [b'-', b'-'] if !only_targets => only_targets = true,
                [b'-', b'-', ..] if !only_targets => parsed.long_option(word)?,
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

    fn long_option(&mut self, word: &OsStr) -> Result<(), Unsteered> {
        let abbreviates = |option: &str| option.as_bytes().starts_with(word.as_bytes());
        if abbreviates("--help") || abbreviates("--version") {
            return Err(Unsteered::NoBuild);
        } else if !abbreviates("--verbose") && !abbreviates("--quiet") {
            return Err(Unsteered::Because(format!("unknown option {}", word.display())));
        }
        self.options.push(word.to_owned());
        Ok(())
    }

    fn short_options<'a>(
        &mut self,
        mut letters: &'a [u8],
        later: &mut impl Iterator<Item = &'a OsString>,
    ) -> Result<(), Unsteered> {
        while let [b'v', rest @ ..] = letters {
            self.options.push("-v".into());
            letters = rest;
        }
        let Some((&letter, attached)) = letters.split_first() else { return Ok(()) };
        let option = format!("-{}", letter.escape_ascii());
        if b"nth".contains(&letter) {
            return Err(Unsteered::NoBuild);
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
        }
        Ok(())
    }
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
        };
        assert_eq!(Arguments::parse(&line, false), Ok(expected));
        assert_eq!(Arguments::parse(&words("a -j0"), true).unwrap().targets, ["a", "-j0"]);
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
