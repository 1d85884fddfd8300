//! The histories that a wrapped build reads and updates.

use std::path::{Path, PathBuf};
use std::{fs, io};

use super::report::say;
use super::table::{self, FindJob, is_table};
use crate::history::journal::{self, BuildRun, Journal};
use crate::history::{self, FILE_NAME, History, STATE_FOLDER};
use crate::read;

/// The line by which the Cache Directory Tagging Specification marks a folder.
const CACHE_TAG: &str = "Signature: 8a477f597d28d172789f06886806bc55\n";

/// The files of one build. Making this touches none of them.
#[derive(Clone)]
pub(super) struct Store {
    /// `None` for a command that has no build folder.
    build_folder: Option<PathBuf>,
    /// What `--costs` names.
    shared: Option<PathBuf>,
    /// What `--read-costs` names.
    base: Option<PathBuf>,
}

/// What earlier builds have left.
#[derive(Default)]
pub(super) struct Known {
    pub(super) history: History,
    /// The files that could not be read, and so are left out.
    pub(super) faults: Vec<read::Error>,
}

impl Known {
    /// Reports the faults, and returns the rest.
    pub(super) fn told(self) -> History {
        for fault in self.faults {
            say(format_args!("{fault}; building without that file, which is left as it is"));
        }
        self.history
    }

    /// Adds a file whose figures win over those so far.
    fn add(&mut self, file: Result<History, read::Error>) {
        match file {
            Ok(upper) => self.history = over(upper, std::mem::take(&mut self.history)),
            Err(fault) => self.faults.push(fault),
        }
    }
}

impl Store {
    pub(super) fn new(
        build_folder: Option<&Path>,
        shared: Option<&Path>,
        base: Option<&Path>,
    ) -> Self {
        let [build_folder, shared, base] =
            [build_folder, shared, base].map(|it| it.map(Path::to_owned));
        Self { build_folder, shared, base }
    }

    /// The folder for a wrapper's own files. It is made if need be, and hidden from git and from
    /// `tar --exclude-caches-all`.
    pub(super) fn state_folder(&self) -> io::Result<PathBuf> {
        let folder = self.build_folder.as_ref().ok_or(io::ErrorKind::NotFound)?.join(STATE_FOLDER);
        match fs::create_dir(&folder) {
            Ok(()) => {
                fs::write(folder.join(".gitignore"), "*\n")?;
                fs::write(folder.join("CACHEDIR.TAG"), CACHE_TAG)?;
            }
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
            Err(error) => return Err(error),
        }
        Ok(folder)
    }

    /// Whether `--costs` names a history that is still to be made.
    pub(super) fn lacks_shared_file(&self) -> bool {
        self.shared.as_ref().is_some_and(|file| !file.exists() && !is_table(file))
    }

    fn state_file(&self, name: &str) -> Option<PathBuf> {
        Some(self.build_folder.as_ref()?.join(STATE_FOLDER).join(name))
    }

    /// What is known. A missing file is empty. `--costs` wins over the folder's own history.
    pub(super) fn load(&self) -> Known {
        self.load_with(None, |_| {})
    }

    /// As [`load`](Self::load), for a caller that knows the build's jobs. `catch_up` adds what has
    /// been measured since the last save, which does not override a table.
    pub(super) fn load_with(
        &self,
        find_job: Option<FindJob<'_>>,
        catch_up: impl FnOnce(&mut History),
    ) -> Known {
        let open = |file: &Path| History::open(file).map_err(read::Error::from);
        let mut known = Known::default();
        let table = self.shared.as_ref().filter(|file| is_table(file));
        for file in
            self.state_file(FILE_NAME).iter().chain(self.shared.iter().filter(|_| table.is_none()))
        {
            known.add(open(file));
        }
        // No build here can correct this file, so whatever was measured here wins over it.
        if let Some(base) = &self.base {
            match if is_table(base) || !base.exists() {
                table::load(base, find_job)
            } else {
                open(base)
            } {
                Ok(base) => known.history.fill_gaps_from(base),
                Err(fault) => known.faults.push(fault),
            }
        }
        catch_up(&mut known.history);
        if let Some(table) = table {
            known.add(table::load(table, find_job));
        }
        known
    }

    /// Applies `change` to each history as it is now, so that builds at once lose nothing of each
    /// other's. A file that cannot be updated is left as it was. A fault in its text has been
    /// reported when it was loaded, and any other is reported here. Tells whether there was none.
    pub(super) fn update(&self, change: impl Fn(&mut History)) -> bool {
        let faults = self.try_update(change);
        for (path, error) in faults.iter().filter(|(_, error)| error.io_kind().is_some()) {
            let (path, cause) = (path.display(), error.message());
            say(format_args!("costs not saved, {path} left as it was: {cause}"));
        }
        faults.is_empty()
    }

    /// As [`update`](Self::update), and returns each fault with its file.
    pub(super) fn try_update(
        &self,
        change: impl Fn(&mut History),
    ) -> Vec<(PathBuf, history::Error)> {
        let (local, mut faults) = (self.state_file(FILE_NAME), Vec::new());
        if let Some(local) = &local {
            let made = self.state_folder().map_err(history::Error::from);
            faults.extend(
                made.and_then(|_| History::update(local, &change))
                    .err()
                    .map(|it| (local.clone(), it)),
            );
        }
        let is_local = |path: &Path| {
            fs::canonicalize(path).is_ok_and(|path| {
                Some(path) == local.as_ref().and_then(|it| it.canonicalize().ok())
            })
        };
        if let Some(shared) = self.shared.as_ref().filter(|file| !is_local(file) && !is_table(file))
        {
            // A new shared file starts with all that this folder knows, which has had the change.
            let is_copy = self.lacks_shared_file() && faults.is_empty();
            let copy = local.filter(|_| is_copy).and_then(|local| History::open(local).ok());
            let change = |history: &mut History| match copy {
                // Another build may have made it meanwhile.
                Some(local) if *history == History::new() => *history = local,
                _ => change(history),
            };
            let made = fs::create_dir_all(shared.parent().unwrap_or(Path::new("")))
                .map_err(history::Error::from);
            faults.extend(
                made.and_then(|()| History::update(shared, change))
                    .err()
                    .map(|it| (shared.clone(), it)),
            );
        }
        faults
    }

    /// The folder's journal, which is empty if it cannot be read.
    pub(super) fn journal(&self) -> Journal {
        self.state_file(journal::FILE_NAME)
            .and_then(|file| Journal::open(&file).ok())
            .unwrap_or_default()
    }

    /// If the folder cannot be written, saving the history has said so.
    pub(super) fn add_to_journal(&self, build: &BuildRun) {
        if let Some(file) = self.state_file(journal::FILE_NAME) {
            let _ = Journal::append(&file, build);
        }
    }
}

/// `upper`, and whatever only `lower` knows.
fn over(mut upper: History, lower: History) -> History {
    upper.fill_from(lower);
    upper
}

#[cfg(test)]
mod tests {
    use std::thread;

    use super::*;
    use crate::Micros;

    #[test]
    fn builds_at_once_keep_each_others_samples() {
        let folder = tempfile::tempdir().unwrap();
        let shared = folder.path().join("ci/costs.toml");
        let store = Store::new(Some(folder.path()), Some(&shared), None);
        thread::scope(|scope| {
            for build in 0..8 {
                let store = &store;
                scope.spawn(move || store.update(|all| all.record(&build.to_string(), Micros(9))));
            }
        });
        assert_eq!(History::open(&shared).unwrap().costs().count(), 8);
        assert_eq!(History::open(store.state_file(FILE_NAME).unwrap()).unwrap().costs().count(), 8);
        assert_eq!(fs::read_dir(folder.path().join("ci")).unwrap().count(), 1);
    }

    #[test]
    fn a_table_or_sheet_overrides_the_history_and_is_never_written() {
        for (name, text) in [
            ("slow.toml", "app = '2m'\n"),
            ("slow.csv", "job,seconds\napp,120\n"),
            ("slow", "./app\t120000\n"),
        ] {
            let folder = tempfile::tempdir().unwrap();
            let table = folder.path().join(name);
            fs::write(&table, text).unwrap();
            let store = Store::new(Some(folder.path()), Some(&table), None);
            store.update(|all| ["app", "b"].iter().for_each(|job| all.record(job, Micros(9))));
            let known = store.load().history;
            assert_eq!(known.cost("app"), Some(Micros::from_millis(120_000)), "{name}");
            assert_eq!(known.cost("b"), Some(Micros(9)));
            assert_eq!(fs::read_to_string(&table).unwrap(), text);
        }
    }
}
