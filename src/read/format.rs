//! The input formats, and how to tell them apart.

use std::fmt;
use std::path::Path;
use std::str::FromStr;

use memchr::memmem;

use super::ninja::{self, Log};
use super::{Error, Source, cargo, costs, go, journal, manifest, turborepo};

/// A kind of input. `FromStr` and `Display` use the names in lower case.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Format {
    /// A TOML manifest.
    Toml,
    /// Graphviz DOT. Reading it needs the feature `dot`.
    Dot,
    /// A ninja manifest, or the folder of a `build.ninja`.
    Ninja,
    /// A cargo target folder after `cargo build --timings`.
    Cargo,
    /// A folder built with `buildspan make`.
    Make,
    /// A `.ninja_log`. Unless this format is asked for, a manifest beside it is read too.
    NinjaLog,
    /// The action graph of `go build -debug-actiongraph=FILE`.
    Go,
    /// A summary from `turbo run --summarize`, or a repository that holds one.
    Turborepo,
    /// The journal that a wrapper or `buildspan run` writes, which has no dependencies.
    Journal,
    /// A graph in JSON, as [`serve`](crate::serve) takes and returns it.
    Json,
}

impl Format {
    const NAMES: [(Self, &'static str); 10] = [
        (Self::Toml, "toml"),
        (Self::Dot, "dot"),
        (Self::Ninja, "ninja"),
        (Self::Cargo, "cargo"),
        (Self::Make, "make"),
        (Self::NinjaLog, "ninja-log"),
        (Self::Go, "go"),
        (Self::Turborepo, "turborepo"),
        (Self::Journal, "journal"),
        (Self::Json, "json"),
    ];

    pub(super) fn of_folder(folder: &Path) -> Result<Self, Error> {
        let has = |names: &[&str]| names.iter().any(|name| folder.join(name).exists());
        if has(&[ninja::MANIFEST_NAME]) {
            Ok(Self::Ninja)
        } else if has(&[
            "cargo-timings",
            "cargo-timing.html",
            ".cargo-lock",
            ".rustc_info.json",
            ".fingerprint",
        ]) {
            Ok(Self::Cargo)
        } else if has(&[crate::history::STATE_FOLDER]) {
            Ok(Self::Make)
        } else if has(&[ninja::LOG_NAME]) {
            Ok(Self::NinjaLog)
        } else if turborepo::newest_in(folder).is_some() {
            Ok(Self::Turborepo)
        } else if has(&["GNUmakefile", "makefile", "Makefile"]) {
            Ok(Self::Make)
        } else if has(&["Cargo.toml"]) {
            Ok(Self::Cargo)
        } else {
            let inside = folder.read_dir().into_iter().flatten().flatten().map(|it| it.path());
            let help = match inside.filter(|path| path.join("build.ninja").exists()).min() {
                Some(build) => format!("did you mean {}?", build.display()),
                None if has(&["turbo.json", "turbo.jsonc"]) => {
                    "run `turbo run build --summarize` there first".to_owned()
                }
                None if has(&["go.mod"]) => {
                    "run `go build -debug-actiongraph=actions.json`, and name that file".to_owned()
                }
                None => "name a DOT file, a TOML manifest, a folder with a build.ninja, \
                         a cargo target folder, or a folder built with `buildspan make`"
                    .to_owned(),
            };
            Err(Error::new("this folder holds no build").in_file(folder).with_help(help))
        }
    }

    /// Content that can only be one format outranks the name.
    pub(super) fn of_file(source: &Source) -> Result<Self, Error> {
        if Log::is_in(source) {
            return Ok(Self::NinjaLog);
        } else if journal::is_in(source) {
            return Ok(Self::Journal);
        } else if turborepo::is_summary(source) {
            return Ok(Self::Turborepo);
        } else if go::is_action_graph(source) {
            return Ok(Self::Go);
        } else if manifest::json::is_in(source) {
            return Ok(Self::Json);
        }
        let name = source.path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        let by_name = match source.extension().as_str() {
            "toml" => Some(Self::Toml),
            "dot" | "gv" => Some(Self::Dot),
            "ninja" => Some(Self::Ninja),
            "html" if name.starts_with("cargo-timing") => Some(Self::Cargo),
            _ if cargo::is_report(&source.bytes) => Some(Self::Cargo),
            _ if name == ninja::LOG_NAME => Some(Self::NinjaLog),
            _ if ["makefile", "gnumakefile"].contains(&name.as_str()) => Some(Self::Make),
            _ => None,
        };
        // An empty manifest is a build of nothing, but this is what a failed export leaves.
        let has_other_name = by_name.is_none() && !source.extension().is_empty();
        if has_other_name && source.bytes.trim_ascii().is_empty() {
            return Err(Error::new("this file is empty").in_file(&source.path));
        }
        let by_content = || Self::of_content(source);
        let format = match by_name {
            Some(Self::Toml | Self::Dot) => by_content().or(by_name),
            _ => by_name.or_else(by_content),
        };
        let only_settings = || source.lines().all(|line| line.contains(&b'='));
        let format = format.or_else(|| only_settings().then_some(Self::Toml));
        match format {
            Some(format) if !costs::is_history(source) => Ok(format),
            _ => Err(Error::new("this file is not a build graph")
                .with_help(what_it_is_instead(source).to_owned())
                .in_file(&source.path)),
        }
    }

    /// Goes by the first line that is neither a comment nor a plain setting.
    fn of_content(source: &Source) -> Option<Self> {
        for line in source.lines() {
            let length = line.iter().take_while(|b| b.is_ascii_alphanumeric() || **b == b'_');
            let (word, rest) = line.split_at(length.count());
            let is_setting = rest.trim_ascii_start().starts_with(b"=");
            match (word.to_ascii_lowercase().as_slice(), rest) {
                (b"", [b'[', b'[' | b'a'..=b'z' | b' ', ..]) | (b"job", _) => {
                    return Some(Self::Toml);
                }
                _ if is_setting => {}
                (b"", [b'<', ..]) => {
                    return memmem::find(&source.bytes, b"UNIT_DATA").and(Some(Self::Cargo));
                }
                (b"", [b'/', b'/' | b'*', ..]) => return Some(Self::Dot),
                (b"digraph" | b"graph" | b"strict", _) => return Some(Self::Dot),
                (b"rule" | b"build" | b"pool" | b"include" | b"subninja", [b' ', ..]) => {
                    return Some(Self::Ninja);
                }
                _ if line.contains(&b'=') || line.ends_with(b"$") => {}
                _ => return None,
            }
        }
        None
    }
}

fn what_it_is_instead(source: &Source) -> &'static str {
    let has = |text: &str| memmem::find(&source.bytes, text.as_bytes()).is_some();
    if costs::looks_like_costs(source) {
        "it looks like a file of costs: give it to --costs, beside a graph"
    } else if has(r#""reason":"timing-info""#) || has(r#""reason":"compiler-artifact""#) {
        "cargo's JSON messages hold no dependencies; name the target folder after \
         `cargo build --timings`"
    } else if has(r#""traceEvents""#) || has(r#""ph":"#) {
        "it looks like a Chrome trace, which holds no dependencies; from go use \
         -debug-actiongraph, and from turbo --summarize"
    } else if has(r#""ImportPath""#) {
        "this output of go holds no times; `go build -debug-actiongraph=FILE` writes them"
    } else if source.extension() == "json" {
        "the JSON that is read is a graph of `serve`, a Turborepo summary or a Go action graph"
    } else {
        "expected DOT, a TOML manifest, or a ninja manifest or log; --input-format overrides"
    }
}

impl fmt::Display for Format {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(Self::NAMES[*self as usize].1)
    }
}

impl FromStr for Format {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let known = Self::NAMES.iter().find(|(_, name)| name.eq_ignore_ascii_case(text));
        known.map(|&(format, _)| format).ok_or_else(|| {
            let names = Self::NAMES.map(|(_, name)| name).join(", ");
            Error::new(format!("unknown format {text:?}")).with_help(format!("use one of {names}"))
        })
    }
}
