//! "Did you mean ...?"

/// The help for a `name` that is none of `known`, if one of them is near.
pub(super) fn did_you_mean<'a>(
    name: &str,
    known: impl IntoIterator<Item = &'a str>,
) -> Option<String> {
    nearest(name, known).map(|near| format!("did you mean {near:?}?"))
}

/// The same name in another case or folder, else the one fewest edits away.
fn nearest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    // Edit distance is quadratic in length, and there may be millions of names.
    let mut steps_left: usize = 200_000_000;
    let mut best = None;
    let mut allowed = name.len().div_ceil(3).min(8);
    let mut same_file = None;
    for other in known {
        if other.eq_ignore_ascii_case(name) {
            return Some(other);
        }
        if other.strip_suffix(name).is_some_and(|folder| folder.ends_with(['/', ':'])) {
            same_file = same_file.or(Some(other));
        }
        if allowed == 0 || other.len().abs_diff(name.len()) > allowed {
            continue;
        }
        let (a, b) = differing_parts(name, other);
        let Some(left) = steps_left.checked_sub(a.len().saturating_mul(b.len())) else { continue };
        steps_left = left;
        let distance = strsim::osa_distance(a, b);
        if distance <= allowed && distance < name.len() {
            (best, allowed) = (Some(other), distance.saturating_sub(1));
        }
    }
    same_file.or(best)
}

fn differing_parts<'a>(a: &'a str, b: &'a str) -> (&'a str, &'a str) {
    let start = a.floor_char_boundary(a.bytes().zip(b.bytes()).take_while(|(x, y)| x == y).count());
    (&a[start..], &b[start..])
}

#[cfg(test)]
mod tests {
    use super::nearest;

    #[test]
    fn suggests_only_what_is_near() {
        let known = ["src/lexer.o", "parser.o", "parsers.a", "a"];
        assert_eq!(nearest("parsr.o", known), Some("parser.o"));
        assert_eq!(nearest("PARSER.O", known), Some("parser.o"));
        assert_eq!(nearest("lexer.o", known), Some("src/lexer.o"));
        assert_eq!((nearest("main.o", known), nearest("b", known)), (None, None));
    }
}
