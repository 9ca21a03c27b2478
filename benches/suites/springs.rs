//! Masses and springs on tetrahedra.

use glam::{DVec3, IVec3};
use sectile_base::numbers::Spread;
use sectile_geometry::fields::{Cells, Fields};
use sectile_geometry::lattice::Stroke;
use sectile_geometry::tetra::Focus;
use sectile_io::formats::{atomic, vtu};
use sectile_physics::models::Topology;
use sectile_physics::models::springs::Springs;

use super::steps::step_times;
use super::{Results, Rig, timed};
use crate::{Error, Result};

/// A box of so many centimetres, pinned at z = 0.
fn block([x, y, z]: [u32; 3], scene_keys: &str, body_keys: &str) -> String {
    format!(
        "version = 1\nunits = 'mm'\nmaterials.m = {{ young = 1e5, density = 1000, damping = 20 }}\n{scene_keys}\n\
         [[bodies]]\nname = 'b'\nmodel = 'springs'\nmaterial = 'm'\ncell_size = 10\n{body_keys}\n\
         box = {{ min = [0, 0, 0], max = [{x}0, {y}0, {z}0] }}\npins = [{{ box = {{ min = [0, 0, 0], max = [999, 999, 0] }} }}]"
    )
}

/// The rest is left to the rig with all threads, as `is_whole` says.
pub fn run(rig: &Rig, is_whole: bool, results: &mut Results) -> Result<()> {
    substep(rig, results)?;
    if is_whole && !rig.is_gpu() {
        cut(rig, results)?;
        after_cuts(rig, results)?;
        budget(rig, results)?;
    }
    Ok(())
}

/// 40³ points, with six tetrahedra around the same diagonal of each cube: 429,039 springs.
fn substep(rig: &Rig, results: &mut Results) -> Result<()> {
    let grid =
        |side: i32| (0..side.pow(3)).map(move |at| IVec3::new(at / side / side, at / side % side, at % side));
    let points: Vec<[f64; 3]> = grid(40).map(|it| (it.as_dvec3() * 0.0025).into()).collect();
    let walk = |cube: IVec3, [first, second]: [usize; 2]| {
        [IVec3::ZERO, IVec3::AXES[first], IVec3::AXES[first] + IVec3::AXES[second], IVec3::ONE]
            .map(|it| (cube + it).dot(IVec3::new(1600, 40, 1)) as u32)
    };
    let tets: Vec<[u32; 4]> = grid(39)
        .flat_map(|cube| [[0, 1], [0, 2], [1, 0], [1, 2], [2, 0], [2, 1]].map(|it| walk(cube, it)))
        .collect();
    let folder = super::scratch_folder()?;
    let path = folder.path().join("grid.vtu");
    atomic::write(&path, |out| {
        let fields = Fields::new(points.iter().map(|&it| (it, [0.0; 3], 0)), Cells::Tetrahedra(tets));
        vtu::write(out, fields, Default::default())
    })?;
    let mut simulation = rig.simulate(&format!(
        "version = 1\ndt = 1e-4\ngravity = [0, 0, -9.81]\nmaterials.m = {{}}\n[[bodies]]\nname = 'b'\nmodel = 'springs'\nmaterial = 'm'\n\
         mesh = {}\npins = [{{ box = {{ min = [0, 0, 0], max = [0, 1, 1] }} }}]",
        toml::Value::from(&*path.to_string_lossy())
    ))?;
    for (has_volume, name) in
        [(true, "substep of RK4 on 64,000 points"), (false, "the same with bare springs")]
    {
        let best = simulation.with_world(|world| {
            let (body, compute) = world.first_body::<Springs>();
            (0..8).try_fold(f64::INFINITY, |best, _| {
                timed(|| body.take_substeps(compute, 5, has_volume)).map(|ms| best.min(ms / 5.0))
            })
        })?;
        results.time(name, rig, best);
    }
    let whole = Spread::of(step_times(&mut simulation, 40)?).median;
    results.time(format!("whole step of {} such substep", simulation.reading("b.substeps")?), rig, whole);
    Ok(())
}

/// A blade 5.5 cells long sinks 4 cells into the top, through about 130 tetrahedra. Half of the mesh is coarsened.
fn cut(rig: &Rig, results: &mut Results) -> Result<()> {
    let mut best = [[f64::INFINITY; 2]; 2];
    for (sides, best) in [[10, 10, 10], [50, 50, 40]].into_iter().zip(&mut best) {
        let budget = format!("springs.budget = {}", 3 * sides.iter().product::<u32>());
        let mut simulation = rig.simulate(&block(sides, "", &budget))?;
        let edge = |x: f64, depth: f64| {
            [22.0, 77.0].map(|y| DVec3::new(x, y, f64::from(10 * sides[2]) - depth)).to_vec()
        };
        let focus = |x: f64| [Focus { ends: [edge(x, 20.0)[0], edge(x, 20.0)[1]], radius: 20.0 }];
        for _ in 0..5 {
            let start = simulation.save()?;
            let times = simulation.with_world(|world| {
                let (body, compute) = world.first_body::<Springs>();
                body.adapt(compute, &focus(44.0))?;
                body.sync(compute)?;
                let stroke = Stroke {
                    from: edge(44.0, -1.0),
                    to: edge(44.0, 40.0),
                    continues: false,
                    tool: 0,
                    is_last: true,
                };
                let cutting = timed(|| body.cut(compute, &[stroke], &[]).and_then(|_| body.sync(compute)))?;
                let extracting = timed(|| {
                    body.adapt(compute, &focus(54.0))?;
                    body.sync(compute)
                })?;
                Ok::<_, Error>([cutting, extracting])
            })?;
            *best = [0, 1].map(|at| best[at].min(times[at]));
            simulation.restore(&start)?;
        }
    }
    for (size, [cutting, extracting]) in ["6,000", "600,000"].into_iter().zip(best) {
        results.time(format!("cut through 130 of {size} tetrahedra"), rig, cutting);
        results.time(format!("choosing the next active mesh of {size}"), rig, extracting);
    }
    results.target("ms for that cut in 6,000 tetrahedra", rig, best[0][0], 2.0);
    results.target("that cut in 600,000 over the same in 6,000", rig, best[1][0] / best[0][0], 3.0);
    Ok(())
}

/// A sagging block, before and after three crossing cuts of which one grazes a layer of points.
fn after_cuts(rig: &Rig, results: &mut Results) -> Result<()> {
    let snip = |name: &str, edge: &str| {
        format!("{{ name = '{name}', kind = 'scissors', path = [{{ t = 0.1, edge = {edge} }}] }}")
    };
    let tools = [
        snip("a", "[[41, -99, 30], [41, 299, 30], [41, 80, 400]]"),
        snip("d", "[[-99, 30, 20], [299, 130, 20], [80, 90, 400]]"),
        snip("c", "[[111.2, -99, 40], [111.2, 299, 40], [111.2, 80, 400]]"),
    ];
    let (scene, mut best) = (
        block([16, 16, 8], &format!("gravity = [0, 0, -9.81]\ntools = [{}]", tools.join(", ")), ""),
        [f64::INFINITY; 2],
    );
    for _ in 0..3 {
        let times = step_times(&mut rig.simulate(&scene)?, 30)?;
        best = [
            best[0].min(Spread::of(times[..10].to_vec()).median),
            best[1].min(Spread::of(times[11..].to_vec()).median),
        ];
    }
    results.time("step of 12,288 tetrahedra", rig, best[0]);
    results.time("the same after three cuts", rig, best[1]);
    results.target("a step after cuts over one before", rig, best[1] / best[0], 3.0);
    Ok(())
}

/// A grab lifts the middle of a block's top by 10 mm.
fn budget(rig: &Rig, results: &mut Results) -> Result<()> {
    const LIFT: f64 = 10.0;
    let tools = "tools = [{ name = 'hand', kind = 'grab', radius = 15, path = [\
        { t = 0, at = [120, 120, 120] }, { t = 0.1, at = [120, 120, 130] }, { t = 9, at = [120, 120, 130] }] }]";
    let (mut best, mut surfaces) = ([f64::INFINITY; 2], Vec::new());
    for (at, keys) in (0..3).flat_map(|_| ["", "springs.budget = 8294"].into_iter().enumerate()) {
        let mut simulation = rig.simulate(&block([24, 24, 12], tools, keys))?;
        best[at] = best[at].min(step_times(&mut simulation, 40)?[1..].iter().sum::<f64>() / 39.0);
        surfaces.push(simulation.surface("b")?.points);
    }
    let apart = surfaces[0]
        .iter()
        .zip(&surfaces[1])
        .map(|(&full, &lean)| DVec3::from(full).distance(lean.into()))
        .fold(0.0, f64::max);
    results.time("step of a grab in 41,472 tetrahedra", rig, best[0]);
    results.time("the same with a budget of a fifth", rig, best[1]);
    results.target("a step with that budget over one without", rig, best[1] / best[0], 1.0 / 3.0);
    results.target("its surface off the full one's, over the grab's travel", rig, apart / LIFT, 0.15);
    Ok(())
}
