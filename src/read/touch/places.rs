//! Where the files of a build lie: which paths are one file, which files are the project's own,
//! and which one a person means by a name.

use std::fs;
use std::path::{Path, PathBuf};

use rustc_hash::FxHashMap;

use super::Reads;
use crate::graph::Names;
use crate::read::Error;
use crate::read::ninja::canonical;
use crate::read::suggest::did_you_mean;

/// Outside a git checkout, the highest folder with one of these is the top of a project.
const PROJECT_FILES: [&str; 6] =
    ["CMakeLists.txt", "meson.build", ".gn", "configure", "Makefile", "build.ninja"];
/// A compiler's own headers, which a project such as Chromium keeps among its files.
const TOOLCHAIN_FOLDERS: [&str; 5] =
    ["/usr/include/", "/usr/lib/", "/include/c++/", "/lib/gcc/", "/lib/clang/"];

/// Files are numbered apart from paths, since one file can have several.
pub(super) struct Places<'r> {
    reads: &'r Reads,
    /// Each file's absolute path, without links.
    files: Names,
    /// For each path, its file.
    pub(super) of_path: Vec<u32>,
    /// For each file, its first path.
    paths: Vec<u32>,
    folder: PathBuf,
    /// The top of the sources.
    pub(super) top: PathBuf,
}

impl<'r> Places<'r> {
    pub(super) fn new(reads: &'r Reads) -> Self {
        let folder = Resolver::default().folder(&reads.folder.join(".")).to_owned();
        let (mut resolver, mut files) = (Resolver::default(), Names::default());
        let (mut of_path, mut paths) = (Vec::with_capacity(reads.paths.len()), Vec::new());
        for path in 0..reads.paths.len() {
            let (file, is_new) = files.intern(&resolver.file(&folder, reads.paths.get(path)));
            of_path.push(file);
            if is_new {
                paths.push(path as u32);
            }
        }
        let mut places = Self { reads, files, of_path, paths, top: folder.clone(), folder };
        if let Some(source) = places.typical_source() {
            places.top = top_above(Path::new(source), &places.folder);
        }
        places
    }

    pub(super) fn len(&self) -> usize {
        self.files.len()
    }

    /// A job's first input is its source. The median of those is not one of the few that lie elsewhere.
    fn typical_source(&self) -> Option<&str> {
        let firsts = (0..self.reads.ends.len()).filter_map(|node| {
            let mut inputs = self.reads.inputs(node).iter().map(|&path| path as usize);
            inputs.find(|&path| !is_cmakes(self.reads.paths.get(path)))
        });
        let firsts = firsts.filter(|&path| self.reads.makers[path].is_none());
        let mut sources: Vec<&str> =
            firsts.map(|path| self.files.get(self.of_path[path] as usize)).collect();
        sources.sort_unstable();
        let is_outside = |file: &&str| !Path::new(file).starts_with(&self.folder);
        let outside: Vec<&str> = sources.iter().copied().filter(is_outside).collect();
        // A build folder may hold more generated sources than the project has, or the whole project.
        let sources = if outside.len() * 10 > sources.len() { outside } else { sources };
        sources.get(sources.len() / 2).copied()
    }

    /// The file's path from the top of the sources, if it lies below.
    pub(super) fn below_top(&self, file: u32) -> Option<&str> {
        Path::new(self.files.get(file as usize)).strip_prefix(&self.top).ok()?.to_str()
    }

    /// What to call a file. [`Self::find`] takes that name.
    pub(super) fn name(&self, file: u32) -> &str {
        let whole = self.files.get(file as usize);
        let below_folder = Path::new(whole).strip_prefix(&self.folder).ok().and_then(Path::to_str);
        self.below_top(file).or(below_folder).unwrap_or(self.spelling(file))
    }

    fn spelling(&self, file: u32) -> &str {
        self.reads.paths.get(self.paths[file as usize] as usize)
    }

    /// Whether the file is the project's, and not the system's or a generator's.
    pub(super) fn is_own(&self, file: u32) -> bool {
        let name = self.name(file);
        let from_root = format!("/{name}");
        !is_absolute(name)
            && !is_cmakes(name)
            && !TOOLCHAIN_FOLDERS.iter().any(|folder| from_root.contains(folder))
    }

    /// The file that a name means: from the current folder, the build folder or the top of the
    /// sources, or else as the ending of one path. `None` is a file that the build does not know.
    pub(super) fn find(&self, name: &Path) -> Result<Option<u32>, Error> {
        let text = name.to_string_lossy();
        let mut resolver = Resolver::default();
        let current = resolver.folder(Path::new(".")).to_owned();
        for base in [&current, &self.folder, &self.top] {
            if let Some(file) = self.files.find(&resolver.file(base, &text)) {
                return Ok(Some(file));
            }
        }
        if name.is_dir() {
            return Err(Error::new(format!("{text:?} is a folder, and --touch takes files")));
        } else if name.exists() {
            return Ok(None);
        }
        let ending = format!("/{}", canonical(&text.replace('\\', "/")));
        let paths = 0..self.of_path.len();
        let ends_so = |&path: &usize| {
            self.reads.paths.get(path).ends_with(&ending)
                || self.files.get(self.of_path[path] as usize).ends_with(&ending)
        };
        let mut found: Vec<u32> = paths.filter(ends_so).map(|path| self.of_path[path]).collect();
        found.sort_unstable_by_key(|&file| (self.name(file), file));
        found.dedup();
        // Nobody who has a `time.h` of their own means the system's.
        if found.iter().any(|&file| self.is_own(file)) {
            found.retain(|&file| self.is_own(file));
        }
        match found[..] {
            [file] => Ok(Some(file)),
            [] => Err(Error::new(format!("no job reads {text:?}")).with_help(self.suggest(&text))),
            _ => Err(self.ambiguity(&text, &found)),
        }
    }

    fn suggest(&self, name: &str) -> Option<String> {
        let own = (0..self.len() as u32).filter(|&file| self.is_own(file));
        let names = own.map(|file| self.name(file));
        let endings = names.clone().map(|known| last_parts(known, name.split('/').count()));
        let unbuilt = "headers are known only for jobs that have been built";
        did_you_mean(name, endings)
            .or_else(|| did_you_mean(last_parts(name, 1), names))
            .or_else(|| (!self.reads.unreported.is_empty()).then(|| unbuilt.to_owned()))
    }

    fn ambiguity(&self, name: &str, files: &[u32]) -> Error {
        const LISTED: usize = 5;
        let listed = files.iter().take(LISTED).map(|&file| format!("{:?}", self.name(file)));
        let more = if files.len() > LISTED { ", ..." } else { "" };
        Error::new(format!("{} files end in {name:?}", files.len()))
            .with_help(format!("name one of {}{more}", Vec::from_iter(listed).join(", ")))
    }
}

fn last_parts(path: &str, count: usize) -> &str {
    path.rmatch_indices('/').nth(count - 1).map_or(path, |(slash, _)| &path[slash + 1..])
}

/// Whether it is one of the files in which CMake keeps flags and stamps.
fn is_cmakes(path: &str) -> bool {
    path.contains("CMakeFiles/")
}

/// On this system, or on the Windows that wrote the folder.
fn is_absolute(path: &str) -> bool {
    matches!(path.as_bytes(), [b'/', ..] | [b'A'..=b'Z' | b'a'..=b'z', b':', b'/' | b'\\', ..])
}

/// The top of the project that has this source, and is built in `folder`.
fn top_above(source: &Path, folder: &Path) -> PathBuf {
    // The root would make every system header the project's.
    let above = || source.ancestors().skip(1).filter(|above| above.parent().is_some());
    // In a submodule or a worktree, `.git` is a file.
    let checkout = above().find(|above| above.join(".git").is_dir());
    let checkout = checkout.or_else(|| above().filter(|above| above.join(".git").exists()).last());
    let is_project = |above: &&Path| PROJECT_FILES.iter().any(|file| above.join(file).exists());
    let top = checkout
        .or_else(|| above().filter(is_project).last())
        .or_else(|| above().find(|above| folder.starts_with(above)))
        .or_else(|| above().last());
    top.unwrap_or(folder).to_owned()
}

/// Follows links, and asks the system only once for each folder.
#[derive(Default)]
struct Resolver(FxHashMap<PathBuf, PathBuf>);

impl Resolver {
    fn folder(&mut self, folder: &Path) -> &Path {
        if !self.0.contains_key(folder) {
            let real = fs::canonicalize(folder)
                .unwrap_or_else(|_| canonical(&folder.to_string_lossy()).into_owned().into());
            self.0.insert(folder.to_owned(), real);
        }
        &self.0[folder]
    }

    fn file(&mut self, base: &Path, path: &str) -> String {
        let whole = if is_absolute(path) { PathBuf::from(path) } else { base.join(path) };
        let mut real = match (whole.parent(), whole.file_name()) {
            (Some(folder), Some(name)) => self.folder(folder).join(name),
            _ => whole,
        };
        if real.is_symlink() {
            real = fs::canonicalize(&real).unwrap_or(real);
        }
        real.to_string_lossy().into_owned()
    }
}
