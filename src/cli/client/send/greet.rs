//! What a sender makes sure of on each new connection, before it sends a line.

use crate::cli::client::link::{Complaint, Dialler, Link};
use crate::error::bad_input;
use crate::server::control::{Control, Standing, Synced};
use crate::source::RowStream;
use crate::{Compiler, Error, Pipeline, Result};
use serde::Deserialize;
use std::io;
use std::sync::Arc;

/// Who sends, and what the server has told it.
pub(super) struct Identity {
    pub name: Arc<str>,
    /// 0 under a random name, which needs no claim.
    pub sender: u64,
    /// The last number that the server was heard to have, once it has been heard.
    acknowledged: Option<u64>,
    /// How rows were read, under the pipeline that the server had at first.
    columns: Option<String>,
}

pub(super) struct Greeted {
    pub link: Link,
    pub standing: Standing,
    pub rows: Option<RowStream>,
}

impl Identity {
    pub fn new(name: Arc<str>, sender: u64) -> Self {
        Self { name, sender, acknowledged: None, columns: None }
    }

    /// `rows` makes the reader of rows for the server's pipeline.
    pub fn connect(
        &mut self,
        dialler: &mut Dialler,
        rows: Option<&impl Fn(&Pipeline) -> Result<Option<RowStream>>>,
    ) -> Result<Greeted> {
        loop {
            match self.greet(dialler.connect()?, rows) {
                Err(Error::Io(_, cause)) => dialler.pause(cause)?,
                outcome => return outcome,
            }
        }
    }

    /// Takes what the server says of this producer. It fails if another sender has the name.
    pub fn hear(&mut self, standing: &Standing) -> Result<()> {
        if standing.sender != self.sender {
            return Err(self.superseded());
        }
        self.acknowledged = self.acknowledged.max(Some(standing.seq));
        Ok(())
    }

    pub fn superseded(&self) -> Error {
        bad_input!("a newer sender has taken the producer name {}, so this one stops", self.name)
    }

    /// An [`Error::Io`] may pass.
    fn greet(
        &mut self,
        mut link: Link,
        rows: Option<&impl Fn(&Pipeline) -> Result<Option<RowStream>>>,
    ) -> Result<Greeted> {
        let rows = match rows {
            None => None,
            Some(rows) => rows(&Compiler::default().compile_script(ask(&mut link, &Control::Pipeline {})?)?)?,
        };
        if let Some(columns) = rows.as_ref().map(RowStream::columns)
            && *self.columns.get_or_insert_with(|| columns.clone()) != columns
        {
            return Err(bad_input!(
                "the server's pipeline now reads other columns of these rows; start `send` again"
            ));
        }
        let (producer, sender) = (self.name.clone(), self.sender);
        let mut standing = None;
        if let Some(acknowledged) = self.acknowledged {
            standing = ask::<Synced>(&mut link, &Control::Sync { producer: producer.clone(), place: None })?
                .standing;
            let kept = standing.as_ref().map_or(0, |standing| standing.seq);
            if kept < acknowledged {
                return Err(Error::Stored(format!(
                    "the server has lost lines that it acknowledged: it has this input's first {kept}, and had \
                     {acknowledged}; its data directory may have been put back from a copy"
                )));
            }
        }
        if standing.is_none() && sender != 0 {
            standing = ask::<Synced>(&mut link, &Control::Claim { producer, sender })?.standing;
        }
        let standing = standing.unwrap_or_default();
        self.hear(&standing).map(|()| Greeted { link, standing, rows })
    }
}

fn ask<T: for<'a> Deserialize<'a>>(link: &mut Link, control: &Control) -> Result<T> {
    let (broken, mut line) = (|cause| Error::Io(String::new(), cause), Vec::new());
    link.write(control.line()).and_then(|()| link.read_line(&mut line)).map_err(broken)?;
    link.lines += 1;
    match Complaint::parse(&line) {
        Some(complaint) if complaint.retry => Err(broken(io::Error::other(complaint.error))),
        Some(complaint) => Err(bad_input!("the server won't take this sender: {}", complaint.error)),
        None => serde_json::from_slice(&line)
            .map_err(|cause| bad_input!("the server's answer makes no sense: {cause}")),
    }
}
