//! A followed database's transactions: each is logged with its place there, and confirmed once that is durable.
//!
//! None can be rejected. So the limits on work don't hold for them, and while the log can't be written, they wait.

use super::Sequencer;
use crate::Result;
use crate::engine::{Budget, Effects, RowChanges, Transaction};
use crate::error::bad_input;
use crate::server::message::{Job, Write};
use crate::server::upstream;
use crate::source::{Changes, Commit, Upstream};
use crate::store::RECORD;
use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Instant;

pub(super) struct Following {
    upstream: Arc<dyn Upstream>,
    changes: Changes,
    /// Those that are not yet durable.
    waiting: VecDeque<Commit>,
}

impl Sequencer {
    /// Starts the upstream, if there is one, and waits until it has made any copy, and can go on.
    pub fn start_following(&mut self, wake: impl Fn() + Send + 'static) -> Result<()> {
        let stored = upstream::place(&self.state.notes);
        let Some(upstream) = self.settings.upstream.clone() else {
            if stored.is_some() {
                tracing::warn!(
                    "the data directory follows a database, but without --from its rows stay as they are"
                );
            }
            return Ok(());
        };
        let changes = upstream.start(stored, self.state.has_all_rows, Box::new(wake))?;
        let (mut following, mut is_copying) =
            (Following { upstream, changes, waiting: VecDeque::new() }, true);
        while is_copying && self.refusal.is_none() {
            let batch = following.changes.batches.recv().expect("an upstream ends with an error")?;
            is_copying = !batch[0].rows.is_empty();
            following.waiting.extend(batch);
            self.store_waiting(&mut following)?;
        }
        self.following = Some(following);
        Ok(())
    }

    /// Applies and stores the commits that have come.
    pub(super) fn follow(&mut self) -> Result<()> {
        let Some(mut following) = self.following.take() else { return Ok(()) };
        self.flush()?;
        self.store_waiting(&mut following)?;
        if self.refusal.is_none() {
            let Following { changes: Changes { batches, .. }, waiting, .. } = &mut following;
            let taken = batches
                .try_iter()
                .take(batches.len())
                .try_for_each(|batch| batch.map(|it| waiting.extend(it)));
            self.store_waiting(&mut following).and(taken)?;
        }
        self.following = Some(following);
        Ok(())
    }

    /// Fails if a client's transaction would change rows that are the database's.
    pub(super) fn check_own(&self, job: &Job, write: &Write) -> Result<()> {
        let (Some(upstream), catalog) = (&self.settings.upstream, self.settings.pipeline.catalog()) else {
            return Ok(());
        };
        let is_written = |id: &&_| match write {
            Write::Rows(rows) => rows.iter().any(|(source, _)| source == **id),
            Write::Updates(range, _) => job.updates[range.clone()].iter().any(|update| {
                catalog.stored_of(update.fact).is_some_and(|stored| stored.source == **id)
                    || catalog[**id].bindings.iter().any(|binding| binding.fact == update.fact)
            }),
        };
        match upstream.sources().iter().find(is_written) {
            Some(&id) => {
                Err(bad_input!("{} follows the database; change it there", catalog[id].name.escape_debug()))
            }
            None => Ok(()),
        }
    }

    fn store_waiting(&mut self, Following { upstream, changes, waiting }: &mut Following) -> Result<()> {
        while self.refusal.is_none() && !waiting.is_empty() {
            let (began, mut count) = (Instant::now(), 0);
            self.note_topics();
            self.state.engine.look_at_wall();
            for commit in &*waiting {
                self.apply_commit(commit, &**upstream).map_err(|error| upstream.give_up(error))?;
                count += 1;
                let is_full =
                    self.clients.held_bytes() >= self.most_held() || self.group.entries.len() >= RECORD;
                if is_full || began.elapsed() >= self.patience {
                    break;
                }
            }
            self.group.waits.push((began, self.group.counts.transactions));
            self.commit()?;
            if self.refusal.is_none() {
                changes.stored.store(waiting[count - 1].position, SeqCst);
                waiting.drain(..count);
            }
        }
        Ok(())
    }

    fn apply_commit(&mut self, commit: &Commit, upstream: &dyn Upstream) -> Result<()> {
        let mut given = Vec::new();
        if !commit.rows.is_empty() {
            let mut typed = RowChanges::new();
            self.state.sources.read(&commit.rows, &mut typed)?;
            let (budget, _headroom) = self.budget();
            let (engine, effects) = (&mut self.state.engine, Effects::Recorded(&mut given));
            let tx = engine.stage(Transaction { updates: &[], rows: (&typed, 0..typed.len()), effects })?;
            let settled =
                engine.settle_within(Budget { data: budget.data, ..Budget::UNLIMITED }, &mut self.changes);
            settled.map_err(|error| self.with_other_causes(error))?;
            self.group.entries.clock(tx - 1);
            self.group.counts.transactions += 1;
            if !self.changes.is_empty() {
                self.clients.publish(&mut self.changes, &mut self.state.engine);
            }
            self.changes.clear();
        }
        let (pipeline, notes, entries) =
            (&self.settings.pipeline, &mut self.state.notes, &mut self.group.entries);
        upstream::note_position(commit.position, notes, entries);
        commit
            .origin
            .iter()
            .for_each(|origin| upstream::note_origin(origin, (pipeline, upstream), notes, entries));
        if !commit.rows.is_empty() {
            entries.rows(pipeline.catalog(), &commit.rows);
            entries.transaction(&given);
        }
        Ok(())
    }
}
