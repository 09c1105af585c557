//! The lines of a stream, as `run` would read them too, and what each asks of the sequencer.

use super::{Event, Session, numbering};
use crate::Result;
use crate::error::bad_input;
use crate::format::subscription::Subscribing;
use crate::format::{Line, Read};
use crate::server::access::{READ_ONLY, Role};
use crate::server::message::{Ask, Request, Write};
use crate::server::producers::Sequence;
use crate::server::protocol;
use crate::types::Type;

/// A read of more lines than this is answered between groups, and the client's next line waits for it.
const SHORT_READ: u64 = 32;

impl Session {
    /// Adds the line's request, or gives the event that must interrupt them.
    #[inline]
    pub(super) fn event(&mut self, line: &[u8], sequence: &mut Option<Sequence>) -> Result<Option<Event>> {
        let start = self.updates.len();
        let request = match self.parser.parse_bytes(line, &mut self.updates)? {
            Line::Blank => return Ok(None),
            Line::Transaction => self.transaction(start, sequence)?,
            Line::Produced { producer, seq } => {
                *sequence = Some(numbering::own(&producer, seq)?);
                self.transaction(start, sequence)?
            }
            Line::Rows => self.write(Write::Rows(self.parser.rows().clone().into()), sequence)?,
            Line::Skipped => Request::Skip,
            Line::Read(read) if self.is_short(&read) => {
                // Answers in the making count too, so that few are made for a client that is slow to read.
                self.bytes += 8 * read.limit.unwrap_or(1).min(SHORT_READ) as usize;
                Request::Read(Box::new(read))
            }
            Line::Read(read) => return Ok(Some(Event::Ask(Ask::Read(read)))),
            Line::Subscribing(request) => match *request {
                Subscribing::Begin(_) if !self.may_subscribe => {
                    return Err(bad_input!("a subscription can't be posted; use GET /queries/NAME/changes"));
                }
                Subscribing::Begin(wanted) => return Ok(Some(Event::Ask(Ask::Subscribe(wanted)))),
                Subscribing::End(topic) => return Ok(Some(Event::Ask(Ask::Unsubscribe(topic)))),
                Subscribing::Commit(name, place) => Request::Consumer((name, Some(place)).into()),
                Subscribing::Forget(name) => Request::Consumer((name, None).into()),
            },
            Line::Auth(token) => {
                self.role = self.hub.settings.access.check(token.as_bytes())?;
                Request::Say(protocol::OK.into())
            }
        };
        self.requests.push((self.line, request));
        Ok(None)
    }

    /// The updates from `start` on.
    #[inline]
    fn transaction(&mut self, start: usize, sequence: &mut Option<Sequence>) -> Result<Request> {
        let before = self.entries.len();
        self.updates[start..]
            .iter()
            .filter(|it| it.is_logged())
            .for_each(|update| self.entries.update(update));
        self.entries.transaction(&[]);
        self.write(Write::Updates(start..self.updates.len(), before..self.entries.len()), sequence)
    }

    #[inline]
    fn write(&self, write: Write, sequence: &mut Option<Sequence>) -> Result<Request> {
        self.check_role()?;
        self.numbering.check(sequence.as_ref())?;
        Ok(Request::Write(write, sequence.take()))
    }

    #[inline]
    pub(super) fn check_role(&self) -> Result<()> {
        if self.role == Role::Writer { Ok(()) } else { Err(bad_input!("{READ_ONLY}")) }
    }

    fn is_short(&self, read: &Read) -> bool {
        let query = &self.hub.settings.pipeline.logical()[read.query];
        let is_view = self.hub.settings.pipeline.view(read.query).is_some();
        let is_one_value =
            !is_view && (read.key.is_some() || query.arity() == 0) && query.ty != Type::Provenance;
        !read.is_why && (is_one_value || read.limit.is_some_and(|limit| limit <= SHORT_READ))
    }
}
