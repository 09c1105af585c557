//! Local search for a large independent set or a small dominating set.
//!
//! The improving moves are standing queries. A round takes one and applies it, and hears which moves that has
//! opened and closed. On a road network, its work doesn't grow with the network.
//!
//! ```text
//! cargo run --release --example local_search -- independent|dominating 1|2 EDGES > chosen.txt
//! ```
//!
//! The number is the distance at which two nodes count as near. Each line of EDGES starts with two whole numbers.

use crossbeam_channel::Receiver;
use reachout::{Change, Compiler, Delta, Engine, Key, Pipeline, Row, Update};
use std::collections::BTreeSet;
use std::error::Error;
use std::io::Write;
use std::process::ExitCode;

/// Which nodes are near. Each is near itself.
const BALLS: &str = "
    relation edge(a: int, b: int)
    query within1(x, y) = edge(x, y)
    query within2(x, y) = exists z where edge(x, z) and edge(z, y)
";

/// What both problems ask of the chosen nodes.
const GUARDS: &str = "
    relation node(n: int)
    relation near(a: int, b: int)
    relation chosen(n: int)
    let guards(y) = count x where chosen(x) and near(x, y)
";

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
        let   alone(x, y)   = chosen(x) and near(x, y) and guards(y) = 1
        query add(x)        = node(x) and not guards(x)
        query swap(x, a, b) = alone(x, a) and alone(x, b) and not near(a, b)
    ",
    moves: [("add", 0), ("swap", 1)],
    starts_full: false,
};

/// Every node is chosen or near a chosen one. A move drops one, or trades two for one.
pub(crate) const DOMINATING: Problem = Problem {
    queries: "
        let first(y) = min x where chosen(x) and near(x, y): x
        let last(y)  = max x where chosen(x) and near(x, y): x

        # Only a and b guard y. They may be the same node.
        let rests_on(y, a, b) = guards(y) <= 2 and first(y) = a and last(y) = b
        let duties(a, b)      = count y where rests_on(y, a, b)
        let reached(c, a, b)  = count y where rests_on(y, a, b) and near(c, y)
        let relieves(c, a, b) = reached(c, a, b) = duties(a, b)

        query drop(x)       = chosen(x) and not duties(x, x)
        query swap(a, b, c) = relieves(c, a, a) and relieves(c, b, b) and a < b
            and (relieves(c, a, b) or not duties(a, b))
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

/// The pairs of nodes within a distance, which is 1 or 2.
fn near_pairs(edges: &[(i64, i64)], distance: usize) -> reachout::Result<Vec<Row>> {
    let name = format!("within{distance}");
    let pipeline = Compiler::default().query(&name).compile(BALLS)?;
    let edge = pipeline.fact("edge")?;
    let links = edges.iter().flat_map(|&(a, b)| [[a, b], [b, a], [a, a], [b, b]]);
    let engine = Engine::load(&pipeline, links.map(|link| Update::insert(edge, link)))?;
    Ok(engine.rows(pipeline.query(&name)?)?.collect())
}

/// The answers of one query of moves.
struct Moves {
    open: BTreeSet<Vec<Key>>,
    changes: Receiver<Change>,
}

impl Moves {
    fn follow(engine: &mut Engine, name: &str) -> reachout::Result<Self> {
        let query = engine.pipeline().query(name)?;
        let open = engine.rows(query)?.map(|row| row.key().to_vec()).collect();
        Ok(Self { open, changes: engine.subscribe(query)? })
    }

    fn first(&mut self) -> Option<&[Key]> {
        for change in self.changes.try_iter() {
            match change.delta() {
                Delta::Answer(1) => self.open.insert(change.key().to_vec()),
                _ => self.open.remove(change.key()),
            };
        }
        self.open.first().map(Vec::as_slice)
    }
}

pub(crate) fn search(problem: &Problem, distance: usize, edges: &[(i64, i64)]) -> reachout::Result<Optimum> {
    let pipeline = Pipeline::compile(&[GUARDS, problem.queries].concat())?;
    let (node, near, member) = (pipeline.fact("node")?, pipeline.fact("near")?, pipeline.fact("chosen")?);
    let nodes: BTreeSet<Key> = edges.iter().flat_map(|&(a, b)| [a.into(), b.into()]).collect();
    let mut chosen = if problem.starts_full { nodes.clone() } else { BTreeSet::new() };
    let facts = (near_pairs(edges, distance)?.into_iter().map(|pair| Update::insert(near, pair.key())))
        .chain(nodes.iter().map(|key| Update::insert(node, [key])))
        .chain(chosen.iter().map(|key| Update::insert(member, [key])));
    let mut engine = Engine::load(&pipeline, facts)?;

    let mut kinds = Vec::new();
    for (name, leaving) in problem.moves {
        kinds.push((Moves::follow(&mut engine, name)?, leaving));
    }
    let before = engine.stats().touched;
    while let Some((leave, join)) =
        kinds.iter_mut().find_map(|(moves, leaving)| Some(moves.first()?.split_at(*leaving)))
    {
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
    }
    let (rounds, touched) = (engine.tx(), engine.stats().touched - before);
    Ok(Optimum { chosen, rounds, gates_a_round: touched as f64 / rounds.max(1) as f64 })
}

/// Reads the first two numbers of each line. Blank lines are skipped, as are `#` comments and a header on top.
pub(crate) fn read_edges(text: &str) -> Result<Vec<(i64, i64)>, String> {
    let lines = text.trim_start_matches('\u{feff}').lines().map(str::trim).zip(1..);
    let rows = lines.filter(|(line, _)| !line.is_empty()).skip_while(|(line, _)| line.starts_with('#'));
    let mut edges = Vec::new();
    for (row, (line, number)) in rows.enumerate() {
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
