//! A volume that fails on demand, and knows what a power cut would leave.

use crate::store::volume::Appender;
use crate::store::{Memory, Volume};
use std::collections::BTreeMap;
use std::io::{self, Read};
use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard};

#[derive(Clone, Default)]
pub(crate) struct Flaky {
    files: Arc<Memory>,
    disk: Arc<Mutex<Disk>>,
}

#[derive(Default)]
struct Disk {
    /// Steps that change something are counted, and those in `failing` fail.
    steps: usize,
    failing: Range<usize>,
    is_full: bool,
    /// Each file's bytes at its last sync.
    synced: BTreeMap<String, Arc<Mutex<Vec<u8>>>>,
    /// The same, under the names of the last sync of the volume.
    durable: BTreeMap<String, Arc<Mutex<Vec<u8>>>>,
}

struct FlakyFile {
    volume: Flaky,
    name: String,
    file: Box<dyn Appender>,
}

impl Flaky {
    /// Makes these steps fail, counted from now.
    pub fn fail(&self, steps: Range<usize>) {
        let mut disk = self.disk();
        (disk.steps, disk.failing) = (0, steps);
    }

    pub fn has_failed(&self) -> bool {
        let disk = self.disk();
        disk.steps > disk.failing.start
    }

    /// While the disk is full, every append stops halfway.
    pub fn fill(&self, is_full: bool) {
        self.disk().is_full = is_full;
    }

    pub fn after_power_cut(&self) -> Arc<Memory> {
        let disk = self.disk();
        holding(disk.durable.iter().map(|(name, bytes)| (name.clone(), bytes.lock().unwrap().clone())))
    }

    fn step(&self) -> io::Result<()> {
        let mut disk = self.disk();
        disk.steps += 1;
        if disk.failing.contains(&(disk.steps - 1)) {
            Err(io::Error::other("the disk failed"))
        } else {
            Ok(())
        }
    }

    fn disk(&self) -> MutexGuard<'_, Disk> {
        self.disk.lock().unwrap()
    }
}

pub(super) fn holding(files: impl IntoIterator<Item = (String, Vec<u8>)>) -> Arc<Memory> {
    let volume = Memory::default();
    files.into_iter().for_each(|(name, bytes)| volume.append(&name).unwrap().append(&bytes).unwrap());
    Arc::new(volume)
}

pub(super) fn content(volume: &dyn Volume, name: &str) -> Vec<u8> {
    let mut bytes = Vec::new();
    volume.read(name).unwrap().0.read_to_end(&mut bytes).unwrap();
    bytes
}

impl Volume for Flaky {
    fn path(&self) -> &Path {
        self.files.path()
    }

    fn list(&self) -> io::Result<Vec<String>> {
        self.files.list()
    }

    fn read(&self, name: &str) -> io::Result<(Box<dyn Read + Send>, u64)> {
        self.files.read(name)
    }

    fn append(&self, name: &str) -> io::Result<Box<dyn Appender>> {
        self.step()?;
        self.disk().synced.entry(name.into()).or_default();
        Ok(Box::new(FlakyFile { volume: self.clone(), name: name.into(), file: self.files.append(name)? }))
    }

    fn rename(&self, from: &str, to: &str) -> io::Result<()> {
        self.step()?;
        let mut disk = self.disk();
        let bytes = disk.synced.remove(from).unwrap();
        disk.synced.insert(to.into(), bytes);
        self.files.rename(from, to)
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        self.step()?;
        self.disk().synced.remove(name);
        self.files.remove(name)
    }

    fn sync(&self) -> io::Result<()> {
        self.step()?;
        let mut disk = self.disk();
        disk.durable = disk.synced.clone();
        Ok(())
    }
}

impl Appender for FlakyFile {
    fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        let is_full = self.volume.disk().is_full;
        let outcome = if is_full { Err(io::ErrorKind::StorageFull.into()) } else { self.volume.step() };
        self.file.append(&bytes[..if outcome.is_ok() { bytes.len() } else { bytes.len() / 2 }])?;
        outcome
    }

    fn truncate(&mut self, length: u64) -> io::Result<()> {
        self.volume.step()?;
        self.file.truncate(length)
    }

    /// Every other sync that fails has written the bytes all the same.
    fn sync(&mut self) -> io::Result<()> {
        let outcome = self.volume.step();
        let disk = self.volume.disk();
        if outcome.is_ok() || disk.steps.is_multiple_of(2) {
            *disk.synced[&self.name].lock().unwrap() = content(&*self.volume.files, &self.name);
        }
        outcome
    }
}
