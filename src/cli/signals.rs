//! SIGINT and SIGTERM as a request to finish, and a file-size limit as an error like any other.

use crate::Result;
use crossbeam_channel::Receiver;
use std::sync::OnceLock;

/// The first signal that was caught.
static CAUGHT: OnceLock<u8> = OnceLock::new();

/// The status that a shell gives a command that the signal ended, if one was caught.
pub(super) fn exit_status() -> Option<u8> {
    CAUGHT.get().map(|signal| 128 + signal)
}

/// From now on a signal only sends word. One that comes over a second later ends the process at once, in case it is
/// stuck. One that comes sooner doesn't, since `timeout` sends its signal twice.
#[cfg(unix)]
pub(super) fn catch() -> Result<Receiver<()>> {
    use signal_hook::consts::{SIGINT, SIGTERM};
    let failed = |cause| crate::Error::Io("can't listen for signals".into(), cause);
    let mut signals = signal_hook::iterator::Signals::new([SIGINT, SIGTERM]).map_err(failed)?;
    let (sender, word) = crossbeam_channel::bounded(1);
    let listen = move || {
        let mut first = None;
        for signal in &mut signals {
            let _ = CAUGHT.set(signal as u8).map(|()| sender.send(()));
            if first.get_or_insert_with(std::time::Instant::now).elapsed().as_secs() >= 1 {
                let _ = signal_hook::low_level::emulate_default_handler(signal);
            }
        }
    };
    std::thread::Builder::new().name("signals".into()).spawn(listen).map(|_| word).map_err(failed)
}

#[cfg(not(unix))]
pub(super) fn catch() -> Result<Receiver<()>> {
    Ok(crossbeam_channel::never())
}

/// Has a write past `ulimit -f` fail, where it would end the process without a word.
pub(super) fn survive_size_limits() {
    #[cfg(unix)]
    // SAFETY: ignoring a signal installs no code.
    unsafe {
        libc::signal(libc::SIGXFSZ, libc::SIG_IGN);
    }
}
