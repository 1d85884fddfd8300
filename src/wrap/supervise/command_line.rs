//! What a command's words tell: what kind of job it is, what it makes, and whether running it
//! twice is certainly harmless.

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};

use super::programs::{Program, Programs, plain_name};

/// Options that print to the standard output, where a second run would add to the first, and
/// options that bring in code whose effects are unknown.
const UNSAFE_OPTIONS: [&str; 14] = [
    "-",
    "stdout",
    "-E",
    "-M",
    "-MM",
    "-t",
    "--trace",
    "--verbose",
    "--cref",
    "-fplugin",
    "-load",
    "-wrapper",
    "-fpass-plugin",
    "-toolexec",
];
const UNSAFE_BEGINNINGS: [&str; 8] =
    ["-print", "--print", "-dump", "-fdump", "-ast-", "/showIncludes", "|", "<"];
/// A response file that leads to more than so many others is taken for a loop.
const MOST_RESPONSE_FILES: usize = 16;
const SOURCE_EXTENSIONS: [&str; 14] =
    ["c", "cc", "cpp", "cxx", "c++", "cu", "m", "mm", "f", "f90", "f95", "f03", "s", "rs"];

/// A command's arguments, with its program's name.
pub struct CommandLine(Vec<String>);

impl CommandLine {
    pub fn new(arguments: &[OsString]) -> Self {
        Self(arguments.iter().map(|word| word.to_string_lossy().into_owned()).collect())
    }

    pub fn words(&self) -> &[String] {
        &self.0
    }

    /// The script of `sh -c SCRIPT`.
    pub fn script(&self) -> Option<&str> {
        match &self.0[..] {
            [shell, .., flags, script]
                if shell.ends_with("sh") && flags.starts_with('-') && flags.ends_with('c') =>
            {
                Some(script)
            }
            _ => None,
        }
    }

    /// What to expect of a job that has only just started: its kind, and whether it is likely to
    /// be a compiler that can be restarted.
    pub fn kind(&self, programs: &Programs) -> (String, bool) {
        let words: Vec<&str> = match self.script() {
            Some(script) => script.split_ascii_whitespace().collect(),
            None => self.0.iter().map(String::as_str).collect(),
        };
        let compiler = words.iter().find_map(|word| match programs.of(Path::new(word)) {
            Program::Compiler { is_restartable } => Some((file_name(word), is_restartable)),
            _ => None,
        });
        if let Some((name, is_restartable)) = compiler {
            let step = if words.contains(&"-c") { " -c" } else { "" };
            let is_restartable = is_restartable && !words.iter().any(|word| is_unsafe(word));
            return (format!("{}{step}", plain_name(name)), is_restartable);
        }
        let mut commands = words.split(|word| ["&&", ";"].contains(word)).filter_map(<[_]>::first);
        let program = commands.find(|program| !["cd", ":", "mkdir", "echo"].contains(program));
        (file_name(program.unwrap_or(&"")).to_owned(), false)
    }

    /// The compile that this command is, or that its script is without any change of folder.
    pub fn compile(&self, programs: &Programs) -> Option<Self> {
        let words = self.script().map_or_else(|| Some(self.0.clone()), shlex::split)?;
        let is_compiler =
            |word: &String| matches!(programs.of(Path::new(word)), Program::Compiler { .. });
        let is_simple =
            !words.iter().any(|word| word == "cd" || word.contains(['$', '`', '|', ';']));
        let start = words.iter().position(is_compiler)?;
        is_simple.then(|| Self(words[start..].to_vec()))
    }

    pub fn value_of(&self, option: &str) -> Option<&str> {
        let position = self.0.iter().rposition(|word| word == option)?;
        self.0.get(position + 1).map(String::as_str)
    }

    pub fn has(&self, option: &str) -> bool {
        self.0.iter().any(|word| word == option)
    }

    pub fn source(&self) -> Option<&str> {
        let is_source = |word: &&String| {
            let extension = word.rsplit_once('.').map_or("", |parts| parts.1);
            !word.starts_with('-')
                && SOURCE_EXTENSIONS.iter().any(|it| extension.eq_ignore_ascii_case(it))
        };
        self.0.iter().skip(1).find(is_source).map(String::as_str)
    }

    /// The file by which people know a compile or a link.
    pub fn subject(&self) -> Option<&str> {
        self.value_of("-o").filter(|&file| file != "-").or_else(|| self.source())
    }

    /// Whether its words name a stream, so that it may wait for another process of its job.
    pub fn may_stream(&self) -> bool {
        self.0.iter().any(|word| is_unsafe(word))
    }

    /// Whether this compiler reads and writes only regular files, and overwrites none that it
    /// reads. `locate` gives the path by which we reach a file that it names.
    pub fn is_file_to_file(&self, locate: impl Fn(&Path) -> PathBuf) -> bool {
        let Some(all) = self.with_response_files(&locate) else { return false };
        let is_special = |word: &str| {
            let file = fs::metadata(locate(Path::new(word)));
            word != "/dev/null" && file.is_ok_and(|file| !file.is_file() && !file.is_dir())
        };
        let output =
            all.value_of("-o").and_then(|file| fs::canonicalize(locate(file.as_ref())).ok());
        let is_output = |word: &&str| {
            output.is_some() && fs::canonicalize(locate(word.as_ref())).ok() == output
        };
        // The names of files are the words that are no options, and the parts of `-Wl,-Map=FILE`.
        let files =
            || all.0.iter().skip(1).flat_map(|word| parts(word)).filter(|it| !it.starts_with('-'));
        all.subject().is_some()
            && !all.may_stream()
            && !files().any(is_special)
            && all.0.iter().map(String::as_str).filter(is_output).count() <= 1
    }

    /// `None` if a response file is no regular file, or cannot be read.
    fn with_response_files(&self, locate: impl Fn(&Path) -> PathBuf) -> Option<Self> {
        let mut words = self.0.clone();
        for _ in 0..MOST_RESPONSE_FILES {
            let Some(at) = words.iter().position(|word| word.starts_with('@')) else {
                return Some(Self(words));
            };
            let file = locate(Path::new(&words[at][1..]));
            if is_unsafe(&words[at][1..]) || !file.is_file() {
                return None;
            }
            words.splice(at..=at, shlex::split(&fs::read_to_string(file).ok()?)?);
        }
        None
    }
}

fn file_name(path: &str) -> &str {
    path.rsplit('/').next().unwrap_or(path)
}

/// A macro's value is neither a file nor an option.
fn parts(word: &str) -> impl Iterator<Item = &str> {
    let word = if word.starts_with("-D") { "-D" } else { word };
    word.split([',', '=']).filter(|part| !part.is_empty())
}

fn is_unsafe(word: &str) -> bool {
    parts(word).any(|part| {
        let names_a_descriptor = part.contains("/proc/") && part.contains("/fd/")
            || ["/dev/std", "/dev/fd/", "/dev/tty"].iter().any(|device| part.contains(device));
        // These name the other outputs of an ordinary compile.
        let is_a_name = ["-dumpbase", "-dumpdir"].iter().any(|option| part.starts_with(option));
        names_a_descriptor
            || ["-o-", "-MF-"].contains(&part)
            || UNSAFE_OPTIONS.contains(&part)
            || !is_a_name && UNSAFE_BEGINNINGS.iter().any(|start| part.starts_with(start))
    })
}

#[cfg(test)]
mod tests {
    use std::process::Command;

    use super::*;

    fn line(text: &str) -> CommandLine {
        CommandLine(shlex::split(text).unwrap())
    }

    #[test]
    fn only_a_compile_from_files_to_files_may_run_twice() {
        let folder = tempfile::tempdir().unwrap();
        for (name, text) in [("a.o", ""), ("good", "-c a.c"), ("bad", "-c -"), ("loop", "@loop")] {
            fs::write(folder.path().join(name), text).unwrap();
        }
        assert!(
            Command::new("mkfifo").arg(folder.path().join("pipe.c")).status().unwrap().success()
        );
        let is_safe = |text| line(text).is_file_to_file(|file| folder.path().join(file));
        for text in [
            "gcc -pipe -MD -MF a.d -DSIGN=- -c a.c -o a.o",
            "gcc -c /home/me/dev/a.c",
            "gcc @good -o /dev/null",
            "ld a.o -o app -Map=app.map",
        ] {
            assert!(is_safe(text), "{text}");
        }
        for text in [
            "gcc -xc -c - -o a.o",
            "gcc -xc -c /dev/stdin -o a.o",
            "gcc -c /proc/self/fd/5 -o a.o",
            "gcc -S a.c -o-",
            "gcc -S a.c -o -",
            "gcc -E a.c",
            "gcc -MM a.c",
            "gcc -c a.c -MD -MF /dev/stdout",
            "gcc -c pipe.c -o a.o",
            "gcc -c a.c -fplugin=log.so",
            "gcc a.o -o app -Wl,--print-map",
            "ld -r ./a.o b.o -o a.o",
            "gcc @bad -o a.o",
            "gcc @loop -o a.o",
            "gcc @pipe.c -o a.o",
            "gcc --version",
        ] {
            assert!(!is_safe(text), "{text}");
        }
    }

    #[test]
    fn a_job_has_one_kind_with_or_without_its_shell() {
        let kind = |text| line(text).kind(&Programs::default());
        assert_eq!(kind("sh -c 'cd a && ccache /bin/g++-12 -c a.cc'"), ("g++ -c".into(), true));
        assert_eq!(kind("g++ -c a.cc"), ("g++ -c".into(), true));
        assert_eq!(kind("sh -c 'cat a | g++ -c -'"), ("g++ -c".into(), false));
        assert_eq!(kind("/bin/sh -ec ': && ./tools/pack a'"), ("pack".into(), false));
    }
}
