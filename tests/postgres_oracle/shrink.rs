//! Makes a failing case smaller, for as long as it fails in the same way.

use crate::case::Case;
use crate::marked;
use crate::reference::Reference;
use crate::stream::{Action, Form};
use crate::trial::{self, Failure, Mode};
use std::time::Instant;

pub struct Failing {
    pub case: Case,
    pub mode: Mode,
    pub failure: Failure,
}

impl Failing {
    pub fn shrink(&mut self, reference: &mut Reference) {
        // Each try of a case that doesn't end takes all the patience there is.
        let deadline = Instant::now() + 3 * trial::patience();
        let steps = [Self::shorter, Self::fewer_changes, Self::simpler_views, Self::simpler_tables];
        loop {
            let mut has_shrunk = false;
            for step in steps {
                // What failed to shrink a case is likely to fail again, so a step goes on where it was.
                let mut tried = 0;
                while let Some(more) = step(self)
                    .into_iter()
                    .skip(tried)
                    .position(|(case, mode)| self.adopt(case, mode, reference, deadline))
                {
                    (tried, has_shrunk) = (tried + more, true);
                }
            }
            if !has_shrunk {
                return;
            }
        }
    }

    fn adopt(&mut self, case: Case, mode: Mode, reference: &mut Reference, deadline: Instant) -> bool {
        if Instant::now() > deadline {
            return false;
        }
        let answers = reference.answers(&case);
        if !case.views.iter().all(|view| answers[0].contains_key(&view.name)) {
            return false;
        }
        match trial::run(&case, &answers, mode) {
            Err(failure) if failure.kind == self.failure.kind => *self = Self { case, mode, failure },
            _ => return false,
        }
        true
    }

    fn edited(&self, edit: impl FnOnce(&mut Case)) -> (Case, Mode) {
        let mut case = self.case.clone();
        edit(&mut case);
        (case, self.mode)
    }

    fn shorter(&self) -> Vec<(Case, Mode)> {
        let length = self.case.transactions.len();
        let mut cuts = Vec::from_iter(self.failure.place.iter().map(|(_, at)| *at..length));
        for size in (0..usize::BITS).map(|halvings| length >> halvings).take_while(|&size| size > 0) {
            cuts.extend((0..length).step_by(size).map(|start| start..length.min(start + size)));
        }
        let cut = |cut: std::ops::Range<usize>| {
            let mode = match self.mode {
                Mode::Loaded(count) => Mode::Loaded(count - (cut.end.min(count) - cut.start.min(count))),
                mode => mode,
            };
            (self.edited(|case| drop(case.transactions.drain(cut))).0, mode)
        };
        cuts.into_iter().filter(|cut| !cut.is_empty()).map(cut).collect()
    }

    fn fewer_changes(&self) -> Vec<(Case, Mode)> {
        let mut cases = Vec::new();
        for (at, transaction) in self.case.transactions.iter().enumerate() {
            if transaction.form == Form::Json {
                cases.push(self.edited(|case| case.transactions[at].form = Form::Text));
            }
            for (index, change) in transaction.changes.iter().enumerate() {
                match &change.action {
                    _ if transaction.changes.len() > 1 => {
                        cases.push(self.edited(|case| drop(case.transactions[at].changes.remove(index))));
                    }
                    Action::Insert(rows, _) => cases.extend(rows.iter().map(|row| {
                        self.edited(|case| {
                            case.transactions[at].form = Form::Text;
                            case.transactions[at].changes[0].action = Action::Put(row.clone());
                        })
                    })),
                    _ => {}
                }
            }
        }
        cases
    }

    fn simpler_views(&self) -> Vec<(Case, Mode)> {
        let (views, mut cases) = (&self.case.views, Vec::new());
        for (at, view) in views.iter().enumerate().rev() {
            if views.len() > 1 && !views.iter().any(|user| user.uses(&view.name)) {
                cases.push(self.edited(|case| drop(case.views.remove(at))));
            }
        }
        for (at, view) in views.iter().enumerate().rev() {
            let queries = marked::smaller(&view.query).into_iter();
            cases.extend(queries.map(|query| self.edited(|case| case.views[at].query = query)));
        }
        cases
    }

    fn simpler_tables(&self) -> Vec<(Case, Mode)> {
        let is_used = |name: &str| self.case.views.iter().any(|view| view.uses(name));
        let changes = || self.case.transactions.iter().flat_map(|transaction| &transaction.changes);
        let mut cases = Vec::new();
        for (at, table) in self.case.tables.iter().enumerate() {
            if !is_used(&table.name) && changes().all(|change| change.table != table.name) {
                cases.push(self.edited(|case| drop(case.tables.remove(at))));
                continue;
            }
            for (index, column) in table.columns.iter().enumerate() {
                if table.columns.len() > 1 {
                    cases.push(self.edited(|case| _ = case.tables[at].columns.remove(index)));
                }
                if column.is_required && !column.is_key {
                    cases.push(self.edited(|case| case.tables[at].columns[index].is_required = false));
                }
            }
        }
        cases
    }
}
