//! Many runs of one scene, which share a device, its kernels and the files that they read.

mod outcome;
mod plan;
mod sharing;

use std::collections::BTreeMap;
use std::num::NonZeroUsize;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, mpsc};
use std::time::{Duration, Instant};

use sectile_io::formats::{atomic, csv};
use sectile_io::scene::Product;
use sectile_kernels::compute::Adapter;
use sectile_simulation::{Hardware, Sources, locked, milliseconds_since};

pub(super) use self::outcome::OUTCOME;
use self::outcome::folder_of;
pub(crate) use self::outcome::{Outcome, Status, TABLE};
pub(crate) use self::plan::Plan;
use self::sharing::Share;
use super::folder::{self, Folder, REPORT};
use super::{CHECKPOINT, Checkpoint, Ending, Job};
use crate::{Error, Options, Result, Simulation};

/// A run with no more elements than this makes poor use of many threads, and several fit in memory.
const SMALL: usize = 250_000;
/// Between two tries for a folder that another process has.
const PATIENCE: Duration = Duration::from_millis(50);

pub(crate) struct Sweep {
    pub plan: Plan,
    out: PathBuf,
    /// `Plan::hash`, and `Plan::paths`.
    identity: String,
    inputs: Vec<PathBuf>,
    options: Options,
    pub hardware: Hardware,
    sources: Mutex<Sources>,
    /// GL serves one thread at a time, and gives up on the others.
    turn: Option<Mutex<()>>,
}

/// A run that is built.
struct Ready {
    folder: Arc<Folder>,
    outcome: Outcome,
    simulation: Simulation,
    resumed: Option<Checkpoint>,
    load_ms: f64,
}

enum Start {
    Ready(Box<Ready>),
    /// It was finished before.
    Skipped(Outcome),
    /// With its folder, unless that must be left as it is.
    Refused(Outcome, Option<Arc<Folder>>),
}

impl Sweep {
    pub fn new(plan: Plan, sources: Sources, options: Options, out: &Path) -> Result<Self> {
        let hardware = Hardware::new(&options)?;
        let (identity, inputs) = (plan.hash(), plan.paths());
        if hardware.is_on_gpu() {
            hardware.devices.gpu()?;
        }
        let turn = (hardware.is_on_gpu() && Adapter::all()[0].is_gl()).then(Mutex::default);
        folder::make(out)?;
        let (_share, top) = (Share::take(out, &identity)?, Folder::at(out));
        top.take_turn()?;
        top.vet(&[TABLE.into()], &inputs)?;
        Ok(Self {
            plan,
            out: out.into(),
            identity,
            inputs,
            options,
            hardware,
            sources: sources.keeping().into(),
            turn,
        })
    }

    /// See `outcome::write_table`.
    pub fn write_table(&self, known: &BTreeMap<usize, Outcome>) -> Result<Vec<Vec<String>>> {
        let is_current = |outcome: &Outcome| {
            let scene = self.plan.scene(outcome.run);
            // Files that only other shards need are not read just for this.
            let inputs = scene.as_ref().ok().and_then(|it| locked(&self.sources).known_fingerprints(it));
            outcome.scene == outcome::hash_of(&scene)
                && inputs.is_none_or(|it| outcome.inputs == outcome::hash(bytemuck::cast_slice(&it)))
        };
        let _share = Share::take(&self.out, &self.identity)?;
        outcome::write_table(&self.plan, &self.out, known, is_current)
    }

    /// Takes these runs, until `stop` is set. `tell` hears of each one's outcome, and whether it was skipped.
    ///
    /// They are built one at a time, so that each sees what memory is left. A small one then takes one of several
    /// lanes, and a large one all the threads.
    pub fn run(
        &self,
        runs: &[usize],
        stop: &AtomicBool,
        tell: &(dyn Fn(Outcome, bool) + Sync),
    ) -> Result<()> {
        let (_turn, _share) = (self.turn.as_ref().map(locked), Share::take(&self.out, &self.identity)?);
        // Shards share the folder, but not their runs.
        if let Some(busy) = runs.iter().map(|&run| folder_of(&self.out, run)).find(|it| folder::is_in_use(it))
        {
            return Err(folder::in_use(&busy));
        }
        // Callers on other threads must not share a pool: one would take up another's work while it held a lock.
        let hardware = Hardware { pool: self.options.thread_pool()?, ..self.hardware.clone() };
        let threads = hardware.pool.current_num_threads();
        let lanes = if self.turn.is_some() { 1 } else { threads.min(runs.len()) };
        let ((give_back, idle), crowded_out) = (mpsc::channel(), Mutex::new(Vec::new()));
        for _ in 0..lanes {
            give_back
                .send(
                    Options::default()
                        .with(crate::Backend::Cpu, NonZeroUsize::new(threads / lanes))
                        .thread_pool()?,
                )
                .ok();
        }
        let alone = |start: Start| match start {
            Start::Ready(ready) => tell(self.finish(*ready, stop).0, false),
            Start::Skipped(outcome) => tell(outcome, true),
            Start::Refused(outcome, Some(folder)) => tell(self.record_refusal(outcome, &folder), false),
            Start::Refused(outcome, None) => tell(outcome, false),
        };
        let goes_on = |_: &usize| !stop.load(Ordering::Relaxed);
        std::thread::scope(|scope| {
            for run in runs.iter().copied().take_while(goes_on) {
                match self.start(run, &hardware, stop) {
                    Start::Ready(mut ready) if lanes > 1 && is_small(&ready.simulation) => {
                        let (lane, give_back, crowded_out) =
                            (idle.recv().expect("a sender is held"), &give_back, &crowded_out);
                        ready.simulation.hardware.pool = lane.clone();
                        scope.spawn(move || {
                            match self.finish(*ready, stop) {
                                (_, true) => locked(crowded_out).push(run),
                                (outcome, false) => tell(outcome, false),
                            }
                            give_back.send(lane).ok();
                        });
                    }
                    start @ Start::Skipped(_) => alone(start),
                    // It may have lacked only the memory that others hold.
                    Start::Refused(..) if lanes > 1 => locked(&crowded_out).push(run),
                    start => {
                        let all: Vec<_> = idle.iter().take(lanes).collect();
                        alone(start);
                        all.into_iter().for_each(|lane| _ = give_back.send(lane));
                    }
                }
            }
        });
        locked(&crowded_out)
            .drain(..)
            .take_while(goes_on)
            .for_each(|run| alone(self.start(run, &hardware, stop)));
        Ok(())
    }

    fn start(&self, run: usize, hardware: &Hardware, stop: &AtomicBool) -> Start {
        let (scene, folder) = (self.plan.scene(run), Folder::at(&folder_of(&self.out, run)));
        let mut outcome =
            Outcome { run, scene: outcome::hash_of(&scene), version: outcome::VERSION, ..Outcome::default() };
        // The same shard, started twice at once, got here first. Once it is through, this run is skipped.
        while let Err(error) = folder.hold() {
            std::thread::sleep(PATIENCE);
            if stop.load(Ordering::Relaxed) {
                return Start::Refused(outcome, None);
            } else if !folder::is_in_use(&folder.path) && folder.hold().is_err() {
                return Start::Refused(failed(outcome, &error), None);
            }
        }
        let started = Instant::now();
        let start = contained(|| {
            let (mut scene, sources) = (scene?, &mut *locked(&self.sources));
            sources.narrow_to(&scene);
            outcome.inputs =
                outcome::hash(bytemuck::cast_slice(&hardware.pool.install(|| sources.fingerprints(&scene))?));
            let earlier = Outcome::read(&self.out, run).filter(|it| it.inputs == outcome.inputs);
            let earlier = earlier.and_then(|it| {
                if it.scene == outcome.scene { Some(it) } else { it.under_old_defaults(&scene) }
            });
            let is_stale = earlier.is_none();
            let resumed = match earlier {
                Some(earlier) if earlier.status == Status::Ok && folder.path.join(REPORT).exists() => {
                    return Ok(Start::Skipped(earlier.with_warning_if_outdated(&scene)));
                }
                Some(_) => Checkpoint::read(&folder.path.join(CHECKPOINT))
                    .and_then(|it| it.for_scene(&mut scene))
                    .ok(),
                None => None,
            };
            let refused = |inputs: &[PathBuf]| {
                let vetted = folder.vet(&[OUTCOME.into()], &[]).and_then(|()| folder.admit(&scene, inputs));
                vetted.err().map(|error| Start::Refused(failed(outcome.clone(), &error), None))
            };
            if let Some(refusal) = refused(&self.inputs) {
                return Ok(refusal);
            }
            sources.reading = resumed.as_ref().map(Checkpoint::reading).unwrap_or_default();
            let simulation = Simulation::build(&scene, hardware.clone(), sources);
            sources.reading = Default::default();
            let simulation = simulation?;
            if let Some(refusal) = refused(&simulation.world.inputs) {
                return Ok(refusal);
            } else if is_stale {
                folder.remove(OUTCOME);
            }
            let load_ms = milliseconds_since(started);
            Ok(Start::Ready(
                Ready { folder: folder.clone(), outcome: outcome.clone(), simulation, resumed, load_ms }
                    .into(),
            ))
        });
        start.unwrap_or_else(|error| Start::Refused(failed(outcome, &error), Some(folder)))
    }

    /// Also returns whether it failed with its device, which another run may have brought down.
    fn finish(
        &self,
        Ready { folder, mut outcome, mut simulation, resumed, load_ms }: Ready,
        stop: &AtomicBool,
    ) -> (Outcome, bool) {
        let is_resumed = resumed.is_some();
        let keeps_checkpoints = simulation.world.scene.file.output.wants(Product::Checkpoint);
        let ending = contained(|| {
            remove_drafts(&folder.path);
            if keeps_checkpoints && !is_resumed {
                // So that if it is killed, the next sweep knows its checkpoint from an older run's.
                folder.keep_unfinished_checkpoint()?;
                folder.remove(CHECKPOINT);
                outcome.write(&folder)?;
            }
            Job { out: folder.clone(), spared: &self.inputs, stop, shows_progress: false, load_ms }
                .run(&mut simulation, resumed)
        });
        match ending {
            Ok(Ending::Finished(summary)) => {
                if is_resumed && !keeps_checkpoints {
                    folder.remove(CHECKPOINT);
                }
                outcome.state_hash = summary.report["state_hash"].as_str().unwrap_or_default().into();
                outcome.last = summary
                    .last
                    .into_iter()
                    .map(|(column, it)| (column, csv::Number(it).to_string()))
                    .collect();
                (outcome.status, outcome.warnings) = (Status::Ok, summary.warnings);
            }
            Ok(Ending::Stopped(_)) => {}
            Err(error) => outcome = failed(outcome, &error),
        }
        let is_lost = simulation.world.compute.gpu().is_some_and(|gpu| gpu.check().is_err());
        let outcome = record(outcome, &folder);
        let is_lost = is_lost && outcome.status == Status::Failed;
        (outcome, is_lost)
    }

    fn record_refusal(&self, outcome: Outcome, folder: &Folder) -> Outcome {
        let earlier = Outcome::read(&self.out, outcome.run)
            .filter(|it| it.scene == outcome.scene && it.status != Status::Failed);
        // Its files may be missing only for now, or only on this machine.
        if outcome.inputs.is_empty() && earlier.is_some() {
            return outcome;
        }
        folder.withdraw_report();
        record(outcome, folder)
    }
}

fn record(outcome: Outcome, folder: &Folder) -> Outcome {
    match outcome.write(folder) {
        Err(error) if outcome.status != Status::Failed => failed(outcome, &error),
        _ => outcome,
    }
}

fn is_small(simulation: &Simulation) -> bool {
    simulation
        .world
        .bodies
        .iter()
        .map(|body| body.element_count().max(body.voxels().element_count()))
        .sum::<usize>()
        <= SMALL
}

fn failed(outcome: Outcome, error: &Error) -> Outcome {
    let (message, error) = (error.to_string(), error.anonymous().into());
    Outcome { status: Status::Failed, error, message, ..outcome }
}

fn contained<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work))
        .unwrap_or_else(|_| Err(Error::failure("the run crashed", "report this as a bug")))
}

/// Those that a process left when it was killed.
fn remove_drafts(folder: &Path) {
    for entry in folder.read_dir().into_iter().flatten().flatten() {
        if entry.file_type().is_ok_and(|it| it.is_dir()) {
            remove_drafts(&entry.path());
        } else if atomic::is_draft(&entry.file_name()) {
            std::fs::remove_file(entry.path()).ok();
        }
    }
}
