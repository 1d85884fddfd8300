//! Costs in TOML: `name = cost` lines, under `[costs]` or not, or the jobs of a manifest.

use serde::Deserialize;
use toml::Spanned;
use toml::de::{DeTable, DeValue, ValueDeserializer};

use crate::Micros;
use crate::read::manifest::{self, Cost};
use crate::read::{Costs, Draft, Error, Source, cost};

pub(super) fn read(source: &Source, text: &str) -> Result<Costs, Error> {
    if text.lines().any(|line| line.starts_with("[[job]]")) {
        return from_manifest(source);
    }
    manifest::check_size(text)?;
    let explain = |error| manifest::explain(&error, text, 0);
    let mut table = DeTable::parse(text).map_err(explain)?.into_inner();
    if table.get("job").is_some_and(|jobs| jobs.get_ref().is_array()) {
        return from_manifest(source);
    }
    let has_heading = table.get("costs").is_some_and(|costs| costs.get_ref().is_table());
    if has_heading && let Some(version) = table.remove("version") {
        let span = version.span();
        let version = i64::deserialize(ValueDeserializer::from(version)).map_err(explain)?;
        manifest::check_version(version).map_err(|error| error.at(text, span))?;
    }
    let mut unit = Micros::MILLISECOND;
    if let Some(value) = table.get("unit")
        && (has_heading || value.get_ref().as_str().is_some_and(|it| it.parse::<Micros>().is_err()))
    {
        let name = value.get_ref().as_str().unwrap_or(&text[value.span()]);
        unit = cost::unit(name).map_err(|error| error.at(text, value.span()))?;
        table.remove("unit");
    }
    if has_heading
        && let Some(DeValue::Table(costs)) = table.remove("costs").map(|it| it.into_inner())
    {
        if let Some(key) = table.keys().next() {
            let error = Error::new(format!("unknown key {:?}", key.get_ref()));
            let help = "beside [costs] there are only version and unit".to_owned();
            return Err(error.with_help(help).at(text, key.span()));
        }
        table = costs;
    }
    let entries = flatten(table).into_iter().map(|(name, value)| {
        let span = value.span();
        let cost = match Cost::deserialize(ValueDeserializer::from(value)).map_err(explain)? {
            Cost::Text(cost) => cost::parse(&cost, unit),
            Cost::Number(count) => {
                Micros::from_count(count, unit).map_err(|why| cost::bad(&text[span.clone()], why))
            }
        };
        Ok((name, cost.map_err(|error| error.at(text, span))?))
    });
    Ok(Costs { entries: entries.collect::<Result<_, Error>>()?, ..Costs::default() })
}

/// Names and values in the file's order. To TOML, an unquoted `main.o` is a table with a key `o`.
fn flatten(table: DeTable<'_>) -> Vec<(String, Spanned<DeValue<'_>>)> {
    let mut values = Vec::new();
    let mut pending = vec![(String::new(), table)];
    while let Some((prefix, table)) = pending.pop() {
        for (key, value) in table {
            let (name, span) = (format!("{prefix}{}", key.get_ref()), value.span());
            match value.into_inner() {
                DeValue::Table(inner) if name.len() < 1024 => pending.push((name + ".", inner)),
                value => values.push((name, Spanned::new(span, value))),
            }
        }
    }
    values.sort_by_key(|(_, value)| value.span().start);
    values
}

fn from_manifest(source: &Source) -> Result<Costs, Error> {
    manifest::read(source).map(Draft::into_costs)
}
