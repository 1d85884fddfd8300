//! What a unit does for its package, as the report and the fingerprints each spell it.

use std::fmt;

const LIB: &str = "lib";
const SCRIPT: &str = "build-script";
/// The kinds of which a package may have many, each with its spelling in fingerprints.
const NAMED_KINDS: [(&str, &str); 4] =
    [("bin", "bin"), ("test", "integration-test"), ("example", "example"), ("bench", "bench")];

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Role {
    /// `lib`, `build-script`, `bin`, `test`, `example` or `bench`.
    pub kind: String,
    /// The target's name, if it is of a kind that needs one.
    target: Option<String>,
    /// Empty for a plain build, else such as `check`, `test` or `run`.
    pub mode: String,
}

impl Role {
    /// Reads the likes of ` app "bin" (check)`, which older releases write ` bin "app" (check)`.
    /// `name_first` settles a target that is itself named like a kind.
    pub fn parse(text: &str, name_first: bool) -> Self {
        let bracketed = text.strip_suffix(')').and_then(|text| text.rsplit_once('('));
        let (target, mode) = bracketed.unwrap_or((text, ""));
        let is_kind = |word: &str| word == LIB || NAMED_KINDS.iter().any(|kind| kind.0 == word);
        let (kind, target) = match target.trim().trim_end_matches('"').split_once(" \"") {
            Some((a, b)) if is_kind(b) && (name_first || !is_kind(a)) => (b, Some(a)),
            Some((a, b)) => (a, Some(b)),
            None => match target.trim() {
                "" => (LIB, None),
                "build script" | "custom-build" => (SCRIPT, None),
                other => (other, None),
            },
        };
        let target = target.filter(|_| kind != LIB).map(str::to_owned);
        Self { kind: kind.to_owned(), target, mode: mode.replace(' ', "-") }
    }

    /// A library as it is for its dependents, rather than for its tests or docs.
    pub fn is_library(&self) -> bool {
        self.kind == LIB && matches!(self.mode.as_str(), "" | "check")
    }

    pub fn is_script(&self) -> bool {
        self.kind == SCRIPT
    }

    pub fn is_run(&self) -> bool {
        self.mode == "run"
    }

    pub fn is_check(&self) -> bool {
        self.mode.starts_with("check")
    }

    /// The name of its fingerprint file, up to where a library's or a script's own name follows.
    pub fn file_key(&self) -> String {
        let flavour = match self.mode.as_str() {
            "test" | "check-test" => "test-",
            "doc" => "doc-",
            "run" => "run-",
            _ => "",
        };
        let kind = NAMED_KINDS.iter().find(|kind| kind.0 == self.kind);
        let kind = kind.map_or(self.kind.as_str(), |kind| kind.1);
        format!("{flavour}{kind}-{}", self.target.as_deref().unwrap_or(""))
    }
}

/// A fingerprint file's [`Role::file_key`], and the name of its target.
pub(super) fn split_file_name(name: &str) -> Option<(&str, &str)> {
    let flavoured = ["test-", "doc-", "run-"].iter().find_map(|flavour| name.strip_prefix(flavour));
    let after = |kind: &str| flavoured.unwrap_or(name).strip_prefix(kind)?.strip_prefix('-');
    match after(LIB).or_else(|| after(SCRIPT)) {
        Some(target) => Some((&name[..name.len() - target.len()], target)),
        None => Some((name, NAMED_KINDS.iter().find_map(|kind| after(kind.1))?)),
    }
}

impl fmt::Display for Role {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.kind)?;
        if !self.mode.is_empty() {
            write!(out, "-{}", self.mode)?;
        }
        self.target.iter().try_for_each(|target| write!(out, ":{target}"))
    }
}
