//! The two versions in a file that git could not merge.

#[derive(Clone, Copy, PartialEq, Eq)]
enum Part {
    Both,
    Ours,
    /// The common ancestor, which the style `diff3` shows.
    Base,
    Theirs,
}

/// Our text and theirs, if there are conflict markers and they pair up. Other lines are left
/// blank, so that an error still names the right line.
pub(super) fn sides(text: &str) -> Option<[String; 2]> {
    memchr::memmem::find(text.as_bytes(), b"<<<<<<<")?;
    let (mut sides, mut part, mut conflicts) = ([String::new(), String::new()], Part::Both, 0);
    for line in text.lines() {
        let next = match (line.get(..7), part) {
            (Some("<<<<<<<"), Part::Both) => Part::Ours,
            (Some("|||||||"), Part::Ours) => Part::Base,
            (Some("======="), Part::Ours | Part::Base) => Part::Theirs,
            (Some(">>>>>>>"), Part::Theirs) => Part::Both,
            (Some("<<<<<<<"), _) => return None,
            _ => part,
        };
        conflicts += usize::from(next != part && next == Part::Both);
        for (side, own) in sides.iter_mut().zip([Part::Ours, Part::Theirs]) {
            if next == part && [Part::Both, own].contains(&part) {
                side.push_str(line);
            }
            side.push('\n');
        }
        part = next;
    }
    (part == Part::Both && conflicts > 0).then_some(sides)
}
