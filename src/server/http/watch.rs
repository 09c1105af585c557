//! Notices that a subscriber has closed its connection.
//!
//! A client may close its sending side once its request is out, and must still get its answer. So hyper is told not
//! to take that for the end, and then reads nothing while it answers. An endless answer is watched from here instead.

use std::io;
use std::pin::Pin;
use std::sync::{Arc, Mutex, PoisonError};
use std::task::{Context, Poll};
use tokio::io::{AsyncRead, ReadBuf};

/// A handle to a connection's input. All handles must be used by one task, since only the last to wait is woken.
pub(super) struct Input<R>(Arc<Mutex<R>>);

impl<R: AsyncRead + Unpin> Input<R> {
    pub fn pair(input: R) -> [Self; 2] {
        let shared = Arc::new(Mutex::new(input));
        [Self(shared.clone()), Self(shared)]
    }

    /// Passes over all that comes, up to the end.
    pub async fn closed(mut self) {
        let _ = tokio::io::copy(&mut self, &mut tokio::io::sink()).await;
    }
}

impl<R: AsyncRead + Unpin> AsyncRead for Input<R> {
    fn poll_read(self: Pin<&mut Self>, context: &mut Context, buffer: &mut ReadBuf) -> Poll<io::Result<()>> {
        Pin::new(&mut *self.0.lock().unwrap_or_else(PoisonError::into_inner)).poll_read(context, buffer)
    }
}
