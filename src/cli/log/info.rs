//! `reachout log info`.

use crate::Result;
use crate::cli::playback::spell_time;
use crate::cli::{Format, print};
use crate::store::Survey;
use indicatif::HumanBytes;
use serde_json::json;
use std::io::{self, IsTerminal};
use std::path::Path;

pub(super) fn describe(log: &Path, format: Option<Format>) -> Result<()> {
    let survey = Survey::of(log)?;
    let torn = || format!("it ends in an unfinished write after transaction {}", survey.span[1]);
    let damage = survey.damage.as_ref().map(ToString::to_string).or(survey.is_torn.then(torn));
    print(match format.unwrap_or(if io::stdout().is_terminal() { Format::Text } else { Format::Json }) {
        Format::Json => as_json(&survey, damage),
        Format::Text => as_text(&survey, damage),
    })?;
    survey.damage.map_or(Ok(()), Err)
}

fn as_json(survey: &Survey, damage: Option<String>) -> String {
    let ([from, until], times) = (survey.span, survey.times.map(|times| times.map(spell_time)));
    let pipelines = survey.stretches.iter().map(|(start, until)| {
        json!({"name": start.pipeline_name, "from": start.tx, "until": until, "text": start.pipeline_text})
    });
    let info = json!({
        "kind": survey.kind,
        "version": survey.version,
        "history": format!("{:016x}", survey.identity),
        "bytes": survey.bytes,
        "facts": survey.facts,
        "from": from,
        "until": until,
        "transactions": until - from,
        "updates": survey.updates,
        "first_time": times.as_ref().map(|times| &times[0]),
        "last_time": times.as_ref().map(|times| &times[1]),
        "pipelines": pipelines.collect::<Vec<_>>(),
        "damage": damage,
    });
    format!("{info}\n")
}

fn as_text(survey: &Survey, damage: Option<String>) -> String {
    let [from, until] = survey.span;
    let mut lines = vec![
        ("kind", format!("{}, format {}", survey.kind, survey.version)),
        ("history", format!("{:016x}", survey.identity)),
        ("size", HumanBytes(survey.bytes).to_string()),
        ("facts", format!("{}, at transaction {from}", survey.facts)),
        ("transactions", format!("{}, up to number {until}, with {} updates", until - from, survey.updates)),
    ];
    lines.extend(survey.times.map(|times| ("times", times.map(spell_time).join(" to "))));
    for (start, until) in &survey.stretches {
        let name = start.pipeline_name.escape_debug();
        lines.push(("pipeline", format!("{name}, from transaction {} until {until}", start.tx)));
    }
    lines.push(("damage", damage.unwrap_or_else(|| "none".into())));
    lines.into_iter().map(|(label, text)| format!("{label:<14}{text}\n")).collect()
}
