//! A case: tables, views and transactions, all from one seed.

use crate::marked::{self, Dialect};
use crate::queries::Generator;
use crate::schema::Table;
use crate::stream::{self, Transaction};
use fastrand::Rng;
use std::fmt;

const VIEWS: usize = 12;

#[derive(Clone)]
pub struct Case {
    pub tables: Vec<Table>,
    /// Each uses only those before it.
    pub views: Vec<View>,
    pub transactions: Vec<Transaction>,
}

#[derive(Clone)]
pub struct View {
    pub name: String,
    /// Marked text.
    pub query: String,
}

impl Case {
    pub fn new(seed: u64, length: usize) -> Self {
        let mut rng = Rng::with_seed(seed);
        let tables: Vec<_> = (0..rng.u8(2..=3)).map(|at| Table::random(format!("t{at}"), &mut rng)).collect();
        let mut generator = Generator::new(&tables, rng.fork());
        let view = |name: String| View { query: generator.view(&name), name };
        let views = (0..VIEWS).map(|at| format!("v{at}")).map(view).collect();
        Self { transactions: stream::random(&tables, length, &mut rng), tables, views }
    }

    /// The case with only this view, and those that it uses.
    pub fn only(&self, name: &str) -> Self {
        let mut views: Vec<View> = Vec::new();
        for view in self.views.iter().rev() {
            if view.name == name || views.iter().any(|user| user.uses(&view.name)) {
                views.insert(0, view.clone());
            }
        }
        Self { views, ..self.clone() }
    }

    /// Drops the other views, and those that use them.
    pub fn keep_views(&mut self, is_kept: impl Fn(&str) -> bool) {
        let stays = |view: &&View| self.only(&view.name).views.iter().all(|used| is_kept(&used.name));
        self.views = self.views.iter().filter(stays).cloned().collect();
    }

    pub fn pipeline(&self, dialect: Dialect) -> String {
        let view =
            |view: &View| format!("create view {} as {};\n", view.name, marked::render(&view.query, dialect));
        self.tables.iter().map(Table::declaration).chain(self.views.iter().map(view)).collect()
    }
}

impl View {
    pub fn uses(&self, name: &str) -> bool {
        self.query.split(|c: char| !c.is_ascii_alphanumeric()).any(|word| word == name)
    }
}

/// A pipeline, with its events in comments.
impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}", self.pipeline(Dialect::Ours))?;
        self.transactions.iter().try_for_each(|it| writeln!(f, "--> {}", it.line(&self.tables)))
    }
}
