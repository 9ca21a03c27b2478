//! `sectile bench`: timings on this machine, and the ratios that Sectile aims for.
//!
//! What is compared is timed in turns, and the best of several rounds is kept, since a shared machine's
//! speed drifts.

mod batch;
mod contact;
mod edits;
mod fem;
mod kernels;
mod linear;
mod live;
mod loading;
mod matching;
mod shell;
mod springs;
mod steps;

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Instant;

use serde::Serialize;
use serde_json::json;

use super::{Machine, print};
use crate::compute::{Adapter, describe_cpu};
use crate::numbers::{grouped, rounded};
use crate::render::{Panel, plot};
use crate::simulation::milliseconds_since;
use crate::{Backend, Error, Options, Result, Scene, Simulation};

#[derive(Debug, Clone, Copy, PartialEq, clap::ValueEnum)]
enum Suite {
    /// Each kernel on 100³ elements, all awake
    Kernels,
    /// A plain Jacobi sweep of a rippled, half-cut block, as other systems can run it
    Plain,
    /// ChainMail against the count of elements that it moves
    Chainmail,
    /// The same on plates of up to 40,000 elements, as Gibson timed it
    Linear,
    /// The same carve and cut in 1 and in 8 million elements
    Edit,
    /// The same poke in 1 and in 8 million elements, and the memory and traffic
    Poke,
    /// Whole steps that pull, cut and settle a million elements
    Step,
    /// From a large CT to its first step, and voxelising
    Load,
    /// Finite elements: a cantilever, the solver's iterations, and cutting
    Fem,
    /// Finding contacts, growing the distance field, many bodies, and force queries
    Contact,
    /// Tetrahedra: a step of RK4, a cut in small and large meshes, and a budget
    Springs,
    /// A poked ball, adaptive and wholly refined, at Choi's size and at 100 times that
    Shell,
    /// Heaps of 1,000 and 10,000 shape-matching bodies
    Matching,
    /// A step of a local grab or cut in a scan, with all that the viewer then does before it draws
    Live,
    /// What a sweep adds to a run and Python to a step, and resampling a scan
    Batch,
}

#[derive(clap::Args)]
pub(super) struct Bench {
    /// Run only these suites
    #[arg(long, value_enum, value_delimiter = ',')]
    only: Vec<Suite>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    /// Draw the linear suite's timings in this PNG file
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// The scan for the live suite [default: the demo's]
    #[arg(long, value_name = "FILE")]
    scan: Option<PathBuf>,
    #[command(flatten)]
    machine: Machine,
}

/// A back end to time.
struct Rig {
    name: String,
    options: Options,
}

impl Rig {
    fn simulate(&self, scene: &str) -> Result<Simulation> {
        Simulation::new(&Scene::from_toml(scene)?, &self.options)
    }

    fn is_gpu(&self) -> bool {
        self.options.backend == Backend::Gpu
    }
}

#[derive(Serialize)]
struct Timing {
    what: String,
    on: String,
    ms: f64,
}

#[derive(Serialize)]
struct Target {
    what: String,
    on: String,
    value: f64,
    at_most: f64,
}

#[derive(Serialize)]
struct Count {
    what: String,
    on: String,
    count: u64,
}

#[derive(Default)]
struct Results {
    counts: Vec<Count>,
    timings: Vec<Timing>,
    targets: Vec<Target>,
    panels: Vec<Panel>,
}

impl Results {
    fn time(&mut self, what: impl Into<String>, rig: &Rig, ms: f64) {
        self.timings.push(Timing { what: what.into(), on: rig.name.clone(), ms });
    }

    fn count(&mut self, what: String, rig: &Rig, count: u64) {
        self.counts.push(Count { what, on: rig.name.clone(), count });
    }

    fn target(&mut self, what: &str, rig: &Rig, value: f64, at_most: f64) {
        self.targets.push(Target { what: what.into(), on: rig.name.clone(), value, at_most });
    }
}

impl Bench {
    pub fn execute(&self) -> Result<()> {
        let (rigs, mut results) = (self.rigs()?, Results::default());
        if self.plot.is_some()
            && (rigs[0].is_gpu() || !self.only.is_empty() && !self.only.contains(&Suite::Linear))
        {
            return Err(Error::input(
                "`--plot` draws the suite `linear`, which would not run",
                "add `--only linear --backend cpu`",
            ));
        }
        let suites = <Suite as clap::ValueEnum>::value_variants().iter();
        for suite in suites.filter(|suite| self.only.is_empty() || self.only.contains(suite)) {
            self.machine.say(format!("timing {suite:?}").to_lowercase());
            for (index, rig) in rigs.iter().enumerate() {
                // The first rig has one thread. It is there for what is judged against a one-thread copy.
                let alone = index == 0 && !rig.is_gpu();
                let skipped = alone && rigs.get(1).is_some_and(|next| !next.is_gpu());
                match suite {
                    Suite::Kernels => kernels::each_kernel(rig, &mut results)?,
                    Suite::Plain => kernels::plain_sweep(rig, &mut results)?,
                    Suite::Chainmail if alone => steps::chainmail(rig, &mut results)?,
                    Suite::Linear if alone => linear::run(rig, &mut results)?,
                    Suite::Edit if !skipped => edits::run(rig, &mut results)?,
                    Suite::Poke if !skipped => steps::poke(rig, &mut results)?,
                    Suite::Step if !skipped => steps::whole_steps(rig, &mut results)?,
                    Suite::Load if !skipped && !rig.is_gpu() => loading::run(rig, &mut results)?,
                    Suite::Fem => fem::run(rig, &mut results)?,
                    Suite::Contact => contact::run(rig, &mut results)?,
                    Suite::Springs => springs::run(rig, !skipped, &mut results)?,
                    Suite::Shell if !skipped && !rig.is_gpu() => shell::run(rig, &mut results)?,
                    Suite::Matching if !skipped => matching::run(rig, &mut results)?,
                    Suite::Live if !skipped => live::run(rig, self.scan.as_deref(), &mut results)?,
                    Suite::Batch if !skipped => batch::run(rig, &mut results)?,
                    _ => {}
                }
            }
        }
        if let Some(path) = &self.plot {
            plot(&results.panels)?.save(path)?;
        }
        let (cpu, gpu) =
            (describe_cpu(), rigs.iter().find(|rig| rig.is_gpu()).and_then(|_| Adapter::all().first()));
        if self.json {
            return print(
                json!({ "cpu": cpu, "gpu": gpu, "timings": results.timings, "counts": results.counts, "targets": results.targets }),
            );
        }
        print(format_args!("cpu: {cpu}"))?;
        if let Some(gpu) = gpu {
            print(format_args!(
                "gpu: {gpu}{}",
                if gpu.software { ", so its timings are not a GPU's" } else { "" }
            ))?;
        }
        print(table(&rigs, &results))
    }

    fn rigs(&self) -> Result<Vec<Rig>> {
        let (options, mut rigs) = (self.machine.options(), Vec::new());
        if options.backend != Backend::Gpu {
            let mut counts = vec![1, options.thread_pool()?.current_num_threads()];
            counts.dedup();
            rigs.extend(counts.into_iter().map(|count| Rig {
                name: format!("cpu x{count}"),
                options: Options {
                    backend: Backend::Cpu,
                    threads: NonZeroUsize::new(count),
                    ..options.clone()
                },
            }));
        }
        if options.backend == Backend::Gpu || options.backend == Backend::Auto && !Adapter::all().is_empty() {
            let software = Adapter::all().first().is_some_and(|adapter| adapter.software);
            let name = if software { "software gpu" } else { "gpu" }.to_owned();
            rigs.push(Rig { name, options: Options { backend: Backend::Gpu, ..options } });
        }
        Ok(rigs)
    }
}

fn table(rigs: &[Rig], results: &Results) -> String {
    let mut text = format!(
        "\n{:52}{}",
        "milliseconds",
        rigs.iter().map(|rig| format!("{:>14}", rig.name)).collect::<String>()
    );
    for (index, timing) in results.timings.iter().enumerate() {
        if results.timings[..index].iter().all(|earlier| earlier.what != timing.what) {
            let on =
                |rig: &Rig| results.timings.iter().find(|it| it.what == timing.what && it.on == rig.name);
            let cells =
                rigs.iter().map(|rig| format!("{:>14}", on(rig).map_or("".into(), |it| rounded(it.ms, 3))));
            text += format!("\n{:52}{}", timing.what, cells.collect::<String>()).trim_end();
        }
    }
    if !results.counts.is_empty() {
        text += "\n\ncounts";
    }
    for Count { what, on, count } in &results.counts {
        text += &format!("\n{what:52}{on:>14}{:>14}", grouped(*count as usize));
    }
    text += &format!("\n\n{:52}{:>14}{:>14}{:>14}", "targets", "on", "measured", "at most");
    for Target { what, on, value, at_most } in &results.targets {
        let verdict = if value <= at_most { "" } else { "  missed" };
        text +=
            &format!("\n{what:52}{on:>14}{:>14}{:>14}{verdict}", rounded(*value, 3), rounded(*at_most, 5));
    }
    text
}

/// A scene of one cube of 1 mm cells, pinned at z = 0, with more keys for the scene and for the body.
fn block_scene(side: u32, scene_keys: &str, body_keys: &str) -> String {
    format!(
        "version = 1\nunits = 'mm'\nmaterials.soft.young = 5e4\n{scene_keys}\n\
         [[bodies]]\nname = 'block'\nmaterial = 'soft'\ncell_size = 1\n\
         box = {{ min = [0, 0, 0], max = [{side}, {side}, {side}] }}\n{body_keys}"
    )
}

const PINNED_BASE: &str = "pins = [{ box = { min = [0, 0, 0], max = [999, 999, 1] } }]";

fn timed(work: impl FnOnce() -> Result<()>) -> Result<f64> {
    let started = Instant::now();
    work().map(|()| milliseconds_since(started))
}

/// The yardstick: one thread copies the displacements of 100³ elements.
struct PlainCopy {
    from: Vec<f32>,
    to: Vec<f32>,
    best_ms: f64,
}

impl PlainCopy {
    const NAME: &str = "plain copy of 100³ displacements, on one thread";

    fn new() -> Self {
        Self { from: vec![1.0; 3_000_000], to: vec![2.0; 3_000_000], best_ms: f64::INFINITY }
    }

    fn take_turn(&mut self) {
        for _ in 0..8 {
            let started = Instant::now();
            self.to.copy_from_slice(std::hint::black_box(&self.from));
            std::hint::black_box(&self.to);
            self.best_ms = self.best_ms.min(milliseconds_since(started));
        }
    }
}
