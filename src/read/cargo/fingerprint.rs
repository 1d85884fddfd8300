//! Cargo's records of what it built. Each unit has a file with its hash, and beside it one of JSON
//! that lists the hashes of its dependencies. The format is internal to cargo, so a record that
//! does not parse is passed over, and its unit reported as one without.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::UNIX_EPOCH;

use rustc_hash::{FxHashMap, FxHashSet};
use serde::Deserialize;
use serde::de::IgnoredAny;

use super::list;
use super::report::Report;
use super::role::split_file_name;
use crate::Micros;
use crate::read::Source;

/// What rustc was asked to write.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Product {
    /// Only metadata, as under `cargo check`.
    Metadata,
    /// An rlib and, before it, its metadata.
    Rlib,
    /// Something that needs the code of all its dependencies: a program, a macro, a C library.
    Linked,
}

#[derive(Debug)]
pub(super) struct Fingerprint {
    pub package: String,
    /// As [`Role::file_key`](super::role::Role::file_key).
    pub key: String,
    /// Numbers the host's folder and those of each `--target`, the likeliest to hold a root first.
    pub platform: usize,
    pub hash: u64,
    pub dependencies: Vec<u64>,
    /// When its unit last ended, since 1970.
    pub written: Micros,
    pub features: Option<Vec<String>>,
    /// Known for sources in a folder named after it, as those from a registry are.
    pub version: Option<String>,
    pub product: Option<Product>,
}

#[derive(Deserialize)]
struct Record {
    features: String,
    deps: Vec<(IgnoredAny, IgnoredAny, IgnoredAny, u64)>,
}

/// The folders of one unit.
struct Place {
    package: String,
    id: String,
    records: PathBuf,
    /// Where rustc may have left its list of outputs and sources.
    outputs: [PathBuf; 2],
}

/// All fingerprints of the report's packages and profile, those of other builds included.
pub(super) fn load(target: &Path, report: &Report) -> Vec<Fingerprint> {
    let packages: FxHashSet<&str> = report.units.iter().map(|unit| &unit.package[..]).collect();
    let mut names: Vec<String> =
        list(target).filter(|name| report.targets.contains(name)).collect();
    names.sort_unstable();
    let mut platforms: Vec<PathBuf> = names.iter().map(|name| target.join(name)).collect();
    platforms.insert(if report.is_cross { platforms.len() } else { 0 }, target.to_owned());

    let mut found = Vec::new();
    for (platform, folder) in platforms.iter().enumerate() {
        for place in places(&folder.join(report.profile_folder()), &packages) {
            let mut names: Vec<String> = list(&place.records).collect();
            names.sort_unstable();
            let names = names.iter().filter_map(|name| name.strip_suffix(".json"));
            found.extend(names.filter_map(|name| place.read(name, platform)));
        }
    }
    describe_runs(&mut found);
    found
}

fn places(profile: &Path, packages: &FxHashSet<&str>) -> Vec<Place> {
    let (flat, build) = (profile.join(".fingerprint"), profile.join("build"));
    let mut places = Vec::new();
    for name in list(&flat) {
        if let Some((package, id)) = name.rsplit_once('-').filter(|s| packages.contains(s.0)) {
            let outputs = [profile.join("deps"), build.join(&name)];
            let (package, id) = (package.to_owned(), id.to_owned());
            places.push(Place { package, id, records: flat.join(&name), outputs });
        }
    }
    // The layout of `-Zbuild-dir-new-layout`, which cargo is making the default.
    for package in list(&build).filter(|name| packages.contains(name.as_str())) {
        for id in list(&build.join(&package)) {
            let [records, outputs @ ..] = ["fingerprint", "out", "deps"]
                .map(|last| build.join(&package).join(&id).join(last));
            places.push(Place { package: package.clone(), id, records, outputs });
        }
    }
    places.sort_unstable_by(|a, b| a.records.cmp(&b.records));
    places
}

impl Place {
    fn read(&self, name: &str, platform: usize) -> Option<Fingerprint> {
        let (key, target) = split_file_name(name)?;
        let path = self.records.join(name);
        // The hash is written as its little-endian bytes, and emptied while the unit is rebuilt.
        let hash = u64::from_str_radix(text(&path)?.trim(), 16).ok()?.swap_bytes();
        let written = fs::metadata(&path).ok()?.modified().ok()?.duration_since(UNIX_EPOCH);
        let json = text(&self.records.join(format!("{name}.json")))?;
        let record: Record = serde_json::from_str(&json).ok()?;

        let rules = format!("{}-{}.d", target.replace('-', "_"), self.id);
        let rules = self.outputs.iter().find_map(|folder| text(&folder.join(&rules)));
        Some(Fingerprint {
            package: self.package.clone(),
            key: key.to_owned(),
            platform,
            hash,
            dependencies: record.deps.into_iter().map(|dependency| dependency.3).collect(),
            written: written.unwrap_or_default().into(),
            features: serde_json::from_str(&record.features).ok(),
            version: rules.as_deref().and_then(|rules| version(rules, &self.package)),
            product: rules.as_deref().map(product),
        })
    }
}

fn text(path: &Path) -> Option<String> {
    let source = path.is_file().then(|| Source::open(path).ok())??;
    Some(String::from_utf8_lossy(&source.bytes).into_owned())
}

/// The version in the path of the first source, from rustc's make rules.
fn version(rules: &str, package: &str) -> Option<String> {
    let sources = rules.lines().next()?.split_once(": ")?.1;
    let folders = sources.split(".rs").next()?.rsplit(['/', '\\']);
    let mut versions = folders.filter_map(|folder| folder.strip_prefix(package)?.strip_prefix('-'));
    versions.find(|rest| rest.starts_with(|c: char| c.is_ascii_digit())).map(str::to_owned)
}

fn product(rules: &str) -> Product {
    let rules = rules.lines().filter(|line| !line.starts_with('#'));
    let outputs = rules.filter_map(|line| Some(line.split_once(": ")?.0));
    let mut code = outputs.filter(|file| !file.ends_with(".d") && !file.ends_with(".rmeta"));
    if code.clone().next().is_none() {
        Product::Metadata
    } else if code.all(|file| file.ends_with(".rlib")) {
        Product::Rlib
    } else {
        Product::Linked
    }
}

/// The record of a build script's run names no features or sources: they are its script's.
fn describe_runs(all: &mut [Fingerprint]) {
    let scripts = all.iter().filter(|print| print.key == "build-script-");
    let scripts: FxHashMap<_, _> = scripts
        .map(|print| (print.hash, (print.features.clone(), print.version.clone())))
        .collect();
    for run in all.iter_mut().filter(|print| print.key == "run-build-script-") {
        let script = run.dependencies.iter().find_map(|hash| scripts.get(hash));
        (run.features, run.version) = script.cloned().unwrap_or_default();
    }
}
