//! Ordinary jobs, which any model can be given. The example prints how each does them, and a test holds them to that.

use glam::DVec3;
use sectile::{Backend, Mesh, Options, Result, Scene, Simulation};

/// The first is what the others are judged by.
pub const MODELS: [&str; 5] = ["fem", "chainmail", "springs", "shape-matching", "shell"];

/// A body of the default tissue. Lengths are in millimetres.
pub struct Subject {
    /// Its keys, and its `cell_size` in the models of point masses. Lattices get half that.
    source: String,
    cell_size: f64,
    low: f64,
    high: f64,
    /// Where an upright line through its middle leaves it.
    top: DVec3,
    bottom: DVec3,
}

#[derive(Clone, Copy)]
enum Measure {
    /// How far its points end under this drop, in the mean.
    Sag(f64),
    /// On the tool `hand`.
    Force,
    Energy,
    Pieces,
}

pub struct Job {
    pub name: &'static str,
    scene_keys: String,
    body_keys: String,
    measure: Measure,
}

pub struct Outcome {
    pub value: f64,
    /// Over that at the start.
    pub volume: f64,
}

fn volume_of(mesh: &Mesh) -> f64 {
    let corners = mesh.triangles.iter().map(|it| it.map(|corner| DVec3::from(mesh.points[corner as usize])));
    corners.map(|[a, b, c]| a.dot(b.cross(c)) / 6.0).sum()
}

/// A tool that moves for 0.4 s, and then holds still.
fn tool(keys: &str, from: DVec3, rise: f64, turn: f64) -> String {
    let end = format!("at = {}, rotate = [0, 0, {turn}]", from + DVec3::Z * rise);
    format!("{{ {keys}, path = [{{ t = 0, at = {from} }}, {{ t = 0.4, {end} }}, {{ t = 9, {end} }}] }}")
}

impl Subject {
    pub fn block() -> Result<Self> {
        Self::new("box = { min = [0, 0, 0], max = [48, 48, 48] }".into(), 6.0)
    }

    pub fn made_up_organ() -> Result<Self> {
        Self::new("phantom = 80\nthreshold = 50".into(), 8.0)
    }

    pub fn new(source: String, cell_size: f64) -> Result<Self> {
        let mut new = Self { source, cell_size, low: 0.0, high: 0.0, top: DVec3::ZERO, bottom: DVec3::ZERO };
        let points: Vec<DVec3> =
            new.start("springs", "", "")?.surface("b")?.points.into_iter().map(DVec3::from).collect();
        let middle = points.iter().sum::<DVec3>() / points.len() as f64;
        let heights_within = |reach: f64| {
            let near = points.iter().filter(|it| it.truncate().distance(middle.truncate()) < reach);
            near.fold([f64::MAX, f64::MIN], |[low, high], it| [low.min(it.z), high.max(it.z)])
        };
        [new.low, new.high] = heights_within(f64::MAX);
        [new.bottom, new.top] = heights_within(cell_size).map(|it| middle.with_z(it));
        Ok(new)
    }

    fn start(&self, model: &str, scene_keys: &str, body_keys: &str) -> Result<Simulation> {
        let cell_size = self.cell_size / if matches!(model, "fem" | "chainmail") { 2.0 } else { 1.0 };
        let own = if model == "shell" { "shell.levels = 0" } else { "" };
        let text = format!(
            "version = 1\nunits = 'mm'\nmaterials.m.damping = 20\n{scene_keys}\n[[bodies]]\nname = 'b'\nmaterial = 'm'\n\
             model = '{model}'\ncell_size = {cell_size}\n{own}\n{}\n{body_keys}",
            self.source
        );
        let mut options = Options::default();
        options.backend = Backend::Cpu;
        Simulation::new(&Scene::from_toml(&text)?, &options)
    }

    pub fn jobs(&self) -> Vec<Job> {
        let Self { low, high, top, bottom, .. } = *self;
        // Pins and grabs hold a quarter of its height, and balls have half its thickness for their radius.
        let (cap, thickness, height) = ((high - low) / 4.0 + 0.01, top.z - bottom.z, high - low);
        let pins = |from: f64| {
            format!(
                "pins = [{{ box = {{ min = [-1e4, -1e4, {}], max = [1e4, 1e4, {}] }} }}]",
                from - cap,
                from + cap
            )
        };
        let grab = |name: &str, z: f64, rise: f64, turn: f64| {
            tool(
                &format!("name = '{name}', kind = 'grab', half_size = [999, 999, {cap}]"),
                top.with_z(z),
                rise,
                turn,
            )
        };
        let ball = |name: &str, at: DVec3, side: f64, depth: f64| {
            let keys = format!("name = '{name}', kind = 'push', radius = {}", thickness / 2.0);
            tool(&keys, at + DVec3::Z * (side * thickness / 2.0), -side * depth * thickness, 0.0)
        };
        let with = |tools: &[String]| format!("duration = 0.8\ntools = [{}]", tools.join(", "));
        let falling = |floor: f64| format!("duration = 1.2\ngravity = [0, 0, -9.81]\nfloor = {floor}");
        let middle = top.midpoint(bottom);
        let edge = |y: f64| {
            [-1.0, 1.0].map(|z| middle + DVec3::new(4.0 + 20.0 * y + 30.0 * z, 200.0 * y, 300.0 * z))
        };
        let ([a, b], [c, d]) = (edge(-1.0), edge(1.0));
        let cutting = format!(
            "duration = 0.2\ngravity = [0, 0, -9.81]\ntools = [{{ name = 'knife', kind = 'blade', path = [\
             {{ t = 0, edge = [{a}, {b}] }}, {{ t = 0.1, edge = [{c}, {d}] }}] }}]"
        );
        let job = |name, scene_keys, body_keys, measure| Job { name, scene_keys, body_keys, measure };
        let (loose, press) = (String::new, ball("hand", top, 1.0, 0.15));
        vec![
            job("Rest on the floor: sag", falling(low), loose(), Measure::Sag(0.0)),
            job("Hang from pins: sag", falling(low - height), pins(high), Measure::Sag(0.0)),
            job("Drop by 30 mm: sag", falling(low - 30.0), loose(), Measure::Sag(30.0)),
            job("Press, pinned: force", with(std::slice::from_ref(&press)), pins(low), Measure::Force),
            job(
                "Press on the floor: force",
                format!("floor = {low}\n{}", with(&[press])),
                loose(),
                Measure::Force,
            ),
            job(
                "Pinch, loose: force",
                with(&[ball("hand", top, 1.0, 0.12), ball("thumb", bottom, -1.0, 0.12)]),
                loose(),
                Measure::Force,
            ),
            job(
                "Stretch, pinned: force",
                with(&[grab("hand", high, height / 20.0, 0.0)]),
                pins(low),
                Measure::Force,
            ),
            job(
                "Stretch, loose: force",
                with(&[grab("hand", high, height / 40.0, 0.0), grab("other", low, -height / 40.0, 0.0)]),
                loose(),
                Measure::Force,
            ),
            job(
                "Twist by 5°, pinned: energy",
                with(&[grab("hand", high, 0.0, 5.0)]),
                pins(low),
                Measure::Energy,
            ),
            job(
                "Cut as it falls and spins: pieces",
                cutting,
                "velocity = [50, 0, 0]\nspin = [0, 0, 2]".into(),
                Measure::Pieces,
            ),
        ]
    }

    pub fn take(&self, job: &Job, model: &str) -> Result<Outcome> {
        let mut simulation = self.start(model, &job.scene_keys, &job.body_keys)?;
        let before = volume_of(&simulation.surface("b")?);
        simulation.run()?;
        let value = match job.measure {
            Measure::Sag(drop) => {
                let moves = simulation.elements("b")?.displacements;
                -moves.iter().map(|it| it[2]).sum::<f64>() / moves.len() as f64 - drop
            }
            Measure::Force => simulation.reading("hand.fz")?,
            Measure::Energy => simulation.reading("b.elastic")?,
            Measure::Pieces => simulation.reading("b.pieces")?,
        };
        Ok(Outcome { value, volume: volume_of(&simulation.surface("b")?) / before })
    }
}
