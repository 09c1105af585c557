//! Local search for a large independent set or a small dominating set.
//!
//! The improving moves are standing queries. A round asks for one and applies it, so on a road network its
//! work doesn't grow with the network.
//!
//! ```text
//! cargo run --release --example local_search -- independent|dominating 1|2 EDGES > chosen.txt
//! ```
//!
//! The number is the distance at which two nodes count as near. Each line of EDGES starts with two whole numbers.

use reachout::{Engine, Key, Pipeline, Update};
use std::collections::BTreeSet;
use std::error::Error;
use std::io::Write;
use std::process::ExitCode;

const GRAPH: &str = "
    relation node(n: int)
    relation edge(a: int, b: int)   # in both directions, without loops
    relation chosen(n: int)
";

const NEAR: [&str; 2] = [
    "let near(x, y) = edge(x, y)",
    "let near(x, y) = edge(x, y) or (x != y and exists z where edge(x, z) and edge(z, y))",
];

/// What to search for.
pub(crate) struct Problem {
    queries: &'static str,
    /// The query of each kind of move, and how many of an answer's nodes leave the set. The rest join it.
    moves: [(&'static str, usize); 2],
    starts_full: bool,
}

/// No two chosen nodes are near. A move adds one, or trades one for two.
pub(crate) const INDEPENDENT: Problem = Problem {
    queries: "
        let blockers(x)   = count y where near(x, y) and chosen(y)
        let blocks(y, x)  = chosen(y) and near(x, y) and blockers(x) = 1
        query add(x)      = node(x) and not chosen(x) and not blockers(x)
        query swap(y, a, b) = blocks(y, a) and blocks(y, b) and a != b and not near(a, b)
    ",
    moves: [("add", 0), ("swap", 1)],
    starts_full: false,
};

/// Every node is chosen or near a chosen one. A move drops one, or trades two for one.
pub(crate) const DOMINATING: Problem = Problem {
    queries: "
        let covers(x, y)   = near(x, y) or (node(x) and x = y)
        let guards(y)      = count x where covers(x, y) and chosen(x)
        let alone(x, y)    = chosen(x) and covers(x, y) and guards(y) = 1
        let duties(x)      = count y where alone(x, y)
        let relieved(x, c) = count y where alone(x, y) and covers(c, y)
        let relieves(c, x) = relieved(x, c) = duties(x) and not chosen(c)
        let paired(x, y)   = chosen(x) and covers(x, y) and guards(y) = 2
        query drop(x)      = chosen(x) and not duties(x)
        query swap(a, b, c) = relieves(c, a) and relieves(c, b) and a != b
            and forall y where paired(a, y) and paired(b, y): covers(c, y)
    ",
    moves: [("drop", 1), ("swap", 2)],
    starts_full: true,
};

/// A set that no move improves.
pub(crate) struct Optimum {
    pub(crate) chosen: BTreeSet<Key>,
    pub(crate) rounds: u64,
    pub(crate) gates_a_round: f64,
}

pub(crate) fn search(problem: &Problem, distance: usize, edges: &[(i64, i64)]) -> reachout::Result<Optimum> {
    let pipeline = Pipeline::compile(&[GRAPH, NEAR[distance - 1], problem.queries].concat())?;
    let (node, edge, member) = (pipeline.fact("node")?, pipeline.fact("edge")?, pipeline.fact("chosen")?);
    let moves = problem.moves.iter().map(|&(name, leaving)| Ok((pipeline.query(name)?, leaving)));
    let moves = moves.collect::<reachout::Result<Vec<_>>>()?;

    let nodes: BTreeSet<Key> = edges.iter().flat_map(|&(a, b)| [a.into(), b.into()]).collect();
    let mut chosen = if problem.starts_full { nodes.clone() } else { BTreeSet::new() };
    let links = edges.iter().filter(|(a, b)| a != b).flat_map(|&(a, b)| [[a, b], [b, a]]);
    let facts = (links.map(|link| Update::insert(edge, link)))
        .chain(nodes.iter().map(|key| Update::insert(node, [key])))
        .chain(chosen.iter().map(|key| Update::insert(member, [key])));
    let mut engine = Engine::load(&pipeline, facts)?;

    'rounds: loop {
        for &(query, leaving) in &moves {
            let Some(answer) = engine.rows(query)?.next() else { continue };
            let (leave, join) = answer.key().split_at(leaving);
            let mut transaction = Vec::new();
            for key in leave {
                chosen.remove(key);
                transaction.push(Update::delete(member, [key]));
            }
            for key in join {
                chosen.insert(key.clone());
                transaction.push(Update::insert(member, [key]));
            }
            engine.apply(&transaction)?;
            continue 'rounds;
        }
        let rounds = engine.tx();
        return Ok(Optimum {
            chosen,
            rounds,
            gates_a_round: engine.stats().touched as f64 / rounds.max(1) as f64,
        });
    }
}

/// Reads the first two numbers of each line. A header, blank lines and `#` comments are skipped.
pub(crate) fn read_edges(text: &str) -> Result<Vec<(i64, i64)>, String> {
    let lines = text.trim_start_matches('\u{feff}').lines().map(str::trim).zip(1..);
    let mut edges = Vec::new();
    for (row, (line, number)) in
        lines.filter(|(line, _)| !line.is_empty() && !line.starts_with('#')).enumerate()
    {
        let mut cells = line.split([',', ' ', '\t']).filter(|cell| !cell.is_empty()).map(str::parse);
        match (cells.next(), cells.next()) {
            _ if line.contains('\r') => return Err(format!("{number}: a line must end with a line feed")),
            (Some(Ok(a)), Some(Ok(b))) => edges.push((a, b)),
            _ if row == 0 && line.starts_with(char::is_alphabetic) => {}
            _ => return Err(format!("{number}: expected two whole numbers, with a comma or space between")),
        }
    }
    Ok(edges)
}

fn run(problem: &Problem, distance: usize, file: &str) -> Result<(), Box<dyn Error>> {
    let text = std::fs::read_to_string(file).map_err(|cause| format!("{file}: {cause}"))?;
    let edges = read_edges(&text).map_err(|cause| format!("{file}:{cause}"))?;
    let Optimum { chosen, rounds, gates_a_round } = search(problem, distance, &edges)?;
    eprintln!("{} nodes chosen in {rounds} rounds, touching {gates_a_round:.1} gates a round", chosen.len());
    let lines: String = chosen.iter().map(|key| format!("{key}\n")).collect();
    Ok(std::io::stdout().write_all(lines.as_bytes())?)
}

fn main() -> ExitCode {
    let arguments: Vec<_> =
        std::env::args_os().map(|argument| argument.to_string_lossy().into_owned()).collect();
    let outcome = match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        [_, problem @ ("independent" | "dominating"), distance @ ("1" | "2"), file] => {
            let problem = if problem == "independent" { &INDEPENDENT } else { &DOMINATING };
            run(problem, if distance == "1" { 1 } else { 2 }, file)
        }
        _ => Err("usage: local_search independent|dominating 1|2 EDGES".into()),
    };
    outcome.map_or_else(
        |error| {
            eprintln!("{error}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}
