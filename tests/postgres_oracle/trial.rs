//! Runs the binary on a case, and holds what it prints against PostgreSQL's answers.

use crate::case::Case;
use crate::marked::{self, Dialect};
use crate::reference::Answers;
use crate::rows::{Row, same_bag, same_order};
use crate::setting;
use serde::Deserialize;
use std::collections::{BTreeMap, HashMap};
use std::fs::{self, File};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use std::{iter, thread};

/// The engine plans a view otherwise if nobody subscribes to it, and loads rows otherwise than it updates them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mode {
    /// Changes are printed, and added up. Every view is also listed after every transaction.
    Subscribed,
    /// Only the listings.
    Listed,
    /// As `Subscribed`, but the pipeline starts with the rows that this many transactions leave.
    Loaded(usize),
}

pub struct Failure {
    /// The same for failures that are likely to have one cause.
    pub kind: String,
    pub detail: String,
    /// The view and the number of transactions, where an answer is wrong.
    pub place: Option<(String, usize)>,
}

impl Failure {
    pub fn is_refusal(&self) -> bool {
        self.kind.starts_with("refused")
    }
}

#[derive(Deserialize)]
struct Line {
    query: Option<String>,
    reply: Option<String>,
    row: Option<Row>,
    #[serde(default)]
    diff: i64,
}

/// Gives the number of comparisons.
pub fn run(case: &Case, answers: &Answers, mode: Mode) -> Result<usize, Failure> {
    let start = if let Mode::Loaded(count) = mode { count } else { 0 };
    let reads: String = case.views.iter().map(|view| format!("? {}\n", view.name)).collect();
    let lines = case.transactions[start..].iter().map(|it| format!("{}\n{reads}", it.line(&case.tables)));
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("events"), reads.clone() + &String::from_iter(lines)).unwrap();
    fs::write(folder.path().join("case.sql"), case.pipeline(Dialect::Ours) + &inserts(case, &answers[start]))
        .unwrap();
    let (output, errors) = execute(folder.path(), if mode == Mode::Listed { "replies" } else { "changes" })?;

    let mut lines = output.lines().map(|line| serde_json::from_str::<Line>(line).expect(line));
    let mut sums: HashMap<String, BTreeMap<Row, i64>> = HashMap::new();
    let mut comparisons = 0;
    for (at, answers) in answers.iter().enumerate().skip(start) {
        for view in &case.views {
            let wrong = |what: &str, detail: String| Failure {
                kind: format!("wrong {what}"),
                detail: format!("{} after {at} transactions, {mode:?}\n{detail}\n{errors}", view.name),
                place: Some((view.name.clone(), at)),
            };
            let mut listing = Vec::new();
            loop {
                match lines.next().ok_or_else(|| stopped(&errors))? {
                    Line { query: Some(name), row: Some(row), diff, .. } => {
                        *sums.entry(name).or_default().entry(row).or_default() += diff;
                    }
                    Line { reply: Some(_), row: Some(row), diff, .. } => listing.extend(copies(&row, diff)),
                    _ => break,
                }
            }
            let Some(theirs) = answers.get(&view.name) else { continue };
            let differs = |what, ours: &[Row]| wrong(what, format!("expected {theirs:?}\ncame     {ours:?}"));
            if !same_bag(&listing, theirs) {
                return Err(differs("listing", &listing));
            }
            if !same_order(&listing, theirs, &marked::sorted_columns(&view.query)) {
                return Err(differs("order", &listing));
            }
            comparisons += 1;
            if mode != Mode::Listed {
                let sum = sums.entry(view.name.clone()).or_default();
                sum.retain(|_, count| *count != 0);
                let rows: Vec<_> = sum.iter().flat_map(|(row, &count)| copies(row, count)).collect();
                if sum.values().any(|&count| count < 0) || !same_bag(&rows, theirs) {
                    return Err(wrong("changes", format!("expected {theirs:?}\nthey add up to {sum:?}")));
                }
                comparisons += 1;
            }
        }
    }
    Ok(comparisons)
}

fn copies(row: &Row, count: i64) -> impl Iterator<Item = Row> + use<> {
    iter::repeat_n(row.clone(), count.max(0) as usize)
}

fn inserts(case: &Case, rows: &HashMap<String, Vec<Row>>) -> String {
    let mut text = String::new();
    for table in &case.tables {
        for Row(row) in &rows[&table.name] {
            let cells: Vec<_> = table.columns.iter().map(|it| it.ty.literal(&row[it.name])).collect();
            text += &format!("insert into {} values ({});\n", table.name, cells.join(", "));
        }
    }
    text
}

pub fn patience() -> Duration {
    Duration::from_secs(setting("REACHOUT_PATIENCE", 120))
}

/// Gives standard output and standard error.
fn execute(folder: &Path, printed: &str) -> Result<(String, String), Failure> {
    let [output, errors] = ["output", "errors"].map(|name| folder.join(name));
    let mut child = Command::new(setting("REACHOUT_BINARY", env!("CARGO_BIN_EXE_reachout").to_string()))
        .args(["run", "case.sql", "events", "--on-error=skip", "--print", printed])
        .current_dir(folder)
        .stdin(Stdio::null())
        .stdout(File::create(&output).unwrap())
        .stderr(File::create(&errors).unwrap())
        .spawn()
        .unwrap();
    let deadline = Instant::now() + patience();
    while child.try_wait().unwrap().is_none() && Instant::now() < deadline {
        thread::sleep(Duration::from_millis(1));
    }
    let has_ended = child.try_wait().unwrap().is_some();
    let _ = child.kill();
    let (status, errors) = (child.wait().unwrap(), fs::read_to_string(errors).unwrap());
    let failure = |kind| Err(Failure { kind, detail: errors.clone(), place: None });
    match status.code() {
        _ if !has_ended => failure("no end".into()),
        _ if errors.contains("panicked at") => Err(stopped(&errors)),
        // Lines that PostgreSQL rejects are rejected here too.
        Some(0 | 1) => Ok((fs::read_to_string(output).unwrap(), errors)),
        Some(2) => failure(format!("refused: {}", cause(&errors))),
        _ => failure(format!("stopped: {status}")),
    }
}

fn stopped(errors: &str) -> Failure {
    let place = errors.split_once("panicked at ").and_then(|(_, rest)| rest.lines().next());
    Failure {
        kind: format!("stopped: {}", place.map_or(cause(errors), String::from)),
        detail: errors.into(),
        place: None,
    }
}

/// The first line of an error, without its place, its numbers and what it quotes.
fn cause(errors: &str) -> String {
    let unquoted: Vec<_> = errors.lines().next().unwrap_or("").split('`').step_by(2).collect();
    unquoted.join("…").replace(|c: char| c.is_ascii_digit(), "").replace("error: case.sql::: ", "")
}
