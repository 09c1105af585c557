//! Runs a decoder on a thread of its own, where its panic is only an error.
//!
//! Other people's decoders may panic on a damaged file, and a release build aborts on a panic, so none can be caught.
//! But the panic hook runs first. On these threads it reports the cause, and never returns to the abort.

use super::refusal;
use crossbeam_channel::{Receiver, bounded};
use std::cell::Cell;
use std::sync::Once;
use std::{io, panic, thread};

/// How many items the decoder may be ahead.
const DEPTH: usize = 4;
/// Decoders recurse into nested schemas.
const STACK: usize = 32 << 20;

type Report = Box<dyn FnOnce(&str)>;

thread_local! {
    static ON_PANIC: Cell<Option<Report>> = const { Cell::new(None) };
}

/// What a decoder gives, up to its first error. Dropping it stops the decoder.
pub(in crate::source) struct Contained<T>(Option<Receiver<io::Result<T>>>);

impl<T: Send + 'static> Contained<T> {
    /// `decode` hands each item to its argument.
    pub fn spawn(
        decode: impl FnOnce(&dyn Fn(T) -> io::Result<()>) -> io::Result<()> + Send + 'static,
    ) -> io::Result<Self> {
        static HOOK: Once = Once::new();
        HOOK.call_once(set_hook);
        let (sender, items) = bounded(DEPTH);
        thread::Builder::new().name("decoder".into()).stack_size(STACK).spawn(move || {
            let own = sender.clone();
            let report =
                move |cause: &str| drop(own.send(Err(refusal(format!("it is damaged ({cause:?})")))));
            ON_PANIC.set(Some(Box::new(report)));
            let outcome = decode(&|item| sender.send(Ok(item)).map_err(|_| io::ErrorKind::BrokenPipe.into()));
            ON_PANIC.set(None);
            outcome.err().into_iter().for_each(|error| drop(sender.send(Err(error))));
        })?;
        Ok(Self(Some(items)))
    }

    /// For a decoder with one result.
    pub fn run(decode: impl FnOnce() -> io::Result<T> + Send + 'static) -> io::Result<T> {
        Self::spawn(|give| give(decode()?))?.next().expect("it gives an item or an error")
    }
}

impl<T> Iterator for Contained<T> {
    type Item = io::Result<T>;

    fn next(&mut self) -> Option<Self::Item> {
        let item = self.0.as_ref()?.recv().ok();
        self.0.take_if(|_| !matches!(item, Some(Ok(_))));
        item
    }
}

fn set_hook() {
    let usual = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        let Some(report) = ON_PANIC.try_with(Cell::take).ok().flatten() else { return usual(panic) };
        report(panic.payload_as_str().unwrap_or_default());
        // A hook that waits keeps any other from being set, so a thread that can unwind does.
        if cfg!(panic = "abort") {
            loop {
                thread::park();
            }
        }
    }));
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_panic_is_the_last_item() {
        let items = super::Contained::spawn(|give| give(1).map(|()| panic!("out of bounds"))).unwrap();
        let items: Vec<_> = items.map(|item| item.map_err(|error| error.to_string())).collect();
        assert_eq!(items, [Ok(1), Err(r#"it is damaged ("out of bounds")"#.into())]);
    }
}
