//! Costs in TOML: `name = cost` lines, under `[costs]` or not, or the jobs of a manifest.
//! Tables `[memory]` and `[workers]` may stand beside `[costs]`.

use serde::Deserialize;
use toml::Spanned;
use toml::de::{DeTable, DeValue, ValueDeserializer};

use crate::Micros;
use crate::read::manifest::{self, Cost};
use crate::read::{Costs, Draft, Error, Source, cost, figure};

/// The newest version of a table of costs.
const VERSION: i64 = 2;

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
    // Only a heading counts, since to TOML a job called `memory.o` makes a table `memory` too.
    let is_headed =
        |name: &str| text.lines().any(|line| line.trim_start().starts_with(&format!("[{name}]")));
    let has_heading = table.get("costs").is_some_and(|costs| costs.get_ref().is_table())
        || is_headed("memory")
        || is_headed("workers");
    if has_heading && let Some(version) = table.remove("version") {
        let span = version.span();
        let version = i64::deserialize(ValueDeserializer::from(version)).map_err(explain)?;
        manifest::check_version(version, VERSION).map_err(|error| error.at(text, span))?;
    }
    let mut unit = Micros::MILLISECOND;
    if let Some(value) = table.get("unit")
        && (has_heading || value.get_ref().as_str().is_some_and(|it| it.parse::<Micros>().is_err()))
    {
        let name = value.get_ref().as_str().unwrap_or(&text[value.span()]);
        unit = cost::unit(name).map_err(|error| error.at(text, value.span()))?;
        table.remove("unit");
    }
    let mut file = Costs::default();
    if has_heading {
        let [costs, memory, workers] =
            ["costs", "memory", "workers"].map(|name| take(&mut table, name));
        if let Some(key) = table.keys().next() {
            let error = Error::new(format!("unknown key {:?}", key.get_ref()));
            let help = "beside [costs], [memory] and [workers] there are only version and unit";
            return Err(error.with_help(help.to_owned()).at(text, key.span()));
        }
        file.memory = figures(memory, text, |value| {
            figure::size(value.get_ref().as_str().unwrap_or(&text[value.span()]))
        })?;
        file.workers = figures(workers, text, |value| {
            figure::job_workers(i64::deserialize(ValueDeserializer::from(value)).ok())
        })?;
        table = costs;
    }
    file.entries = figures(table, text, |value| {
        let span = value.span();
        match Cost::deserialize(ValueDeserializer::from(value)).map_err(explain)? {
            Cost::Text(cost) => cost::parse(&cost, unit),
            Cost::Number(count) => {
                Micros::from_count(count, unit).map_err(|why| cost::bad(&text[span], why))
            }
        }
    })?;
    Ok(file)
}

/// Removes the inner table of this name. If there is none, the result is empty.
fn take<'t>(table: &mut DeTable<'t>, name: &str) -> DeTable<'t> {
    let is_table = table.get(name).is_some_and(|value| value.get_ref().is_table());
    match is_table.then(|| table.remove(name)).flatten().map(Spanned::into_inner) {
        Some(DeValue::Table(inner)) => inner,
        _ => DeTable::default(),
    }
}

/// Each name in a table with its parsed value. An error points at the value.
fn figures<'t, T>(
    table: DeTable<'t>,
    text: &str,
    parse: impl Fn(Spanned<DeValue<'t>>) -> Result<T, Error>,
) -> Result<Vec<(String, T)>, Error> {
    let figure = |(name, value): (String, Spanned<DeValue<'t>>)| {
        let span = value.span();
        Ok((name, parse(value).map_err(|error| error.at(text, span))?))
    };
    flatten(table).into_iter().map(figure).collect()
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
