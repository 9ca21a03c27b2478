//! The folder that a run writes to.

use std::fs;
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use indicatif::HumanBytes;

use crate::formats::atomic;
use crate::{Error, Result};

pub(super) const REPORT: &str = "report.json";

pub(super) struct Folder {
    pub path: PathBuf,
    /// The names of the files that it has been given.
    pub written: Vec<String>,
}

impl Folder {
    /// Makes it, and proves that it can be written to before a long run depends on that.
    pub fn open(path: &Path) -> Result<Self> {
        let probe = fs::create_dir_all(path).and_then(|()| tempfile::tempfile_in(path)?.write_all(b"?"));
        probe.map(|()| Self { path: path.into(), written: Vec::new() }).map_err(|error| {
            let cause = format!("cannot write to the folder {}: {error}", path.display());
            match error.kind() {
                ErrorKind::StorageFull | ErrorKind::QuotaExceeded => {
                    Error::failure(cause, "make room on the disk, or give `--out` a folder on another")
                }
                _ => Error::input(cause, "give `--out` a folder that you may write to"),
            }
        })
    }

    pub fn check_room(&self, needed: u64) -> Result<()> {
        // Some network file systems tell nothing of their size.
        match fs4::statvfs(&self.path).ok().filter(|it| it.total_space() > 0).map(|it| it.available_space()) {
            Some(free) if free < needed => Err(Error::failure(
                format!(
                    "the disk of {} is too full: the outputs need at least {}, and {} are free",
                    self.path.display(),
                    HumanBytes(needed),
                    HumanBytes(free)
                ),
                "make room, give `--out` a folder on another disk, or ask for less in `[output]`",
            )),
            _ => Ok(()),
        }
    }

    /// A report vouches for the files beside it, so that of an earlier run goes before any of those is replaced.
    pub fn withdraw_report(&self) {
        fs::remove_file(self.path.join(REPORT)).ok();
    }

    pub fn write(&mut self, name: &str, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        if self.written.is_empty() {
            self.withdraw_report();
        }
        atomic::write(&self.path.join(name), fill)?;
        if self.written.iter().all(|it| it != name) {
            self.written.push(name.into());
        }
        Ok(())
    }
}
