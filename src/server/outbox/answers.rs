//! The connection's end of an outbox: works through its items in order, no further than the client reads.
//!
//! Every wait here may be given up and begun again, and loses nothing.

use super::backlog::Claim;
use super::output::Output;
use super::{Backlog, CHUNK, Charge, Delivery, Item, Part, Stream};
use crate::server::protocol;
use futures_util::future::OptionFuture;
use std::convert::Infallible;
use std::sync::Arc;
use tokio::sync::mpsc::{UnboundedReceiver, error::TryRecvError};
use tokio::time::sleep_until;

/// After reading this many bytes of blocks, it lets other connections run.
const FUEL: usize = 16 * CHUNK;
const EVICTED: &str = "unread answers, or second engines for long ones, took more than --max-memory leaves them, so this \
                       connection's were dropped";

pub(in crate::server) struct Answers {
    items: UnboundedReceiver<(Item, Claim)>,
    backlog: Arc<Backlog>,
    /// What is being worked through. A stream gives one delivery after another.
    stream: Option<Stream>,
    delivery: Option<Delivery>,
    claim: Option<Claim>,
    output: Output,
    /// For the memory of `output`.
    own: Option<(Claim, Charge)>,
    /// Whether it ends with an error after the present delivery.
    is_evicted: bool,
    is_over: bool,
}

/// Why `advance` stopped.
enum Pause {
    /// The client must read first, or there will be nothing more.
    Full,
    Idle,
    Tired,
}

impl Answers {
    pub(super) fn new(items: UnboundedReceiver<(Item, Claim)>, backlog: Arc<Backlog>) -> Self {
        let output = Output::new(backlog.most_behind);
        let (stream, delivery, claim, own) = Default::default();
        Self { items, backlog, stream, delivery, claim, output, own, is_evicted: false, is_over: false }
    }

    /// Some whole lines, or `None` at the end.
    pub async fn next(&mut self) -> Option<Vec<u8>> {
        loop {
            let pause = self.advance();
            if !self.output.is_empty() {
                self.backlog.count_chunk();
                return Some(self.output.take());
            } else if self.is_over {
                return None;
            }
            self.wait(pause).await;
        }
    }

    /// What must go on while the client is slow to take the last lines: gathering a net change, and giving up
    /// the memory if that is asked for.
    pub async fn meanwhile(&mut self) -> Infallible {
        loop {
            let pause = self.advance();
            self.wait(pause).await;
        }
    }

    /// The same as a stream, for a reader that asks only when it has room. A task does the rest meanwhile.
    pub fn into_stream(mut self) -> impl futures_util::Stream<Item = Vec<u8>> {
        let (sender, mut chunks) = tokio::sync::mpsc::channel(1);
        tokio::spawn(async move {
            loop {
                let room = tokio::select! {
                    biased;
                    room = sender.reserve() => room.ok()?,
                    never = self.meanwhile() => match never {},
                };
                tokio::select! {
                    lines = self.next() => room.send(lines?),
                    () = sender.closed() => return Some(()),
                }
            }
        });
        futures_util::stream::poll_fn(move |context| chunks.poll_recv(context))
    }

    async fn wait(&mut self, pause: Pause) {
        let deadline = self.output.deadline().filter(|_| self.output.has_room());
        let backlog = self.backlog.clone();
        match pause {
            Pause::Tired => tokio::task::yield_now().await,
            Pause::Full => backlog.eviction().await,
            Pause::Idle => tokio::select! {
                biased;
                () = self.receive() => {}
                () = backlog.eviction() => {}
                Some(()) = OptionFuture::from(deadline.map(|end| sleep_until(end.into()))) => {}
            },
        }
    }

    async fn receive(&mut self) {
        if let Some(stream) = &mut self.stream {
            let part = stream.recv().await;
            self.take_part(part);
        } else {
            let item = self.items.recv().await;
            self.take_item(item);
        }
    }

    fn advance(&mut self) -> Pause {
        let must_give_way = self.backlog.is_giving_way() && !self.backlog.is_abandoned();
        if must_give_way {
            self.give_way();
        }
        let is_due = self.output.look_at_clock();
        let pause = self.work();
        if is_due && self.delivery.is_none() && self.output.has_room() && self.output.look_at_clock() {
            self.output.flush();
        }
        let bytes = self.output.bytes();
        self.own = (bytes > 0).then(|| (self.backlog.claim(bytes, false), Charge::new(bytes)));
        if must_give_way {
            self.backlog.note_given_way();
        }
        pause
    }

    /// Drops all but the rest of the transaction that the client has a part of, and the second time that too.
    #[cold]
    fn give_way(&mut self) {
        if std::mem::replace(&mut self.is_evicted, true) {
            // With `resume`, a client would take all that it got for whole.
            let cause = format!("{EVICTED}; pass over any lines after the last `done`");
            self.output = Output::default();
            return self.fail(&protocol::error_line(cause, &[("retry", &true)]));
        }
        self.drop_items();
        self.output.drop_net();
        self.delivery =
            self.delivery.take().filter(|_| self.output.is_open()).and_then(Delivery::open_transaction);
        self.claim = self.delivery.as_ref().map(|delivery| self.backlog.claim(delivery.bytes(), false));
    }

    fn work(&mut self) -> Pause {
        let mut fuel = FUEL;
        while !self.is_over {
            if let Some(delivery) = &mut self.delivery {
                if !delivery.advance(&mut self.output, &mut fuel) {
                    return if fuel == 0 { Pause::Tired } else { Pause::Full };
                }
                self.delivery = None;
            } else if self.is_evicted {
                self.claim = None;
                if !self.output.has_room() {
                    break;
                }
                self.fail(&match self.output.seen() {
                    Some(tx) => protocol::error_line(EVICTED, &[("resume", &tx)]),
                    None => protocol::error_line(EVICTED, &[("retry", &true)]),
                });
            } else if let Some(stream) = &mut self.stream {
                match stream.try_recv() {
                    Err(TryRecvError::Empty) => return Pause::Idle,
                    part => self.take_part(part.ok()),
                }
            } else {
                self.claim = None;
                match self.items.try_recv() {
                    Err(TryRecvError::Empty) => return Pause::Idle,
                    item => self.take_item(item.ok()),
                }
            }
        }
        Pause::Full
    }

    fn take_item(&mut self, item: Option<(Item, Claim)>) {
        let Some((item, claim)) = item else {
            self.is_over = true;
            return self.output.flush();
        };
        self.claim = Some(claim);
        match item {
            Item::Live(delivery) | Item::Asked(delivery) => self.delivery = Some(delivery),
            Item::Listing(listing) => self.stream = Some(listing.start()),
            Item::Stream(stream) => self.stream = Some(stream),
            Item::Begin(manner, terms, from) => self.output.begin_subscription(manner, terms, from),
            Item::Done(tx) => self.output.done(tx),
            Item::Beat(tx) => self.output.beat(tx),
            Item::Flush(goes_on) => {
                self.output.flush();
                if !goes_on {
                    self.output.end_subscriptions();
                }
            }
        }
    }

    fn take_part(&mut self, part: Option<Part>) {
        match part {
            Some(Part::Lines(delivery)) => self.delivery = Some(delivery),
            Some(Part::End) => self.stream = None,
            Some(Part::Failed(line)) => self.fail(&line),
            None => self.fail(&protocol::error_line("the answer was cut short", &[("retry", &true)])),
        }
    }

    /// Ends with this line, since what follows would follow a gap.
    fn fail(&mut self, line: &[u8]) {
        self.drop_items();
        (self.delivery, self.claim, self.is_over) = (None, None, true);
        self.output.changes(line);
        self.backlog.abandon();
    }

    fn drop_items(&mut self) {
        self.items.close();
        while self.items.try_recv().is_ok() {}
        self.stream = None;
    }
}

impl Drop for Answers {
    fn drop(&mut self) {
        self.backlog.abandon();
    }
}
