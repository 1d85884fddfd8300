//! A job's name from its label.

use std::borrow::Cow;

use super::drawing::{Drawing, Key};

/// The first line of the node's plain-text label, else its id.
pub(super) fn name<'a>(drawing: &'a Drawing<'_>, node: usize) -> Cow<'a, str> {
    let id = drawing.ids.get(node);
    let is_record = || drawing.text(node, Key::Shape).is_some_and(|it| it.ends_with("record"));
    match drawing.get(node, Key::Label) {
        Some((token, label)) if !token.is_html(drawing.source) && label != r"\N" => {
            let has_fields = label.contains(['|', '{', '<']) && is_record();
            let line = first_line(&label, id, &drawing.name);
            if has_fields || line.is_empty() { id.into() } else { decode_entities(&line).into() }
        }
        _ => id.into(),
    }
}

/// An unknown escape keeps its backslash, since it is most likely part of a Windows path.
fn first_line(label: &str, id: &str, graph: &str) -> String {
    let mut line = String::new();
    let mut characters = label.chars();
    // Each `\N` may add a whole id, so their number alone must not set the length.
    let longest = 4 * (label.len() + id.len() + graph.len());
    while let Some(character) = characters.next().filter(|_| line.len() <= longest) {
        match (character, if character == '\\' { characters.next() } else { None }) {
            ('\n', _) | (_, Some('n' | 'l' | 'r')) if line.trim().is_empty() => line.clear(),
            ('\n', _) | (_, Some('n' | 'l' | 'r')) => break,
            (_, Some('N')) => line.push_str(id),
            (_, Some('G')) => line.push_str(graph),
            (_, None | Some('\\')) => line.push(character),
            (_, Some(other)) => line.extend([character, other]),
        }
    }
    line.trim().to_owned()
}

/// Decodes `&amp;`, `&#10;` and their like, as Graphviz does even in plain labels.
pub(super) fn decode_entities(text: &str) -> String {
    let mut parts = text.split('&');
    let mut decoded = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        let known = part.split_once(';').and_then(|(name, rest)| Some((entity(name)?, rest)));
        let (character, rest) = known.unwrap_or(('&', part));
        decoded.push(character);
        decoded.push_str(rest);
    }
    decoded
}

fn entity(name: &str) -> Option<char> {
    match name {
        "amp" => Some('&'),
        "lt" => Some('<'),
        "gt" => Some('>'),
        "quot" => Some('"'),
        _ => {
            let number = name.strip_prefix('#')?;
            let (digits, radix) = number.strip_prefix(['x', 'X']).map_or((number, 10), |n| (n, 16));
            char::from_u32(u32::from_str_radix(digits, radix).ok()?)
        }
    }
}
