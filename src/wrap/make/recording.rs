//! What one build did: its calls of make, and the recipes that they ran.

use std::path::{Component, Path, PathBuf};
use std::process::ExitStatus;
use std::time::{Duration, SystemTime};
use std::{env, mem};

use rustc_hash::FxHashMap;

use super::hook::Prerequisites;
use super::options::Options;
use crate::Micros;
use crate::history::learned;
use crate::read::ninja::canonical;
use crate::wrap::supervise::Usage;

/// File times come from a clock that lags by up to a scheduler tick.
pub(super) const FILE_CLOCK_LAG: Duration = Duration::from_millis(10);
/// A call is named by so many of its goals, and as many of its variables.
const WORDS_IN_A_NAME: usize = 8;
/// A longer setting is a list of flags or files, and not what tells one call from another.
const LONGEST_VARIABLE: usize = 80;
/// A line that runs make has work of its own only if it lasts this much longer than that make's
/// jobs. Less is the time that it takes to start a make.
const LEAST_OWN_WORK: Micros = Micros::from_millis(500);

/// A position in [`Recording::calls`].
pub(super) type CallIndex = usize;
/// A position in [`Recording::jobs`].
pub(super) type JobIndex = usize;

#[derive(Debug)]
pub(super) struct Recording {
    /// The build folder. Names are relative to it, so that they hold in any checkout.
    pub(super) root: PathBuf,
    /// Just before make was started.
    began: SystemTime,
    /// In order of their first job.
    pub(super) calls: Vec<Call>,
    /// In the order in which make announced them.
    pub(super) jobs: Vec<Job>,
}

/// One make process.
#[derive(Debug)]
pub(super) struct Call {
    /// Its folder, from the build folder.
    pub(super) folder: PathBuf,
    /// Its first makefile, from the build folder, or `-` for the standard input.
    makefile: String,
    /// The variables on a sub-make's command line, each after a blank.
    variables: String,
    /// What tells it from the build's other calls, such as ` -C lib all for libs`.
    pub(super) label: String,
    /// The job whose recipe started it.
    pub(super) parent: Option<JobIndex>,
    /// Whether a program such as a linker started it on a makefile of the moment, or one above it.
    pub(super) is_temporary: bool,
    pub(super) jobs: Vec<JobIndex>,
    by_target: FxHashMap<String, JobIndex>,
}

/// One target's recipe.
#[derive(Debug)]
pub(super) struct Job {
    pub(super) call: CallIndex,
    pub(super) target: String,
    prerequisites: Prerequisites,
    pub(super) announced: SystemTime,
    /// When its first line started and its latest ended.
    pub(super) ran: Option<(SystemTime, SystemTime)>,
    /// The time in lines that started no make. It is zero if they all ended before they were seen.
    pub(super) time: Micros,
    pub(super) time_in_makes: Micros,
    /// Whether one of its lines started a make.
    pub(super) is_recursive: bool,
    /// Whether the gate ended it before it ran.
    pub(super) is_skipped: bool,
    /// How its latest line ended, if that was seen.
    pub(super) status: Option<ExitStatus>,
    /// What the supervisor saw of its lines.
    pub(super) usage: Option<Usage>,
}

impl Job {
    pub(super) fn has_failed(&self) -> bool {
        self.status.is_some_and(|status| !status.success())
    }
}

impl Call {
    /// The name that a target of this call has if its recipe runs make.
    pub(super) fn recursive_name(&self, target: &str) -> String {
        learned::recursive(target, &format!("{}{}", self.makefile, self.variables))
    }

    /// The name of a target that is no file, if other calls may have a target of the same name.
    /// Kbuild, for one, calls one makefile for each folder with a variable that names the folder.
    pub(super) fn scoped_name(&self, target: &str) -> Option<String> {
        let Self { makefile, variables, .. } = self;
        (!variables.is_empty()).then(|| format!("{target} (in {makefile}{variables})"))
    }
}

impl Recording {
    pub(super) fn new(root: &Path) -> Self {
        Self {
            root: root.to_owned(),
            began: SystemTime::now(),
            calls: Vec::new(),
            jobs: Vec::new(),
        }
    }

    /// Adds the make that runs in `folder` with these options. `makefiles` is its `MAKEFILE_LIST`.
    pub(super) fn add_call(
        &mut self,
        folder: &Path,
        options: &Options,
        makefiles: &str,
        parent: Option<JobIndex>,
    ) -> CallIndex {
        let named = options.makefile.as_deref();
        let makefile = named.or(makefiles.split(' ').next()).unwrap_or_default();
        let is_temporary = parent.is_some_and(|job| {
            self.calls[self.jobs[job].call].is_temporary
                || makefile == "-"
                || is_scratch(&self.root, &folder.join(makefile))
        });
        let folder = relative(folder, &self.root);
        let makefile =
            if makefile == "-" { "-".into() } else { name(&self.root, &folder, makefile) };
        let mut label = label(&self.root, &folder, options);
        let mut variables = String::new();
        if let Some(parent) = parent {
            variables = self.telling_variables(options);
            label += &format!("{variables} for {}", self.jobs[parent].target);
        }
        let (jobs, by_target) = Default::default();
        let call =
            Call { folder, makefile, variables, label, parent, is_temporary, jobs, by_target };
        self.calls.push(call);
        self.calls.len() - 1
    }

    fn telling_variables(&self, options: &Options) -> String {
        let root = format!("={}/", self.root.display());
        let settings = options.variables.iter().map(|setting| setting.replace(&root, "="));
        // An absolute path would differ in another checkout.
        let telling = settings.filter(|setting| {
            setting.len() <= LONGEST_VARIABLE
                && !setting.contains(char::is_whitespace)
                && !setting.contains("=/")
        });
        telling.take(WORDS_IN_A_NAME).map(|setting| format!(" {setting}")).collect()
    }

    /// The job of this target, which is added at its first line.
    pub(super) fn job(
        &mut self,
        call: CallIndex,
        target: &str,
        prerequisites: Prerequisites,
    ) -> JobIndex {
        let owner = &mut self.calls[call];
        if let Some(&job) = owner.by_target.get(target) {
            // Each double-colon rule has prerequisites of its own.
            let known = &mut self.jobs[job].prerequisites;
            for (known, new) in [
                (&mut known.normal, prerequisites.normal),
                (&mut known.order_only, prerequisites.order_only),
            ] {
                if !known.ends_with(&new) {
                    *known += &format!(" {new}");
                }
            }
            return job;
        }
        let index = self.jobs.len();
        owner.by_target.insert(target.to_owned(), index);
        owner.jobs.push(index);
        self.jobs.push(Job {
            call,
            target: name(&self.root, &owner.folder, target),
            prerequisites,
            announced: SystemTime::now(),
            ran: None,
            time: Micros::ZERO,
            time_in_makes: Micros::ZERO,
            is_recursive: false,
            is_skipped: false,
            status: None,
            usage: None,
        });
        index
    }

    /// A job's prerequisites, named from the build folder.
    pub(super) fn prerequisites<'r>(&'r self, job: &'r Job) -> impl Iterator<Item = String> + 'r {
        self.inputs(job).chain(self.named(job, &job.prerequisites.order_only))
    }

    /// Those of them that can make it run again.
    pub(super) fn inputs<'r>(&'r self, job: &'r Job) -> impl Iterator<Item = String> + 'r {
        self.named(job, &job.prerequisites.normal)
    }

    /// The length of all their names.
    pub(super) fn size_of_inputs(&self) -> usize {
        self.jobs
            .iter()
            .filter(|job| job.ran.is_some())
            .map(|job| job.prerequisites.normal.len())
            .sum()
    }

    fn named<'r>(&'r self, job: &Job, list: &'r str) -> impl Iterator<Item = String> + 'r {
        let folder = &self.calls[job.call].folder;
        list.split_ascii_whitespace().map(|file| name(&self.root, folder, file))
    }

    /// When a file of the build was last written.
    pub(super) fn modified(&self, file: &str) -> Option<SystemTime> {
        self.root.join(file).metadata().ok()?.modified().ok()
    }

    /// Whether the job's target was written in this build. A message can be heard late, so the
    /// job's own times would not do.
    pub(super) fn has_written_target(&self, job: &Job) -> bool {
        let since = self.began - FILE_CLOCK_LAG;
        self.modified(&job.target).is_some_and(|written| written >= since)
    }

    /// Once the build is over, gives each recursive job the time that is its own.
    ///
    /// The jobs of a temporary call, or of one whose makefile is gone again, have new names in each
    /// build. They are dropped, and count as the work of the job that started the call.
    pub(super) fn close(&mut self) {
        let (mut started_lasting, mut started_temporary) = (FxHashMap::default(), Vec::new());
        for index in 0..self.calls.len() {
            let call = &self.calls[index];
            let Some(parent) = call.parent else { continue };
            let is_temporary = call.is_temporary
                || self.calls[self.jobs[parent].call].is_temporary
                || !self.root.join(&call.makefile).exists();
            self.calls[index].is_temporary = is_temporary;
            if is_temporary {
                started_temporary.push(parent);
            } else {
                *started_lasting.entry(parent).or_default() += self.span(index);
            }
        }
        for parent in started_temporary {
            self.jobs[parent].is_recursive = started_lasting.contains_key(&parent);
        }
        for (index, job) in self.jobs.iter_mut().enumerate() {
            let below = started_lasting.get(&index).copied().unwrap_or_default();
            let rest = mem::take(&mut job.time_in_makes).saturating_sub(below);
            if !job.is_recursive || rest >= LEAST_OWN_WORK {
                job.time += rest;
            }
        }
        self.drop_temporary_jobs();
    }

    /// The time from a call's first job to the end of its last.
    fn span(&self, call: CallIndex) -> Micros {
        let jobs = || self.calls[call].jobs.iter().map(|&job| &self.jobs[job]);
        let end = jobs().map(|job| job.ran.map_or(job.announced, |(_, end)| end)).max();
        let span = end
            .zip(jobs().next())
            .and_then(|(end, first)| end.duration_since(first.announced).ok());
        span.unwrap_or_default().into()
    }

    fn drop_temporary_jobs(&mut self) {
        let mut new_index = Vec::with_capacity(self.jobs.len());
        for job in mem::take(&mut self.jobs) {
            new_index.push(self.jobs.len());
            if !self.calls[job.call].is_temporary {
                self.jobs.push(job);
            }
        }
        for call in &mut self.calls {
            call.by_target.clear();
            if call.is_temporary {
                (call.parent, call.jobs) = (None, Vec::new());
            }
            call.jobs.iter_mut().chain(&mut call.parent).for_each(|job| *job = new_index[*job]);
        }
    }
}

/// Whether a file is in the system's folder for temporary files, and not in a part of it that the
/// project in `root` occupies.
pub(super) fn is_scratch(root: &Path, file: &Path) -> bool {
    let scratch = env::temp_dir();
    let first = |path: &Path| Some(path.strip_prefix(&scratch).ok()?.iter().next()?.to_owned());
    first(file).is_some_and(|own| Some(own) != first(root))
        && !(file.starts_with(root) && root != scratch)
}

/// The arguments that name a call of make in `folder`, each after a blank.
pub(super) fn label(root: &Path, folder: &Path, options: &Options) -> String {
    let mut label = String::new();
    if folder != Path::new("") {
        label += &format!(" -C {}", folder.display());
    }
    match options.makefile.as_deref() {
        None | Some("GNUmakefile" | "makefile" | "Makefile") => {}
        Some("-") => label += " -f -",
        Some(makefile) => label += &format!(" -f {}", name(root, folder, makefile)),
    }
    for goal in options.goals.iter().take(WORDS_IN_A_NAME) {
        label += &format!(" {}", name(root, Path::new(""), goal));
    }
    label
}

/// A file that a make in `folder` names, as seen from `root`.
fn name(root: &Path, folder: &Path, file: &str) -> String {
    name_of_clean(root, folder, file).unwrap_or_else(|| {
        let path = folder.join(file);
        match path.strip_prefix(root).unwrap_or(&path).to_string_lossy().as_ref() {
            "" => ".".to_owned(),
            written => canonical(written).into_owned(),
        }
    })
}

/// [`name`] for a file without `.`, `..` or a needless slash. A kernel's jobs list so many headers
/// that the general way makes its no-op build measurably slower.
fn name_of_clean(root: &Path, folder: &Path, file: &str) -> Option<String> {
    let below_slash = file.strip_prefix('/');
    let mut parts = below_slash.unwrap_or(file).as_bytes().split(|&byte| byte == b'/');
    if parts.any(|part| matches!(part, b"" | b"." | b"..")) {
        return None;
    }
    if below_slash.is_some() {
        return match file.strip_prefix(root.to_str()?) {
            Some(rest) => rest.strip_prefix('/').map(str::to_owned),
            None => Some(file.to_owned()),
        };
    }
    Some(match folder.to_str()? {
        "" => file.to_owned(),
        folder => [folder, file].join("/"),
    })
}

/// The way from `root` to `folder`; both are absolute.
fn relative(folder: &Path, root: &Path) -> PathBuf {
    let shared = root.components().zip(folder.components()).take_while(|(a, b)| a == b).count();
    let up = root.components().skip(shared).map(|_| Component::ParentDir);
    up.chain(folder.components().skip(shared)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_has_one_name_from_any_folder() {
        let root = Path::new("/src/build");
        for (folder, file, expected) in [
            ("/src/build", "./lib/a.o", "lib/a.o"),
            ("/src/build/lib", "a.o", "lib/a.o"),
            ("/src/build/app", "../lib/a.o", "lib/a.o"),
            ("/elsewhere", "/src/build/lib/a.o", "lib/a.o"),
            ("/src/vendor", "../../z.o", "../../z.o"),
        ] {
            assert_eq!(name(root, &relative(Path::new(folder), root), file), expected);
        }
    }

    /// Names are kept in histories, so they must not change with ninja's spelling of paths.
    fn name_by_components(root: &Path, folder: &Path, file: &str) -> String {
        let path = folder.join(file);
        let mut clean = PathBuf::new();
        for part in path.strip_prefix(root).unwrap_or(&path).components() {
            match part {
                Component::CurDir => {}
                Component::ParentDir if clean.file_name().is_some() => drop(clean.pop()),
                _ => clean.push(part),
            }
        }
        if clean == Path::new("") { ".".to_owned() } else { clean.to_string_lossy().into_owned() }
    }

    #[test]
    fn a_name_agrees_with_one_made_from_path_components() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut path = |parts: &[&str]| {
            let chosen = (0..random.usize(..5)).map(|_| parts[random.usize(..parts.len())]);
            chosen.collect::<Vec<_>>().join("/")
        };
        for _ in 0..20_000 {
            let [root, folder] = [(); 2].map(|()| Path::new("/").join(path(&["a", "ab"])));
            let (root, folder) = (root.components().as_path(), relative(&folder, &root));
            let file = path(&["", ".", "..", "a", "a", "ab", ".a"]);
            let expected = name_by_components(root, &folder, &file);
            assert_eq!(name(root, &folder, &file), expected, "{root:?} {folder:?} {file:?}");
        }
    }
}
