//! One transaction: checked against its producer's numbers, applied, logged and acknowledged.

use super::Sequencer;
use crate::Result;
use crate::engine::{Effects, RowChanges, Transaction};
use crate::server::clients::ClientId;
use crate::server::message::{Job, Sequence, Write};
use crate::server::protocol;
use crate::store::Producer;

impl Sequencer {
    pub(super) fn write(&mut self, job: &Job, line: u64, write: &Write, sequence: Option<&Sequence>) {
        let client = job.client;
        if let Some(last) = sequence.and_then(|(name, seq)| self.state.producers.repeated(name, *seq)) {
            self.group.counts.duplicates += 1;
            return self.clients.hold(client, |out| protocol::ack(out, last, ",\"duplicate\":true"));
        }
        if let Some(cause) = self.obstacle(client, sequence) {
            self.group.counts.rejections += 1;
            return self
                .clients
                .hold(client, |out| protocol::error(out, cause, &[("line", &line), ("retry", &true)]));
        }
        match self.apply(job, write, sequence) {
            Ok(tx) => {
                self.group.counts.transactions += 1;
                if !self.changes.is_empty() {
                    self.clients.publish(&mut self.changes, &mut self.state.engine);
                }
                self.clients.hold(client, |out| protocol::ack(out, tx, ""));
            }
            Err(error) => self.reject(client, line, self.with_other_causes(error)),
        }
        self.changes.clear();
    }

    /// Why a sound transaction can't be taken now.
    ///
    /// Once a producer's transaction is refused, its later ones wait for it. If one of them got in first,
    /// the refused one would count as a duplicate when it came again, and be lost.
    fn obstacle(&mut self, client: ClientId, sequence: Option<&Sequence>) -> Option<String> {
        let cause =
            self.refusal.as_ref().map(|refusal| format!("the log can't be written: {}", refusal.cause));
        let Some(((name, seq), blocked)) =
            sequence.and_then(|sequence| Some((sequence, self.clients.blocked(client)?)))
        else {
            return cause;
        };
        match (blocked.get(name), &cause) {
            (Some(first), _) if first < seq => {
                return cause.or_else(|| {
                    Some(format!("this producer's transaction {first} was refused, and must come first"))
                });
            }
            (_, Some(_)) => drop(blocked.insert(name.clone(), *seq)),
            (Some(_), None) => drop(blocked.remove(name)),
            (None, None) => {}
        }
        cause
    }

    /// Changes the state and the group's record, both or neither.
    fn apply(&mut self, job: &Job, write: &Write, sequence: Option<&Sequence>) -> Result<u64> {
        let (state, entries) = (&mut self.state, &mut self.group.entries);
        let (typed, given) = (&mut RowChanges::new(), &mut Vec::new());
        let updates = match write {
            Write::Updates(range) => {
                state.engine.expect(&job.updates, range.clone());
                &job.updates[range.clone()]
            }
            Write::Rows(rows) => state.sources.read(rows, typed).map(|()| &[])?,
        };
        let (rows, effects) = ((&*typed, 0..typed.len()), Effects::Recorded(given));
        let tx = state.engine.stage(Transaction { updates, rows, effects })?;
        state.engine.settle(&mut self.changes)?;
        entries.clock(tx - 1);
        if let Write::Rows(rows) = write {
            entries.rows(self.settings.pipeline.catalog(), rows);
        }
        if let Some((name, seq)) = sequence {
            let producer = Producer { name: name.clone(), seq: *seq, tx, bytes: Vec::new() };
            entries.producer(&producer);
            state.producers.note(&producer);
        }
        given.iter().for_each(|update| entries.update(update));
        entries.transaction(updates);
        Ok(tx)
    }
}
