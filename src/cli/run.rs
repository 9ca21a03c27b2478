//! `sectile run`.

use std::path::PathBuf;
use std::time::Instant;

use super::input::{self, Input};
use super::{Machine, signals, tell};
use crate::batch::{CHECKPOINT, Checkpoint, Ending, Job};
use crate::numbers::{grouped, rounded};
use crate::simulation::{Hardware, Sources, milliseconds_since};
use crate::{Error, Result, Simulation};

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
        let (mut sources, Input { file, out, overrides, threshold }) = (Sources::default(), &self.input);
        let scene = hardware
            .pool
            .install(|| input::scene(file.as_deref(), threshold.value, overrides, &mut sources))?;
        let resumed = self.resume.as_ref().map(|path| Checkpoint::read(path, &scene)).transpose()?;
        let mut simulation = Simulation::build(&scene, hardware, &mut sources)?;
        let (stop, load_ms) = (signals::stop_flag(), milliseconds_since(started));
        self.machine.introduce(&simulation.hardware)?;
        for (body, spec) in simulation.world.bodies.iter().zip(&scene.file.bodies) {
            self.machine.say(format_args!("{}: {} elements", spec.name, grouped(body.element_count())));
        }

        let job = Job { out, stop: &stop, shows_progress: !self.machine.quiet, load_ms };
        let summary = match job.run(&mut simulation, resumed)? {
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
        summary.warnings.iter().for_each(|warning| tell(format_args!("warning: {warning}")));
        self.machine.say(format_args!("wrote {} in {}", summary.files.join(", "), out.display()));
        Ok(())
    }
}
