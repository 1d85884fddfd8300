//! `buildspan run`: any command, kept within memory. Its jobs are named after what they compile.

use std::ffi::OsString;
use std::io::{self, Write};
use std::ops::ControlFlow::Break;
use std::path::{Component, Path, PathBuf};
use std::process::ExitCode;
use std::{env, fs};

use rustc_hash::FxHashMap;

use super::invocation::{Flags, Invocation, refuse, take_option};
use super::make_options::Options;
use super::report::{Closing, say};
use super::store::Store;
use super::supervise::{
    Adapter, CommandLine, Outcome, Profile, Step, Supervisor, Usage, booking, supervise,
};
use crate::history::History;
use crate::{Bytes, Micros};

/// The flags that take a value.
const VALUED: [&str; 6] = ["--memory", "--costs", "--read-costs", "--compiler", "-o", "--output"];
/// A job that runs no compiler is reported if it holds this much.
const NOTABLE: Bytes = Bytes::from_mib(64);
/// Parts of the names of the small programs with which build systems try out a compiler.
const TRIALS: [&str; 5] = ["conftest", "CMakeScratch", "CMakeTmp", "CompilerId", "meson-private"];

/// Runs any command, and keeps all that it starts within the memory budget. The arguments are
/// those of `buildspan run`: its flags, perhaps `--`, and then the command.
pub fn run(arguments: Vec<OsString>) -> ExitCode {
    match parse(arguments) {
        Ok((call, output)) => supervise(&call, |supervisor| attempt(supervisor, output.as_deref())),
        Err(code) => code,
    }
}

fn parse(mut own: Vec<OsString>) -> Result<(Invocation, Option<PathBuf>), ExitCode> {
    let mut end = 0;
    while let Some(flag) =
        own.get(end).filter(|it| it.as_encoded_bytes().starts_with(b"-") && *it != "--")
    {
        end += if VALUED.iter().any(|valued| flag == valued) { 2 } else { 1 };
    }
    let mut command = own.split_off(end.min(own.len())).into_iter().peekable();
    command.next_if(|word| word == "--");
    let flags = Flags::take_from(&mut own)?;
    let [short, long] = ["-o", "--output"].map(|option| take_option(&mut own, option, "a file"));
    let output = short?.pop().or(long?.pop()).map(PathBuf::from);
    if let Some(unknown) = own.first() {
        return Err(refuse(format_args!(
            "run has no option {}; see `buildspan run --help`",
            unknown.display()
        )));
    }
    let name = command
        .next()
        .ok_or_else(|| refuse("run needs a command, as in `buildspan run -- make -j`"))?;
    // A build of an hour must not end in a file that cannot be written.
    if let Some(output) = &output {
        check_output(output)
            .map_err(|cause| refuse(format_args!("cannot write {}: {cause}", output.display())))?;
    }
    Ok((Invocation::of_command(name, command.collect(), flags)?, output))
}

fn check_output(file: &Path) -> io::Result<()> {
    let extension = file.extension().unwrap_or_default();
    if ["toml", "dot", "gv", "html", "csv", "md", "ninja"].iter().any(|other| extension == *other) {
        return Err(io::Error::other("run writes a journal, which is JSON lines; name it *.jsonl"));
    } else if file.is_dir() {
        return Err(io::ErrorKind::IsADirectory.into());
    }
    scratch_beside(file).map(drop)
}

fn scratch_beside(file: &Path) -> io::Result<tempfile::NamedTempFile> {
    use std::os::unix::fs::PermissionsExt;
    let folder = file.parent().filter(|it| *it != Path::new("")).unwrap_or(Path::new("."));
    tempfile::Builder::new().permissions(fs::Permissions::from_mode(0o666)).tempfile_in(folder)
}

fn write_whole(file: &Path, text: &str) -> io::Result<()> {
    // A device or a pipe must not be replaced.
    if file.exists() && !file.is_file() {
        return fs::write(file, text);
    }
    let file = fs::canonicalize(file).unwrap_or_else(|_| file.to_owned());
    let mut scratch = scratch_beside(&file)?;
    scratch.write_all(text.as_bytes())?;
    Ok(scratch.persist(file).map(drop)?)
}

/// The command is never run twice, so this is the only attempt.
fn attempt(supervisor: &mut Supervisor<'_>, output: Option<&Path>) -> Step {
    let call = supervisor.call;
    let store = call.store(None);
    let mut compiles = Compiles {
        history: store.load().told(),
        store: call.costs.is_some().then(|| store.clone()),
        places: Places {
            start: env::current_dir().unwrap_or_default(),
            temporary: env::temp_dir(),
        },
        count: 0,
    };
    let run = supervisor.run(call.whole_command(), &mut compiles)?;
    let killed =
        supervisor.killed_among(&run, run.usages.iter().filter(|it| it.has_failed()).collect());
    supervisor.recover(&killed, Err("run it again with a smaller --memory"));

    let is_reported =
        |usage: &&Usage| usage.profile.is_some() || usage.peak >= Some(NOTABLE) && !usage.is_host;
    let outcomes = || {
        run.usages.iter().filter(is_reported).map(|usage| Outcome {
            name: usage.name(),
            usage: Some(usage),
            time: Micros::from_millis((usage.time.as_millis() as u64).max(1)),
            is_time_true: !run.exit.suspended,
            has_succeeded: usage.status.map_or(!run.exit.interrupted, |status| status.success()),
            build_uses_cache: run.uses_cache,
        })
    };
    store.update(|history| {
        let named = outcomes().filter(|job| job.usage.is_some_and(|usage| usage.profile.is_some()));
        named.for_each(|job| job.record(history));
        killed.iter().for_each(|job| job.record_kill(history));
    });
    if let Some(output) = output {
        let mut counts: FxHashMap<&str, usize> = FxHashMap::default();
        let jobs = outcomes().map(|job| {
            let mut entry =
                job.journal_entry(job.usage.map_or(Micros::ZERO, |it| run.time_of(it.ended)));
            if let count @ 2.. =
                *counts.entry(job.name).and_modify(|count| *count += 1).or_insert(1)
            {
                entry.name += &format!(" ({count})");
            }
            entry
        });
        let build = supervisor.journal_entry(&run, None, jobs.collect());
        if let Err(cause) = write_whole(output, &build.to_line()) {
            say(format_args!("cannot write {}: {cause}", output.display()));
        }
    }
    Break(
        supervisor.close(
            run.exit,
            Closing { is_wanted: true, names_largest: true, ..Closing::default() },
        ),
    )
}

/// Runs make without watching it, on no more workers than the known peaks allow.
pub(super) fn narrowed_make(call: &Invocation) -> ExitCode {
    let options =
        Options::from_flags(&env::var("MAKEFLAGS").unwrap_or_default()).and(&call.arguments);
    if options.only_asks {
        return call.plain();
    }
    supervise(call, |supervisor| {
        let history = call.store(Some(&Path::new(".").join(&options.folder))).load().told();
        let bookings = history.peaks().filter_map(|(job, _)| booking(&history, job));
        let mut command = call.command();
        let end =
            call.arguments.iter().position(|word| word == "--").unwrap_or(call.arguments.len());
        let narrower =
            supervisor.narrow(options.slots(), bookings).map(|count| format!("-j{count}"));
        command.args(&call.arguments[..end]).args(narrower).args(&call.arguments[end..]);
        Break(supervisor.run_unfollowed(command))
    })
}

struct Compiles {
    history: History,
    store: Option<Store>,
    places: Places,
    count: usize,
}

impl Adapter for Compiles {
    fn store(&self) -> Option<Store> {
        self.store.clone()
    }

    fn identify_compile(&mut self, line: &CommandLine, folder: &Path) -> Option<Profile> {
        let name = self.places.name(line, folder)?;
        self.count += 1;
        let (booking, cost) = (booking(&self.history, &name), self.history.cost(&name));
        Some(Profile { key: self.count, name, booking, cost, rank: 0 })
    }
}

/// Where the command was started, and where temporary folders are made.
struct Places {
    start: PathBuf,
    temporary: PathBuf,
}

impl Places {
    /// A name for a compile in `folder` that is the same in the next build.
    fn name(&self, line: &CommandLine, folder: &Path) -> Option<String> {
        if line.has("-E") {
            return None;
        }
        let name = if let Some(name) = line.value_of("--crate-name") {
            // cargo runs rustc in the package's folder, or in the workspace's.
            let source = folder.join(line.source()?);
            let package =
                source.ancestors().find(|it| it.join("Cargo.toml").exists()).unwrap_or(folder);
            let package = lasting(&package.file_name()?.to_string_lossy());
            let kind = line.value_of("--crate-type").unwrap_or("test");
            format!("{package}/{name} ({kind})")
        } else if let Some(package) = line.value_of("-p").filter(|_| line.has("-buildid")) {
            format!("{package} (go)")
        } else {
            let output = folder.join(line.subject()?);
            // A file straight in the temporary folder has a name of the moment.
            let file = if output.parent() == Some(&self.temporary) {
                folder.join(line.source()?)
            } else {
                output
            };
            self.relative(&file)
        };
        (!TRIALS.iter().any(|trial| name.contains(trial))).then_some(name)
    }

    fn relative(&self, file: &Path) -> String {
        let file = PathBuf::from(&*crate::read::ninja::canonical(&file.to_string_lossy()));
        let in_temporary = file.strip_prefix(&self.temporary).ok();
        let path = match (file.strip_prefix(&self.start), in_temporary) {
            (Ok(below), _)
                if in_temporary.is_none() || !self.temporary.starts_with(&self.start) =>
            {
                below
            }
            (_, Some(below)) if below.iter().count() > 1 => {
                below.strip_prefix(below.iter().next().unwrap_or_default()).unwrap_or(below)
            }
            _ => &file,
        };
        let part = |part: Component<'_>| {
            lasting(part.as_os_str().to_string_lossy().trim_start_matches('/'))
        };
        path.components().map(part).collect::<Vec<_>>().join("/")
    }
}

/// A folder's name without the part that pip, uv or Python's `tempfile` drew at random.
fn lasting(name: &str) -> String {
    /// The length of such a part, and of the UUID that pip adds to a package's name.
    const RANDOM: usize = 8;
    const UUID: usize = 32;
    let is_random =
        |text: &str| text.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
    if let Some((package, uuid)) = name.rsplit_once('_')
        && uuid.len() == UUID
        && uuid.bytes().all(|byte| byte.is_ascii_hexdigit())
    {
        return package.to_owned();
    }
    match name.split_at_checked(name.len().saturating_sub(RANDOM)) {
        Some((stem, end))
            if is_random(end)
                && (stem == "tmp" || stem.starts_with("pip-") && stem.ends_with('-')) =>
        {
            stem.trim_end_matches('-').to_owned()
        }
        _ => name.to_owned(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn name(start: &str, folder: &str, command: &str) -> Option<String> {
        let words: Vec<OsString> = command.split(' ').map(OsString::from).collect();
        let places = Places { start: start.into(), temporary: "/tmp".into() };
        places.name(&CommandLine::new(&words), Path::new(folder))
    }

    #[test]
    fn a_name_outlasts_temporary_folders() {
        let pip = "/tmp/pip-install-a1b2_3c4/lxml_0123456789abcdef0123456789abcdef";
        for (start, folder, command, expected) in [
            ("/src", "/src/lib", "gcc -c a.c -o ../obj/a.o", "obj/a.o"),
            ("/src", "/src", "gcc -c a.c", "a.c"),
            ("/src", pip, "gcc -c a.c -o build/a.o", "lxml/build/a.o"),
            ("/", "/tmp/tmpab12cd34/build", "c++ -o x.dir/a.o -c /a.cc", "build/x.dir/a.o"),
            (
                "/tmp/mine",
                "/tmp/mine/b",
                "cc -o tmp/pip-req-build-12345678/a.o",
                "b/tmp/pip-req-build/a.o",
            ),
            ("/src", "/src", "cc -c a.c -o /tmp/ccX1y2Z3.o", "a.c"),
            (
                "/src",
                "/none/syn-2.0.1",
                "rustc --crate-name syn src/lib.rs --crate-type lib",
                "syn-2.0.1/syn (lib)",
            ),
            (
                "/src",
                "/src",
                "compile -o /tmp/go-build1/b2/_pkg_.a -p net/http -buildid x",
                "net/http (go)",
            ),
        ] {
            assert_eq!(name(start, folder, command).as_deref(), Some(expected));
        }
        assert_eq!(name("/src", "/src", "gcc -o conftest conftest.c"), None);
    }
}
