//! The sequencer on a disk that fails.

use super::*;
use crate::server::outbox::Answers;
use crate::server::session::Session;
use crate::server::{Access, Hub, Limits, Meter};
use crate::source::Sources;
use crate::store::tests::Flaky;
use crate::store::{Retention, Volume};
use crate::{Engine, Pipeline};
use futures_util::FutureExt;

struct Rig {
    disk: Flaky,
    hub: Arc<Hub>,
    messages: Receiver<Message>,
    sequencer: Sequencer,
}

type Client = (Session, Answers);

fn settings() -> Settings {
    let pipeline = Pipeline::compile("weight w: int  query total = w ?? 0").unwrap();
    Settings {
        routes: crate::format::Routes::new(&pipeline, &[]),
        pipeline,
        access: Access::Local,
        limits: Limits {
            line: 1000,
            meter: Meter { used: || 0, stretch: |_| {}, allow: |_| {} },
            budget: crate::engine::Budget::UNLIMITED,
            connections: 10,
            auth: TICK,
            backlog: 1 << 20,
            memory: None,
        },
        retention: Retention { snapshot_after: 1 << 30, retain: 1 << 30, age: None },
        guard: || false,
        loads: Vec::new(),
        upstream: None,
        hosts: Vec::new(),
        pulse: Default::default(),
    }
}

fn open(volume: Arc<dyn Volume>, settings: &Settings) -> (State, Journal) {
    let load = || Ok((Engine::new(&settings.pipeline), Sources::new(&settings.pipeline)));
    State::open(volume, settings, load).unwrap()
}

impl Rig {
    fn new() -> Self {
        let (disk, (sender, messages)) = (Flaky::default(), crossbeam_channel::unbounded());
        let hub = Arc::new(Hub::new(settings(), sender));
        let (state, journal) = open(Arc::new(disk.clone()), &hub.settings);
        let mut sequencer = Sequencer::new(hub.settings.clone(), state, journal);
        sequencer.patience = Duration::from_secs(3600);
        Self { disk, hub, messages, sequencer }
    }

    fn client(&self) -> Client {
        Session::open(&self.hub, true, 0)
    }

    /// Has the lines applied, but not committed.
    fn send(&mut self, (session, _): &mut Client, lines: &str) {
        // A subscription's wait for its answer is dropped.
        let _ = session.feed(lines.as_bytes()).now_or_never();
        self.messages.try_iter().for_each(|message| self.sequencer.handle(message).unwrap());
    }

    fn exchange(&mut self, client: &mut Client, lines: &str) -> Vec<String> {
        self.send(client, lines);
        self.sequencer.flush().unwrap();
        heard(client)
    }

    fn tx_after_power_cut(&self) -> u64 {
        open(self.disk.after_power_cut(), &settings()).0.engine.tx()
    }

    fn probe(&mut self) {
        self.sequencer.refusal.as_mut().unwrap().tried -= Duration::from_secs(1);
        self.sequencer.probe().unwrap();
    }
}

fn heard((_, answers): &mut Client) -> Vec<String> {
    let bytes: Vec<_> = std::iter::from_fn(|| answers.next().now_or_never().flatten()).flatten().collect();
    String::from_utf8(bytes).unwrap().lines().map(String::from).collect()
}

#[test]
fn nobody_hears_of_a_transaction_before_it_is_synced() {
    let mut rig = Rig::new();
    let [mut writer, mut reader, mut subscriber] = [(); 3].map(|()| rig.client());
    rig.exchange(&mut subscriber, "subscribe total\n");
    rig.send(&mut writer, "w += 1\nw += 2\n");
    rig.send(&mut reader, "? total\n");
    assert_eq!((rig.sequencer.state.engine.tx(), rig.tx_after_power_cut()), (2, 0));
    assert!([&mut writer, &mut reader, &mut subscriber].into_iter().all(|client| heard(client).is_empty()));

    rig.sequencer.flush().unwrap();
    assert_eq!((rig.tx_after_power_cut(), rig.sequencer.counts.commits), (2, 1));
    assert_eq!(heard(&mut writer), [r#"{"ack":1}"#, r#"{"ack":2}"#]);
    assert_eq!(heard(&mut reader)[0], r#"{"tx":2,"reply":"total","key":[],"value":3}"#);
    assert_eq!(heard(&mut subscriber).len(), 4);
}

#[test]
fn a_failed_write_or_sync_leaves_no_trace() {
    for step in [0, 1] {
        let mut rig = Rig::new();
        let [mut writer, mut subscriber] = [(); 2].map(|()| rig.client());
        rig.exchange(&mut writer, "w += 1\n");
        rig.exchange(&mut subscriber, "subscribe total\n");
        rig.disk.fail(step..step + 1);
        let answers = rig.exchange(&mut writer, "w += 10\n? total\n");
        assert_eq!(
            answers[0],
            r#"{"error":"the log can't be written: the disk failed","line":2,"retry":true}"#
        );
        assert_eq!(answers[1], r#"{"tx":1,"reply":"total","key":[],"value":1}"#);
        assert_eq!((heard(&mut subscriber).len(), rig.tx_after_power_cut()), (0, 1));

        rig.probe();
        assert_eq!(rig.exchange(&mut writer, "w += 100\n"), [r#"{"ack":2}"#]);
        assert_eq!(heard(&mut subscriber)[0], r#"{"tx":2,"query":"total","key":[],"value":101}"#);
        assert_eq!(rig.tx_after_power_cut(), 2);
    }
}

#[test]
fn a_producer_can_not_overtake_its_refused_transaction() {
    let mut rig = Rig::new();
    let mut writer = rig.client();
    let numbered =
        |seq| format!(r#"{{"producer":"p","seq":{seq},"changes":[{{"add":"w","value":1}}]}}{}"#, '\n');
    rig.disk.fill(true);
    assert!(rig.exchange(&mut writer, &numbered(1))[0].contains("retry"));
    rig.probe();
    assert!(rig.exchange(&mut writer, "w += 1\n")[0].contains("retry"));
    rig.disk.fill(false);
    rig.probe();
    assert!(rig.exchange(&mut writer, &numbered(2))[0].contains("transaction 1 was refused"));
    assert_eq!(rig.exchange(&mut writer, &(numbered(1) + &numbered(2))), [r#"{"ack":1}"#, r#"{"ack":2}"#]);
}

#[test]
fn a_write_that_can_not_be_taken_back_stops_the_server_without_an_answer() {
    let mut rig = Rig::new();
    let mut writer = rig.client();
    rig.disk.fail(1..100);
    rig.send(&mut writer, "w += 1\n");
    assert!(rig.sequencer.flush().is_err());
    assert!(heard(&mut writer).is_empty());
}
