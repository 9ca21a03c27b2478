//! `sectile run`.

use std::time::Instant;

use indicatif::{ProgressBar, ProgressStyle};

use super::input::{self, Input};
use super::outputs::{self, Record};
use super::{Machine, tell};
use crate::numbers::{grouped, rounded};
use crate::simulation::{Sources, milliseconds_since};
use crate::{Backend, Result, Simulation};

#[derive(clap::Args)]
pub(super) struct Run {
    #[command(flatten)]
    input: Input,
    #[command(flatten)]
    machine: Machine,
}

impl Run {
    pub fn execute(&self) -> Result<()> {
        let (started, options) = (Instant::now(), self.machine.options());
        let (mut sources, Input { file, out, overrides, threshold }) = (Sources::default(), &self.input);
        let scene = options
            .thread_pool()?
            .install(|| input::scene(file.as_deref(), threshold.value, overrides, &mut sources))?;
        let mut simulation = Simulation::build(&scene, &options, options.limits(), sources)?;
        outputs::prepare(out)?;
        self.introduce(&simulation);

        let mut record = Record::new(&mut simulation, milliseconds_since(started))?;
        let progress = self.progress("step", scene.step_count());
        for _ in 0..scene.step_count() {
            simulation.step()?;
            record.add_step(&mut simulation)?;
            progress.inc(1);
        }
        progress.finish_and_clear();
        self.machine.say(format_args!(
            "{} steps, {} ms each (median)",
            scene.step_count(),
            rounded(record.step_ms().median, 3)
        ));

        let replay_progress = || self.progress("animating step", scene.step_count());
        let written = record.write(&mut simulation, out, replay_progress)?;
        written.warnings.iter().for_each(|warning| tell(format_args!("warning: {warning}")));
        self.machine.say(format_args!("wrote {} in {}", written.files.join(", "), out.display()));
        Ok(())
    }

    fn progress(&self, label: &'static str, steps: u64) -> ProgressBar {
        let progress = if self.machine.quiet { ProgressBar::hidden() } else { ProgressBar::new(steps) };
        if let Ok(style) = ProgressStyle::with_template("{wide_bar} {msg} {pos} of {len}, {eta} left") {
            progress.set_style(style);
        }
        progress.with_message(label)
    }

    fn introduce(&self, simulation: &Simulation) {
        let (world, threads) = (&simulation.world, simulation.thread_count());
        let threads = format!("{threads} thread{}", if threads == 1 { "" } else { "s" });
        self.machine.say(match (world.compute.gpu(), self.machine.backend) {
            (Some(gpu), _) => format!("back end: gpu ({})", gpu.adapter),
            (None, Backend::Auto) => format!("back end: cpu ({threads}), as there is no hardware GPU"),
            (None, _) => format!("back end: cpu ({threads})"),
        });
        for (body, spec) in world.bodies.iter().zip(&world.scene.file.bodies) {
            self.machine.say(format_args!("{}: {} elements", spec.name, grouped(body.element_count())));
        }
    }
}
