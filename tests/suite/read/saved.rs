//! Files as people save them.

use std::fs;

use buildspan::read::{Build, Error, Format, Reader};

use super::{assert_refused, outline, read};

const FILES: [(&str, &str); 3] = [
    ("BUILD.TOML", "# für\n[[job]]\nname = \"größe\"\n[[job]]\nname = 'b'\ndeps = ['größe']\n"),
    ("GRAPH.DOT", "// für\ndigraph {\n\"grö\\\nße\" -> b\n}\n"),
    ("BUILD.NINJA", "# für\nrule r\n  command = c\nbuild größe: r\nbuild b: r $\n größe\n"),
];

fn unicode_forms(text: &str) -> Vec<Vec<u8>> {
    let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    vec![
        text.replace('\n', "\r").into(),
        marked.clone().into(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.chars().flat_map(|character| u32::from(character).to_le_bytes()).collect(),
    ]
}

fn latin1(text: &str) -> Vec<u8> {
    text.chars().map(|character| character as u8).collect()
}

fn is_guessed(build: &Build) -> bool {
    build.warnings.concat().contains("was read as windows-1252")
}

#[test]
fn every_encoding_gives_the_same_graph_by_name_or_by_content() {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in FILES {
        let forms = unicode_forms(text).into_iter().map(|bytes| (bytes, false));
        for (bytes, guessed) in forms.chain([(latin1(text), true)]) {
            let path = folder.path().join(name);
            fs::write(&path, &bytes).unwrap();
            for build in [Reader::new().read(&path).unwrap(), read(&bytes).unwrap()] {
                assert_eq!(outline(&build), "größe~1 b~1<größe", "{name}: {bytes:?}");
                assert_eq!(is_guessed(&build), guessed);
            }
        }
    }
}

#[test]
fn every_encoding_gives_the_same_log_action_graph_or_summary() {
    let times = r#""TimeStart": "2026-01-01T00:00:00Z", "TimeDone": "2026-01-01T00:00:00.007Z""#;
    let task = r#"{"taskId": "größe", "execution": {"startTime": 1, "endTime": 8}}"#;
    for text in [
        "# ninja log v7\n1\t8\t0\tgröße\tff\n".to_owned(),
        format!("[ {{\n\"Mode\": \"größe\", \"ID\": 0,\n{times} }} ]\n"),
        format!("\n{{\"tasks\": [{task}],\n\"turboVersion\": \"2\"}}\n"),
    ] {
        for bytes in unicode_forms(&text).into_iter().chain([latin1(&text)]) {
            assert_eq!(outline(&read(&bytes).unwrap()), "größe=7", "{text}");
        }
    }
}

#[test]
fn every_encoding_gives_the_same_costs() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("costs");
    for text in ["größe\t7\n", "'größe' = 7\n", "# ninja log v7\n1\t8\t0\tgröße\tff\n"] {
        for bytes in unicode_forms(text).into_iter().chain([latin1(text)]) {
            fs::write(&path, &bytes).unwrap();
            let build = Reader::new().costs(&path).read_from("in", "digraph { größe }".as_bytes());
            assert_eq!(outline(&build.unwrap()), "größe=7", "{bytes:?}");
        }
    }
}

#[test]
fn a_code_page_can_be_named_or_declared() {
    let with = |label: &str, bytes: &[u8]| -> Result<Build, Error> {
        Reader::new().encoding(label).read_from("in", bytes)
    };
    let cyrillic = with("cp1251", b"digraph { \xF1\xE1\xEE\xF0 }").unwrap();
    assert_eq!((outline(&cyrillic).as_str(), is_guessed(&cyrillic)), ("сбор~1", false));
    // The second byte of this character is a backslash.
    assert_eq!(outline(&with("shift_jis", b"digraph { \"\x95\x5C\" }").unwrap()), "表~1");
    assert!(!is_guessed(&read(latin1("digraph { charset=latin1; é }")).unwrap()));
    assert_refused(with("klingon", b""), "unknown encoding \"klingon\"");
    assert_refused(read(b"digraph { \xFF\n\xC3\xA9 }"), "in:1:11: this byte is not UTF-8");
    assert_refused(read(b"\xFF\xFEa\0b"), "is cut short");
    assert_refused(read(b"PK\x03\x04"), "save the sheet as CSV");
}

#[test]
fn plain_content_outranks_a_wrong_name_and_the_option_outranks_both() {
    let [toml, dot, _] = FILES.map(|(_, text)| text.as_bytes());
    assert_eq!(Reader::new().read_from("a.dot", toml).unwrap().format, Format::Toml);
    assert_eq!(Reader::new().read_from("a.toml", dot).unwrap().format, Format::Dot);
    assert_refused(Reader::new().format(Format::Dot).read_from("a.toml", toml), "not a DOT graph");
    let folder = tempfile::tempdir().unwrap();
    assert_refused(Reader::new().read(&folder), "this folder holds no build");
    fs::create_dir(folder.path().join("out")).unwrap();
    fs::write(folder.path().join("out/build.ninja"), "").unwrap();
    assert_refused(Reader::new().read(&folder), "out?");
    let missing = Reader::new().read(folder.path().join("missing")).unwrap_err();
    assert_eq!(missing.io_kind(), Some(std::io::ErrorKind::NotFound));
}
