//! A run's state in a file, from which it can go on.

use std::path::{Path, PathBuf};

use file_id::get_file_id;
use sectile_base::error::named;
use sectile_base::numbers::{grouped, rounded};
use sectile_io::formats::checkpoint::{self, Damage, VERSION};
use sectile_io::scene::Reading;
use sectile_simulation::{Origin, Snapshot, World};
use serde::{Deserialize, Serialize};

use super::folder::Folder;
use super::history::History;
use crate::{Error, Result, Scene};

pub(crate) const CHECKPOINT: &str = "state.checkpoint";

#[derive(Serialize, Deserialize)]
struct Contents<H> {
    scene: String,
    fingerprints: Vec<u64>,
    history: H,
    state: Snapshot,
}

pub(crate) struct Checkpoint {
    path: PathBuf,
    contents: Contents<History>,
}

impl Checkpoint {
    pub(super) fn write(folder: &Folder, world: &mut World, history: &History) -> Result<()> {
        let (scene, fingerprints) = (world.scene.stored(world.reading), world.fingerprints.clone());
        let contents = Contents { scene, fingerprints, history, state: world.snapshot()? };
        folder.write(CHECKPOINT, |out| checkpoint::write(out, &contents))
    }

    pub fn read(path: &Path) -> Result<Self> {
        const REPLACE: &str = "copy it again from where it was written, or run without `--resume`";
        let refuse = |cause: String, cure: &str| refusal(path, cause, cure);
        let contents = checkpoint::read(path).map_err(|damage| match damage {
            Damage::Unreadable(cause) => {
                refuse(cause.to_string(), &format!("give the path of a run's {CHECKPOINT}"))
            }
            Damage::OtherKind => {
                refuse("it does not start as one does".into(), &format!("give a run's {CHECKPOINT}"))
            }
            Damage::Length(found, expected) => {
                let [found, expected] = [found, expected].map(|it| grouped(it as usize));
                refuse(format!("it is damaged: it has {found} bytes, and should have {expected}"), REPLACE)
            }
            Damage::Checksum => refuse("it is damaged: its checksum is wrong".into(), REPLACE),
            Damage::Version(version) => {
                let cause = format!(
                    "it has version {version} of the format, and this Sectile reads up to version {VERSION}"
                );
                refuse(cause, "upgrade Sectile")
            }
            Damage::Contents(cause) => {
                refuse(format!("its contents are not those of its version ({cause})"), REPLACE)
            }
        })?;
        Ok(Self { path: path.into(), contents })
    }

    /// How the run that wrote it read its files.
    pub fn reading(&self) -> Reading {
        Reading::of_stored(&self.contents.scene)
    }

    /// Refuses a scene that cannot go on from it, as far as can be told before that one's files are read. What
    /// the scene leaves to the defaults stays as it was in the run.
    pub fn for_scene(self, scene: &mut Scene) -> Result<Self> {
        scene.take_defaults_from(&self.contents.scene);
        let (contents, refuse) =
            (&self.contents, |cause: String, cure: &str| refusal(&self.path, cause, cure));
        if let Some(departure) = scene.departure_from(&contents.scene) {
            let cure =
                "resume with the scene that wrote it; only `duration`, `[view]` and `[output]` may differ";
            return Err(refuse(format!("it is from another scene: {departure}"), cure));
        }
        if contents.state.steps > scene.step_count() {
            let time = rounded(contents.state.steps as f64 * scene.file.dt, 9);
            let cause = format!("it is at t = {time} s, and the scene ends at {} s", scene.file.duration);
            return Err(refuse(cause, "raise `duration`, or run without `--resume`"));
        }
        Ok(self)
    }

    pub(super) fn is_at(&self, path: &Path) -> bool {
        get_file_id(path).is_ok_and(|id| get_file_id(&self.path).is_ok_and(|own| own == id))
    }

    pub(super) fn restore(self, world: &mut World) -> Result<History> {
        let Contents { scene, fingerprints, mut history, state } = self.contents;
        if let Some(cause) = (Origin { scene, fingerprints }).misfit(world) {
            let cure = "give it the scan or mesh that it had, or run without `--resume`";
            return Err(refusal(&self.path, cause, cure));
        }
        world.restore(&state)?;
        history.widen(world);
        Ok(history)
    }
}

fn refusal(path: &Path, cause: String, cure: &str) -> Error {
    Error::input(format!("cannot resume from the checkpoint {}: {cause}", named(path)), cure)
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::AtomicBool;
    use std::time::Duration;

    use super::*;
    use crate::batch::{Ending, Job};
    use crate::{Backend, Options, Simulation};

    #[test]
    fn a_run_that_loses_its_device_says_so_and_its_last_checkpoint_goes_on_on_the_cpu() {
        let text = "version = 1\nduration = 9e4\ngravity = [0, 0, -9.81]\nmaterials.m = {}\noutput = { write = [], checkpoint_every = 0.01 }\n\
            bodies = [{ name = 'b', model = 'fem', material = 'm', cell_size = 0.01, sphere = { center = [0, 0, 0], radius = 0.02 } }]";
        let (folder, stop) = (tempfile::tempdir().unwrap(), AtomicBool::new(false));
        let (job, path) = (
            Job {
                out: Folder::at(folder.path()),
                spared: &[],
                stop: &stop,
                shows_progress: false,
                load_ms: 0.0,
            },
            folder.path().join(CHECKPOINT),
        );
        let mut scene = Scene::from_toml(text).unwrap();
        let start =
            |scene: &Scene, backend| Simulation::new(scene, &Options::default().with(backend, None)).unwrap();
        let mut simulation = start(&scene, Backend::Gpu);
        let gpu = simulation.world.compute.gpu().unwrap().clone();
        let error = std::thread::scope(|scope| {
            let run = scope.spawn(|| job.run(&mut simulation, None).err());
            while !path.exists() && !run.is_finished() {
                std::thread::sleep(Duration::from_millis(2));
            }
            gpu.device.destroy();
            run.join().unwrap().unwrap()
        });
        assert!(error.to_string().contains("GPU") && error.to_string().contains("--backend cpu"), "{error}");

        let checkpoint = Checkpoint::read(&path).and_then(|it| it.for_scene(&mut scene)).unwrap();
        scene.file.duration = (checkpoint.contents.state.steps + 2) as f64 / 100.0;
        let Ending::Finished(summary) = job.run(&mut start(&scene, Backend::Cpu), Some(checkpoint)).unwrap()
        else {
            panic!("it stopped")
        };
        let (kinetic, mass) = (
            summary.last.iter().find(|it| it.0 == "b.kinetic").unwrap().1,
            summary.report["bodies"]["b"]["mass"].as_f64().unwrap(),
        );
        assert!(((2.0 * kinetic / mass).sqrt() / (9.81 * scene.file.duration) - 1.0).abs() < 0.01);
    }
}
