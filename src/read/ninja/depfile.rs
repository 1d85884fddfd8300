//! Depfiles: the rules in make's syntax in which a compiler lists what it read.

/// Hands `found` each prerequisite in a depfile.
pub(in crate::read) fn inputs(text: &str, mut found: impl FnMut(&str)) {
    let (mut word, mut after_colon) = (String::new(), false);
    let mut letters = text.chars().chain(['\n']).filter(|&letter| letter != '\r').peekable();
    while let Some(letter) = letters.next() {
        match (letter, letters.peek()) {
            ('\\', Some(' ' | '#' | ':')) | ('$', Some('$')) => word.extend(letters.next()),
            ('\\', Some('\n')) | (' ' | '\t' | '\n', _) => {
                if after_colon && !word.is_empty() {
                    found(&word);
                }
                after_colon = letter != '\n' && (after_colon || word.ends_with(':'));
                word.clear();
                letters.next_if(|_| letter == '\\');
            }
            _ => word.push(letter),
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_depfile_has_escapes_continued_lines_and_empty_rules() {
        let mut inputs = Vec::new();
        let text = "a.o b.o : a.c my\\ file.h \\\r\n  c$$.h\\\nd.h\n\nmy\\ file.h:\na.o: e.h";
        super::inputs(text, |input| inputs.push(input.to_owned()));
        assert_eq!(inputs, ["a.c", "my file.h", "c$.h", "d.h", "e.h"]);
    }
}
