//! The follower's end of the way to the engine.

use super::fault::{Fault, Outcome};
use crate::source::{Changes, Commit};
use crate::{Error, Result};
use crossbeam_channel::{SendTimeoutError, Sender, bounded};
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::Duration;

/// How many batches may wait.
const DEPTH: usize = 8;
const PAUSE: Duration = Duration::from_millis(20);

pub(super) struct Outlet {
    batches: Sender<Result<Vec<Commit>>>,
    wake: Box<dyn Fn() + Send>,
    stored: Arc<AtomicU64>,
    is_closed: Arc<AtomicBool>,
}

impl Outlet {
    /// `stored` is the position that the reader has already.
    pub fn new(stored: u64, wake: Box<dyn Fn() + Send>, is_closed: Arc<AtomicBool>) -> (Self, Changes) {
        let ((batches, received), stored) = (bounded(DEPTH), Arc::new(AtomicU64::new(stored)));
        (Self { batches, wake, stored: stored.clone(), is_closed }, Changes { batches: received, stored })
    }

    /// While there is no room, it calls `meanwhile` now and then.
    pub fn send(&self, batch: Vec<Commit>, meanwhile: impl FnMut() -> Outcome<()>) -> Outcome<()> {
        self.put(Ok(batch), meanwhile)
    }

    pub fn fail(&self, error: Error) {
        let _ = self.put(Err(error), || Ok(()));
    }

    fn put(&self, mut item: Result<Vec<Commit>>, mut meanwhile: impl FnMut() -> Outcome<()>) -> Outcome<()> {
        while let Err(unsent) = self.batches.send_timeout(item, PAUSE) {
            let SendTimeoutError::Timeout(unsent) = unsent else { return Err(Fault::Stopped) };
            item = unsent;
            self.check().and_then(|()| meanwhile())?;
        }
        (self.wake)();
        Ok(())
    }

    pub fn stored(&self) -> u64 {
        self.stored.load(SeqCst)
    }

    pub fn wait_until_stored(&self, position: u64) -> Outcome<()> {
        while self.stored() != position {
            self.check()?;
            std::thread::sleep(PAUSE / 10);
        }
        Ok(())
    }

    /// Fails once nobody wants more.
    pub fn check(&self) -> Outcome<()> {
        if self.is_closed.load(SeqCst) { Err(Fault::Stopped) } else { Ok(()) }
    }
}
