//! Many runs of one scene, which share a device, its kernels and the files that they read.

mod outcome;
mod plan;

use std::collections::BTreeMap;
use std::num::NonZeroUsize;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, mpsc};
use std::time::Instant;

use self::outcome::folder_of;
pub(crate) use self::outcome::{Outcome, Status, TABLE};
pub(crate) use self::plan::Plan;
use super::folder::{Folder, REPORT};
use super::{CHECKPOINT, Checkpoint, Ending, Job};
use crate::compute::Adapter;
use crate::formats::{atomic, csv};
use crate::scene::Product;
use crate::simulation::{Hardware, Sources, locked, milliseconds_since};
use crate::{Error, Options, Result, Simulation};

/// A run with no more elements than this makes poor use of many threads, and several fit in memory.
const SMALL: usize = 250_000;

pub(crate) struct Sweep {
    pub plan: Plan,
    out: PathBuf,
    options: Options,
    pub hardware: Hardware,
    sources: Mutex<Sources>,
    /// GL serves one thread at a time, and gives up on the others.
    turn: Option<Mutex<()>>,
}

/// A run that is built.
struct Ready {
    outcome: Outcome,
    simulation: Simulation,
    resumed: Option<Checkpoint>,
    load_ms: f64,
}

enum Start {
    Ready(Box<Ready>),
    /// It was finished before.
    Skipped(Outcome),
    Refused(Outcome),
}

impl Sweep {
    pub fn new(plan: Plan, sources: Sources, options: Options, out: &Path) -> Result<Self> {
        let hardware = Hardware::new(&options)?;
        if hardware.is_on_gpu {
            hardware.devices.gpu()?;
        }
        let turn = (hardware.is_on_gpu && Adapter::all()[0].is_gl()).then(Mutex::default);
        Ok(Self {
            plan,
            out: Folder::open(out)?.path,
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
        let _turn = self.turn.as_ref().map(locked);
        // Callers on other threads must not share a pool: one would take up another's work while it held a lock.
        let hardware = Hardware { pool: self.options.thread_pool()?, ..self.hardware.clone() };
        let threads = hardware.pool.current_num_threads();
        let lanes = if self.turn.is_some() { 1 } else { threads.min(runs.len()) };
        let ((give_back, idle), crowded_out) = (mpsc::channel(), Mutex::new(Vec::new()));
        for _ in 0..lanes {
            give_back
                .send(
                    Options { threads: NonZeroUsize::new(threads / lanes), ..Options::default() }
                        .thread_pool()?,
                )
                .ok();
        }
        let alone = |start: Start| match start {
            Start::Ready(ready) => tell(self.finish(*ready, stop).0, false),
            Start::Skipped(outcome) => tell(outcome, true),
            Start::Refused(outcome) => tell(self.record_refusal(outcome), false),
        };
        let goes_on = |_: &usize| !stop.load(Ordering::Relaxed);
        std::thread::scope(|scope| {
            for run in runs.iter().copied().take_while(goes_on) {
                match self.start(run, &hardware) {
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
                    Start::Refused(_) if lanes > 1 => locked(&crowded_out).push(run),
                    start => {
                        let all: Vec<_> = idle.iter().take(lanes).collect();
                        alone(start);
                        all.into_iter().for_each(|lane| _ = give_back.send(lane));
                    }
                }
            }
        });
        locked(&crowded_out).drain(..).take_while(goes_on).for_each(|run| alone(self.start(run, &hardware)));
        Ok(())
    }

    fn start(&self, run: usize, hardware: &Hardware) -> Start {
        let (started, scene, folder) = (Instant::now(), self.plan.scene(run), folder_of(&self.out, run));
        let mut outcome = Outcome { run, scene: outcome::hash_of(&scene), ..Outcome::default() };
        let start = contained(|| {
            let (scene, sources) = (scene?, &mut *locked(&self.sources));
            sources.narrow_to(&scene);
            outcome.inputs =
                outcome::hash(bytemuck::cast_slice(&hardware.pool.install(|| sources.fingerprints(&scene))?));
            let earlier = Outcome::read(&self.out, run)
                .filter(|it| (&it.scene, &it.inputs) == (&outcome.scene, &outcome.inputs));
            let resumed = match earlier {
                Some(earlier) if earlier.status == Status::Ok && folder.join(REPORT).exists() => {
                    return Ok(Start::Skipped(earlier));
                }
                Some(_) => Checkpoint::read(&folder.join(CHECKPOINT), &scene).ok(),
                None => {
                    Outcome::forget(&self.out, run);
                    None
                }
            };
            let simulation = Simulation::build(&scene, hardware.clone(), sources)?;
            let load_ms = milliseconds_since(started);
            Ok(Start::Ready(Ready { outcome: outcome.clone(), simulation, resumed, load_ms }.into()))
        });
        start.unwrap_or_else(|error| Start::Refused(failed(outcome, &error)))
    }

    /// Also returns whether it failed with its device, which another run may have brought down.
    fn finish(
        &self,
        Ready { mut outcome, mut simulation, resumed, load_ms }: Ready,
        stop: &AtomicBool,
    ) -> (Outcome, bool) {
        let out = folder_of(&self.out, outcome.run);
        let keeps_checkpoints = simulation.world.scene.file.output.wants(Product::Checkpoint);
        let ending = contained(|| {
            remove_drafts(&out);
            if keeps_checkpoints && resumed.is_none() {
                // So that if it is killed, the next sweep knows its checkpoint from an older run's.
                std::fs::remove_file(out.join(CHECKPOINT)).ok();
                outcome.write(&self.out)?;
            }
            Job { out: &out, stop, shows_progress: false, load_ms }.run(&mut simulation, resumed)
        });
        match ending {
            Ok(Ending::Finished(summary)) => {
                if !keeps_checkpoints {
                    std::fs::remove_file(out.join(CHECKPOINT)).ok();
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
        let outcome = self.record(outcome);
        let is_lost = is_lost && outcome.status == Status::Failed;
        (outcome, is_lost)
    }

    fn record_refusal(&self, outcome: Outcome) -> Outcome {
        let earlier = Outcome::read(&self.out, outcome.run)
            .filter(|it| it.scene == outcome.scene && it.status != Status::Failed);
        // Its files may be missing only for now, or only on this machine.
        if outcome.inputs.is_empty() && earlier.is_some() {
            return outcome;
        }
        std::fs::remove_file(folder_of(&self.out, outcome.run).join(REPORT)).ok();
        self.record(outcome)
    }

    fn record(&self, outcome: Outcome) -> Outcome {
        match outcome.write(&self.out) {
            Err(error) if outcome.status != Status::Failed => failed(outcome, &error),
            _ => outcome,
        }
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
    Outcome { status: Status::Failed, error: error.to_string(), ..outcome }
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
        } else if entry.file_name().to_string_lossy().starts_with(atomic::DRAFT) {
            std::fs::remove_file(entry.path()).ok();
        }
    }
}
