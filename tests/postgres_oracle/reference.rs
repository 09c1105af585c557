//! PostgreSQL's answers for a whole case, through one lasting psql.

use crate::case::Case;
use crate::marked::Dialect;
use crate::rows::Row;
use crate::server::Server;
use std::collections::HashMap;
use std::fmt::Write as _;
use std::fs;
use std::io::{self, BufRead, BufReader, Lines, PipeReader, Write};
use std::process::{Child, Stdio};
use tempfile::NamedTempFile;

/// A longer answer is left out, as is one at which PostgreSQL fails, say by an overflow.
const MOST_ROWS: usize = 1500;

/// The rows of each table and view that has an answer, at the start and after each transaction.
pub type Answers = Vec<HashMap<String, Vec<Row>>>;

pub struct Reference {
    psql: Child,
    output: Lines<BufReader<PipeReader>>,
    script: NamedTempFile,
}

impl Reference {
    pub fn new(server: &Server) -> Self {
        server.sql("alter role test set jit = off; alter role test set search_path = pg_temp");
        let (reader, writer) = io::pipe().unwrap();
        let mut psql = server.client("psql");
        psql.args(["-XqAt", "-v", "VERBOSITY=terse"]).stdin(Stdio::piped());
        let psql = psql.stdout(writer.try_clone().unwrap()).stderr(writer).spawn().unwrap();
        Self { psql, output: BufReader::new(reader).lines(), script: NamedTempFile::new().unwrap() }
    }

    pub fn answers(&mut self, case: &Case) -> Answers {
        fs::write(&self.script, script(case)).unwrap();
        let input = self.psql.stdin.as_mut().unwrap();
        writeln!(input, "\\i {}\n\\echo end", self.script.path().display()).unwrap();
        let mut answers = Answers::new();
        loop {
            let line = self.output.next().expect("psql has stopped").unwrap();
            match line.split_once('|') {
                None if line == "end" => return answers,
                None if line == "next" => answers.push(HashMap::new()),
                Some((name, rows)) if !line.starts_with("psql:") => {
                    let rows: Vec<Row> = serde_json::from_str(rows).unwrap();
                    if rows.len() <= MOST_ROWS {
                        answers.last_mut().unwrap().insert(name.into(), rows);
                    }
                }
                // An invalid view, or a rejected transaction.
                _ => {}
            }
        }
    }
}

impl Drop for Reference {
    fn drop(&mut self) {
        let _ = self.psql.wait();
    }
}

/// One function gives all the answers, so that each query is planned once and one round trip fetches them.
fn script(case: &Case) -> String {
    let mut script = format!("discard all;\n{}", case.pipeline(Dialect::Theirs));
    script += "create function pg_temp.answers() returns setof text language plpgsql as $$ begin\n";
    for name in case.tables.iter().map(|table| &table.name).chain(case.views.iter().map(|view| &view.name)) {
        let rows = format!("array_to_json(array(select r from {name} r limit {}))", MOST_ROWS + 1);
        writeln!(script, "begin return next '{name}|' || {rows}; exception when others then end;").unwrap();
    }
    let answer = "\\echo next\nselect pg_temp.answers();\n";
    script = script + "end $$;\n" + answer;
    for transaction in &case.transactions {
        script = script + &transaction.statements(&case.tables) + answer;
    }
    script
}
