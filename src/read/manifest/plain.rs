//! A fast lane for `[[job]]` tables as programs write them: bare keys, no escapes, plain numbers.
//!
//! The toml crate lexes each table again after it has been cut out, and builds a tree of it. With
//! the crate alone, planning 100,000 jobs takes twice as long, which misses the scale figures in
//! docs/benchmarks.md.
//!
//! It reports no errors. Whatever it does not know, it leaves to the toml crate.

use std::borrow::Cow;

use toml::Spanned;

use super::schema::{Cost, Counts, Job, Size, Text};

/// Reads every table into one job, which is too large to be built anew and moved each time.
pub(super) struct Lane<'a> {
    text: &'a str,
    job: Job<'a>,
}

impl<'a> Lane<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        let job = Job {
            name: Spanned::new(0..0, Cow::Borrowed("")),
            command: None,
            cost: None,
            cpu: None,
            cached: false,
            start: None,
            end: None,
            memory: None,
            workers: None,
            deps: Vec::new(),
            pool: None,
            uses: Counts::new(),
            kind: None,
            target: None,
            phony: false,
        };
        Self { text, job }
    }

    /// The job table at `start`, and where the next table starts.
    pub(super) fn job(&mut self, start: usize) -> Option<(&Job<'a>, usize)> {
        let Self { text, job } = self;
        let mut cursor = Cursor { text, at: start };
        cursor.eat("[[job]]")?;
        cursor.line_end()?;
        (job.command, job.pool, job.kind, job.target) = (None, None, None, None);
        (job.cost, job.cpu, job.start, job.end) = (None, None, None, None);
        (job.memory, job.cached, job.phony) = (None, false, false);
        job.deps.clear();
        let (mut has_name, mut has_deps) = (false, false);
        loop {
            cursor.blank_lines();
            // A table in single brackets may be this job's own, as `[job.uses]` is.
            if cursor.peek().is_none() || text[cursor.at..].starts_with("[[") {
                return has_name.then_some((job, cursor.at));
            }
            let key = cursor.run(|byte| byte.is_ascii_lowercase());
            cursor.spaces();
            cursor.eat("=")?;
            cursor.spaces();
            match key {
                "name" if !has_name => (job.name, has_name) = (cursor.string()?, true),
                "cost" if job.cost.is_none() => job.cost = Some(cursor.cost()?),
                "command" if job.command.is_none() => job.command = Some(cursor.string()?),
                "cpu" if job.cpu.is_none() => job.cpu = Some(cursor.cost()?),
                "cached" if !job.cached => job.cached = cursor.flag()?,
                "start" if job.start.is_none() => job.start = Some(cursor.cost()?),
                "end" if job.end.is_none() => job.end = Some(cursor.cost()?),
                "memory" if job.memory.is_none() => job.memory = Some(cursor.size()?),
                "target" if job.target.is_none() => job.target = Some(cursor.string()?),
                "deps" if !has_deps => {
                    cursor.strings(&mut job.deps)?;
                    has_deps = true;
                }
                "pool" if job.pool.is_none() => job.pool = Some(cursor.string()?),
                "kind" if job.kind.is_none() => job.kind = Some(cursor.string()?),
                "phony" if !job.phony => job.phony = cursor.flag()?,
                _ => return None,
            }
            cursor.line_end()?;
        }
    }
}

struct Cursor<'a> {
    text: &'a str,
    at: usize,
}

impl<'a> Cursor<'a> {
    fn peek(&self) -> Option<u8> {
        self.text.as_bytes().get(self.at).copied()
    }

    fn eat(&mut self, word: &str) -> Option<()> {
        let found = self.text.as_bytes()[self.at..].starts_with(word.as_bytes());
        found.then(|| self.at += word.len())
    }

    /// `keep` must say the same of all bytes beyond ASCII.
    fn run(&mut self, keep: impl Fn(u8) -> bool) -> &'a str {
        let start = self.at;
        self.at += self.text.as_bytes()[start..].iter().take_while(|&&byte| keep(byte)).count();
        &self.text[start..self.at]
    }

    fn spaces(&mut self) {
        self.run(|byte| byte == b' ' || byte == b'\t');
    }

    fn line_end(&mut self) -> Option<()> {
        self.spaces();
        if self.peek() == Some(b'#') {
            self.run(|byte| !byte.is_ascii_control() || byte == b'\t');
        }
        self.eat("\n").or_else(|| self.eat("\r\n")).or(self.peek().is_none().then_some(()))
    }

    fn blank_lines(&mut self) {
        while self.peek().is_some() && self.line_end().is_some() {}
    }

    #[inline]
    fn string(&mut self) -> Option<Text<'a>> {
        let start = self.at;
        self.eat("\"")?;
        let text = self.run(|byte| !byte.is_ascii_control() && byte != b'"' && byte != b'\\');
        self.eat("\"")?;
        Some(Spanned::new(start..self.at, Cow::Borrowed(text)))
    }

    fn size(&mut self) -> Option<Spanned<Size<'a>>> {
        let text = self.string()?;
        Some(Spanned::new(text.span(), Size::Text(text.into_inner())))
    }

    /// Programs leave out a flag that is false.
    fn flag(&mut self) -> Option<bool> {
        self.eat("true").map(|()| true)
    }

    fn strings(&mut self, strings: &mut Vec<Text<'a>>) -> Option<()> {
        self.eat("[")?;
        loop {
            self.blank_lines();
            if self.eat("]").is_some() {
                return Some(());
            }
            strings.push(self.string()?);
            self.blank_lines();
            if self.peek() != Some(b']') {
                self.eat(",")?;
            }
        }
    }

    #[inline]
    fn cost(&mut self) -> Option<Spanned<Cost<'a>>> {
        let start = self.at;
        let cost = match self.run(|byte| byte.is_ascii_digit()).as_bytes() {
            [] => Cost::Text(self.string()?.into_inner()),
            [b'0', _, ..] => return None,
            digits if digits.len() > 15 => return None,
            _ if self.eat(".").is_some() && self.run(|byte| byte.is_ascii_digit()).is_empty() => {
                return None;
            }
            _ => Cost::Number(self.text[start..self.at].parse().ok()?),
        };
        Some(Spanned::new(start..self.at, cost))
    }
}

#[cfg(test)]
mod tests {
    use super::super::schema::Document;
    use super::Lane;

    const FULL_TABLE: &str = "[[job]] # a\r\nname = \"é x\"\ncost=10.25\n\n  deps = [ \"a\", # b\n\"\",]\n\
        pool = \"p\"\nkind = \"k\"\nmemory = \"1G\"\ntarget = \"t\"\nphony = true\n\
        command = \"c\"\ncpu = 7\ncached = true\nstart = 0\nend = 8";

    #[test]
    fn whatever_it_accepts_the_toml_crate_reads_the_same() {
        let pieces: Vec<char> = "\"'\\[]#=,. \t\r\n\u{7f}\u{1}019e_-é".chars().collect();
        let mut random = fastrand::Rng::with_seed(1);
        let mut accepted = 0;
        for _ in 0..20_000 {
            let mut text: Vec<char> = FULL_TABLE.chars().collect();
            for _ in 0..random.usize(..3) {
                let at = random.usize(..text.len());
                let piece = random.bool().then(|| pieces[random.usize(..pieces.len())]);
                text.splice(at..at + random.usize(..2), piece);
            }
            let text = String::from_iter(text);
            if let Some((job, end)) = Lane::new(&text).job(0) {
                let document: Document = toml::from_str(&text[..end]).expect(&text);
                assert_eq!(document.job[0].name.span(), job.name.span());
                assert_eq!(document.job, std::slice::from_ref(job), "{text}");
                accepted += 1;
            }
        }
        assert!((5_000..15_000).contains(&accepted), "{accepted}");
    }

    #[test]
    fn a_job_has_nothing_of_the_one_before() {
        let text = format!("{FULL_TABLE}\n[[job]]\nname = \"bare\"");
        let document: Document = toml::from_str(&text).unwrap();
        let mut lane = Lane::new(&text);
        let (_, end) = lane.job(0).unwrap();
        assert_eq!(lane.job(end), Some((&document.job[1], text.len())));
    }
}
