//! The files of a data directory.
//!
//! Generation N is `N.snap`, the facts at some transaction, and `N.log`, the transactions after it. The log
//! comes first and the snapshot follows in the background, so a generation may lack its snapshot; its log
//! then goes on from the log before.

use super::failed;
use super::frame::{Frames, Kind};
use super::history::History;
use super::journal::Retention;
use super::reader::Source;
use super::schema::Start;
use super::volume::Volume;
use crate::{Error, Result};
use std::time::Duration;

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

/// The newest snapshot that `suffices`, or else the oldest, and every log from its own on.
///
/// A server may be pruning meanwhile. It removes the oldest files first, and they are opened newest first, so those
/// that open make a history. An open file stays readable.
pub(super) fn history(volume: &dyn Volume, suffices: impl Fn(&Start) -> bool) -> Result<History> {
    let listing = || Ok::<_, Error>([list(volume, Kind::Snapshot)?, list(volume, Kind::Log)?]);
    let mut listed = listing()?;
    loop {
        match open_listed(volume, &listed, &suffices) {
            Err(_) if let Some(now) = Some(listing()?).filter(|now| *now != listed) => listed = now,
            outcome => return outcome,
        }
    }
}

fn open_listed(
    volume: &dyn Volume,
    [snapshots, logs]: &[Vec<u64>; 2],
    suffices: &dyn Fn(&Start) -> bool,
) -> Result<History> {
    let no_snapshot =
        || Error::Stored(format!("{} is not a data directory: it has no snapshot", volume.path().display()));
    let oldest = *snapshots.first().ok_or_else(no_snapshot)?;
    let newest = snapshots.iter().chain(logs).fold(0, |newest, &own| own.max(newest));
    // The oldest snapshot so far, with the number of the logs that follow it.
    let (mut opened, mut found) = (Vec::new(), None);
    for generation in (oldest..=newest).rev() {
        let mut open_generation = || {
            opened.extend(match generation == newest {
                true => open(volume, generation, Kind::Log)?.map(|(log, _)| log),
                false => Some(open_whole(volume, generation, Kind::Log)?.0),
            });
            snapshots
                .contains(&generation)
                .then(|| open_whole(volume, generation, Kind::Snapshot))
                .transpose()
        };
        match open_generation() {
            Err(error) if is_gone(&error) && logs.contains(&generation) && found.is_some() => break,
            Err(error) => return Err(error),
            Ok(None) => {}
            Ok(Some((snapshot, _))) => {
                if generation == newest && opened.is_empty() {
                    check_unbegun(volume, generation, &snapshot)?;
                }
                if suffices(&found.insert((snapshot, opened.len())).0.start) {
                    break;
                }
            }
        }
    }
    let (snapshot, count) = found.ok_or_else(no_snapshot)?;
    opened.truncate(count);
    Ok(History::new(snapshot, opened.into_iter().rev()))
}

/// A log's first record is on disk before its snapshot is begun. So no crash can have blanked that record, and a log
/// that is any longer may have held transactions.
fn check_unbegun(volume: &dyn Volume, generation: u64, snapshot: &Source) -> Result<()> {
    let name = name(generation, Kind::Log);
    let path = volume.path().join(&name);
    if volume.read(&name).map_err(failed("open", &path))?.1 > snapshot.frames.end() {
        return Err(Error::Stored(format!(
            "{} is damaged at byte 0: its first record is blank",
            path.display()
        )));
    }
    Ok(())
}

fn is_gone(error: &Error) -> bool {
    matches!(error, Error::Io(_, cause) if cause.kind() == std::io::ErrorKind::NotFound)
}

/// Checks the snapshots that are not pruned meanwhile.
pub(super) fn verify_snapshots(volume: &dyn Volume) -> Result<()> {
    let verified = |generation| {
        verify(volume, generation, Kind::Snapshot)
            .or_else(|error| if is_gone(&error) { Ok(()) } else { Err(error) })
    };
    list(volume, Kind::Snapshot)?.into_iter().try_for_each(verified)
}

/// Checks every checksum of a file that must have been finished.
pub(super) fn verify(volume: &dyn Volume, generation: u64, kind: Kind) -> Result<()> {
    let mut frames = open_whole(volume, generation, kind)?.0.frames;
    let mut record = Vec::new();
    while frames.next(&mut record)? {}
    if frames.is_torn() { Err(frames.damaged("the file is cut short")) } else { Ok(()) }
}

/// Removes the generations that neither a restart nor the retained log needs.
pub(super) fn prune(volume: &dyn Volume, retention: Retention) -> Result<()> {
    let (snapshots, logs) = (list(volume, Kind::Snapshot)?, list(volume, Kind::Log)?);
    let (mut kept, mut began) = (0, u64::MAX);
    for &generation in logs.iter().rev() {
        let (log, length) = open_whole(volume, generation, Kind::Log)?;
        kept += length;
        // Version 1 doesn't say when a log began, but it was before the next one.
        began = Some(log.start.about.micros).filter(|&micros| micros > 0).unwrap_or(began);
        let age = Duration::from_micros(super::now().saturating_sub(began));
        if (kept >= retention.retain || retention.age.is_some_and(|enough| age >= enough))
            && snapshots.contains(&generation)
        {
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
