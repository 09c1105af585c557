//! A connection that carries lines both ways.

use super::access::AUTH_LINE;
use super::listener::{Connection, hang_up};
use super::outbox::Answers;
use super::session::{Closed, JOB, Session};
use super::{Hub, protocol};
use crate::Result;
use crate::error::bad_input;
use crate::format::Line;
use std::io::{self, ErrorKind};
use std::sync::Arc;
use tokio::io::{AsyncBufReadExt, AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, BufReader};

pub(super) async fn serve(hub: Arc<Hub>, connection: Connection) {
    let (input, mut output) = tokio::io::split(connection);
    let mut input = BufReader::with_capacity(JOB, input);
    let needs_token = hub.settings.access.needs_token();
    if needs_token {
        if let Err(error) = authenticate(&hub, &mut input).await {
            let refusal = protocol::error_line(error, &[("line", &1)]);
            return hang_up(input.into_inner().unsplit(output), refusal).await;
        }
        let _ = output.write_all(protocol::OK).await;
    }
    let (session, answers) = Session::open(&hub, true, needs_token.into());
    {
        let mut reading = std::pin::pin!(read(&mut input, session));
        let mut writing = std::pin::pin!(write(&mut output, answers));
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
async fn authenticate(hub: &Hub, input: &mut BufReader<impl AsyncRead + Unpin>) -> Result<()> {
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

async fn write(output: &mut (impl AsyncWrite + Unpin), mut answers: Answers) -> io::Result<()> {
    while let Some(lines) = answers.next().await {
        output.write_all(&lines).await?;
    }
    Ok(())
}
