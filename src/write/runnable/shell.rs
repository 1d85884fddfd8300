//! Text as one word of the POSIX shell.

use std::fmt::Write as _;

use crate::write::escape::is_unprintable;

/// A word that stands for `text`, on one printable line. Neither ninja nor make can pass a line
/// break to the shell, so `printf` makes those. The shell drops any at the end of the text.
pub(super) fn word(text: &str) -> String {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "._/-".contains(c);
    if !text.is_empty() && text.chars().all(is_plain) {
        return text.to_owned();
    }
    if !text.contains(is_unprintable) {
        return quoted(text);
    }
    let mut escaped = String::new();
    for character in text.chars() {
        match character {
            '\\' => escaped.push_str(r"\\"),
            '\n' => escaped.push_str(r"\n"),
            _ if is_unprintable(character) => {
                for byte in character.encode_utf8(&mut [0; 4]).bytes() {
                    _ = write!(escaped, r"\0{byte:03o}");
                }
            }
            _ => escaped.push(character),
        }
    }
    format!("\"$(printf %b {})\"", quoted(&escaped))
}

fn quoted(text: &str) -> String {
    format!("'{}'", text.replace('\'', r"'\''"))
}
