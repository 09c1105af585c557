//! A connection that carries lines both ways.

use super::access::{AUTH_LINE, Role};
use super::clients::ClientId;
use super::listener::{Connection, hang_up};
use super::message::Message;
use super::outbox::Answers;
use super::session::{Closed, JOB, Session};
use super::{Hub, protocol};
use crate::Result;
use crate::error::bad_input;
use crate::format::Line;
use futures_util::future::OptionFuture;
use std::io::{self, ErrorKind};
use std::sync::Arc;
use std::time::{Duration, Instant};
use tokio::io::{AsyncBufReadExt, AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, BufReader};
use tokio::sync::oneshot;

/// How long a subscriber that has closed its sending side is left in peace, while connections are plentiful.
const GRACE: Duration = Duration::from_secs(1);

pub(super) async fn serve(hub: Arc<Hub>, connection: Connection) {
    let (input, mut output) = tokio::io::split(connection);
    let mut input = BufReader::with_capacity(JOB, input);
    let needs_token = hub.settings.access.needs_token();
    let mut role = Role::Writer;
    if needs_token {
        role = match authenticate(&hub, &mut input).await {
            Ok(role) => role,
            Err(error) => {
                let refusal = protocol::error_line(error, &[("line", &1)]);
                return hang_up(input.into_inner().unsplit(output), refusal).await;
            }
        };
        let _ = output.write_all(protocol::OK).await;
    }
    let (session, answers) = Session::open(&hub, true, needs_token.into());
    {
        let ((ended, input_end), client) = (oneshot::channel(), session.client);
        let mut reading =
            std::pin::pin!(async { (read(&mut input, session.with_role(role)).await, ended.send(())) });
        let mut writing = std::pin::pin!(write(&hub, client, &mut output, answers, input_end));
        tokio::select! {
            _ = &mut reading => drop(writing.await),
            // A client may send its lines and close without reading. They still count.
            written = &mut writing => if written.is_err_and(|error| error.kind() != ErrorKind::TimedOut) {
                let _ = reading.await;
            },
        }
    }
    hang_up(input.into_inner().unsplit(output), []).await;
}

/// No error repeats what was sent, since that may be a token.
async fn authenticate(hub: &Hub, input: &mut BufReader<impl AsyncRead + Unpin>) -> Result<Role> {
    let (mut line, patience) = (Vec::new(), hub.settings.limits.auth);
    if tokio::time::timeout(patience, input.take(AUTH_LINE as u64).read_until(b'\n', &mut line))
        .await
        .is_err()
    {
        return Err(bad_input!("no token came within {patience:?}, which is the limit (--auth-timeout)"));
    }
    match hub.parser.clone().parse_bytes(&line, &mut Vec::new()) {
        Ok(Line::Auth(token)) => hub.settings.access.check(token.as_bytes()),
        _ => Err(bad_input!(r#"this server needs a token: the first line must be {{"auth":"TOKEN"}}"#)),
    }
}

async fn read(input: &mut BufReader<impl AsyncRead + Unpin>, mut session: Session) -> Result<(), Closed> {
    while let Ok(bytes @ [_, ..]) = input.fill_buf().await {
        let length = bytes.len();
        session.feed(bytes).await?;
        input.consume(length);
    }
    session.finish(false).await
}

/// Writes the answers until they end, or the client turns out to have gone.
///
/// A client that has closed looks like one that has only finished sending, until something is written to it. So after
/// the input ends, a subscriber is sent a `done` line, and empty writes then show the error.
async fn write(
    hub: &Hub,
    client: ClientId,
    output: &mut (impl AsyncWrite + Unpin),
    mut answers: Answers,
    mut input_end: oneshot::Receiver<()>,
) -> io::Result<()> {
    let (mut ended_at, mut is_probed) = (None::<Instant>, false);
    loop {
        let pause = ended_at.map(|at| (at.elapsed() / 4).clamp(Duration::from_millis(1), GRACE));
        tokio::select! {
            biased;
            _ = &mut input_end, if ended_at.is_none() => (ended_at, is_probed) = (Some(Instant::now()), false),
            lines = answers.next() => {
                let Some(lines) = lines else { return Ok(()) };
                tokio::select! {
                    biased;
                    written = output.write_all(&lines) => written?,
                    never = answers.meanwhile() => match never {},
                }
                is_probed = true;
            }
            Some(()) = OptionFuture::from(pause.map(tokio::time::sleep)) => {
                let _ = output.write(&[]).await?;
                let places = hub.settings.limits.connections as usize;
                let is_crowded = places - hub.connections.available_permits() > places / 16;
                if !is_probed && (is_crowded || ended_at.is_some_and(|at| at.elapsed() >= GRACE)) {
                    let _ = hub.sequencer.send(Message::Beat(client));
                    is_probed = true;
                }
            }
        }
    }
}
