//! A thread at 1 kHz stands in for a haptic device. It presses, pulls and cuts a block while the simulation
//! steps at its own pace, and reports how long its queries took and how smooth the force was.

use std::f64::consts::TAU;
use std::sync::Mutex;
use std::thread;
use std::time::{Duration, Instant};

use sectile::{ForceModel, Options, Scene, Simulation};

const SCENE: &str = r#"
version = 1
units = "mm"
dt = 0.02
materials.liver = { young = 1e4, damping = 20 }
tools = [
  { name = "probe", kind = "push", radius = 8 },
  { name = "forceps", kind = "grab", radius = 5 },
  { name = "scalpel", kind = "blade" },
]

[[bodies]]
name = "block"
model = "fem"
material = "liver"
box = { min = [-32, -32, -32], max = [32, 32, 0] }
cell_size = 1
pins = [{ box = { min = [-32, -32, -32], max = [32, 32, -32] } }]
"#;

const TICK: Duration = Duration::from_millis(1);
const STEP: Duration = Duration::from_millis(20);
const TICKS: u32 = 2000;

/// Where the hand holds each tool: it goes there and back, as `share` goes from 0 to 1.
fn hand(tool: &str, share: f64) -> Vec<[f64; 3]> {
    let depth = (1.0 - (TAU * share).cos()) / 2.0;
    match tool {
        "probe" => vec![[0.0, 0.0, 10.0 - 7.0 * depth]],
        "forceps" => vec![[0.0, 0.0, 5.0 * depth]],
        _ => vec![[0.3, -10.0, 8.0 - 24.0 * depth], [0.3, 10.0, 8.0 - 24.0 * depth]],
    }
}

/// Returns each tick's force and the time of its query.
fn device(tool: &str, mut model: ForceModel, place: &Mutex<Vec<[f64; 3]>>) -> Vec<(f64, Duration)> {
    let start = Instant::now();
    let tick = |tick: u32| {
        thread::sleep((start + TICK * tick).saturating_duration_since(Instant::now()));
        let (points, asked) = (hand(tool, f64::from(tick) / f64::from(TICKS)), Instant::now());
        let force = model.force(&points, TICK.as_secs_f64());
        let took = asked.elapsed();
        // A device must never wait, and the next tick will do as well.
        if let Ok(mut place) = place.try_lock() {
            *place = points
                .iter()
                .map(|point| [0, 1, 2].map(|axis| point[axis] + model.stretch()[axis]))
                .collect();
        }
        (force[2], took)
    };
    (0..TICKS).map(tick).collect()
}

fn largest_jump(forces: &[f64]) -> f64 {
    forces.windows(2).map(|pair| (pair[1] - pair[0]).abs()).fold(0.0, f64::max)
}

fn main() -> sectile::Result<()> {
    println!("tool     peak force  largest jump: at 1 kHz  between steps   query: median  99th percentile");
    for tool in ["probe", "forceps", "scalpel"] {
        let mut simulation = Simulation::new(&Scene::from_toml(SCENE)?, &Options::default())?;
        simulation.step()?;
        let (model, place) = (simulation.force_model(tool)?, Mutex::new(hand(tool, 0.0)));
        let (ticks, mut stepped) = thread::scope(|scope| {
            let (device, mut stepped) = (scope.spawn(|| device(tool, model, &place)), Vec::new());
            while !device.is_finished() {
                let (points, due) = (place.lock().unwrap().clone(), Instant::now() + STEP);
                match tool {
                    "probe" => simulation.move_push(tool, points[0], [0.0; 3])?,
                    "forceps" => simulation.move_grab(tool, points[0], [0.0; 3])?,
                    _ => simulation.move_blade(tool, &points)?,
                }
                simulation.step()?;
                stepped.push(simulation.reading(&format!("{tool}.fz"))?);
                thread::sleep(due.saturating_duration_since(Instant::now()));
            }
            Ok::<_, sectile::Error>((device.join().unwrap(), stepped))
        })?;
        let (forces, mut times): (Vec<f64>, Vec<Duration>) = ticks.into_iter().unzip();
        if tool == "scalpel" {
            // A blade has a force only in its model, so that is sampled once for each step.
            stepped = forces.iter().copied().step_by(forces.len() / stepped.len()).collect();
        }
        times.sort();
        let peak = forces.iter().fold(0.0, |most: f64, force| most.max(force.abs()));
        let [fine, coarse] = [&forces, &stepped].map(|it| 100.0 * largest_jump(it) / peak);
        let [median, slow] = [50, 99].map(|share| times[times.len() * share / 100].as_secs_f64() * 1e6);
        println!("{tool:8} {peak:8.3} N {fine:22.2}% {coarse:13.2}% {median:12.1} µs {slow:13.1} µs");
    }
    Ok(())
}
