//! Where a store keeps its files: a folder on disk, or memory.

use super::failed;
use crate::{Error, Result};
use std::collections::BTreeMap;
use std::fs::{self, DirBuilder, File, OpenOptions, TryLockError};
use std::io::{self, BufReader, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// A flat set of files.
pub(crate) trait Volume: Send + Sync {
    /// What errors call the volume.
    fn path(&self) -> &Path;
    fn list(&self) -> io::Result<Vec<String>>;
    /// A file's bytes and their number. They stay readable after the file is removed.
    fn read(&self, name: &str) -> io::Result<(Box<dyn Read + Send>, u64)>;
    /// Opens a file to add to its end, and creates it if need be.
    fn append(&self, name: &str) -> io::Result<Box<dyn Appender>>;
    fn rename(&self, from: &str, to: &str) -> io::Result<()>;
    fn remove(&self, name: &str) -> io::Result<()>;
    /// Makes the list of names durable.
    fn sync(&self) -> io::Result<()>;
}

/// A file that grows at its end.
pub(crate) trait Appender: Send {
    fn append(&mut self, bytes: &[u8]) -> io::Result<()>;
    fn truncate(&mut self, length: u64) -> io::Result<()>;
    fn sync(&mut self) -> io::Result<()>;
}

/// A data directory.
pub(crate) struct Folder {
    path: PathBuf,
    _lock: Option<File>,
}

impl Folder {
    /// Creates the folder if need be, and keeps other writers out until it is dropped.
    pub fn lock(path: &Path) -> Result<Self> {
        let missing =
            path.ancestors().take_while(|folder| !folder.as_os_str().is_empty() && !folder.exists());
        let missing: Vec<_> = missing.collect();
        let mut builder = DirBuilder::new();
        #[cfg(unix)]
        std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
        builder.recursive(true).create(path).map_err(failed("create", path))?;
        for folder in missing {
            sync_folder(&folder.join("..")).map_err(failed("create", folder))?;
        }
        let lock = private().append(true).open(path.join("lock")).map_err(failed("lock", path))?;
        match lock.try_lock() {
            Ok(()) => Ok(Self { path: path.into(), _lock: Some(lock) }),
            Err(TryLockError::Error(error)) => Err(failed("lock", path)(error)),
            Err(TryLockError::WouldBlock) => {
                Err(Error::Stored(format!("{} is locked: another server is using it", path.display())))
            }
        }
    }

    /// A folder that is only read, perhaps while a server writes to it.
    pub fn visit(path: &Path) -> Self {
        Self { path: path.into(), _lock: None }
    }
}

/// Options that create a file which only its owner can read.
pub(super) fn private() -> OpenOptions {
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options.create(true);
    options
}

pub(super) fn sync_folder(path: &Path) -> io::Result<()> {
    if cfg!(unix) { File::open(path)?.sync_all() } else { Ok(()) }
}

impl Volume for Folder {
    fn path(&self) -> &Path {
        &self.path
    }

    fn list(&self) -> io::Result<Vec<String>> {
        fs::read_dir(&self.path)?.map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned())).collect()
    }

    fn read(&self, name: &str) -> io::Result<(Box<dyn Read + Send>, u64)> {
        let file = File::open(self.path.join(name))?;
        let length = file.metadata()?.len();
        if self._lock.is_none() {
            // A visitor must not see what a crash could undo. Read-only media can't sync, and need not.
            let _ = file.sync_data();
        }
        Ok((Box::new(BufReader::with_capacity(1 << 16, file.take(length))), length))
    }

    fn append(&self, name: &str) -> io::Result<Box<dyn Appender>> {
        Ok(Box::new(private().append(true).open(self.path.join(name))?))
    }

    fn rename(&self, from: &str, to: &str) -> io::Result<()> {
        fs::rename(self.path.join(from), self.path.join(to))
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        fs::remove_file(self.path.join(name))
    }

    fn sync(&self) -> io::Result<()> {
        sync_folder(&self.path)
    }
}

impl Appender for File {
    fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.write_all(bytes)
    }

    fn truncate(&mut self, length: u64) -> io::Result<()> {
        self.set_len(length)
    }

    fn sync(&mut self) -> io::Result<()> {
        self.sync_data()
    }
}

/// Files that last as long as the process, so that a server without a data directory has a history too.
#[derive(Default)]
pub(crate) struct Memory(Mutex<BTreeMap<String, MemoryFile>>);

#[derive(Clone, Default)]
struct MemoryFile {
    bytes: Arc<Mutex<Vec<u8>>>,
    position: usize,
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Volume for Memory {
    fn path(&self) -> &Path {
        Path::new("memory")
    }

    fn list(&self) -> io::Result<Vec<String>> {
        Ok(locked(&self.0).keys().cloned().collect())
    }

    fn read(&self, name: &str) -> io::Result<(Box<dyn Read + Send>, u64)> {
        let file = locked(&self.0).get(name).ok_or(io::ErrorKind::NotFound)?.clone();
        let length = locked(&file.bytes).len() as u64;
        Ok((Box::new(file.take(length)), length))
    }

    fn append(&self, name: &str) -> io::Result<Box<dyn Appender>> {
        Ok(Box::new(locked(&self.0).entry(name.into()).or_default().clone()))
    }

    fn rename(&self, from: &str, to: &str) -> io::Result<()> {
        let mut files = locked(&self.0);
        let file = files.remove(from).ok_or(io::ErrorKind::NotFound)?;
        files.insert(to.into(), file);
        Ok(())
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        locked(&self.0).remove(name).map(drop).ok_or(io::ErrorKind::NotFound.into())
    }

    fn sync(&self) -> io::Result<()> {
        Ok(())
    }
}

impl Read for MemoryFile {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = locked(&self.bytes).get(self.position..).unwrap_or_default().read(out)?;
        self.position += count;
        Ok(count)
    }
}

impl Appender for MemoryFile {
    fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        locked(&self.bytes).write_all(bytes)
    }

    fn truncate(&mut self, length: u64) -> io::Result<()> {
        locked(&self.bytes).truncate(length as usize);
        Ok(())
    }

    fn sync(&mut self) -> io::Result<()> {
        Ok(())
    }
}
