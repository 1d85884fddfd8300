//! Errors, warnings and notes on stderr, in the manner of rustc. Input never reaches the terminal raw.

use std::fmt::Display;
use std::io::Write;

use anstyle::{AnsiColor, Style};
use buildspan::read;
use buildspan::write::Escaped;
use unicode_width::UnicodeWidthStr;

const GUTTER: Style = AnsiColor::BrightBlue.on_default().bold();
const ERROR: Style = AnsiColor::BrightRed.on_default().bold();
const WARNING: Style = AnsiColor::Yellow.on_default().bold();
const BOLD: Style = Style::new().bold();

pub fn error(message: impl Display) {
    print(&headline(ERROR, "error", message));
}

pub fn warning(message: impl Display) {
    print(&headline(WARNING, "warning", message));
}

pub fn note(message: impl Display) {
    print(&headline(BOLD, "note", message));
}

/// Shows the cause, the line at fault and the help.
pub fn bad_input(error: &read::Error) {
    let number = error.line().map(|line| line.to_string()).unwrap_or_default();
    let margin = " ".repeat(number.len());
    let mut lines = Vec::new();
    match error.file().map(|file| file.display().to_string()) {
        Some(file) if error.line().is_some() => {
            let column = error.snippet().map(|at| format!(":{}", at.column)).unwrap_or_default();
            lines.push(headline(ERROR, "error", error.message()));
            lines.push(format!("{margin}{GUTTER}-->{GUTTER:#} {}:{number}{column}", safe(&file)));
        }
        Some(file) => lines.push(headline(ERROR, "error", format!("{file}: {}", error.message()))),
        None => lines.push(headline(ERROR, "error", error.message())),
    }
    if let Some(read::Snippet { text, span, .. }) = error.snippet() {
        let shown = |text: &str| safe(&text.replace('\t', "    "));
        let indent = " ".repeat(shown(&text[..span.start]).width());
        let marks = "^".repeat(shown(&text[span.clone()]).width().max(1));
        lines.push(format!("{margin} {GUTTER}|{GUTTER:#}"));
        lines.push(format!("{GUTTER}{number} |{GUTTER:#} {}", shown(text)));
        lines.push(format!("{margin} {GUTTER}|{GUTTER:#} {indent}{ERROR}{marks}{ERROR:#}"));
    }
    if let Some(help) = error.help() {
        lines.push(format!("{margin} {GUTTER}={GUTTER:#} {}", headline(BOLD, "help", help)));
    }
    print(&lines.join("\n"));
}

fn headline(style: Style, level: &str, message: impl Display) -> String {
    format!("{style}{level}{style:#}: {}", safe(&message.to_string()))
}

fn safe(text: &str) -> String {
    Escaped(text).to_string()
}

fn print(text: &str) {
    // With stderr closed there is nobody to tell.
    let _ = writeln!(anstream::stderr().lock(), "{text}");
}
