//! `sectile run`.

use std::path::{Path, PathBuf};
use std::time::Instant;

use indicatif::{ProgressBar, ProgressStyle};

use super::outputs::{self, Record};
use super::{FileKind, Machine, Threshold, starter, tell};
use crate::numbers::{grouped, rounded};
use crate::simulation::{Sources, milliseconds_since};
use crate::{Backend, Error, Result, Scene, Simulation};

const DEMO: &str = include_str!("../../scenes/demo.toml");

#[derive(clap::Args)]
pub(super) struct Run {
    /// A scene file; or a scan or a mesh, which gets the starter scene [default: the built-in demo]
    #[arg(value_name = "SCENE or FILE")]
    input: Option<PathBuf>,
    /// The folder to write to
    #[arg(long, short, value_name = "DIR", default_value = "out")]
    out: PathBuf,
    /// Change a key of the scene, as in materials.tissue.young=2e4
    #[arg(long = "set", value_name = "KEY=VALUE")]
    overrides: Vec<String>,
    #[command(flatten)]
    threshold: Threshold,
    #[command(flatten)]
    machine: Machine,
}

impl Run {
    pub fn execute(&self) -> Result<()> {
        let (started, options) = (Instant::now(), self.machine.options());
        let mut sources = Sources::default();
        let scene = options.thread_pool()?.install(|| self.scene(&mut sources))?;
        let mut simulation = Simulation::build(&scene, &options, options.limits(), sources)?;
        outputs::prepare(&self.out)?;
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
        let written = record.write(&mut simulation, &self.out, replay_progress)?;
        written.warnings.iter().for_each(|warning| tell(format_args!("warning: {warning}")));
        self.machine.say(format_args!("wrote {} in {}", written.files.join(", "), self.out.display()));
        Ok(())
    }

    fn progress(&self, label: &'static str, steps: u64) -> ProgressBar {
        let progress = if self.machine.quiet { ProgressBar::hidden() } else { ProgressBar::new(steps) };
        if let Ok(style) = ProgressStyle::with_template("{wide_bar} {msg} {pos} of {len}, {eta} left") {
            progress.set_style(style);
        }
        progress.with_message(label)
    }

    fn scene(&self, sources: &mut Sources) -> Result<Scene> {
        match &self.input {
            Some(file) if FileKind::guess(file).is_some() => {
                let text = starter::scene_for(file, Default::default(), self.threshold.value, sources)?;
                Scene::parse(
                    &text,
                    &format!("<the starter scene for {}>", file.display()),
                    Path::new(""),
                    &self.overrides,
                )
            }
            _ if self.threshold.value.is_some() => Err(Error::input(
                "`--threshold` is for a scan that is run with no scene",
                "use `--set bodies.NAME.threshold=VALUE`",
            )),
            Some(file) => Scene::load_with(file, &self.overrides),
            None => Scene::parse(DEMO, "<the demo>", Path::new(""), &self.overrides),
        }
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
