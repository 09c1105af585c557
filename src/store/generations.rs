//! The files of a data directory.
//!
//! Generation N is `N.snap`, the facts at some transaction, and `N.log`, the transactions after it. The log
//! comes first and the snapshot follows in the background, so a generation may lack its snapshot; its log
//! then goes on from the log before.

use super::failed;
use super::frame::{Frames, Kind};
use super::history::History;
use super::reader::Source;
use super::volume::Volume;
use crate::{Error, Result};

pub(super) fn name(generation: u64, kind: Kind) -> String {
    format!("{generation:08}.{}", if kind == Kind::Snapshot { "snap" } else { "log" })
}

/// What a snapshot is called until it is whole.
pub(super) const UNFINISHED: &str = "snapshot.tmp";

/// The generations that have a file of this kind, oldest first.
pub(super) fn list(volume: &dyn Volume, kind: Kind) -> Result<Vec<u64>> {
    let names = volume.list().map_err(failed("list", volume.path()))?;
    let generation =
        |file: &String| file.split_once('.')?.0.parse().ok().filter(|&number| name(number, kind) == *file);
    let mut generations: Vec<u64> = names.iter().filter_map(generation).collect();
    generations.sort_unstable();
    Ok(generations)
}

/// A file and its length. `None` if it ends before its first record does.
pub(super) fn open(volume: &dyn Volume, generation: u64, kind: Kind) -> Result<Option<(Source, u64)>> {
    let name = name(generation, kind);
    let path = volume.path().join(&name);
    let (input, length) = volume.read(&name).map_err(failed("open", &path))?;
    Ok(Source::new(Frames::new(&path, input, kind)?)?.map(|source| (source, length)))
}

/// The same, for a file that must have been finished.
pub(super) fn open_whole(volume: &dyn Volume, generation: u64, kind: Kind) -> Result<(Source, u64)> {
    open(volume, generation, kind)?.ok_or_else(|| {
        let path = volume.path().join(name(generation, kind));
        Error::Stored(format!("{} is damaged at byte 0: the file is cut short", path.display()))
    })
}

/// A generation's snapshot, and every log from its own on.
pub(super) fn history(volume: &dyn Volume, generation: u64) -> Result<History> {
    let newest = list(volume, Kind::Log)?.pop().unwrap_or(0).max(generation);
    let (snapshot, _) = open_whole(volume, generation, Kind::Snapshot)?;
    let mut logs = Vec::new();
    for generation in generation..newest {
        logs.push(open_whole(volume, generation, Kind::Log)?.0);
    }
    logs.extend(open(volume, newest, Kind::Log)?.map(|(log, _)| log));
    Ok(History::new(snapshot, logs))
}

pub(super) fn oldest_history(volume: &dyn Volume) -> Result<History> {
    let no_snapshot =
        || Error::Stored(format!("{} is not a data directory: it has no snapshot", volume.path().display()));
    history(volume, *list(volume, Kind::Snapshot)?.first().ok_or_else(no_snapshot)?)
}

/// Checks every checksum of a file that must have been finished.
pub(super) fn verify(volume: &dyn Volume, generation: u64, kind: Kind) -> Result<()> {
    let mut frames = open_whole(volume, generation, kind)?.0.frames;
    let mut record = Vec::new();
    while frames.next(&mut record)? {}
    if frames.is_torn() { Err(frames.damaged("the file is cut short")) } else { Ok(()) }
}

/// Removes the generations that neither a restart nor the last `retain` bytes of log need.
pub(super) fn prune(volume: &dyn Volume, retain: u64) -> Result<()> {
    let (snapshots, logs) = (list(volume, Kind::Snapshot)?, list(volume, Kind::Log)?);
    let mut kept = 0;
    for &generation in logs.iter().rev() {
        kept += volume.read(&name(generation, Kind::Log)).map_err(failed("read", volume.path()))?.1;
        if kept >= retain && snapshots.contains(&generation) {
            // Snapshots go first, so that a crash here leaves none without its log.
            for (kind, generations) in [(Kind::Snapshot, &snapshots), (Kind::Log, &logs)] {
                for &old in generations.iter().filter(|&&old| old < generation) {
                    volume
                        .remove(&name(old, kind))
                        .and_then(|()| volume.sync())
                        .map_err(failed("prune", volume.path()))?;
                }
            }
            break;
        }
    }
    Ok(())
}
