//! One transaction: checked against its producer's numbers, applied, logged and acknowledged.

use super::Sequencer;
use crate::engine::{Effects, RowChanges, Transaction};
use crate::error::bad_input;
use crate::server::clients::ClientId;
use crate::server::control::Synced;
use crate::server::message::{Check, Job, Rejection, Write};
use crate::server::producers::{Sequence, Verdict};
use crate::server::protocol;
use crate::{Error, Result};
use std::fmt::Display;

/// Lines that arrived together become durable together, so few of them need to ask the time.
const TIMED_EVERY: u32 = 16;
const SUPERSEDED: &str = "a newer sender has taken this producer's name";

impl Sequencer {
    pub(super) fn write(&mut self, job: &Job, line: u64, write: &Write, sequence: Option<&Sequence>) {
        let client = job.client;
        match self.verdict(sequence) {
            Verdict::New => {}
            Verdict::Duplicate(last) => {
                self.group.counts.duplicates += 1;
                return self.clients.hold(client, |out| protocol::ack(out, last, ",\"duplicate\":true"));
            }
            Verdict::Again(cause) => return self.refuse(client, line, cause, "again"),
            Verdict::Superseded => return self.refuse(client, line, SUPERSEDED, "superseded"),
        }
        if let Some(cause) = self.obstacle(client, sequence, None) {
            return self.refuse(client, line, cause, "retry");
        }
        let mut applied = self.apply(job, write, sequence);
        // Indexes, and changes that nobody is subscribed to, are no reason to reject a transaction.
        if matches!(applied, Err(Error::Limit(_)))
            && (self.clients.recent.stop_lingering(&mut self.state.engine) | self.state.engine.drop_indexes())
        {
            applied = self.apply(job, write, sequence);
        }
        match applied {
            Ok(tx) => {
                self.group.counts.transactions += 1;
                if !self.changes.is_empty() {
                    self.clients.publish(&mut self.changes, &mut self.state.engine);
                }
                self.clients.hold(client, |out| protocol::ack(out, tx, ""));
            }
            Err(error) => self.reject_numbered(client, line, sequence, self.with_other_causes(error), false),
        }
        self.changes.clear();
    }

    /// Answers a line that never got as far as the engine.
    pub(super) fn turn_down(&mut self, client: ClientId, line: u64, rejection: &Rejection) {
        let Rejection { cause, sequence, may_pass } = rejection;
        let (sequence, passing) = (sequence.as_ref(), may_pass.then(|| cause.clone()));
        let obstacle = match self.verdict(sequence) {
            Verdict::Superseded => return self.refuse(client, line, SUPERSEDED, "superseded"),
            Verdict::New if sequence.is_some() => match self.obstacle(client, sequence, passing) {
                None => return self.reject_numbered(client, line, sequence, bad_input!("{cause}"), true),
                obstacle => obstacle,
            },
            _ => passing,
        };
        match obstacle {
            Some(cause) => self.refuse(client, line, cause, "retry"),
            None => self.reject(client, line, bad_input!("{cause}")),
        }
    }

    /// Tells how far a producer is.
    pub(super) fn standing(&mut self, client: ClientId, line: u64, check: &Check) {
        let Check { producer, claim, place, settled } = check;
        let is_blocked = self.clients.blocked(client).is_some_and(|blocked| blocked.contains_key(producer));
        if let Some(sender) = claim {
            if let Some(cause) = self.obstacle(client, None, None) {
                return self.refuse(client, line, cause, "retry");
            }
            self.state.producers.claim(producer, *sender, &mut self.group.entries);
        } else if let Some((writer, count)) = place.as_ref().filter(|_| self.refusal.is_none() && !is_blocked)
        {
            self.state.producers.pass(writer, *count, (&mut self.state.notes, &mut self.group.entries));
        }
        let synced = Synced {
            standing: self.state.producers.standing(producer, &self.state.notes),
            settled: *settled,
        };
        self.clients.hold(client, |out| {
            serde_json::to_writer(&mut *out, &synced).expect("texts and numbers are JSON");
            out.push(b'\n');
        });
    }

    #[inline]
    fn verdict(&self, sequence: Option<&Sequence>) -> Verdict {
        sequence.map_or(Verdict::New, |sequence| self.state.producers.judge(sequence, &self.state.notes))
    }

    /// An error with a field that tells its kind.
    fn refuse(&mut self, client: ClientId, line: u64, cause: impl Display, kind: &str) {
        self.group.counts.rejections += 1;
        self.complaints.note(client, line, &cause.to_string());
        self.clients.hold(client, |out| protocol::error(out, cause, &[("line", &line), (kind, &true)]));
    }

    /// Remembers the rejection too, or the line would pass for a duplicate once a later one is applied.
    fn reject_numbered(
        &mut self,
        client: ClientId,
        line: u64,
        sequence: Option<&Sequence>,
        error: Error,
        is_malformed: bool,
    ) {
        if let Some(sequence) = sequence {
            let keep = (&mut self.state.notes, &mut self.group.entries);
            self.state.producers.reject(sequence, &error.to_string(), is_malformed, keep);
        }
        self.reject(client, line, error);
    }

    /// Why a line can't be taken now, though it may be sound. `known` is such a cause that the connection found.
    ///
    /// Once a producer's line is refused, its later ones wait for it. If one of them got in first, the refused one
    /// would count as a duplicate when it came again, and be lost.
    fn obstacle(
        &mut self,
        client: ClientId,
        sequence: Option<&Sequence>,
        known: Option<String>,
    ) -> Option<String> {
        let cause = self
            .refusal
            .as_ref()
            .map(|refusal| format!("the log can't be written: {}", refusal.cause))
            .or(known);
        let Some((Sequence { writer, seq, .. }, blocked)) =
            sequence.and_then(|sequence| Some((sequence, self.clients.blocked(client)?)))
        else {
            return cause;
        };
        match (blocked.get(&writer.name), &cause) {
            (Some(first), _) if first < seq => {
                return cause.or_else(|| {
                    Some(format!("this producer's transaction {first} was refused, and must come first"))
                });
            }
            (_, Some(_)) => drop(blocked.insert(writer.name.clone(), *seq)),
            (Some(_), None) => drop(blocked.remove(&writer.name)),
            (None, None) => {}
        }
        cause
    }

    /// Changes the state and the group's record, both or neither.
    fn apply(&mut self, job: &Job, write: &Write, sequence: Option<&Sequence>) -> Result<u64> {
        self.check_own(job, write)?;
        let mut given = Vec::new();
        let effects = Effects::Recorded(&mut given);
        match write {
            Write::Updates(range, bytes) => {
                self.state.engine.expect(&job.updates, range.clone());
                let tx =
                    self.settle(Transaction { effects, ..job.updates[range.clone()].into() }, sequence)?;
                given.iter().for_each(|update| self.group.entries.update(update));
                self.group.entries.extend(&job.entries, bytes.clone());
                Ok(tx)
            }
            Write::Rows(rows) => {
                let mut typed = RowChanges::new();
                let is_new = self.state.sources.follow(rows, &mut typed)?;
                let typed = (&typed, 0..typed.len());
                let tx = self.settle(Transaction { updates: &[], rows: typed, effects }, sequence)?;
                if is_new {
                    self.state.sources.accepted(rows);
                    self.group.entries.rows(self.settings.pipeline.catalog(), rows);
                }
                self.group.entries.transaction(&given);
                Ok(tx)
            }
        }
    }

    /// Puts a transaction through the engine, and begins its entries.
    #[inline]
    fn settle(&mut self, transaction: Transaction, sequence: Option<&Sequence>) -> Result<u64> {
        let (budget, _headroom) = self.budget();
        let (state, group) = (&mut self.state, &mut self.group);
        let tx = state.engine.stage(transaction)?;
        state.engine.settle_within(budget, &mut self.changes)?;
        if group.untimed == 0 {
            group.entries.clock(tx - 1);
        }
        group.untimed = (group.untimed + 1) % TIMED_EVERY;
        if let Some(sequence) = sequence {
            state.producers.accept(sequence, tx, (&mut state.notes, &mut group.entries));
        }
        Ok(tx)
    }
}
