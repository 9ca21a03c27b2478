//! The files that a run writes.

use std::io::Write;
use std::path::Path;
use std::time::Instant;

use glam::DVec3;
use indicatif::ProgressBar;
use serde::Serialize;
use serde_json::{Value, json};

use super::animation::Animation;
use super::plots::Table;
use crate::formats::{atomic, csv, ply, png, vtu};
use crate::render::plot;
use crate::scene::Product;
use crate::simulation::{World, milliseconds_since};
use crate::{Backend, Counters, Error, Result, Simulation};

/// Makes the folder, and proves that it can be written to before a long run depends on that.
pub(super) fn prepare(folder: &Path) -> Result<()> {
    let probe = std::fs::create_dir_all(folder).and_then(|()| tempfile::tempfile_in(folder));
    probe.map(drop).map_err(|cause| {
        Error::input(
            format!("cannot write to the folder {}: {cause}", folder.display()),
            "give `--out` a folder that you may write to",
        )
    })
}

#[derive(Serialize)]
pub(super) struct Spread {
    pub median: f64,
    pub p95: f64,
    pub max: f64,
}

impl Spread {
    pub fn of(mut values: Vec<f64>) -> Self {
        values.sort_by(f64::total_cmp);
        let at = |percent: usize| {
            values.get((values.len() * percent).div_ceil(100).saturating_sub(1)).map_or(0.0, |it| *it)
        };
        Self { median: at(50), p95: at(95), max: at(100) }
    }
}

/// What a run has shown so far.
pub(super) struct Record {
    columns: Vec<String>,
    rows: Vec<Vec<f64>>,
    /// See `Table`. It is empty unless there are plots.
    places: Vec<Vec<Option<DVec3>>>,
    step_ms: Vec<f64>,
    load_ms: f64,
    animation: Option<Animation>,
    counters_outside_steps: Counters,
}

pub(super) struct Written {
    pub files: Vec<String>,
    pub warnings: Vec<String>,
}

impl Record {
    pub fn new(simulation: &mut Simulation, load_ms: f64) -> Result<Self> {
        let (columns, first) = simulation.readings().into_iter().unzip();
        let [animated, plotted] = [Product::Animation, Product::Plots]
            .map(|it| simulation.world.scene.file.output.write.contains(&it));
        Ok(Self {
            columns,
            rows: vec![first],
            places: Vec::from_iter(plotted.then(|| places(&simulation.world))),
            step_ms: Vec::new(),
            load_ms,
            animation: animated.then(|| Animation::new(simulation)).transpose()?,
            counters_outside_steps: simulation.counters(),
        })
    }

    pub fn add_step(&mut self, simulation: &mut Simulation) -> Result<()> {
        self.rows.push(simulation.readings().into_iter().map(|(_, value)| value).collect());
        self.step_ms.push(simulation.world.step_ms);
        if !self.places.is_empty() {
            self.places.push(places(&simulation.world));
        }
        if let Some(animation) = &mut self.animation {
            let in_steps = simulation.counters() - self.counters_outside_steps;
            animation.watch(simulation)?;
            self.counters_outside_steps = simulation.counters() - in_steps;
        }
        Ok(())
    }

    pub fn step_ms(&self) -> Spread {
        Spread::of(self.step_ms.clone())
    }

    /// The numbers go first and the report last, so a report vouches for the files beside it.
    pub fn write(
        &self,
        simulation: &mut Simulation,
        folder: &Path,
        replay_progress: impl FnOnce() -> ProgressBar,
    ) -> Result<Written> {
        let counters = simulation.counters() - self.counters_outside_steps;
        let mut written = Written { files: Vec::new(), warnings: simulation.warnings()? };
        let file = simulation.world.scene.file.clone();
        let wanted = |product| file.output.write.contains(&product);

        let started = Instant::now();
        written.add(folder, "steps.csv", |out| csv::write(out, &self.columns, &self.rows))?;
        for name in file.bodies.iter().map(|body| &body.name) {
            if wanted(Product::Surface) {
                let mesh = simulation.surface(name)?;
                written.add(folder, &format!("{name}.ply"), |out| {
                    ply::write(out, &mesh.points, &mesh.colors, &mesh.triangles, &mesh.uvs)
                })?;
            }
            if wanted(Product::Cells) {
                let cells = simulation.elements(name)?;
                written.add(folder, &format!("{name}.vtu"), |out| {
                    let (points, moved, pieces) = (&cells.positions, &cells.displacements, &cells.pieces);
                    if !cells.triangles.is_empty() {
                        vtu::write_simplices(out, points, moved, pieces, &cells.triangles, &cells.levels)
                    } else if !cells.tetrahedra.is_empty() {
                        vtu::write_simplices(out, points, moved, pieces, &cells.tetrahedra, &cells.levels)
                    } else if cells.hexahedra.is_empty() {
                        vtu::write_lines(out, points, moved, pieces, &cells.links)
                    } else {
                        vtu::write_hexahedra(out, points, moved, pieces, &cells.hexahedra, &cells.von_mises)
                    }
                })?;
            }
        }
        let (write_ms, started) = (milliseconds_since(started), Instant::now());
        if wanted(Product::Picture)
            && let Some(picture) = written.drawn("final.png", simulation.picture(), simulation.backend())?
        {
            written.add(folder, "final.png", |out| {
                png::write(out, picture.width, picture.height, &picture.rgb)
            })?;
        }
        if wanted(Product::Plots) {
            let table = Table { columns: &self.columns, rows: &self.rows, places: &self.places };
            for (name, panels) in table.plots(&simulation.world) {
                plot(&panels)?.save(folder.join(name))?;
                written.files.push(name.into());
            }
        }
        // The report is of the run, so these are taken before the animation replays it.
        let (step_phases, state_hash) = (simulation.world.phases, simulation.state_hash()?);
        let bodies = simulation.with_world(|world| bodies(world));
        if let Some(animation) = &self.animation {
            let progress = replay_progress();
            let bytes = animation.replay(simulation, &progress);
            progress.finish_and_clear();
            if let Some(bytes) = written.drawn("animation.png", bytes, simulation.backend())? {
                written.add(folder, "animation.png", |out| out.write_all(&bytes))?;
            }
        }

        let mut phases =
            json!({ "load": self.load_ms, "write": write_ms, "draw": milliseconds_since(started) });
        merge(&mut phases, json!(step_phases));
        let mut means = json!(counters);
        for total in means.as_object_mut().into_iter().flat_map(|fields| fields.values_mut()) {
            *total = json!(total.as_f64().unwrap_or(0.0) / self.step_ms.len().max(1) as f64);
        }
        let adapter = simulation.world.compute.gpu().map(|gpu| gpu.adapter.to_string());
        let report = json!({
            "version": env!("CARGO_PKG_VERSION"),
            "backend": simulation.backend(),
            "adapter": adapter.unwrap_or_else(super::info::describe_cpu),
            "threads": simulation.thread_count(),
            "units": file.units.symbol(),
            "steps": self.step_ms.len(),
            "state_hash": format!("{state_hash:016x}"),
            "step_ms": self.step_ms(),
            "phases": phases,
            "counters": means,
            "bodies": bodies,
            "warnings": written.warnings,
        });
        written.add(folder, "report.json", |out| writeln!(out, "{report:#}"))?;
        Ok(written)
    }
}

impl Written {
    /// The CPU back end needs no adapter for its results, so there a failure to draw is only a warning.
    fn drawn<T>(&mut self, name: &str, drawing: Result<T>, backend: Backend) -> Result<Option<T>> {
        match drawing {
            Err(error) if backend == Backend::Cpu => {
                let cause = error.to_string();
                self.warnings.push(format!("{name} was not drawn: {}", cause.trim_start_matches("error: ")));
                Ok(None)
            }
            drawing => drawing.map(Some),
        }
    }

    fn add(
        &mut self,
        folder: &Path,
        name: &str,
        fill: impl FnOnce(&mut dyn Write) -> std::io::Result<()>,
    ) -> Result<()> {
        atomic::write(&folder.join(name), fill)?;
        self.files.push(name.into());
        Ok(())
    }
}

fn places(world: &World) -> Vec<Option<DVec3>> {
    world.tools.iter().map(|tool| tool.pose().map(|pose| pose[0])).collect()
}

fn merge(into: &mut Value, more: Value) {
    if let (Value::Object(into), Value::Object(more)) = (into, more) {
        into.extend(more);
    }
}

fn bodies(world: &World) -> Value {
    let facts = world.bodies.iter().zip(&world.scene.file.bodies).enumerate().map(|(index, (body, spec))| {
        let [volume, mass] = body.volume_and_mass();
        let mut facts = json!({
            "model": spec.model,
            "elements": body.element_count(),
            "dofs": body.dofs(),
            "pieces": world.piece_labels(index).1,
            "mass": mass + 0.0,
            "volume": volume,
            "settled": body.is_settled(),
        });
        body.own_readings().into_iter().for_each(|(key, value)| facts[key] = json!(value));
        (spec.name.clone(), facts)
    });
    Value::Object(facts.collect())
}
