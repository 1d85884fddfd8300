//! An analysis as one web page that needs no other file and no network.
//!
//! Names reach the page only inside one block of JSON, and the scripts only ever set them as text.

mod data;
mod runs;

use std::io::{self, Write};

use serde::Serialize;
use serde_json::ser::{Formatter, Serializer};

use super::json::layout;
use crate::analyze::{Analysis, Profile};

const STYLE: &str = include_str!("page.css");
const BODY: &str = include_str!("page.html");
/// In order: each may use what those before it define.
const SCRIPTS: &[&str] = &[
    include_str!("format.js"),
    include_str!("focus.js"),
    include_str!("model.js"),
    include_str!("paint.js"),
    include_str!("charts.js"),
    include_str!("timeline.js"),
    include_str!("panel.js"),
    include_str!("summary.js"),
    include_str!("table.js"),
    include_str!("advice.js"),
    include_str!("edits.js"),
    include_str!("totals.js"),
    include_str!("curve.js"),
    include_str!("main.js"),
];

const HEAD: &str = r#"<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>buildspan</title>
<link rel="icon" href="data:,">
"#;

/// Writes the analysis as a self-contained HTML page. `title` names the build.
///
/// # Errors
///
/// If `out` fails.
pub fn analysis_html(out: impl Write, analysis: &Analysis, title: &str) -> io::Result<()> {
    page(out, &data::of_analysis(analysis, title))
}

/// Writes the profile as a self-contained HTML page. `title` names the build.
///
/// # Errors
///
/// If `out` fails.
pub fn profile_html(out: impl Write, profile: &Profile, title: &str) -> io::Result<()> {
    page(out, &data::of_profile(profile, title))
}

fn page(mut out: impl Write, data: &impl Serialize) -> io::Result<()> {
    write!(out, "{HEAD}<style>\n{STYLE}</style>\n{BODY}")?;
    out.write_all(br#"<script type="application/json" id="data">"#)?;
    data.serialize(&mut Serializer::with_formatter(&mut out, InScript))?;
    out.write_all(b"</script>\n<script>\n\"use strict\";\n")?;
    SCRIPTS.iter().try_for_each(|script| out.write_all(script.as_bytes()))?;
    out.write_all(b"</script>\n</html>\n")
}

/// Compact JSON without `<`, the only character that can end or alter a script element.
struct InScript;

impl Formatter for InScript {
    fn write_string_fragment<W: ?Sized + Write>(
        &mut self,
        out: &mut W,
        text: &str,
    ) -> io::Result<()> {
        for (position, part) in text.split('<').enumerate() {
            if position > 0 {
                out.write_all(br"\u003c")?;
            }
            layout::write_printable(out, part)?;
        }
        Ok(())
    }
}
