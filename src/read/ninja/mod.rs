//! Ninja builds: a manifest for the graph, and `.ninja_log` for the costs.

pub(super) mod depfile;
mod deps_log;
mod discovered;
mod dyndep;
mod edges;
mod fork;
mod lexer;
mod log;
mod logged;
pub(super) mod lone_log;
mod manifest;
mod parse;
mod path;
mod reads;
mod record;
mod reports;
mod run;
mod scope;
mod statement;
pub(super) mod target;
#[cfg(test)]
mod tests;
mod windows;

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

pub(crate) use self::edges::{Edge, fit};
pub(crate) use self::log::{Entry, Log};
pub(crate) use self::manifest::Manifest;
use self::manifest::System;
pub(crate) use self::parse::parse;
pub(crate) use self::path::canonical;
use self::record::Record;
pub(crate) use self::reports::{Report, Reports, regular_file};
pub(crate) use self::scope::{Fragment, Variable};
pub(crate) use self::statement::{List, PathId, Statement};
use super::{Draft, Error, Node, Reader, Source, Tool, history, journal};

pub(super) const MANIFEST_NAME: &str = "build.ninja";
pub(super) const LOG_NAME: &str = ".ninja_log";

/// Reads a manifest with the log of its folder. If files of costs follow, it need not match.
pub(super) fn read(source: &Source, options: &Reader) -> Result<Draft, Error> {
    read_with_log(source, None, options)
}

/// Reads a log with the manifest beside it, if there is one, and else alone.
pub(super) fn read_log(log: &Source, options: &Reader) -> Result<Draft, Error> {
    let beside = log.path.with_file_name(MANIFEST_NAME);
    // Standard input has a name, but lies in no folder.
    if !log.path.is_file() || !beside.is_file() {
        return lone_log::read(log);
    }
    let whole = log.open_another(&beside).and_then(|it| read_with_log(&it, Some(log), options));
    match whole {
        // A log under another name may just have been saved here.
        Err(error) if !log.path.ends_with(LOG_NAME) => {
            let mut draft = lone_log::read(log)?;
            draft.notes.push(format!("left out {}: {}", beside.display(), error.message()));
            Ok(draft)
        }
        whole => whole,
    }
}

/// Statement `n` of the manifest becomes node `n`: a barrier if it is phony, else a job.
fn read_with_log(
    source: &Source,
    named_log: Option<&Source>,
    options: &Reader,
) -> Result<Draft, Error> {
    let mut about_encoding = Vec::new();
    let text = source.mixed_text(&mut about_encoding)?;
    let folder = &*working_folder(&source.path, &text);
    let mut parse_for = |system| {
        let mut open = |path: &Path| text_beside(source, path, &mut about_encoding);
        parse::parse_for(system, folder, &source.path, &text, &mut open)
    };
    // Windows' rules come first, since they read all but a Unix file with a backslash in its name.
    let manifest =
        parse_for(System::Windows).or_else(|error| parse_for(System::Unix).or(Err(error)));
    let mut manifest = manifest.map_err(|error| fork::explain(error, &text))?;

    let log_path = match named_log {
        Some(log) => log.path.clone(),
        None => windows::locate(folder, &manifest.state_file(LOG_NAME).to_string_lossy()),
    };
    let mut warnings = Vec::new();
    let log = match named_log {
        Some(log) => Log::read(log, &mut warnings)?,
        None => log_beside(source, &log_path, &mut warnings),
    };
    // ninja on Windows logs every path with slashes.
    if log.entries().any(|(output, _)| output.contains('\\')) {
        manifest = parse_for(System::Unix).unwrap_or(manifest);
    }
    let mut open = |path: &Path| text_beside(source, path, &mut about_encoding);
    let unread = manifest.load_dyndeps(folder, &mut open);

    let mut draft = draft_of(&manifest, &source.path)?;
    target::assign(&manifest, &mut draft);
    history::add_peaks(folder, &mut draft);
    draft.tool = Some(Tool::Ninja { log_version: (log.version > 0).then_some(log.version) });
    // Commands and variables may be in any code page, so long as no name is.
    if draft.nodes().any(|node| !draft.name(node).is_ascii()) {
        draft.warnings.extend(about_encoding);
    }
    draft.warnings.extend(warnings);
    let mut reports = Reports::new(folder);
    reports.load(&mut manifest);
    let own_name = source.path.strip_prefix(folder).unwrap_or(&source.path).to_string_lossy();
    let generator = manifest.maker_of(&own_name).map(|(statement, _)| statement);
    let cost_files = &options.cost_files;
    discovered::add(&mut manifest, &reports, folder, generator, cost_files, unread, &mut draft);
    let journal = journal::of_folder(folder, &mut draft.warnings);
    match logged::add_costs(&manifest, &Record::new(log, &journal), &log_path, &mut draft) {
        Err(error) if !cost_files.is_empty() => {
            draft.notes.push(format!("{}: {}", log_path.display(), error.message()));
        }
        outcome => outcome?,
    }
    let log_path = log_path.display();
    draft.cost_help = Some(format!("a build with ninja logs their times in {log_path}"));
    if options.needs_reads() {
        draft.reads = Some(reads::of(manifest, &reports, folder, generator));
    }
    Ok(draft)
}

/// Where ninja runs. That is the manifest's folder, unless the manifest lies in its own `builddir`
/// and so is meant to be run from above, as in `ninja -f out/build.ninja`.
fn working_folder(manifest: &Path, text: &str) -> PathBuf {
    let own = manifest.parent().unwrap_or(Path::new(""));
    // Included files are found from the working folder, so this cannot wait for the parser.
    let settings = memchr::memmem::find_iter(text.as_bytes(), "builddir");
    let mut settings = settings.filter(|&at| at == 0 || text.as_bytes()[at - 1] == b'\n');
    let builddir = settings.find_map(|at| setting(&text[at..], "builddir"));
    let builddir = match builddir.and_then(|value| value.strip_prefix('$')) {
        Some(variable) => {
            let name = variable.trim_matches(['{', '}']);
            text.lines().find_map(|line| setting(line, name))
        }
        None => builddir,
    };
    let builddir = canonical(builddir.unwrap_or("."));
    let builddir = Path::new(&*builddir);
    let lies_in_it = own.join(".").canonicalize().is_ok_and(|own| own.ends_with(builddir));
    if !lies_in_it || builddir.is_absolute() || own.join(builddir).is_dir() {
        return own.to_owned();
    }
    match own.ends_with(builddir) {
        true => own.ancestors().nth(builddir.iter().count()).unwrap_or(own).to_owned(),
        false => builddir.iter().fold(own.to_owned(), |folder, _| folder.join("..")),
    }
}

/// The value in the first line of `text`, if that sets this variable.
fn setting<'t>(text: &'t str, name: &str) -> Option<&'t str> {
    Some(text.lines().next()?.strip_prefix(name)?.trim_start().strip_prefix('=')?.trim())
}

/// The folder's own log. Without one the graph is still worth having, and `--costs` may stand in.
fn log_beside(top: &Source, path: &Path, warnings: &mut Vec<String>) -> Log {
    if !path.exists() {
        return Log::default();
    }
    open_beside(top, path).and_then(|log| Log::read(&log, warnings)).unwrap_or_else(|error| {
        warnings.push(format!("{error}; its costs were left out"));
        Log::default()
    })
}

fn text_beside(top: &Source, path: &Path, warnings: &mut Vec<String>) -> Result<String, Error> {
    Ok(open_beside(top, path)?.mixed_text(warnings)?.into_owned())
}

fn open_beside(top: &Source, path: &Path) -> Result<Source, Error> {
    // Opening a pipe or a terminal would wait for ever.
    if path.exists() && !path.is_file() && path != Path::new("/dev/null") {
        return Err(Error::new("this is not a regular file").in_file(path));
    }
    top.open_another(path)
}

fn draft_of(manifest: &Manifest, input: &Path) -> Result<Draft, Error> {
    let mut draft = Draft::new(input);
    manifest.files[1..].iter().for_each(|file| _ = draft.add_file(file));
    let mut pools = vec![None; manifest.pool_depths.len()];
    let producer = |&path: &PathId| manifest.producer(path).map(|index| Node(index as u32));
    for (index, statement) in manifest.statements.iter().enumerate() {
        let node = add_node(manifest, statement, &mut draft)?;
        if let Some(pool) = statement.pool.map(|pool| pool as usize)
            && let Some(depth) = manifest.pool_depths[pool].filter(|_| !statement.is_phony())
        {
            let name = manifest.pool_names.get(pool);
            let pool = *pools[pool].get_or_insert_with(|| draft.pool(name, depth));
            draft.set_places(node, pool, NonZeroUsize::MIN)?;
        }
        for &output in
            manifest.outputs(statement)[1..].iter().chain(&manifest.discovered(index).outputs)
        {
            draft.alias(manifest.path(output), node);
        }
        for dependency in manifest.dependencies(index) {
            draft.depend(node, Node(dependency as u32))?;
        }
        let validations = manifest.list(statement, List::Validations).iter().filter_map(producer);
        draft.also_wanted.extend(validations.map(|validation| (node, validation)));
    }
    if !manifest.defaults.is_empty() {
        draft.default_targets = Some(manifest.defaults.iter().filter_map(producer).collect());
    }
    Ok(draft)
}

fn add_node(manifest: &Manifest, statement: &Statement, draft: &mut Draft) -> Result<Node, Error> {
    if statement.is_phony() {
        return draft.barrier(manifest.name(statement), statement.origin);
    }
    let job = draft.job(manifest.name(statement), None, statement.origin)?;
    draft.set_kind(job, manifest.kind(statement));
    Ok(job)
}
