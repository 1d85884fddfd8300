//! From the text of a manifest and the files it includes to a [`Manifest`].

use std::borrow::Cow;
use std::hash::BuildHasher;
use std::num::NonZeroUsize;
use std::ops::Range;
use std::path::Path;

use rustc_hash::{FxBuildHasher, FxHashSet};

use super::lexer::{Fault, Lexer, Raw};
use super::manifest::{Manifest, System};
use super::path::canonical;
use super::scope::{Rule, Variable};
use super::statement::{List, PathId, ScopeId, Statement};
use super::windows;
use crate::read::suggest::did_you_mean;
use crate::read::{Error, Origin, limits};

/// All expansion and repeated inclusion together may produce this many bytes,
const BASE_BUDGET: u64 = 256 << 20;
/// and this many more for each byte of a distinct file,
const BUDGET_PER_BYTE: u64 = 32;
/// where a file counts as at least this long, for the cost of opening it.
const SMALLEST_FILE: u64 = 16 << 10;
/// Expansion can never produce more, which also keeps every index within 32 bits.
const LARGEST_BUDGET: u64 = 4 << 30;

/// Gives the text of an included file.
pub(crate) type Open<'a> = &'a mut dyn FnMut(&Path) -> Result<String, Error>;

/// A file being read, and how far.
struct Frame<'t> {
    text: Cow<'t, str>,
    offset: usize,
    place: Place,
}

#[derive(Clone, Copy)]
struct Place {
    scope: ScopeId,
    origin: Origin,
    /// Lines are counted up to this byte.
    counted: usize,
}

#[derive(Default)]
struct Parser {
    manifest: Manifest,
    buffer: String,
    earned: u64,
    spent: u64,
    seen_texts: FxHashSet<u64>,
}

/// Reads the manifest in `file`. As for ninja, included paths start from `folder`.
pub(crate) fn parse(
    folder: &Path,
    file: &Path,
    text: &str,
    open: Open<'_>,
) -> Result<Manifest, Error> {
    parse_for(System::Unix, folder, file, text, open)
}

/// Like [`parse`], with the paths of any system.
pub(super) fn parse_for(
    system: System,
    folder: &Path,
    file: &Path,
    text: &str,
    open: Open<'_>,
) -> Result<Manifest, Error> {
    let mut parser = Parser::default();
    parser.manifest.system = system;
    parser.manifest.pool_names.intern("console");
    parser.manifest.pool_depths.push(Some(NonZeroUsize::MIN));
    let mut stack = vec![parser.enter(file, Cow::Borrowed(text), ScopeId::TOP)];
    while let Some((frame, outer)) = stack.split_last_mut() {
        let file = frame.place.origin.file as usize;
        let mut lexer = Lexer::new(&frame.text, frame.offset);
        let mut step = || {
            let Some((written, scope)) = parser.until_include(&mut lexer, &mut frame.place)? else {
                return Ok(None);
            };
            let name = parser.evaluate(written, frame.place.scope, &(0..0))?;
            let path = match system {
                System::Unix => folder.join(name),
                System::Windows => windows::locate(folder, &name),
            };
            let reading = outer.iter().map(|frame| frame.place.origin.file as usize).chain([file]);
            let reading = reading.map(|file| parser.manifest.files[file].as_path());
            check_nesting(reading, &path).map_err(|cause| written.fault(cause))?;
            let text = match open(&path) {
                Err(error) if error.line().is_none() => return Err(written.fault(error)),
                opened => opened,
            };
            let frame = text.map(|text| parser.enter(&path, Cow::Owned(text), scope));
            parser.spend(0, written)?;
            Ok(Some(frame))
        };
        let next = step();
        frame.offset = lexer.offset();
        match next.map_err(|fault| fault.locate(&parser.manifest.files[file], &frame.text))? {
            Some(included) => stack.push(included?),
            None => drop(stack.pop()),
        }
    }
    let mut manifest = parser.manifest;
    manifest.builddir = manifest.scopes.global("builddir").to_owned();
    manifest.rule_names = manifest.scopes.rule_names().map(str::to_owned).collect();
    Ok(manifest)
}

fn check_nesting<'a>(
    reading: impl Iterator<Item = &'a Path> + Clone,
    next: &Path,
) -> Result<(), Error> {
    let plain = |path: &Path| canonical(&path.to_string_lossy()).into_owned();
    let next = plain(next);
    let around: Vec<String> = reading.clone().map(plain).skip_while(|path| *path != next).collect();
    if !around.is_empty() {
        Err(Error::new(format!("include loop: {} -> {next}", around.join(" -> "))))
    } else if reading.count() > limits::NESTING {
        Err(limits::exceeded("levels of included files", limits::NESTING))
    } else {
        Ok(())
    }
}

impl Parser {
    fn enter<'t>(&mut self, file: &Path, text: Cow<'t, str>, scope: ScopeId) -> Frame<'t> {
        let size = (text.len() as u64).max(SMALLEST_FILE);
        if self.seen_texts.insert(FxBuildHasher.hash_one(&text)) {
            self.earned += size * BUDGET_PER_BYTE;
        } else {
            self.spent += size;
        }
        let origin = Origin { file: self.manifest.files.len() as u32, line: 1 };
        self.manifest.files.push(file.to_owned());
        Frame { text, offset: 0, place: Place { scope, origin, counted: 0 } }
    }

    fn spend(&mut self, bytes: usize, on: Raw<'_>) -> Result<(), Fault> {
        self.spent += bytes as u64;
        let budget = (BASE_BUDGET + self.earned).min(LARGEST_BUDGET);
        if self.spent <= budget {
            return Ok(());
        }
        Err(on.fault(format!(
            "too much variable expansion or repeated inclusion: \
             the limit for a manifest of this size is {} MiB",
            budget >> 20
        )))
    }

    fn evaluate(
        &mut self,
        raw: Raw<'_>,
        scope: ScopeId,
        bindings: &Range<u32>,
    ) -> Result<String, Fault> {
        self.with_value(raw, scope, bindings, |_, value| value.to_owned())
    }

    fn with_value<T>(
        &mut self,
        raw: Raw<'_>,
        scope: ScopeId,
        bindings: &Range<u32>,
        take: impl FnOnce(&mut Manifest, &str) -> T,
    ) -> Result<T, Fault> {
        let value = self.manifest.scopes.evaluate(raw, scope, bindings, &mut self.buffer);
        let value = value.map_err(|cause| raw.fault(cause))?;
        let (length, taken) = (value.len(), take(&mut self.manifest, value));
        self.spend(length, raw).map(|()| taken)
    }

    /// Reads statements up to the end of the file, or up to one that names another file.
    fn until_include<'t>(
        &mut self,
        lexer: &mut Lexer<'t>,
        place: &mut Place,
    ) -> Result<Option<(Raw<'t>, ScopeId)>, Fault> {
        let (scope, mut paths) = (place.scope, Vec::new());
        while let Some(word) = lexer.statement()? {
            match word.text {
                "build" => {
                    place.origin.line += lexer.lines_between(place.counted, word.offset);
                    place.counted = word.offset;
                    self.build(lexer, *place, &mut paths)?;
                }
                "rule" => self.rule(lexer, scope)?,
                "pool" => self.pool(lexer, scope)?,
                "default" => self.defaults(lexer, scope)?,
                "include" | "subninja" => {
                    let path = lexer.required_path()?;
                    lexer.end_line()?;
                    let shared = word.text == "include";
                    let scope = if shared { scope } else { self.manifest.scopes.add_scope(scope) };
                    return Ok(Some((path, scope)));
                }
                name => {
                    self.with_value(lexer.assigned_value()?, scope, &(0..0), |all, value| {
                        all.scopes.set(scope, name, value);
                    })?
                }
            }
        }
        Ok(None)
    }

    fn rule(&mut self, lexer: &mut Lexer<'_>, scope: ScopeId) -> Result<(), Fault> {
        let name = lexer.name("a rule name")?;
        lexer.end_line()?;
        let mut rule = Rule::default();
        while let Some((key, value)) = lexer.binding()? {
            if !self.manifest.scopes.set_in_rule(&mut rule, key.text, value) {
                let known = Variable::rule_keys().map(|key| self.manifest.scopes.name(key));
                let fault = key.fault(format!("unexpected variable {:?} in a rule", key.text));
                return Err(fault.with_help(did_you_mean(key.text, known)));
            }
        }
        if !rule.has(Variable::COMMAND) {
            Err(name.fault(format!("rule {:?} has no command", name.text)))
        } else if rule.has(Variable::RSPFILE) != rule.has(Variable::RSPFILE_CONTENT) {
            Err(name.fault("a rule needs both rspfile and rspfile_content, or neither"))
        } else if !self.manifest.scopes.add_rule(scope, name.text, rule) {
            Err(name.fault(format!("duplicate rule {:?}", name.text)))
        } else {
            Ok(())
        }
    }

    fn pool(&mut self, lexer: &mut Lexer<'_>, scope: ScopeId) -> Result<(), Fault> {
        let name = lexer.name("a pool name")?;
        lexer.end_line()?;
        let mut depth = None;
        while let Some((key, value)) = lexer.binding()? {
            if key.text != "depth" {
                return Err(key.fault(format!("unexpected variable {:?} in a pool", key.text)));
            }
            // To ninja an empty depth, as from a variable that is not set, is 0.
            let number = match self.evaluate(value, scope, &(0..0))?.trim() {
                "" => Ok(0),
                digits => digits.parse(),
            };
            depth = Some(number.map_err(|_| value.fault("a pool's depth must be a whole number"))?);
        }
        let depth =
            depth.ok_or_else(|| name.fault(format!("pool {:?} has no depth", name.text)))?;
        if !self.manifest.pool_names.intern(name.text).1 {
            return Err(name.fault(format!("duplicate pool {:?}", name.text)));
        }
        self.manifest.pool_depths.push(NonZeroUsize::new(depth));
        Ok(())
    }

    fn defaults(&mut self, lexer: &mut Lexer<'_>, scope: ScopeId) -> Result<(), Fault> {
        let mut targets = vec![lexer.required_path()?];
        lexer.paths(&mut targets)?;
        for written in targets {
            let name = self.evaluate(written, scope, &(0..0))?;
            let target = self.manifest.find(&self.manifest.canonical(&name)).ok_or_else(|| {
                let known = self.manifest.paths().map(|path| self.manifest.path(path));
                let fault = written.fault(format!("unknown default target {name:?}"));
                fault.with_help(did_you_mean(&name, known))
            })?;
            self.manifest.defaults.push(target);
        }
        lexer.end_line()
    }

    fn build<'t>(
        &mut self,
        lexer: &mut Lexer<'t>,
        Place { scope, origin, .. }: Place,
        paths: &mut Vec<Raw<'t>>,
    ) -> Result<(), Fault> {
        let (rule, ends) = build_line(lexer, paths)?;
        let mut count = 0;
        while let Some((key, value)) = lexer.binding()? {
            self.with_value(value, scope, &(0..0), |all, value| all.scopes.bind(key.text, value))?;
            count += 1;
        }
        let scopes = &mut self.manifest.scopes;
        let mut statement = Statement {
            rule: scopes.find_rule(scope, rule.text).ok_or_else(|| {
                let fault = rule.fault(format!("unknown build rule {:?}", rule.text));
                fault.with_help(did_you_mean(rule.text, scopes.rule_names()))
            })?,
            scope,
            bindings: scopes.seal(count),
            bounds: [self.manifest.lists.len() as u32; 7],
            pool: None,
            dyndep: None,
            names_itself: false,
            origin,
        };
        if self.manifest.statements.len() >= limits::NODES {
            return Err(rule.fault(limits::exceeded("build statements", limits::NODES)));
        } else if self.manifest.lists.len() + paths.len() > limits::DEPENDENCIES {
            return Err(rule.fault(limits::exceeded("inputs and outputs", limits::DEPENDENCIES)));
        }

        // Ninja settles the pool before it knows any path.
        self.expand(&statement, Variable::POOL, rule)?;
        if !self.buffer.is_empty() {
            let unknown = || rule.fault(format!("unknown pool {:?}", self.buffer));
            statement.pool = Some(self.manifest.pool_names.find(&self.buffer).ok_or_else(unknown)?);
        }
        self.add_paths(&mut statement, paths, ends)?;
        self.expand(&statement, Variable::DYNDEP, rule)?;
        if !self.buffer.is_empty() {
            let inputs = self.manifest.between(&statement, List::Inputs, List::OrderOnly);
            let file = self.manifest.find(&self.manifest.canonical(&self.buffer));
            let stray = || rule.fault(format!("dyndep {:?} is not an input", self.buffer));
            statement.dyndep = Some(file.filter(|file| inputs.contains(file)).ok_or_else(stray)?);
        }
        self.manifest.statements.push(statement);
        Ok(())
    }

    /// Leaves the value in the buffer.
    fn expand(&mut self, statement: &Statement, key: Variable, at: Raw<'_>) -> Result<(), Fault> {
        self.buffer.clear();
        let spent = self.manifest.expand(statement, key, &mut self.buffer);
        self.spend(spent.map_err(|cause| at.fault(cause))?, at)
    }

    fn add_paths(
        &mut self,
        statement: &mut Statement,
        paths: &[Raw<'_>],
        ends: [usize; 6],
    ) -> Result<(), Fault> {
        let index = self.manifest.statements.len();
        // Old CMake wrote phonies that name themselves as an input, and ninja lets them pass.
        let forgives_itself = statement.is_phony() && ends[..2] == [1, 1] && ends[2] == ends[3];
        let mut start = 0;
        for ((list, _), end) in List::ALL.into_iter().zip(ends) {
            for &written in &paths[start..end] {
                let path = self.path(written, statement)?;
                let producer = self.manifest.producer(path);
                match list {
                    List::Outputs | List::ImplicitOutputs if producer.is_some() => {
                        return Err(written.fault(self.made_twice(path)));
                    }
                    List::Outputs | List::ImplicitOutputs => {
                        self.manifest.producers[path.index()] = Some(index as u32);
                    }
                    List::Inputs | List::OrderOnly
                        if forgives_itself && producer == Some(index) =>
                    {
                        statement.names_itself = true;
                        continue;
                    }
                    _ => {}
                }
                self.manifest.lists.push(path);
            }
            statement.bounds[list as usize + 1] = self.manifest.lists.len() as u32;
            start = end;
        }
        Ok(())
    }

    fn path(&mut self, written: Raw<'_>, statement: &Statement) -> Result<PathId, Fault> {
        let path =
            self.with_value(written, statement.scope, &statement.bindings, |all, path| {
                (!path.is_empty()).then(|| all.intern(&all.canonical(path)))
            })?;
        path.ok_or_else(|| written.fault("this path is empty"))
    }

    fn made_twice(&self, path: PathId) -> String {
        let name = self.manifest.path(path);
        match self.manifest.producer(path).and_then(|first| self.manifest.statements.get(first)) {
            Some(&Statement { origin: Origin { file, line }, .. }) => {
                let file = self.manifest.files[file as usize].display();
                format!("duplicate output: {name:?} is also built at {file}:{line}")
            }
            None => format!("duplicate output: this statement names {name:?} twice"),
        }
    }
}

/// Fills `paths`, and returns the rule's name and where each [`List`] ends.
pub(super) fn build_line<'t>(
    lexer: &mut Lexer<'t>,
    paths: &mut Vec<Raw<'t>>,
) -> Result<(Raw<'t>, [usize; 6]), Fault> {
    let mut ends = [0; 6];
    paths.clear();
    let mut read = |lexer: &mut Lexer<'t>, lists: &[(List, &str)]| {
        for &(list, mark) in lists {
            if mark.is_empty() || lexer.take(mark) {
                lexer.paths(paths)?;
            }
            ends[list as usize] = paths.len();
        }
        Ok(paths.len())
    };
    if read(lexer, &List::ALL[..2])? == 0 {
        return Err(lexer.fault("expected an output"));
    }
    lexer.expect(":")?;
    let rule = lexer.name("a rule name")?;
    read(lexer, &List::ALL[2..])?;
    lexer.end_line()?;
    Ok((rule, ends))
}
