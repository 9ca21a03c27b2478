//! Finite elements.

use sectile_base::numbers::{Spread, grouped};
use sectile_physics::models::fem::Fem;

use super::steps::step_times;
use super::{PlainCopy, Results, Rig};
use crate::{Result, Simulation};

/// A beam of 0.4 x 0.1 x 0.1 m, with this many cells across, that is let go under its weight.
fn beam(cells: u32, more: &str) -> String {
    format!(
        "version = 1\ngravity = [0, 0, -9.81]\nprobes = [{{ name = 'tip', body = 'b', at = [0.4, 0.05, 0.05] }}]\n{more}\n\
         materials.m = {{ young = 1e6, poisson = 0.3, density = 1000, damping = 0, law = 'linear' }}\n\
         [[bodies]]\nname = 'b'\nmodel = 'fem'\nmaterial = 'm'\nfem.level = 0\ncell_size = {}\n\
         box = {{ min = [0, 0, 0], max = [0.4, 0.1, 0.1] }}\npins = [{{ box = {{ min = [0, 0, 0], max = [0, 1, 1] }} }}]",
        0.1 / f64::from(cells)
    )
}

/// Three quarters of the way through, in the first step.
const DEEP_CUT: &str = "tools = [{ name = 'knife', kind = 'blade', path = [\
    { t = 0, edge = [[0.2, -1, 0.2], [0.2, 1, 0.2]] }, { t = 0.01, edge = [[0.2, -1, 0.025], [0.2, 1, 0.025]] }] }]";

/// A ball of 8³-cell elements is pulled for 40 steps, and cut in the last 20 of them.
const BALL: &str = "version = 1\nunits = 'mm'\nmaterials.m = {}\ntools = [\
    { name = 'hand', kind = 'grab', radius = 10, path = [{ t = 0, at = [25, 0, 33] }, { t = 0.4, at = [35, 0, 38] }] },\
    { name = 'knife', kind = 'blade', path = [\
        { t = 0.2, edge = [[1, -50, 40], [9, 50, 40]] }, { t = 0.4, edge = [[-5, -50, -10], [3, 50, -10]] }] }]\n\
    [[bodies]]\nname = 'b'\nmodel = 'fem'\nmaterial = 'm'\nfem.level = 3\ncell_size = 1\n\
    sphere = { center = [0, 0, 0], radius = 42 }\npins = [{ box = { min = [-50, -50, -50], max = [50, 50, -34] } }]";

/// What 20 steps of a beam came to.
struct Swing {
    step_ms: f64,
    iterations: f64,
    sag: f64,
}

fn swing(rig: &Rig, scene: &str, tolerance: Option<f32>) -> Result<Swing> {
    let (mut simulation, mut times, mut iterations) = (rig.simulate(scene)?, Vec::new(), 0.0);
    if let Some(tolerance) = tolerance {
        simulation.world.first_body::<Fem>().0.tolerance = tolerance;
    }
    for _ in 0..20 {
        times.extend(step_times(&mut simulation, 1)?);
        iterations += simulation.reading("b.iterations")? / 20.0;
    }
    Ok(Swing {
        step_ms: Spread::of(times[2..].to_vec()).median,
        iterations,
        sag: simulation.reading("tip.z")? - 0.05,
    })
}

/// The mean of 20 steps, as the elements adapt, in which a small grab presses into a cube of this side.
fn poke(rig: &Rig, side: u32) -> Result<f64> {
    let (middle, end) = (side / 2, side - 3);
    let scene = format!(
        "version = 1\nunits = 'mm'\ndt = 0.02\nmaterials.m = {{ damping = 20 }}\ntools = [{{ name = 'hand', kind = 'grab', radius = 4, \
         path = [{{ t = 0, at = [{middle}, {middle}, {side}] }}, {{ t = 0.4, at = [{middle}, {middle}, {end}] }}] }}]\n\
         [[bodies]]\nname = 'b'\nmaterial = 'm'\ncell_size = 1\nbox = {{ min = [0, 0, 0], max = [{side}, {side}, {side}] }}\n\
         pins = [{{ box = {{ min = [0, 0, 0], max = [999, 999, 0] }} }}]"
    );
    let mean = |_| Ok(step_times(&mut rig.simulate(&scene)?, 20)?.iter().sum::<f64>() / 20.0);
    Ok((0..2).map(mean).collect::<Result<Vec<_>>>()?.into_iter().fold(f64::MAX, f64::min))
}

pub fn run(rig: &Rig, results: &mut Results) -> Result<()> {
    let (rounds, mut copy) = (if rig.is_gpu() { 1 } else { 3 }, PlainCopy::new());
    let (fine, mut best) = (swing(rig, &beam(16, ""), None)?, [f64::INFINITY; 5]);
    let mut dofs = 0.0;
    for round in 0..rounds {
        copy.take_turn();
        let (mut ball, mut untouching) =
            (rig.simulate(BALL)?, rig.simulate(&format!("contact = false\n{BALL}"))?);
        dofs = ball.reading("b.dofs")?;
        let median = |ball: &mut Simulation| step_times(ball, 20).map(|times| Spread::of(times).median);
        let times = [
            median(&mut ball)?,
            median(&mut ball)?,
            if round == 0 { fine.step_ms } else { swing(rig, &beam(16, ""), None)?.step_ms },
            median(&mut untouching)?,
            median(&mut untouching)?,
        ];
        best = std::array::from_fn(|at| best[at].min(times[at]));
    }
    results.time("fem step of the 64x16x16 cantilever", rig, best[2]);
    results.time(format!("fem step of a ball of {} DOFs", grouped(dofs as usize)), rig, best[0]);
    results.time("the same step, with cutting", rig, best[1]);
    results.time("the ball's step with no contact", rig, best[3]);
    results.time("the same, with cutting", rig, best[4]);
    results.target("fem step that cuts, over one that does not", rig, best[1] / best[0], 2.0);
    results.target("the same with no contact", rig, best[4] / best[3], 2.0);
    if rig.is_gpu() {
        return Ok(());
    }
    results.time(PlainCopy::NAME, rig, copy.best_ms);
    results.target("fem step that cuts the ball, in ms", rig, best[1], 16.0);
    let (solved, coarse) = (swing(rig, &beam(16, ""), Some(1e-6))?, swing(rig, &beam(8, ""), None)?);
    results.target(
        "cantilever's sag: off the fully solved by, in %",
        rig,
        100.0 * (fine.sag / solved.sag - 1.0).abs(),
        0.1,
    );
    results.target(
        "iterations at 64x16x16, over those at 32x8x8",
        rig,
        fine.iterations / coarse.iterations,
        1.5,
    );
    let hyperelastic =
        |_| swing(rig, &beam(16, "").replace("'linear'", "'neo-hookean'"), None).map(|it| it.step_ms);
    let hyperelastic =
        (0..rounds).map(hyperelastic).collect::<Result<Vec<_>>>()?.into_iter().fold(f64::MAX, f64::min);
    results.target(
        "hyperelastic step of the cantilever, over the linear one",
        rig,
        hyperelastic / best[2],
        3.0,
    );
    let pokes = [poke(rig, 100)?, poke(rig, 200)?];
    results.time("step of a local poke in a million cells", rig, pokes[0]);
    results.target("the same in 8 million, over that", rig, pokes[1] / pokes[0], 2.0);
    let cut = swing(rig, &beam(16, DEEP_CUT), None)?;
    results.target(
        "iterations after a deep cut, over those before",
        rig,
        cut.iterations / fine.iterations,
        2.0,
    );
    Ok(())
}
