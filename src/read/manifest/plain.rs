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

/// The job table at `start`, and where the next table starts.
pub(super) fn job(text: &str, start: usize) -> Option<(Job<'_>, usize)> {
    let mut cursor = Cursor { text, at: start };
    cursor.eat("[[job]]")?;
    cursor.line_end()?;
    let (mut name, mut cost, mut deps, mut pool, mut kind) = (None, None, None, None, None);
    let (mut memory, mut target, mut phony) = (None, None, None);
    let (mut command, mut cpu, mut cached) = (None, None, None);
    let (mut began, mut end) = (None, None);
    loop {
        cursor.blank_lines();
        // A table in single brackets may be this job's own, as `[job.uses]` is.
        if cursor.peek().is_none() || text[cursor.at..].starts_with("[[") {
            let (deps, phony, cached) =
                (deps.unwrap_or_default(), phony.is_some(), cached.is_some());
            let (workers, uses) = (None, Counts::new());
            let job = Job {
                name: name?,
                command,
                cost,
                cpu,
                cached,
                start: began,
                end,
                memory,
                workers,
                deps,
                pool,
                uses,
                kind,
                target,
                phony,
            };
            return Some((job, cursor.at));
        }
        let key = cursor.run(|byte| byte.is_ascii_lowercase());
        cursor.spaces();
        cursor.eat("=")?;
        cursor.spaces();
        match key {
            "name" if name.is_none() => name = Some(cursor.string()?),
            "cost" if cost.is_none() => cost = Some(cursor.cost()?),
            "command" if command.is_none() => command = Some(cursor.string()?),
            "cpu" if cpu.is_none() => cpu = Some(cursor.cost()?),
            "cached" if cached.is_none() => cached = Some(cursor.eat("true")?),
            "start" if began.is_none() => began = Some(cursor.cost()?),
            "end" if end.is_none() => end = Some(cursor.cost()?),
            "memory" if memory.is_none() => memory = Some(cursor.size()?),
            "target" if target.is_none() => target = Some(cursor.string()?),
            "deps" if deps.is_none() => deps = Some(cursor.strings()?),
            "pool" if pool.is_none() => pool = Some(cursor.string()?),
            "kind" if kind.is_none() => kind = Some(cursor.string()?),
            "phony" if phony.is_none() => phony = Some(cursor.eat("true")?),
            _ => return None,
        }
        cursor.line_end()?;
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

    fn strings(&mut self) -> Option<Vec<Text<'a>>> {
        let mut strings = Vec::new();
        self.eat("[")?;
        loop {
            self.blank_lines();
            if self.eat("]").is_some() {
                return Some(strings);
            }
            strings.push(self.string()?);
            self.blank_lines();
            if self.peek() != Some(b']') {
                self.eat(",")?;
            }
        }
    }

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

    #[test]
    fn whatever_it_accepts_the_toml_crate_reads_the_same() {
        let table = "[[job]] # a\r\nname = \"é x\"\ncost=10.25\n\n  deps = [ \"a\", # b\n\"\",]\n\
                     pool = \"p\"\nkind = \"k\"\nmemory = \"1G\"\ntarget = \"t\"\nphony = true\n\
                     command = \"c\"\ncpu = 7\ncached = true\nstart = 0\nend = 8";
        let pieces: Vec<char> = "\"'\\[]#=,. \t\r\n\u{7f}\u{1}019e_-é".chars().collect();
        let mut random = fastrand::Rng::with_seed(1);
        let mut accepted = 0;
        for _ in 0..20_000 {
            let mut text: Vec<char> = table.chars().collect();
            for _ in 0..random.usize(..3) {
                let at = random.usize(..text.len());
                let piece = random.bool().then(|| pieces[random.usize(..pieces.len())]);
                text.splice(at..at + random.usize(..2), piece);
            }
            let text = String::from_iter(text);
            if let Some((job, end)) = super::job(&text, 0) {
                let document: Document = toml::from_str(&text[..end]).expect(&text);
                assert_eq!(document.job[0].name.span(), job.name.span());
                assert_eq!(document.job, [job], "{text}");
                accepted += 1;
            }
        }
        assert!((5_000..15_000).contains(&accepted), "{accepted}");
    }
}
