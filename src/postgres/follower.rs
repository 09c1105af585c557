//! The life of a follower: copy, stream, and after a fault whichever of the two it takes.

use super::catalog::{Picture, Table, Watch};
use super::client::{Connection, Purpose, Settings};
use super::copy::{self, Share, Sink};
use super::fault::{Fault, Outcome, Retries};
use super::origin::Origin;
use super::outlet::Outlet;
use super::slot::{self, Slot, System};
use super::stream::{self, Stream};
use super::target::Target;
use super::{Options, publication};
use crate::engine::RowAction;
use crate::format::FeedRows;
use crate::source::{Commit, Place};
use crate::{Error, Result};
use std::convert::Infallible;
use std::sync::Arc;

pub(super) struct Follower {
    settings: Settings,
    options: Options,
    targets: Arc<[Target]>,
    origin: Origin,
    /// Where the rows stand that were handed on.
    position: u64,
    next: Next,
}

enum Next {
    Copy,
    /// Stream from the temporary slot of this name, which lives as long as the connection that made the copy.
    Begin(Box<Connection>, String),
    /// Stream from the lasting slot.
    Resume,
}

impl Follower {
    /// `settled` is whatever else than the targets decides which rows are kept.
    pub fn new(
        settings: Settings,
        options: Options,
        targets: Vec<Target>,
        tables: &[Table],
        settled: &str,
    ) -> Self {
        let signatures: Vec<_> = targets.iter().map(|target| &target.signature).collect();
        let origin = Origin {
            database: String::new(),
            slot: Slot::new(),
            is_kept: false,
            signature: format!("{:?} {settled} {signatures:?}", options.publication),
            picture: Picture::of(&targets, tables),
        };
        Self { settings, options, targets: targets.into(), origin, position: 0, next: Next::Copy }
    }

    pub fn place(&self) -> Place {
        Place { position: self.position, origin: self.origin.to_bytes() }
    }

    /// Goes on from a data directory, unless this follower has just filled it. Rows that aren't `whole` are copied again.
    pub fn recall(&mut self, place: Option<Place>, are_whole: bool) -> Result<()> {
        let place = match (place, &self.next) {
            (_, Next::Begin(..)) => return Ok(()),
            (Some(place), _) => place,
            (None, _) if self.options.recopies => return Ok(()),
            (None, _) => {
                let advice = "use a new one, or give --recopy to replace the tables' rows";
                return Err(Error::Stored(format!(
                    "the data directory has not followed a database; {advice}"
                )));
            }
        };
        let stored = Origin::from_bytes(&place.origin)?;
        (self.origin.slot, self.position) = (stored.slot, place.position);
        if self.options.recopies {
            return Ok(());
        }
        self.origin.database.clone_from(&stored.database);
        if stored.signature != self.origin.signature || !are_whole {
            tracing::warn!("the pipeline takes other columns than before, so the tables are copied again");
        } else if stored.is_kept {
            (self.origin, self.next) = (stored, Next::Resume);
        }
        Ok(())
    }

    /// Reads all rows as of a new temporary slot.
    pub fn copy(&mut self, sink: Sink) -> Outcome<()> {
        let (slot, mut queries) = (self.origin.slot, Connection::open(&self.settings, Purpose::Queries)?);
        let (mut replication, system) = self.connect()?;
        slot.wait_until_free(&mut queries)?;
        let picture = self.publish(&mut queries)?;
        slot::warn_of_waiting(&mut queries)?;
        // It waits for the transactions that are running, and then for locks.
        replication.patience = None;
        let (temporary, position) = slot.begin_copy(&mut replication)?;
        let retake =
            |queries: &mut _| self.origin.picture.retake(queries, &self.targets, &self.publication());
        copy::lock(&mut replication, &self.targets, &retake(&mut queries)?.1)?;
        let (locked, tables) = retake(&mut queries)?;
        if locked != picture {
            return Err(altered());
        }
        copy::read(&mut replication, &self.targets, &tables, sink)?;
        replication.run("commit")?;
        (self.origin.database, self.origin.picture, self.origin.is_kept) = (system.database, picture, false);
        (self.position, self.next) = (position, Next::Begin(replication.into(), temporary));
        Ok(())
    }

    /// Gives the picture of the tables, once all changes to them are published.
    fn publish(&self, queries: &mut Connection) -> Outcome<Picture> {
        let (name, targets, is_own) = (self.publication(), &self.targets, self.options.publication.is_none());
        let (_, tables) = self.origin.picture.retake(queries, targets, &name)?;
        publication::check_kinds(&tables)?;
        if queries.value("show wal_level")?.is_some_and(|level| level != "logical") {
            let advice = "Run `alter system set wal_level = logical`, and restart it";
            return Err(Fault::refused("the server's wal_level is not logical").advise(advice));
        }
        if is_own {
            // A role that can't read the tables should find out before any is altered.
            copy::lock(queries, targets, &tables)?;
            self.origin.slot.claim(queries)?;
            self.origin.slot.sweep(queries)?;
            publication::create(queries, &name, targets, &tables)?;
        }
        let (picture, tables) = self.origin.picture.retake(queries, targets, &name)?;
        match publication::check(queries, &name, targets, &tables) {
            Err(Fault::Refused { code, .. }) if is_own && code.is_empty() => Err(altered()),
            checked => checked.map(|()| picture),
        }
    }

    /// Follows until the outlet is closed, or a fault needs the user.
    pub fn run(&mut self, outlet: &Outlet) -> Fault {
        let mut retries = Retries::default();
        loop {
            let Err(fault) = self.attempt(outlet, &mut retries);
            match fault {
                _ if outlet.check().is_err() => return Fault::Stopped,
                Fault::Passing(_) => retries.wait(&fault),
                Fault::Outdated(_) => {
                    tracing::warn!("PostgreSQL: {fault}, so the tables are copied again");
                    self.next = Next::Copy;
                }
                _ => return fault,
            }
        }
    }

    fn attempt(&mut self, outlet: &Outlet, retries: &mut Retries) -> Outcome<Infallible> {
        if let Next::Copy = self.next {
            self.copy_again(outlet)?;
        }
        let (slot, publication) = (self.origin.slot, self.publication());
        let fallback = if self.origin.is_kept { Next::Resume } else { Next::Copy };
        let (mut replication, name, system) = match std::mem::replace(&mut self.next, fallback) {
            Next::Begin(connection, temporary) if !self.options.is_durable => (*connection, temporary, None),
            Next::Begin(mut connection, temporary) => {
                outlet.wait_until_stored(self.position)?;
                slot.keep(&mut connection, &temporary)?;
                (self.origin.is_kept, self.next) = (true, Next::Resume);
                (*connection, slot.name(), None)
            }
            _ => self.connect().map(|(connection, system)| (connection, slot.name(), Some(system)))?,
        };
        let queries = Connection::open(&self.settings, Purpose::Queries)?;
        let mut watch = Watch::new(queries, &self.targets, &publication, &self.origin.picture)?;
        if let Some(system) = system {
            slot.check(&mut replication, outlet.stored().max(self.position))?;
            if system.position < self.position {
                return Err(slot.invalid("the server has lost transactions that it had sent"));
            }
        }
        watch.look(&mut self.origin.picture)?;
        let started = stream::start(&mut replication, &name, &publication, self.position);
        started.map_err(|fault| if fault.has_code("55000") { slot.invalid(fault) } else { fault })?;
        retries.succeed();
        Stream::new((replication, watch), &self.targets, (&mut self.origin, &mut self.position), outlet).run()
    }

    /// As one transaction, so that results change only where the rows differ.
    fn copy_again(&mut self, outlet: &Outlet) -> Outcome<()> {
        let mut rows = FeedRows::default();
        self.targets.iter().for_each(|target| rows.push(target.source, RowAction::Truncate));
        self.copy(Sink { rows: &mut rows, pause: &mut |_, _: Share| outlet.check() })?;
        outlet.send(
            vec![Commit { rows, position: self.position, origin: Some(self.origin.to_bytes()) }],
            || Ok(()),
        )
    }

    fn connect(&self) -> Outcome<(Connection, System)> {
        let mut connection = Connection::open(&self.settings, Purpose::Replication)?;
        let (system, own) = (System::of(&mut connection)?, &self.origin.database);
        if self.options.is_durable && !own.is_empty() && *own != system.database {
            let cause =
                format!("the data directory follows the database {own}, and this is {}", system.database);
            return Err(Fault::refused(cause).advise("To follow this one from now on, start with --recopy"));
        }
        Ok((connection, system))
    }

    fn publication(&self) -> String {
        self.options.publication.clone().unwrap_or_else(|| self.origin.slot.name())
    }

    /// Takes from the database all that no later start will use.
    pub fn clear_up(mut self, is_lost: bool) {
        self.next = Next::Copy;
        if self.origin.is_kept && !is_lost {
            return;
        }
        let (slot, connection) = (self.origin.slot, Connection::open(&self.settings, Purpose::Queries));
        match connection.and_then(|mut connection| slot.clear_up(&mut connection, is_lost)) {
            Err(fault) if is_lost && self.options.is_durable => {
                tracing::warn!("can't drop the slot {}: {fault}", slot.name())
            }
            _ => {}
        }
    }
}

fn altered() -> Fault {
    Fault::Passing("a table was altered as its copy began".into())
}
