//! The time series: each body's cells, written by a thread of their own while the next steps run.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use super::folder::Folder;
use super::products::{least_cell_bytes, write_cells};
use super::schedule::Schedule;
use crate::formats::{atomic, pvd};
use crate::numbers::significant;
use crate::simulation::World;
use crate::{Elements, Error, Result};

/// Between two writings of the lists, which would else cost the square of the frames.
const LISTING_PAUSE: Duration = Duration::from_secs(1);

/// A step, and each body's cells after it.
type Frame = (u64, Vec<Elements>);

pub(super) struct Series {
    schedule: Schedule,
    frames: SyncSender<Frame>,
    writer: JoinHandle<Result<()>>,
}

impl Series {
    /// Beyond those of the frames that it will replace.
    pub fn least_bytes(world: &World, folder: &Folder, schedule: Schedule) -> u64 {
        let old =
            world.scene.file.bodies.iter().flat_map(|it| folder.path.join(frames_of(&it.name)).read_dir());
        let old: u64 = old.flatten().flatten().flat_map(|it| it.metadata()).map(|it| it.len()).sum();
        least_cell_bytes(world).saturating_mul(schedule.count()).saturating_sub(old)
    }

    /// It also lists those of a resumed run's `earlier` frames that are in the folder.
    pub fn start(world: &World, folder: &Folder, schedule: Schedule, earlier: &[u64]) -> Result<Self> {
        let bodies: Vec<String> = world.scene.file.bodies.iter().map(|it| it.name.clone()).collect();
        bodies.iter().try_for_each(|it| Folder::open(&folder.path.join(frames_of(it))).map(drop))?;
        folder.withdraw_report();
        let is_there = |&step: &u64| bodies.iter().all(|it| folder.path.join(frame_of(it, step)).exists());
        let steps = earlier.iter().copied().filter(is_there).collect();
        let writer = Writer { folder: folder.path.clone(), dt: world.scene.file.dt, bodies, steps };
        // One frame waits while one is written, which bounds the memory.
        let (frames, received) = mpsc::sync_channel(1);
        Ok(Self { schedule, frames, writer: std::thread::spawn(move || writer.write_all(received)) })
    }

    /// Sends a frame if one is due. Returns whether the writer is still at work: if not, `finish` says why.
    pub fn add(&self, world: &mut World, given: &mut Vec<u64>) -> Result<bool> {
        if !self.schedule.has(world.steps) {
            return Ok(!self.writer.is_finished());
        }
        given.push(world.steps);
        let bodies = (0..world.bodies.len()).map(|body| world.elements(body)).collect::<Result<_>>()?;
        Ok(self.frames.send((world.steps, bodies)).is_ok())
    }

    pub fn finish(self) -> Result<()> {
        drop(self.frames);
        self.writer.join().unwrap_or_else(|_| {
            Err(Error::failure("the time series' writer crashed", "report this as a bug"))
        })
    }
}

pub(super) fn list_of(body: &str) -> String {
    format!("{body}.pvd")
}

fn frames_of(body: &str) -> String {
    format!("{body}.frames")
}

fn frame_of(body: &str, step: u64) -> String {
    format!("{}/{step:08}.vtu", frames_of(body))
}

struct Writer {
    folder: PathBuf,
    dt: f64,
    bodies: Vec<String>,
    /// Those whose frames are whole.
    steps: BTreeSet<u64>,
}

impl Writer {
    fn write_all(mut self, frames: Receiver<Frame>) -> Result<()> {
        let mut listed: Option<Instant> = None;
        let written = frames.into_iter().try_for_each(|(step, bodies)| {
            for (name, cells) in self.bodies.iter().zip(bodies) {
                atomic::write(&self.path(frame_of(name, step)), |out| write_cells(out, &cells))?;
            }
            self.steps.insert(step);
            if listed.is_none_or(|it| it.elapsed() > LISTING_PAUSE) {
                listed = Some(Instant::now());
                self.list()?;
            }
            Ok(())
        });
        written.and(self.list())
    }

    fn list(&self) -> Result<()> {
        self.bodies.iter().try_for_each(|name| {
            let frames =
                self.steps.iter().map(|&step| (significant(step as f64 * self.dt, 14), frame_of(name, step)));
            atomic::write(&self.path(list_of(name)), |out| pvd::write(out, frames))
        })
    }

    fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.folder.join(name)
    }
}
