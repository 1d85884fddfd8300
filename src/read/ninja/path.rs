//! The one spelling by which ninja knows a file.

use std::borrow::Cow;

/// Drops `.`, doubled and final slashes, and folds `dir/..`, without asking the file system.
pub(crate) fn canonical(path: &str) -> Cow<'_, str> {
    let mut rest = path;
    while let Some(below) = rest.strip_prefix("../") {
        rest = below;
    }
    let bytes = rest.as_bytes();
    let odd_start = bytes.starts_with(b".") || (bytes.starts_with(b"/") && rest.len() < path.len());
    let odd_pair = |(&a, &b): (&u8, &u8)| (a == b'/') & ((b == b'/') | (b == b'.'));
    // No early exit, so that the compiler compares many bytes at once.
    let odd_inside =
        bytes.iter().zip(bytes.iter().skip(1)).fold(false, |odd, pair| odd | odd_pair(pair));
    if !(odd_start || odd_inside || path.ends_with('/')) {
        return Cow::Borrowed(path);
    }
    let mut kept = Vec::new();
    for component in path.split('/') {
        match component {
            "" | "." => {}
            ".." if kept.last().is_some_and(|&last| last != "..") => drop(kept.pop()),
            _ => kept.push(component),
        }
    }
    Cow::Owned(match (path.starts_with('/'), kept.join("/")) {
        (true, joined) => format!("/{joined}"),
        (false, joined) if joined.is_empty() => ".".to_owned(),
        (false, joined) => joined,
    })
}

#[cfg(test)]
mod tests {
    #[test]
    fn spells_each_path_as_ninja_does() {
        for (written, known_as) in [
            ("a/b.o", "a/b.o"),
            ("./d8", "d8"),
            ("a//b/./c/", "a/b/c"),
            ("a/../../b", "../b"),
            ("../../a/.b", "../../a/.b"),
            ("..//a", "../a"),
            ("../", ".."),
            ("a/..", "."),
            ("//usr/../x", "/x"),
            ("/../x", "/../x"),
            ("/", "/"),
        ] {
            assert_eq!(super::canonical(written), known_as, "{written}");
        }
    }
}
