//! A progress bar on standard error, where that is a terminal and the work takes a while.

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use std::io::{self, IsTerminal, Write};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

/// Work that is done sooner shows no bar.
const DELAY: Duration = Duration::from_millis(300);

/// The bar on the screen, which messages must step around.
static SHOWN: Mutex<Option<ProgressBar>> = Mutex::new(None);

/// A bar that is cleared when it is dropped.
pub(super) struct Progress(ProgressBar);

impl Progress {
    pub fn new(label: &str, total: u64) -> Self {
        let style = ProgressStyle::with_template("{msg} {wide_bar} {percent:>3}% {elapsed}");
        let bar = ProgressBar::hidden().with_style(style.expect("the template is fixed"));
        bar.set_length(total);
        Self(bar.with_message(label.to_owned()))
    }

    pub fn set(&self, done: u64) {
        if self.0.is_hidden() && self.0.elapsed() > DELAY && io::stderr().is_terminal() {
            self.0.set_draw_target(ProgressDrawTarget::stderr());
            self.0.enable_steady_tick(DELAY);
            *shown() = Some(self.0.clone());
        }
        self.0.set_position(done);
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.0.finish_and_clear();
        *shown() = None;
    }
}

/// Standard error, with the bar out of the way.
pub(super) struct Aside;

impl Write for Aside {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let write = || io::stderr().write_all(bytes).map(|()| bytes.len());
        shown().as_ref().map_or_else(write, |bar| bar.suspend(write))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn shown() -> MutexGuard<'static, Option<ProgressBar>> {
    SHOWN.lock().unwrap_or_else(PoisonError::into_inner)
}
