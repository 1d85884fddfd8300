//! Where a result goes: stdout, or a file that is replaced whole or not at all.

use std::fs::{self, File, OpenOptions};
use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};

use clap::ValueEnum;
use tempfile::NamedTempFile;

use super::Failure;

pub type Sink<'a> = BufWriter<&'a mut dyn Write>;

const BUFFER_BYTES: usize = 64 * 1024;
/// Linux's own limit.
const MAX_LINKS: usize = 40;

/// Each format that a file's name can promise, with its extensions. Any other name, such as
/// `plan.txt` or one from `mktemp`, promises nothing.
const EXTENSIONS: [(&str, &[&str]); 16] = [
    ("dot", &["gv"]),
    ("html", &["htm"]),
    ("json", &[]),
    ("make", &["mk", "mak"]),
    ("markdown", &["md"]),
    ("ninja", &[]),
    ("toml", &[]),
    ("trace", &[]),
    ("JSON lines", &["jsonl", "ndjson"]),
    ("YAML", &["yaml", "yml"]),
    ("XML", &["xml", "graphml"]),
    ("a sheet", &["csv", "tsv", "xls", "xlsx", "ods"]),
    ("a picture", &["svg", "png", "jpg", "jpeg", "gif", "webp"]),
    ("a document", &["pdf", "ps", "docx"]),
    ("a script", &["sh", "bat", "ps1", "py", "cmake"]),
    ("an archive", &["gz", "xz", "zst", "zip", "tar"]),
];

#[derive(clap::Args, Default)]
pub struct OutputArgs {
    /// Write to this file instead of stdout
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

enum Destination {
    Stdout,
    /// A device, a pipe or an inherited descriptor: replacing it would destroy it.
    Stream(PathBuf),
    /// A regular file, or none yet, with links followed.
    File(PathBuf),
}

impl OutputArgs {
    /// Fails now if writing is sure to, so that a long search is not wasted.
    pub fn check(&self) -> Result<(), Failure> {
        let probe = self.destination().and_then(|destination| match destination {
            Destination::File(path) => stand_in(&path).map(drop),
            Destination::Stdout | Destination::Stream(_) => Ok(()),
        });
        probe.map_err(|cause| self.failure(&cause))
    }

    /// The format that was asked for, else the one that the file's name promises, else the default.
    /// A promise that this command cannot keep is refused.
    pub fn choose<F: ValueEnum + Default>(&self, asked: Option<F>) -> Result<F, Failure> {
        let path = match (asked, &self.output) {
            (Some(asked), _) => return Ok(asked),
            (None, None) => return Ok(F::default()),
            (None, Some(path)) => path,
        };
        let ending = ending(path);
        let promised =
            EXTENSIONS.iter().find(|(name, more)| *name == ending || more.contains(&&*ending));
        let Some((promised, _)) = promised else {
            return Ok(F::from_str(&ending, true).unwrap_or_default());
        };
        F::from_str(promised, true).map_err(|_| {
            let values = F::value_variants().iter().filter_map(F::to_possible_value);
            let names: Vec<String> = values.map(|value| value.get_name().to_owned()).collect();
            Failure::new(format_args!(
                "the name {} stands for {promised}, which this command does not write; \
                 choose another name, or give --format with one of {}",
                path.display(),
                names.join(", ")
            ))
        })
    }

    /// The file that the result goes to, as the user named it. A stream is none.
    pub fn file(&self) -> Option<&Path> {
        match self.destination() {
            Ok(Destination::File(_)) => self.output.as_deref(),
            _ => None,
        }
    }

    /// Sends what `produce` writes to the destination.
    pub fn write(&self, produce: impl FnOnce(&mut Sink) -> io::Result<()>) -> Result<(), Failure> {
        let fill = |target: &mut dyn Write| {
            let mut sink = BufWriter::with_capacity(BUFFER_BYTES, target);
            produce(&mut sink)?;
            sink.flush()
        };
        let written = self.destination().and_then(|destination| match destination {
            Destination::Stdout => fill(&mut io::stdout().lock()),
            Destination::Stream(path) => fill(&mut OpenOptions::new().append(true).open(path)?),
            Destination::File(path) => {
                let mut file = stand_in(&path)?;
                fill(file.as_file_mut())?;
                file.persist(path).map(drop).map_err(|failed| failed.error)
            }
        });
        written.map_err(|cause| self.failure(&cause))
    }

    /// The columns and rows of the terminal that the result goes to, if it goes to one.
    pub fn terminal_size(&self) -> Option<(usize, usize)> {
        let (width, height) = terminal_size::terminal_size_of(io::stdout())?;
        matches!(self.destination(), Ok(Destination::Stdout))
            .then_some((width.0.into(), height.0.into()))
    }

    fn destination(&self) -> io::Result<Destination> {
        let Some(mut path) = self.output.clone() else { return Ok(Destination::Stdout) };
        match fs::metadata(&path) {
            _ if path == Path::new("-") => return Ok(Destination::Stdout),
            Ok(found) if found.is_dir() => return Err(ErrorKind::IsADirectory.into()),
            Err(cause) if cause.kind() != ErrorKind::NotFound => return Err(cause),
            _ => {}
        }
        for _ in 0..MAX_LINKS {
            if path == Path::new("/dev/stdout") {
                return Ok(Destination::Stdout);
            }
            if path.starts_with("/dev/fd") || path.starts_with("/proc") {
                return Ok(Destination::Stream(path));
            }
            let Ok(target) = fs::read_link(&path) else { break };
            path = folder_of(&path).join(target);
        }
        let is_special = fs::metadata(&path).is_ok_and(|found| !found.is_file());
        Ok(if is_special { Destination::Stream(path) } else { Destination::File(path) })
    }

    fn failure(&self, cause: &io::Error) -> Failure {
        if cause.kind() == ErrorKind::BrokenPipe {
            return Failure::ClosedPipe;
        }
        let name = self.output.as_deref().map_or("to stdout".into(), Path::to_string_lossy);
        Failure::new(format_args!("cannot write {name}: {cause}"))
    }
}

/// The part of a file's name that tells its format, in lower case.
fn ending(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    match name.rsplit_once('.') {
        Some((_, extension)) => extension.to_owned(),
        None if name == "makefile" || name == "gnumakefile" => "make".to_owned(),
        None => String::new(),
    }
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// An empty file beside `path`, with the permissions that `path` has or would get.
fn stand_in(path: &Path) -> io::Result<NamedTempFile> {
    // A rename would get round the protection of a read-only file.
    let permissions = match OpenOptions::new().write(true).open(path) {
        Ok(existing) => Some(existing.metadata()?.permissions()),
        Err(cause) if cause.kind() == ErrorKind::NotFound => None,
        Err(cause) => return Err(cause),
    };
    let file = tempfile::Builder::new()
        .prefix(".buildspan-")
        .make_in(folder_of(path), |name| File::create_new(name))?;
    if let Some(permissions) = permissions {
        file.as_file().set_permissions(permissions)?;
    }
    Ok(file)
}
