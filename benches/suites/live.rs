//! What a frame of the viewer costs, with a tool at work on a small part of a scan.

use std::time::Instant;

use glam::DVec3;
use sectile_base::numbers::Spread;
use sectile_io::scene::{Model, ShownTools, ViewMode};
use sectile_kernels::compute::Adapter;
use sectile_simulation::{Hardware, Sources, milliseconds_since};

use super::{Inputs, Results, Rig};
use crate::{Result, Simulation};

const STEPS: u32 = 20;
/// For `chainmail`, and for `fem`.
const FRAME_MS: [f64; 2] = [16.0, 33.0];
/// In cells: the grab's radius and how far it lifts; the cut's length and depth.
const RADIUS: f64 = 4.0;
const LIFT: f64 = 4.0;
const LENGTH: f64 = 30.0;
const DEPTH: f64 = 10.0;

pub fn run(rig: &Rig, inputs: &Inputs, results: &mut Results) -> Result<()> {
    if Adapter::all().is_empty() {
        return Ok(());
    }
    let mut sources = Sources::default();
    let mut overrides = sectile_simulation::starter::BY_HAND.map(String::from).to_vec();
    let mut scene = inputs.scene(&overrides, &mut sources)?;
    let cell = Simulation::build(&scene, Hardware::new(&rig.options)?, &mut sources.clone())?.world.bodies[0]
        .spacing()
        .max_element();
    let tools = format!(
        "tools=[{{ name = 'grab', kind = 'grab', radius = {} }}, {{ name = 'cut', kind = 'blade' }}]",
        RADIUS * cell
    );
    overrides.push(tools);
    scene = inputs.scene(&overrides, &mut sources)?;
    scene.file.view.tools = ShownTools::Acting;
    let (live, usual) = (scene.file.bodies[0].chainmail, Default::default());
    for (model, mode, relaxing, name) in [
        (Model::Fem, ViewMode::Surface, live, "surface in fem"),
        (Model::Chainmail, ViewMode::Surface, live, "surface"),
        (Model::Chainmail, ViewMode::Surface, usual, "surface at 32 sweeps"),
        (Model::Chainmail, ViewMode::Volume, live, "volume"),
    ] {
        (scene.file.view.mode, scene.file.bodies[0].model, scene.file.bodies[0].chainmail) =
            (mode, model, relaxing);
        sectile_simulation::starter::keep_live(&mut scene.file);
        let mut simulation = Simulation::build(&scene, Hardware::new(&rig.options)?, &mut sources.clone())?;
        let (top, start) = (summit(&mut simulation)?, simulation.save()?);
        let shot = simulation.with_world(|world| world.shot())?;
        for tool in ["grab", "cut"] {
            let (mut best, mut bytes, mut tiles) = (f64::INFINITY, [0; 2], 0);
            for _ in 0..if rig.is_gpu() { 1 } else { 3 } {
                simulation.restore(&start)?;
                let mut times = Vec::new();
                for step in 0..=STEPS {
                    let share = f64::from(step) / f64::from(STEPS);
                    let along = top + DVec3::new(0.3, (share - 0.5) * LENGTH, 0.0) * cell;
                    match tool {
                        "grab" => simulation.move_grab(
                            tool,
                            (top + DVec3::Z * LIFT * cell * share).into(),
                            [0.0; 3],
                        )?,
                        _ => simulation.move_blade(
                            tool,
                            &[-DEPTH, DEPTH].map(|z| (along + DVec3::Z * z * cell).into()),
                        )?,
                    }
                    let started = Instant::now();
                    simulation.step()?;
                    let effort = simulation
                        .with_renderer(|world, renderer| world.cast(renderer, &shot, shot.stage))?
                        .effort;
                    times.push(milliseconds_since(started));
                    (bytes, tiles) = ([effort.tissue_bytes, effort.other_bytes], effort.resampled_tiles);
                    // As a frame would, this sends off what was uploaded.
                    simulation.with_renderer(|_, renderer| {
                        renderer.gpu.queue.submit([]);
                        renderer.gpu.wait()
                    })?;
                }
                // The first step builds the whole surface.
                best = best.min(Spread::of(times.split_off(1)).p95);
            }
            let what = format!("local {tool}, with its {name}");
            results.time(format!("step of a {what}"), rig, best);
            if relaxing != live {
                continue;
            }
            if mode == ViewMode::Surface && !rig.is_gpu() {
                results.target(
                    &format!("{what}: ms for a step"),
                    rig,
                    best,
                    FRAME_MS[usize::from(model == Model::Fem)],
                );
            }
            results.count(format!("{what}: tissue bytes up"), rig, bytes[0]);
            results.count(format!("{what}: other bytes up"), rig, bytes[1]);
            if mode == ViewMode::Volume {
                results.count(format!("{what}: tiles resampled"), rig, tiles as u64);
            }
        }
        let calls = simulation.with_renderer(|world, renderer| {
            Ok(renderer.draw(&shot.camera, &world.cast(renderer, &shot, shot.stage)?, true).draw_calls)
        })?;
        results.count(format!("draw calls in a frame of the {name}"), rig, calls.into());
    }
    Ok(())
}

/// The highest element over the middle of the first body.
fn summit(simulation: &mut Simulation) -> Result<DVec3> {
    let (name, middle) =
        (simulation.world.scene.file.bodies[0].name.clone(), simulation.world.home().centre());
    let height = |at: &DVec3| at.z - (*at - middle).truncate().length();
    let points = simulation.elements(&name)?.positions.into_iter().map(DVec3::from);
    Ok(points.max_by(|one, other| height(one).total_cmp(&height(other))).unwrap_or(middle))
}
