//! `sectile run`.

use std::path::PathBuf;
use std::time::Instant;

use sectile_base::numbers::{grouped, rounded};
use sectile_simulation::{Hardware, Sources, milliseconds_since};

use super::input::{self, Input};
use super::{Machine, signals, tell};
use crate::batch::{CHECKPOINT, Checkpoint, Ending, Folder, Job};
use crate::{Backend, Error, Result, Simulation};

#[derive(clap::Args)]
pub(super) struct Run {
    #[command(flatten)]
    input: Input,
    /// Go on from this checkpoint of the same scene
    #[arg(long, value_name = "CHECKPOINT")]
    resume: Option<PathBuf>,
    #[command(flatten)]
    machine: Machine,
}

impl Run {
    pub fn execute(&self) -> Result<()> {
        let (started, hardware) = (Instant::now(), Hardware::new(&self.machine.options())?);
        let (mut sources, Input { file, out, overrides, voxels }) = (Sources::default(), &self.input);
        let resumed = self.resume.as_deref().map(Checkpoint::read).transpose()?;
        sources.reading = resumed.as_ref().map(Checkpoint::reading).unwrap_or_default();
        let mut scene =
            hardware.pool.install(|| input::scene(file.as_deref(), *voxels, overrides, &mut sources))?;
        let resumed = resumed.map(|it| it.for_scene(&mut scene)).transpose()?;
        let folder = Folder::at(out);
        folder.admit(&scene, &[])?;
        let mut simulation = Simulation::build(&scene, hardware, &mut sources)?;
        let (stop, load_ms) = (signals::stop_flag(), milliseconds_since(started));
        self.machine.introduce(&simulation.hardware, simulation.backend() == Backend::Gpu)?;
        for (body, spec) in simulation.world.bodies.iter().zip(&scene.file.bodies) {
            self.machine.say(format_args!("{}: {} elements", spec.name, grouped(body.element_count())));
        }
        let told = simulation.world.forewarnings();
        warn(&told);

        let job = Job { out: folder, spared: &[], stop: &stop, shows_progress: !self.machine.quiet, load_ms };
        let ending = job.run(&mut simulation, resumed);
        if !matches!(ending, Ok(Ending::Finished(_))) {
            warn(&job.out.warnings());
        }
        let summary = match ending? {
            Ending::Finished(summary) => summary,
            Ending::Stopped(time) => {
                return Err(Error::failure(
                    format!("stopped by a signal at t = {} s", rounded(time, 9)),
                    format!("to go on, run it again with `--resume {}`", out.join(CHECKPOINT).display()),
                ));
            }
        };
        let [median, most] =
            ["median", "max"].map(|it| rounded(summary.report["step_ms"][it].as_f64().unwrap_or(0.0), 3));
        let seconds = rounded(started.elapsed().as_secs_f64(), 3);
        self.machine.say(format_args!(
            "{} steps, {median} ms each (median) and {most} at most; {seconds} s in all",
            scene.step_count()
        ));
        warn(summary.warnings.iter().filter(|it| !told.contains(it)));
        // A time series' list stands for its frames.
        let files = summary.report["files"].as_array().into_iter().flatten().filter_map(|it| it.as_str());
        let files: Vec<&str> = files.filter(|name| !name.contains('/')).collect();
        self.machine.say(format_args!("wrote {} in {}", files.join(", "), out.display()));
        Ok(())
    }
}

pub(crate) fn warn<'a>(warnings: impl IntoIterator<Item = &'a String>) {
    warnings.into_iter().for_each(|warning| tell(format_args!("warning: {warning}")));
}
