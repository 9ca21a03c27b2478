//! Builds scenes and files, and judges what comes out. Scenes are in mm, with cells of 1 mm.

use std::collections::HashMap;
use std::path::Path;
use std::process::Command;

use glam::{DAffine3, DVec3, IVec3};
use sectile::{Backend, Elements, Mesh, Options, Scene, Simulation};
use serde_json::{Value, json};

pub const BACKENDS: [Backend; 2] = [Backend::Cpu, Backend::Gpu];
pub const CPU: Backend = Backend::Cpu;
pub const MODELS: [&str; 2] = ["chainmail", "fem"];
pub const G: f64 = 9.81;
pub const YOUNG: f64 = 1e5;
pub const POISSON: f64 = 0.3;
/// Of one cell, in kg.
pub const CELL_MASS: f64 = 1e-6;

/// Lays `changes` over `base`, table by table. A null removes a key.
pub fn merged(mut base: Value, changes: Value) -> Value {
    let (Some(table), Value::Object(changes)) = (base.as_object_mut(), &changes) else { return changes };
    for (key, change) in changes {
        let old = table.remove(key).unwrap_or(Value::Null);
        table.extend((!change.is_null()).then(|| (key.clone(), merged(old, change.clone()))));
    }
    base
}

/// A box named `b`, from the origin. It is `chainmail` unless the keys say otherwise.
pub fn block(size: [u32; 3], keys: Value) -> Value {
    merged(
        json!({ "name": "b", "model": "chainmail", "material": "m", "box": { "min": [0, 0, 0], "max": size }, "cell_size": 1 }),
        keys,
    )
}

pub fn scanned(path: &Path, keys: Value) -> Value {
    merged(json!({ "name": "b", "model": "chainmail", "material": "m", "scan": path }), keys)
}

pub fn scene_text(body: Value, keys: Value) -> String {
    let material = json!({ "young": YOUNG, "poisson": POISSON, "density": 1000 });
    let base = json!({ "version": 1, "units": "mm", "materials": { "m": material }, "bodies": [body] });
    toml::to_string(&merged(base, keys)).unwrap()
}

pub fn start(backend: Backend, body: Value, keys: Value) -> Simulation {
    let mut options = Options::default();
    options.backend = backend;
    let scene = Scene::from_toml(&scene_text(body, keys)).unwrap_or_else(|error| panic!("{error}"));
    Simulation::new(&scene, &options).unwrap_or_else(|error| panic!("{error}"))
}

pub fn run(backend: Backend, body: Value, keys: Value) -> Simulation {
    let mut simulation = start(backend, body, keys);
    simulation.run().unwrap();
    simulation
}

/// All between two planes across an axis.
pub fn slab(axis: usize, low: f64, high: f64) -> Value {
    let (mut min, mut max) = ([-1e4; 3], [1e4; 3]);
    (min[axis], max[axis]) = (low, high);
    json!({ "box": { "min": min, "max": max } })
}

/// A grab that moves `by` until `until`, and then holds still.
pub fn pull(name: &str, at: [f64; 3], by: [f64; 3], until: f64, reach: Value) -> Value {
    let to = (DVec3::from(at) + DVec3::from(by)).to_array();
    let path = json!([{ "t": 0, "at": at }, { "t": until, "at": to }, { "t": 1e3, "at": to }]);
    merged(json!({ "name": name, "kind": "grab", "path": path }), reach)
}

/// A blade that sweeps a large square of a plane between two times.
pub fn plane_cut(point: DVec3, normal: DVec3, [start, stop]: [f64; 2]) -> Value {
    let (u, v) = normal.normalize().any_orthonormal_pair();
    let edge = |side: f64| [-1.0, 1.0].map(|end| (point + (u * end + v * side) * 80.0).to_array());
    json!({ "name": "knife", "kind": "blade", "path": [{ "t": start, "edge": edge(-1.0) }, { "t": stop, "edge": edge(1.0) }] })
}

/// A tool that goes through these places at these times.
pub fn tool(name: &str, kind: &str, keys: &[(f64, [f64; 3])], shape: Value) -> Value {
    let path: Vec<Value> = keys.iter().map(|(t, at)| json!({ "t": t, "at": at })).collect();
    merged(json!({ "name": name, "kind": kind, "path": path }), shape)
}

/// Of 24 x 8 x 4 cells, pinned at x = 0.
pub fn bar(model: &str, level: u32) -> Value {
    let keys = json!({ "model": model, "fem": { "level": level }, "chainmail": { "relax_sweeps": 200 }, "pins": [slab(0, -1.0, 0.6)] });
    block([24, 8, 4], keys)
}

/// Holds the end of a bar at `x`, and moves it `by` between two times.
pub fn clamp(x: f64, by: f64, [start, stop]: [f64; 2]) -> Value {
    let keys = [(0.0, x), (start, x), (stop, x + by), (1e3, x + by)].map(|(time, x)| (time, [x, 0.0, 0.0]));
    tool("hand", "grab", &keys, json!({ "half_size": [0.6, 99, 99] }))
}

/// The elements of `chainmail`, or the cells of `fem`.
pub fn cell_count(elements: &Elements) -> usize {
    if elements.hexahedra.is_empty() { elements.positions.len() } else { elements.hexahedra.len() }
}

pub fn read(simulation: &Simulation, column: &str) -> f64 {
    simulation.reading(column).unwrap()
}

/// The three readings that start with `stem`.
pub fn read_vector(simulation: &Simulation, stem: &str) -> DVec3 {
    DVec3::from(["x", "y", "z"].map(|axis| read(simulation, &format!("{stem}{axis}"))))
}

#[track_caller]
pub fn assert_close(found: f64, expected: f64, share: f64) {
    assert!(
        (found - expected).abs() <= share * expected.abs(),
        "{found} is not within {share} of {expected}"
    );
}

pub struct Body {
    pub rest: Vec<DVec3>,
    pub now: Vec<DVec3>,
    pub elements: Elements,
}

impl Body {
    pub fn of(simulation: &mut Simulation) -> Self {
        let elements = simulation.elements("b").unwrap();
        let now: Vec<DVec3> = elements.positions.iter().copied().map(DVec3::from).collect();
        let rest =
            now.iter().zip(&elements.displacements).map(|(&now, &moved)| now - DVec3::from(moved)).collect();
        Self { rest, now, elements }
    }

    pub fn moved(&self, element: usize) -> DVec3 {
        self.elements.displacements[element].into()
    }

    /// Each link's ends, the lower first, and its axis.
    pub fn links(&self) -> impl Iterator<Item = (usize, usize, usize)> + '_ {
        let ends = self.elements.links.iter().map(|link| link.map(|end| end as usize));
        ends.map(|[from, to]| (from, to, (self.rest[to] - self.rest[from]).abs().max_position()))
    }

    /// The most that any link is past these limits. The body must not have turned.
    pub fn worst_violation(&self, [low, high]: [f64; 2], shear: f64) -> f64 {
        let violation = |(from, to, axis): (usize, usize, usize)| {
            let span = (self.now[to] - self.now[from]) / (self.rest[to] - self.rest[from]).length();
            let across = (span - span * DVec3::AXES[axis]).abs().max_element();
            (low - span[axis]).max(span[axis] - high).max(across - shear)
        };
        self.links().map(violation).fold(f64::MIN, f64::max)
    }
}

pub fn triangles(mesh: &Mesh) -> impl Iterator<Item = [DVec3; 3]> + '_ {
    mesh.triangles.iter().map(|triangle| triangle.map(|corner| mesh.points[corner as usize].into()))
}

pub fn volume(mesh: &Mesh) -> f64 {
    triangles(mesh).map(|[a, b, c]| a.dot(b.cross(c)) / 6.0).sum()
}

/// Whether every directed edge meets its reverse.
pub fn is_closed(mesh: &Mesh) -> bool {
    let mut balance = HashMap::new();
    for (from, to) in mesh.triangles.iter().flat_map(|&[a, b, c]| [(a, b), (b, c), (c, a)]) {
        *balance.entry((from.min(to), from.max(to))).or_insert(0) += if from < to { 1 } else { -1 };
    }
    !balance.is_empty() && balance.values().all(|&count| count == 0)
}

/// A NIfTI-1 file of floats.
pub fn write_scan(path: &Path, dims: [i32; 3], ras_from_voxel: DAffine3, value: impl Fn(IVec3) -> f32) {
    let mut bytes = vec![0u8; 352];
    let mut put = |at: usize, field: &[u8]| bytes[at..][..field.len()].copy_from_slice(field);
    put(0, &348i32.to_le_bytes());
    put(40, &[3, dims[0], dims[1], dims[2], 1, 1, 1, 1].map(|it| (it as i16).to_le_bytes()).concat());
    put(70, &[16i16, 32].map(i16::to_le_bytes).concat());
    put(76, &[1f32; 8].map(f32::to_le_bytes).concat());
    put(108, &352f32.to_le_bytes());
    put(254, &1i16.to_le_bytes());
    put(
        280,
        &glam::DMat4::from(ras_from_voxel).transpose().to_cols_array().map(|it| (it as f32).to_le_bytes())
            [..12]
            .concat(),
    );
    put(344, b"n+1\0");
    for at in 0..dims.iter().product() {
        bytes.extend(
            value(IVec3::new(at % dims[0], at / dims[0] % dims[1], at / dims[0] / dims[1])).to_le_bytes(),
        );
    }
    std::fs::write(path, bytes).unwrap();
}

pub struct Outcome {
    pub stdout: String,
    pub stderr: String,
}

pub fn program(folder: &Path, arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_sectile"));
    command.current_dir(folder).args(arguments);
    command
}

#[track_caller]
pub fn exits_with(status: i32, command: &mut Command) -> Outcome {
    let output = command.output().unwrap();
    let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert_eq!(output.status.code(), Some(status), "{stderr}");
    Outcome { stdout, stderr }
}

#[track_caller]
pub fn sectile(folder: &Path, arguments: &[&str]) -> Outcome {
    exits_with(0, &mut program(folder, arguments))
}

/// The names in a folder, sorted, but for that of its ledger.
pub fn listed(folder: &Path) -> Vec<String> {
    let names = folder.read_dir().unwrap().map(|it| it.unwrap().file_name().into_string().unwrap());
    let mut names: Vec<String> = names.filter(|name| name != ".sectile.files").collect();
    names.sort();
    names
}

/// Runs the program, and returns what it says as it refuses.
#[track_caller]
pub fn refusal(folder: &Path, arguments: &[&str]) -> String {
    exits_with(2, &mut program(folder, arguments)).stderr
}

/// The triangles of a ball around the origin, facing outward; or inward, if its radius is negative.
pub fn ball(radius: f64) -> Vec<[DVec3; 3]> {
    const RINGS: i32 = 24;
    let point = |ring: i32, turn: i32| {
        let [down, around] =
            [ring, turn % (2 * RINGS)].map(|it| f64::from(it) * std::f64::consts::PI / f64::from(RINGS));
        let width = if ring % RINGS == 0 { 0.0 } else { down.sin() };
        DVec3::new(width * around.cos(), width * around.sin(), down.cos()) * radius
    };
    let quads = (0..RINGS).flat_map(|ring| (0..2 * RINGS).map(move |turn| (ring, turn)));
    let halves = quads.flat_map(|(ring, turn)| {
        let [a, b, c, d] = [(0, 0), (1, 0), (1, 1), (0, 1)].map(|(down, on)| point(ring + down, turn + on));
        [[a, b, c], [a, c, d]]
    });
    halves.filter(|[a, b, c]| a != c && b != c && a != b).collect()
}

/// A binary STL file.
pub fn write_stl(path: &Path, title: &str, triangles: &[[DVec3; 3]]) {
    let mut bytes = [format!("{title:80}").as_bytes(), &(triangles.len() as u32).to_le_bytes()].concat();
    for triangle in triangles {
        let corners = [DVec3::ZERO].iter().chain(triangle).flat_map(|it| it.as_vec3().to_array());
        bytes.extend(corners.flat_map(f32::to_le_bytes).chain([0; 2]));
    }
    std::fs::write(path, bytes).unwrap();
}

pub fn report(out: &Path) -> Value {
    serde_json::from_slice(&std::fs::read(out.join("report.json")).unwrap()).unwrap()
}

/// Saves `s.toml`: a bar of `model` that sags, is pulled, and is being cut from t = 0.05 to 0.15.
pub fn save_operation(folder: &Path, model: &str, keys: Value) {
    let body = block([16, 8, 8], json!({ "model": model, "cell_size": 2, "pins": [slab(0, -1.0, 1.2)] }));
    let hand = pull("hand", [16.0, 4.0, 8.0], [1.0, 0.0, 0.0], 0.15, json!({ "radius": 3 }));
    let edge = |z: f64| [[8.3, -9.0, z], [9.1, 17.0, z]];
    let knife = json!({ "name": "knife", "kind": "blade", "path": [{ "t": 0.05, "edge": edge(10.3) }, { "t": 0.15, "edge": edge(-2.0) }] });
    let base = json!({
        "duration": 0.2, "gravity": [0, 0, -G], "floor": -0.5, "tools": [hand, knife],
        "materials": { "m": { "young": 2e3 } }, "output": { "write": [] },
    });
    std::fs::write(folder.join("s.toml"), scene_text(body, merged(base, keys))).unwrap();
}

/// The rows of a CSV file with no quotes in its header, by column.
pub fn table(path: &Path) -> Vec<HashMap<String, String>> {
    let text = std::fs::read_to_string(path).unwrap();
    let mut lines = text.lines().map(|line| line.split(',').map(String::from));
    let header = lines.next().unwrap();
    lines.map(|fields| header.clone().zip(fields).collect()).collect()
}

/// Starts it, and returns once a file is there.
pub fn started(command: &mut Command, file: &Path) -> std::process::Child {
    let mut child = command.stderr(std::process::Stdio::piped()).spawn().unwrap();
    while !file.exists() && child.try_wait().unwrap().is_none() {
        std::thread::sleep(std::time::Duration::from_millis(2));
    }
    child
}

/// Sends a signal once a file is there, and returns what the program then says as it exits with 1.
#[cfg(unix)]
pub fn signalled(command: &mut Command, file: &Path, signal: &str) -> String {
    let child = started(command, file);
    exits_with(0, Command::new("sh").args(["-c", &format!("kill -{signal} {}", child.id())]));
    let output = child.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    String::from_utf8(output.stderr).unwrap()
}
