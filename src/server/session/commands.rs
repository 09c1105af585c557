//! The lines that speak to the server itself. No event looks like these.

use super::numbering::{Numbering, check_name};
use super::{Event, Session};
use crate::Result;
use crate::error::bad_input;
use crate::server::control::{Control, SIGN};
use crate::server::message::{Check, Request};
use crate::server::producers::Writer;
use crate::server::protocol;

impl Session {
    /// `None` if the line is no command.
    #[inline]
    pub(super) fn command(&mut self, line: &[u8]) -> Option<Result<Option<Event>>> {
        let request = match line {
            [SIGN, control @ ..] => self.control(control),
            [b's' | b'p' | b'b', ..] => match str::from_utf8(line).ok()?.trim_end() {
                "backup" => return Some(self.check_role().map(|()| Some(Event::Backup))),
                "status" => Ok(Some(Request::Status(self.settled_now()))),
                line => {
                    let rest = line
                        .strip_prefix("producer ")
                        .filter(|rest| !rest.starts_with(['(', '=', '+', '-']))?;
                    let (name, next) = rest.rsplit_once(" next ")?;
                    let next =
                        next.parse().map_err(|_| bad_input!("expected a whole number below 2^64 after next"));
                    let writer = next.map(|next| (Writer { name: name.into(), ..Writer::default() }, next));
                    self.numbering.begin(writer).map(|()| Some(Request::Say(protocol::OK.into())))
                }
            },
            _ => return None,
        };
        Some(request.map(|request| {
            self.requests.extend(request.map(|request| (self.line, request)));
            None
        }))
    }

    fn control(&mut self, line: &[u8]) -> Result<Option<Request>> {
        let control =
            serde_json::from_slice(line).map_err(|_| bad_input!("a line that starts with @ is no event"))?;
        let settled = self.settled_now();
        let check = match control {
            Control::Pipeline {} => {
                let served = serde_json::json!(self.hub.settings.pipeline.script());
                return Ok(Some(Request::Say(format!("{served}\n").into())));
            }
            Control::Begin { producer, sender, next, mark } => {
                return self
                    .numbering
                    .begin(Ok((Writer { name: producer, sender, mark }, next)))
                    .map(|()| None);
            }
            Control::Claim { producer, sender } => {
                self.check_role().and_then(|()| check_name(&producer))?;
                Check { producer, claim: Some(sender), place: None, settled }
            }
            Control::Sync { producer, place } => {
                let may_move = self.check_role().is_ok() && !self.parser.in_transaction();
                let writer = match &self.numbering {
                    Numbering::By(writer, _) if may_move && writer.name == producer => Some(writer.clone()),
                    _ => None,
                };
                Check { producer, claim: None, place: writer.zip(place), settled }
            }
        };
        Ok(Some(Request::Standing(check.into())))
    }

    /// The last line that need never be sent again.
    fn settled_now(&self) -> u64 {
        if self.parser.in_transaction() { self.settled } else { self.line }
    }
}
