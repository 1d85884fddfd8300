//! The histories that a wrapped build reads and updates.

use std::path::{Path, PathBuf};
use std::{fs, io};

use super::report::say;
use super::table::{self, FindJob, is_table};
use crate::history::{self, FILE_NAME, History, STATE_FOLDER};
use crate::read;

/// The line by which the Cache Directory Tagging Specification marks a folder.
const CACHE_TAG: &str = "Signature: 8a477f597d28d172789f06886806bc55\n";

/// The history in a build folder, and the file that `--costs` names. Making one touches no file.
#[derive(Clone)]
pub(super) struct Store {
    build_folder: PathBuf,
    shared: Option<PathBuf>,
}

impl Store {
    pub(super) fn new(build_folder: &Path, shared: Option<&Path>) -> Self {
        Self { build_folder: build_folder.to_owned(), shared: shared.map(Path::to_owned) }
    }

    /// The folder for a wrapper's own files. It is made if need be, and hidden from git and from
    /// `tar --exclude-caches-all`.
    pub(super) fn state_folder(&self) -> io::Result<PathBuf> {
        let folder = self.build_folder.join(STATE_FOLDER);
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

    fn local(&self) -> PathBuf {
        self.build_folder.join(STATE_FOLDER).join(FILE_NAME)
    }

    /// What is known; the shared file wins. A missing file is empty, a damaged or newer one an error.
    pub(super) fn load(&self) -> Result<History, read::Error> {
        self.load_with(None, |_| {})
    }

    /// As [`load`](Self::load), for a caller that knows the build's jobs. `catch_up` adds what has
    /// been measured since the last save, which does not override a table.
    pub(super) fn load_with(
        &self,
        find_job: Option<FindJob<'_>>,
        catch_up: impl FnOnce(&mut History),
    ) -> Result<History, read::Error> {
        let mut known = History::open(self.local())?;
        let table = self.shared.as_ref().filter(|file| is_table(file));
        if let (Some(shared), None) = (&self.shared, table) {
            known = over(History::open(shared)?, known);
        }
        catch_up(&mut known);
        match table {
            Some(table) => Ok(over(table::load(table, find_job)?, known)),
            None => Ok(known),
        }
    }

    /// Applies `change` to each history as it is now, so that builds at once lose nothing of each
    /// other's. A file that cannot be updated is reported and left as it was.
    pub(super) fn update(&self, change: impl Fn(&mut History)) {
        let report = |path: &Path, outcome: Result<(), history::Error>| {
            if let Err(error) = outcome {
                let line = error.line().map(|line| format!("line {line}: ")).unwrap_or_default();
                let (path, cause) = (path.display(), error.message());
                say(format_args!("costs not saved, {path} left as it was: {line}{cause}"));
            }
        };
        let local = self.local();
        let made = self.state_folder().map_err(history::Error::from);
        report(&local, made.and_then(|_| History::update(&local, &change)));
        let is_other = |path: &&PathBuf| {
            fs::canonicalize(path).ok().is_none_or(|path| Some(path) != local.canonicalize().ok())
        };
        if let Some(shared) = self.shared.as_ref().filter(is_other).filter(|file| !is_table(file)) {
            let folder = shared.parent().unwrap_or(Path::new(""));
            // A new shared file starts with all that this folder knows.
            let is_new = self.lacks_shared_file();
            let change = |history: &mut History| {
                change(history);
                if is_new && let Ok(local) = History::open(&local) {
                    history.fill_from(local);
                }
            };
            let made = fs::create_dir_all(folder).map_err(history::Error::from);
            report(shared, made.and_then(|()| History::update(shared, change)));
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
        let store = Store::new(folder.path(), Some(&shared));
        thread::scope(|scope| {
            for build in 0..8 {
                let store = &store;
                scope.spawn(move || store.update(|all| all.record(&build.to_string(), Micros(9))));
            }
        });
        assert_eq!(History::open(&shared).unwrap().costs().count(), 8);
        assert_eq!(History::open(store.local()).unwrap().costs().count(), 8);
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
            let store = Store::new(folder.path(), Some(&table));
            store.update(|all| ["app", "b"].iter().for_each(|job| all.record(job, Micros(9))));
            let known = store.load().unwrap();
            assert_eq!(known.cost("app"), Some(Micros::from_millis(120_000)), "{name}");
            assert_eq!(known.cost("b"), Some(Micros(9)));
            assert_eq!(fs::read_to_string(&table).unwrap(), text);
        }
    }
}
