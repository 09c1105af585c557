//! A follower's replication slots, and the clearing up after it.
//!
//! A copy is made under a temporary slot, which goes with its connection. Only once a data directory holds the rows
//! and the slot's name is that copied to a lasting one. So no crash leaves a slot that nothing remembers.

use super::client::{Connection, literal};
use super::fault::{Fault, Outcome};
use pg_walstream::{format_lsn, parse_lsn};
use serde::{Deserialize, Serialize};
use std::hash::{BuildHasher, RandomState};
use std::time::{Duration, SystemTime};

/// Names a follower's lasting slot and its own publication, and begins the names of its temporary slots.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Slot(u64);

/// What `IDENTIFY_SYSTEM` tells.
pub(super) struct System {
    /// The cluster's id and the database's name.
    pub database: String,
    pub position: u64,
}

impl System {
    pub fn of(replication: &mut Connection) -> Outcome<Self> {
        let rows = replication.run("IDENTIFY_SYSTEM")?;
        let [id, _, at, name] = rows.first().and_then(|row| row.first_chunk()).ok_or_else(garbled)?;
        Ok(Self { database: format!("{id}/{name}"), position: position(at)? })
    }
}

impl Slot {
    pub fn new() -> Self {
        Self(RandomState::new().hash_one(SystemTime::now()) >> 1)
    }

    pub fn name(self) -> String {
        format!("reachout_{:016x}", self.0)
    }

    /// Keeps others from sweeping this one's publication away, for as long as the connection lasts.
    pub fn claim(self, connection: &mut Connection) -> Outcome<()> {
        connection.run(&format!("select pg_advisory_lock_shared({})", self.0)).map(drop)
    }

    /// Begins a transaction that sees just what was committed before a new temporary slot's position.
    /// Gives the slot's name and that position.
    pub fn begin_copy(self, replication: &mut Connection) -> Outcome<(String, u64)> {
        let name = format!("{}_{:08x}", self.name(), Self::new().0 as u32);
        replication.run("begin read only isolation level repeatable read")?;
        let created = replication
            .run(&format!("CREATE_REPLICATION_SLOT {name} TEMPORARY LOGICAL pgoutput USE_SNAPSHOT"));
        let rows = created.map_err(|fault| fault.at("creating a slot"))?;
        Ok((name, position(rows.first().and_then(|row| row.get(1)).ok_or_else(garbled)?)?))
    }

    /// Makes the lasting slot stand where a temporary one does, in its place.
    pub fn keep(self, replication: &mut Connection, temporary: &str) -> Outcome<()> {
        let name = self.name();
        if self.read(replication, "1")?.is_some() {
            replication.run(&format!("DROP_REPLICATION_SLOT {name} WAIT"))?;
        }
        let copied = replication
            .run(&format!("select pg_copy_logical_replication_slot('{temporary}', '{name}', false)"));
        copied.map_err(|fault| fault.at("creating a slot"))?;
        replication.run(&format!("DROP_REPLICATION_SLOT {temporary}")).map(drop)
    }

    /// Fails unless the lasting slot has all that came after a position.
    pub fn check(self, connection: &mut Connection, stored: u64) -> Outcome<()> {
        let name = self.name();
        if self.read(connection, "to_jsonb(slot)->>'wal_status'")?.is_some_and(|status| status == "lost") {
            return Err(self
                .invalid("the server has removed changes that it still needed; see max_slot_wal_keep_size"));
        }
        let confirmed = self.read(connection, "confirmed_flush_lsn")?;
        let confirmed = position(&confirmed.ok_or_else(|| Fault::Lost(format!("the slot {name} is gone")))?)?;
        if confirmed > stored {
            return Err(Fault::refused(format!(
                "the slot {name} is at {}, past this data directory's {}, so the changes between are gone. If the \
                 directory is from a backup and no other server uses the slot, start with --recopy",
                format_lsn(confirmed),
                format_lsn(stored)
            )));
        }
        Ok(())
    }

    pub fn invalid(self, cause: impl std::fmt::Display) -> Fault {
        Fault::Lost(format!("the slot {} is invalid: {cause}", self.name()))
    }

    /// The server takes a moment to see that a connection has ended.
    pub fn wait_until_free(self, connection: &mut Connection) -> Outcome<()> {
        for _ in 0..100 {
            if self.read(connection, "active")?.is_none_or(|active| active == "f") {
                return Ok(());
            }
            std::thread::sleep(Duration::from_millis(10));
        }
        Err(Fault::Passing(format!("the slot {} is in use", self.name())))
    }

    /// Drops the lasting slot if that `is_lost`, and the follower's own publication unless the slot stays.
    pub fn clear_up(self, connection: &mut Connection, is_lost: bool) -> Outcome<()> {
        if is_lost {
            self.wait_until_free(connection)?;
            self.read(connection, "pg_drop_replication_slot(slot_name)")?;
        }
        let own = format!("select 1 from pg_publication where pubname = '{}'", self.name());
        if self.read(connection, "1")?.is_none() && connection.value(&own)?.is_some() {
            connection.run(&format!("drop publication if exists {}", self.name()))?;
        }
        Ok(())
    }

    /// Drops the publications that killed followers have left, and tells of other lasting slots that nobody reads.
    pub fn sweep(self, connection: &mut Connection) -> Outcome<()> {
        let is_others =
            |name: &str| format!("{name} ~ '^reachout_[0-9a-f]{{16}}$' and {name} <> '{}'", self.name());
        let query = format!(
            "select pubname from pg_publication where {} and pg_has_role(pubowner, 'usage')",
            is_others("pubname")
        );
        for name in connection.run(&query)?.concat() {
            let is_free =
                format!("begin; select pg_try_advisory_xact_lock(x'{}'::int8)", &name["reachout_".len()..]);
            let slots = format!(
                "select 1 from pg_replication_slots where starts_with(slot_name, {})",
                literal(&name)
            );
            if connection.value(&is_free)?.is_some_and(|is_free| is_free == "t")
                && connection.value(&slots)?.is_none()
            {
                connection.run(&format!("drop publication if exists {name}"))?;
            }
            connection.run("commit")?;
        }
        let query = format!(
            "select slot_name from pg_replication_slots where not active and {}",
            is_others("slot_name")
        );
        for name in connection.run(&query)?.concat() {
            tracing::warn!(
                "nobody reads the slot {name}, so the server's log grows. If its data directory is gone, run \
                 `select pg_drop_replication_slot('{name}')`"
            );
        }
        Ok(())
    }

    fn read(self, connection: &mut Connection, what: &str) -> Outcome<Option<String>> {
        connection.value(&format!(
            "select {what} from pg_replication_slots slot where slot_name = '{}'",
            self.name()
        ))
    }
}

/// A new slot waits for every transaction that has written, and would do so without a word.
pub(super) fn warn_of_waiting(connection: &mut Connection) -> Outcome<()> {
    let long = "select pid from pg_stat_activity where backend_xid is not null and xact_start < now() - interval '5 s'";
    for process in connection.run(long)?.concat() {
        tracing::warn!(
            "the copy waits for the end of a long transaction, that of the server's process {process}"
        );
    }
    Ok(())
}

fn position(text: &str) -> Outcome<u64> {
    parse_lsn(text).map_err(|_| garbled())
}

fn garbled() -> Fault {
    Fault::garbled("a position in the server's log")
}
