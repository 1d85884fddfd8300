//! What finding the due work needs of a manifest, kept on disk where the manifest is large.
//!
//! The cached form has no variables or rules, so it is a fraction of the size. It only ever decides
//! the order: a side manifest is written from the user's files, read again.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use rapidhash::v1::rapidhash_v1 as checksum;
use serde::{Deserialize, Serialize};

use super::folder::{Folder, exact_text};
use super::release::Release;
use crate::history::STATE_FOLDER;
use crate::read::Error;
use crate::read::ninja::{Manifest, Report, Statement, Variable, parse};
use crate::wrap::store::Store;

/// A smaller manifest is read in a millisecond or two.
const FEWEST_CACHED_STATEMENTS: usize = 500;
/// Count this up when anything that is serialised here changes its shape or meaning.
const LAYOUT: u32 = 3;

/// What a statement's variables say about when it runs.
#[derive(Serialize, Deserialize)]
pub(super) struct Terms {
    pub(super) command_hash: u64,
    /// The hash of the command alone, without its response file.
    pub(super) bare_hash: u64,
    pub(super) report: Report,
    pub(super) restat: bool,
    pub(super) generator: bool,
}

impl Terms {
    fn of(
        manifest: &Manifest,
        statement: &Statement,
        release: &Release,
        text: &mut String,
    ) -> Self {
        // A value that cannot be expanded is cut short, and ninja will say why.
        let append = |text: &mut String, key| {
            let before = text.len();
            let _ = manifest.expand(statement, key, text);
            text.len() > before
        };
        text.clear();
        let report = Report::of(manifest, statement);
        let (restat, generator) =
            (append(text, Variable::RESTAT), append(text, Variable::GENERATOR));
        text.clear();
        append(text, Variable::COMMAND);
        let command = text.len();
        text.push_str(";rspfile=");
        let has_response_file = append(text, Variable::RSPFILE_CONTENT);
        let bare_hash = release.hash(&text[..command]);
        let command_hash = if has_response_file { release.hash(text) } else { bare_hash };
        Self { command_hash, bare_hash, report, restat, generator }
    }
}

/// Changes whenever a file does: its size, inode, and times of modification and change.
pub(super) type Stamp = Option<(u64, u64, [i64; 4])>;

fn stamp(path: &Path) -> Stamp {
    let file = fs::metadata(path).ok()?;
    Some((
        file.len(),
        file.ino(),
        [file.mtime(), file.mtime_nsec(), file.ctime(), file.ctime_nsec()],
    ))
}

#[derive(Serialize, Deserialize)]
pub(super) struct Outline {
    /// The manifest's files, seen from the build folder. First, so that they can be read alone.
    pub(super) files: Vec<(PathBuf, Stamp)>,
    pub(super) manifest: Manifest,
    /// By statement.
    pub(super) terms: Vec<Terms>,
    /// The checksum of its cache, if it came from there and so cannot expand variables.
    #[serde(skip)]
    pub(super) cached: Option<u64>,
}

/// One manifest, as one release of ninja sees it.
pub(super) struct Source<'a> {
    pub(super) folder: &'a Folder<'a>,
    pub(super) name: &'a str,
    pub(super) release: &'a Release,
}

impl Source<'_> {
    pub(super) fn outline(&self, store: &Store) -> Result<Outline, Error> {
        match self.cached() {
            Some(outline) => Ok(outline),
            None => self.read_and_cache(store).map(|(outline, _)| outline),
        }
    }

    /// The whole manifest behind a cached outline.
    pub(super) fn confirm(&self, cached: u64, store: &Store) -> Result<Manifest, Error> {
        match self.read_and_cache(store)? {
            (outline, sum) if sum == Some(cached) => Ok(outline.manifest),
            _ => Err(Error::new("the manifest changed while it was being read")),
        }
    }

    fn read(&self) -> Result<Outline, Error> {
        let (folder, mut files) = (self.folder.path, Vec::new());
        let mut open = |path: &Path| {
            files.push((path.strip_prefix(folder).unwrap_or(path).to_owned(), stamp(path)));
            exact_text(path)
        };
        let top = folder.join(self.name);
        let manifest = parse(folder, &top, &open(&top)?, &mut open)?;
        let mut text = String::new();
        let terms = |statement| Terms::of(&manifest, statement, self.release, &mut text);
        let terms = manifest.statements.iter().map(terms).collect();
        Ok(Outline { files, manifest, terms, cached: None })
    }

    fn read_and_cache(&self, store: &Store) -> Result<(Outline, Option<u64>), Error> {
        let outline = self.read()?;
        let bytes = Some(&outline)
            .filter(|outline| outline.terms.len() >= FEWEST_CACHED_STATEMENTS)
            .and_then(|outline| postcard::to_extend(outline, self.header()).ok());
        let Some(mut bytes) = bytes else { return Ok((outline, None)) };
        let sum = checksum(&bytes);
        bytes.extend(sum.to_le_bytes());
        // The checksum exposes a write that is cut short, and a cache is not worth a message.
        let _ = store
            .state_folder()
            .and_then(|_| fs::write(self.folder.path.join(self.cache()), bytes));
        Ok((outline, Some(sum)))
    }

    fn cached(&self) -> Option<Outline> {
        let bytes = self.folder.bytes(self.cache());
        let (content, sum) = bytes.split_last_chunk()?;
        let sum = Some(checksum(content)).filter(|found| found.to_le_bytes() == *sum)?;
        let body = content.strip_prefix(&self.header()[..])?;
        let (files, _): (Vec<(PathBuf, Stamp)>, _) = postcard::take_from_bytes(body).ok()?;
        if files.iter().any(|(file, then)| stamp(&self.folder.path.join(file)) != *then) {
            return None;
        }
        Some(Outline { cached: Some(sum), ..postcard::from_bytes(body).ok()? })
    }

    fn cache(&self) -> String {
        format!("{STATE_FOLDER}/outline-{:016x}", checksum(self.name.as_bytes()))
    }

    fn header(&self) -> Vec<u8> {
        let (own, ninja) = (env!("CARGO_PKG_VERSION"), &self.release.version);
        format!("buildspan {own}, layout {LAYOUT}, ninja {ninja}\n").into_bytes()
    }
}
