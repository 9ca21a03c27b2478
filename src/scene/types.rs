//! What a scene file holds.
//!
//! The doc comments and ranges here become the JSON Schema, and files are checked against that.

use std::collections::BTreeMap;
use std::path::PathBuf;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub(crate) type Vec3 = [f64; 3];

/// The version of the scene format that this release reads.
pub(crate) const VERSION: u32 = 1;

/// Keeps the cube of a length, in metres, within the range of an `f32`.
const MIN_LENGTH: f64 = 1e-9;

/// Scan values are `f32`.
const MAX_SCAN_VALUE: f64 = 3.4e38;

/// A Sectile scene: bodies, the tools that act on them, and what to write.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(title = "Sectile scene")]
pub(crate) struct SceneFile {
    /// The version of the scene format, which is 1.
    #[schemars(range(min = VERSION, max = VERSION))]
    pub version: u32,
    /// The unit of lengths and speeds, here and in the outputs; all else is SI. Default "m".
    #[serde(default)]
    pub units: Units,
    /// The time to simulate, in seconds. Default 1.
    #[serde(default = "default_duration")]
    #[schemars(range(min = 0))]
    pub duration: f64,
    /// The time step, in seconds. A run takes duration / dt steps, rounded. Default 0.01.
    #[serde(default = "default_dt")]
    #[schemars(range(min = 1e-9))]
    pub dt: f64,
    /// Acceleration in m/s², whatever the units. Default none: a scan shows a body already under its weight.
    #[serde(default)]
    pub gravity: Vec3,
    /// The z of a rigid plane that bodies lie on, in scene units. Default none.
    pub floor: Option<f64>,
    /// Whether bodies and pieces touch each other and themselves. The floor and push tools act either way. Default true.
    #[serde(default = "default_contact")]
    pub contact: bool,
    /// Materials by name, for bodies and regions to refer to.
    #[serde(default)]
    #[schemars(extend("maxProperties" = 256))]
    pub materials: BTreeMap<String, Material>,
    /// The soft bodies, each a [[bodies]] table.
    #[schemars(length(min = 1))]
    pub bodies: Vec<Body>,
    /// The tools, each a [[tools]] table. Default none.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub tools: Vec<Tool>,
    /// Points whose motion is written to steps.csv, each a [[probes]] table. Default none.
    #[serde(default)]
    pub probes: Vec<Probe>,
    /// How the picture is drawn.
    #[serde(default)]
    pub view: View,
    /// Which files are written.
    #[serde(default)]
    pub output: Output,
}

fn default_duration() -> f64 {
    1.0
}

fn default_contact() -> bool {
    true
}

fn default_dt() -> f64 {
    0.01
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Units {
    /// Metres.
    #[default]
    M,
    /// Millimetres.
    Mm,
}

impl Units {
    /// The length of one unit.
    pub(crate) fn metres(self) -> f64 {
        match self {
            Self::M => 1.0,
            Self::Mm => 1e-3,
        }
    }

    pub(crate) fn symbol(self) -> &'static str {
        match self {
            Self::M => "m",
            Self::Mm => "mm",
        }
    }
}

/// How a tissue behaves and looks.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Material {
    /// Young's modulus, in pascals; higher is stiffer. Default 5000.
    #[schemars(range(min = 1e-6, max = 1e13))]
    pub young: f64,
    /// Poisson's ratio. In chainmail it sets only the shear stiffness. Default 0.45.
    #[schemars(extend("exclusiveMinimum" = -1, "exclusiveMaximum" = 0.5))]
    pub poisson: f64,
    /// Mass per volume, in kg/m³ whatever the units. Default 1050.
    #[schemars(range(min = 1e-6))]
    pub density: f64,
    /// How fast motion dies away, in 1/s. It has no effect on chainmail, which has no inertia. Default 2.
    #[schemars(range(min = 0))]
    pub damping: f64,
    /// The Coulomb coefficient of friction; 0 slides freely. Two tissues use their mean. Default 0.3.
    #[schemars(range(min = 0))]
    pub friction: f64,
    /// The colour of the surface, as "#rrggbb". Default "#b5564b".
    #[schemars(with = "String", extend("format" = "color", "pattern" = "^#[0-9a-fA-F]{6}$"))]
    pub color: Color,
    /// The least and the most that a link spans along its axis, over its rest length. Default [0.8, 1.2].
    pub stretch: [f64; 2],
    /// The most that a link is offset along each other axis, over its rest length. Default 0.2.
    #[schemars(range(min = 0))]
    pub shear: f64,
    /// The strain past which it tears, such as 0.6 for 60% longer. Default: it never tears.
    #[schemars(range(min = 1e-4))]
    pub tear_strain: Option<f64>,
    /// How a chainmail link's stress grows with its strain. Default "linear".
    pub curve: Curve,
    /// For curve = "table": points of [strain, stress in pascals] that rise from zero, joined by straight lines.
    #[schemars(length(min = 1))]
    pub table: Option<Vec<[f64; 2]>>,
    /// The strain that a chainmail link takes with no stress, and so keeps. Its curve starts there. Default 0.
    #[schemars(range(min = 0))]
    pub dead_range: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Curve {
    /// Young's modulus times the strain.
    Linear,
    /// Young's modulus times the square of the strain.
    Quadratic,
    /// As the material's table says.
    Table,
}

impl Default for Material {
    fn default() -> Self {
        Self {
            young: 5e3,
            poisson: 0.45,
            density: 1050.0,
            damping: 2.0,
            friction: 0.3,
            color: Color([0xb5, 0x56, 0x4b]),
            stretch: [0.8, 1.2],
            shear: 0.2,
            tear_strain: None,
            curve: Curve::Linear,
            table: None,
            dead_range: 0.0,
        }
    }
}

/// Red, green and blue, in sRGB.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(try_from = "String", into = "String")]
pub(crate) struct Color(pub [u8; 3]);

impl TryFrom<String> for Color {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let digits =
            text.strip_prefix('#').filter(|it| it.len() == 6 && it.bytes().all(|b| b.is_ascii_hexdigit()));
        let packed = digits.and_then(|digits| u32::from_str_radix(digits, 16).ok());
        let [_, rgb @ ..] = packed.ok_or("not a colour written as \"#rrggbb\"")?.to_be_bytes();
        Ok(Self(rgb))
    }
}

impl From<Color> for String {
    fn from(Color([red, green, blue]): Color) -> Self {
        format!("#{red:02x}{green:02x}{blue:02x}")
    }
}

/// A soft body. Its shape is exactly one of scan, phantom, mesh, box and sphere.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Body {
    /// Names the body's files and columns. Unique among bodies, tools and probes.
    pub name: String,
    /// How the body is simulated. Default "chainmail".
    #[serde(default)]
    pub model: Model,
    /// The name of the material, wherever no region gives another.
    pub material: String,
    /// A scan's file or folder, relative to the scene file. It is placed in RAS, as its header says.
    #[schemars(length(min = 1))]
    pub scan: Option<PathBuf>,
    /// The built-in procedural scan, with this many voxels along its longest side.
    #[schemars(range(min = 16, max = 1024))]
    pub phantom: Option<u32>,
    /// A surface or a volume mesh, relative to the scene file. The solid that it encloses is voxelised; springs take tetrahedra as they are.
    #[schemars(length(min = 1))]
    pub mesh: Option<PathBuf>,
    /// Multiplies a mesh's coordinates, to bring them into scene units. Default 1.
    #[schemars(range(min = 1e-30, max = 1e30))]
    pub scale: Option<f64>,
    /// A box, which cells fill exactly.
    #[serde(rename = "box")]
    pub cuboid: Option<Cuboid>,
    /// A ball.
    pub sphere: Option<Sphere>,
    /// Voxels at or above this value make the body. Default: chosen from the histogram.
    #[schemars(range(min = -MAX_SCAN_VALUE, max = MAX_SCAN_VALUE))]
    pub threshold: Option<f64>,
    /// In place of a threshold: voxels with one of these values make the body.
    #[schemars(length(min = 1))]
    pub labels: Option<Vec<i64>>,
    /// Takes one slice of the scan, as a sheet that stays in its plane. Default: the whole scan.
    pub slice: Option<Slice>,
    /// Which connected pieces are kept at the start. Default "all".
    #[serde(default)]
    pub keep: Keep,
    /// An element's edge, in scene units. A box or a sphere needs it. Default for a scan: its own voxels;
    /// for a mesh: what gives about 250,000 elements. For springs it is a typical edge, and the default gives about
    /// 20,000 tetrahedra; for shape matching, about 2,000.
    #[schemars(range(min = MIN_LENGTH))]
    pub cell_size: Option<f64>,
    /// Degrees about x, then y, then z, around the centre of the body's bounds. Default none.
    #[serde(default)]
    pub rotate: Vec3,
    /// A shift after the rotation, in scene units. Default none.
    #[serde(default)]
    #[schemars(inner(range(min = -1e15, max = 1e15)))]
    pub translate: Vec3,
    /// The velocity of loose pieces at the start, in scene units per second. Default none.
    #[serde(default)]
    pub velocity: Vec3,
    /// The angular velocity of loose pieces at the start, in rad/s. Default none.
    #[serde(default)]
    pub spin: Vec3,
    /// Parts made of other materials. Later regions win. Default none.
    #[serde(default)]
    pub regions: Vec<Region>,
    /// Volumes whose elements are held still. Default none.
    #[serde(default)]
    pub pins: Vec<Pin>,
    /// Settings of the chainmail model.
    #[serde(default)]
    pub chainmail: Chainmail,
    /// Settings of the fem model.
    #[serde(default)]
    pub fem: Fem,
    /// Settings of the springs model.
    #[serde(default)]
    pub springs: Springs,
    /// Settings of the shell model.
    #[serde(default)]
    pub shell: Shell,
    /// Settings of the shape-matching model.
    #[serde(default, rename = "shape-matching")]
    pub matching: Matching,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Model {
    /// Linked elements with limits on stretch and shear, relaxed elastically.
    #[default]
    Chainmail,
    /// Composite finite elements: right forces and stresses, with inertia.
    Fem,
    /// Masses and springs on tetrahedra: exact cuts, and detail where the tools are.
    Springs,
    /// A hollow surface of springs that keeps its shape, and is refined where it is touched.
    Shell,
    /// Clusters of points that are pulled towards their rest shapes: many bodies, cheaply.
    #[serde(rename = "shape-matching")]
    ShapeMatching,
}

impl Model {
    pub(crate) fn serves(self, tool: ToolKind) -> bool {
        !matches!((self, tool), (Self::Shell | Self::ShapeMatching, ToolKind::Carve | ToolKind::Join))
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Keep {
    /// Every piece.
    #[default]
    All,
    /// Only the piece with the most elements.
    Largest,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Slice {
    /// The axis of the scan's own grid that the slice is across. Default "z".
    #[serde(default)]
    pub axis: Axis,
    /// Which slice, from 0.
    #[schemars(range(max = 1_000_000_000))]
    pub index: u32,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Axis {
    /// The first index of a voxel.
    X,
    /// The second.
    Y,
    /// The third.
    #[default]
    Z,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Chainmail {
    /// Sweeps of elastic relaxation in each step; more settle sooner, and 0 leaves pure ChainMail. Default 32.
    #[schemars(range(max = 100_000))]
    pub relax_sweeps: u32,
    /// The share of the way to balance that an element goes in a sweep. A small one makes it viscous. Default:
    /// it settles as fast as it can.
    #[schemars(extend("exclusiveMinimum" = 0, "exclusiveMaximum" = 1))]
    pub gain: Option<f64>,
}

impl Default for Chainmail {
    fn default() -> Self {
        Self { relax_sweeps: 32, gain: None }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Fem {
    /// An element spans 2^level cells a side; 0 is the full grid. Default: the finest that keeps the body live.
    #[schemars(range(max = 6))]
    pub level: Option<u32>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Springs {
    /// The most tetrahedra that are simulated at once, the finest near the tools. Default: all.
    #[schemars(range(min = 1, max = 1_000_000_000))]
    pub budget: Option<u32>,
}

#[derive(Clone, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Shell {
    /// Gives its mass and stiffness, in scene units. Contact is at the triangles. Default: 2% of its length.
    #[schemars(range(min = MIN_LENGTH))]
    pub thickness: Option<f64>,
    /// How many times each triangle may be divided in four. Default 2.
    #[schemars(range(max = 6))]
    pub levels: u8,
    /// Whether it is refined only where it needs to be. Default true.
    pub adaptive: bool,
    /// The stiffness of the springs to its rest shape. At 1 they match the wall of a ball of its size. Default 2.
    #[schemars(range(min = 0, max = 1e6))]
    pub firmness: f64,
    /// A PNG or JPEG file to wrap around it, relative to the scene file. Default: the one that its mesh names.
    #[schemars(length(min = 1))]
    pub texture: Option<PathBuf>,
}

#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Matching {
    /// What a cluster's goal may do beyond turning. Default "quadratic".
    pub mode: MatchingMode,
    /// The share of the way to its goal that a point is pulled in 0.01 s. Default: what gives the material's `young`.
    #[schemars(range(min = 0, max = 1))]
    pub alpha: Option<f64>,
    /// How far a goal follows the deformation. Default: what gives the material's `poisson`, up to 0.9.
    #[schemars(range(min = 0, max = 1))]
    pub beta: Option<f64>,
    /// How many overlapping clusters there are along each of the body's axes. Default: one for about four cells.
    #[schemars(inner(range(min = 1, max = 32)))]
    pub clusters: Option<[u32; 3]>,
    /// In place of a grid: a box for each cluster, around the body as it is placed.
    #[schemars(length(min = 1))]
    pub boxes: Option<Vec<Cuboid>>,
    /// In place of a grid: a cluster for each named object or group of an OBJ `mesh`, or each mesh of a glTF one.
    pub parts: bool,
    /// Makes a stack of so many copies along x, y and z, each turned its own way. They are the pieces of one body.
    #[schemars(inner(range(min = 1, max = 1000)))]
    pub copies: Option<[u32; 3]>,
    /// A PNG or JPEG file to wrap around it, relative to the scene file. Default: the one that its mesh names.
    #[schemars(length(min = 1))]
    pub texture: Option<PathBuf>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum MatchingMode {
    /// Nothing.
    Rigid,
    /// Stretch and shear.
    Linear,
    /// Those, and bend and twist.
    #[default]
    Quadratic,
}

impl Default for Shell {
    fn default() -> Self {
        Self { thickness: None, levels: 2, adaptive: true, firmness: 2.0, texture: None }
    }
}

/// A box along the axes.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Cuboid {
    /// The corner with the lowest x, y and z, in scene units.
    pub min: Vec3,
    /// The corner with the highest x, y and z, in scene units.
    pub max: Vec3,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Sphere {
    /// The centre's x, y and z, in scene units.
    pub center: Vec3,
    /// The radius, in scene units.
    #[schemars(range(min = MIN_LENGTH))]
    pub radius: f64,
}

/// A part of a body with a material of its own. An element must meet every selector given.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Region {
    /// The name of the material.
    pub material: String,
    /// Selects scan values from the first number to the second.
    #[schemars(inner(range(min = -MAX_SCAN_VALUE, max = MAX_SCAN_VALUE)))]
    pub values: Option<[f64; 2]>,
    /// Selects these scan values.
    #[schemars(length(min = 1))]
    pub labels: Option<Vec<i64>>,
    /// Selects what is in this box, in world coordinates.
    #[serde(rename = "box")]
    pub cuboid: Option<Cuboid>,
    /// Selects what is in this ball, in world coordinates.
    pub sphere: Option<Sphere>,
}

/// Holds still what is inside it: element centres in chainmail, corners in the others. Exactly one of box and sphere.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Pin {
    /// A box, in world coordinates.
    #[serde(rename = "box")]
    pub cuboid: Option<Cuboid>,
    /// A ball, in world coordinates.
    pub sphere: Option<Sphere>,
}

/// Acts from its first key to its last, and moves linearly between keys.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Tool {
    /// Names the tool's columns. Unique among bodies, tools and probes.
    pub name: String,
    /// What the tool does.
    pub kind: ToolKind,
    /// The names of the bodies that it acts on. Default all.
    #[schemars(length(min = 1))]
    pub bodies: Option<Vec<String>>,
    /// Makes it a ball of this radius, in scene units.
    #[schemars(range(min = MIN_LENGTH))]
    pub radius: Option<f64>,
    /// Makes it a box that reaches this far from its centre along x, y and z, in scene units.
    #[schemars(inner(range(min = MIN_LENGTH)))]
    pub half_size: Option<Vec3>,
    /// Its keys, in order of time. Left out for a tool that a program moves.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(min = 1))]
    pub path: Vec<Key>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum ToolKind {
    /// Holds what is inside it at its first key.
    Grab,
    /// Pins what is inside it, from its one key on.
    Tack,
    /// A rigid shape that presses on what it touches.
    Push,
    /// Cuts what its edge sweeps through.
    Blade,
    /// Cuts the triangle that is each key's edge, at once.
    Scissors,
    /// Removes the material inside it.
    Carve,
    /// Links surfaces that face each other inside it.
    Join,
}

impl ToolKind {
    pub(crate) fn word(self) -> &'static str {
        match self {
            Self::Grab => "grab",
            Self::Tack => "tack",
            Self::Push => "push",
            Self::Blade => "blade",
            Self::Scissors => "scissors",
            Self::Carve => "carve",
            Self::Join => "join",
        }
    }

    /// Whether its keys have an `edge`, in place of a volume with a centre.
    pub(crate) fn has_edge(self) -> bool {
        matches!(self, Self::Blade | Self::Scissors)
    }
}

/// Where a tool is at one time.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Key {
    /// The time, in seconds from the start.
    #[schemars(range(min = 0))]
    pub t: f64,
    /// The centre of a tool with a volume, in scene units.
    pub at: Option<Vec3>,
    /// Its turn around that centre: degrees about x, then y, then z. Default none.
    pub rotate: Option<Vec3>,
    /// A blade's edge as a line through two or more points, or the scissors' three corners, in scene units.
    #[schemars(length(min = 2))]
    pub edge: Option<Vec<Vec3>>,
}

/// Follows one point of a body.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Probe {
    /// Names the probe's columns. Unique among bodies, tools and probes.
    pub name: String,
    /// The name of the body that it follows.
    pub body: String,
    /// Where it starts, in scene units. It moves as the nearest point of the body does.
    pub at: Vec3,
}

#[derive(Clone, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct View {
    /// What is drawn. Default "surface".
    pub mode: ViewMode,
    /// The picture's width and height, in pixels. Default [1280, 960].
    #[schemars(inner(range(min = 64, max = 4096)))]
    pub size: [u32; 2],
    /// The direction from the bodies to the camera. Default: chosen to show the cut.
    pub from: Option<Vec3>,
    /// Magnification; above 1 is closer. Default 1, which frames the action.
    #[schemars(range(min = 1e-3, max = 1e3))]
    pub zoom: f64,
    /// The point that the camera looks at, in scene units. Default: what frames the action.
    #[schemars(inner(range(min = -1e15, max = 1e15)))]
    pub focus: Option<Vec3>,
    /// From the camera to that point, in scene units. Default: what frames the action.
    #[schemars(range(min = MIN_LENGTH))]
    pub distance: Option<f64>,
    /// Which tools are drawn. Default "all".
    pub tools: ShownTools,
    /// A plane that hides what is in front of it, and shows the scan's values where it meets a body. Default: none,
    /// but for a slice one through the middle.
    pub clip: Option<Clip>,
    /// The colours and opacities of a volume, and the greys of a slice. Default: "ct-tissue" for a CT, else "mri".
    pub preset: Option<Preset>,
    /// The scan values that are black and white on a slice. The preset's colours move with them. Default: the preset's.
    #[schemars(inner(range(min = -MAX_SCAN_VALUE, max = MAX_SCAN_VALUE)))]
    pub window: Option<[f64; 2]>,
    /// In place of the preset's colours and opacities: 2 to 8 stops, by rising value.
    #[schemars(length(min = 2))]
    pub transfer: Option<Vec<Stop>>,
    /// Multiplies the opacity of a volume. Default 1.
    #[schemars(range(min = 1e-3, max = 1e3))]
    pub opacity: f64,
}

impl View {
    /// Whether it needs the deformed scan.
    pub(crate) fn shows_inside(&self) -> bool {
        matches!(self.mode, ViewMode::Volume | ViewMode::Slice) || self.clip.is_some()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum ShownTools {
    /// Those that act, and blades and scissors where they last were.
    All,
    /// Only those that act.
    Acting,
    /// None.
    None,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Clip {
    /// Any point of the plane, in scene units.
    #[schemars(inner(range(min = -1e15, max = 1e15)))]
    pub point: Vec3,
    /// Towards the side that is hidden.
    pub normal: Vec3,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Preset {
    /// Soft tissue, vessels and bone, by Hounsfield units.
    CtTissue,
    /// Bone, within a faint skin.
    CtBone,
    /// From the darkest to the brightest of any scan.
    Mri,
}

/// One point of a transfer function.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Stop {
    /// A scan value.
    #[schemars(range(min = -MAX_SCAN_VALUE, max = MAX_SCAN_VALUE))]
    pub value: f64,
    /// Its colour, as "#rrggbb".
    #[schemars(with = "String", extend("format" = "color", "pattern" = "^#[0-9a-fA-F]{6}$"))]
    pub color: Color,
    /// How much light a layer of it stops, that is a hundredth of the bodies' diagonal thick.
    #[schemars(range(min = 0, max = 1))]
    pub opacity: f64,
}

impl Default for View {
    fn default() -> Self {
        Self {
            mode: ViewMode::Surface,
            size: [1280, 960],
            from: None,
            zoom: 1.0,
            focus: None,
            distance: None,
            tools: ShownTools::All,
            clip: None,
            preset: None,
            window: None,
            transfer: None,
            opacity: 1.0,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum ViewMode {
    /// The lit surface of each body, with the tools.
    Surface,
    /// Von Mises stress as a colour map, with a legend. Only fem bodies have any.
    Stress,
    /// The deformed scan as a translucent volume.
    Volume,
    /// The surface behind a plane, and the scan's grey values on it.
    Slice,
    /// Each piece in a colour of its own.
    Pieces,
    /// The simulated cells of springs and shell bodies, from red for the finest to violet.
    Levels,
    /// The surface of what is simulated, with the edges of its triangles.
    Wireframe,
}

#[derive(Clone, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Output {
    /// What is written besides report.json and steps.csv. Default ["picture", "surface"].
    pub write: Vec<Product>,
    /// Also writes each body's cells this often, in seconds, as the time series BODY.pvd. Default never.
    #[schemars(range(min = 1e-9))]
    pub every: Option<f64>,
    /// Writes state.checkpoint this often, in seconds. Default: as `every`, if `write` has "checkpoint".
    #[schemars(range(min = 1e-9))]
    pub checkpoint_every: Option<f64>,
}

impl Output {
    pub fn wants(&self, product: Product) -> bool {
        self.write.contains(&product) || product == Product::Checkpoint && self.checkpoint_every.is_some()
    }
}

impl Default for Output {
    fn default() -> Self {
        Self { write: vec![Product::Picture, Product::Surface], every: None, checkpoint_every: None }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Product {
    /// final.png: the last state, lit and framed.
    Picture,
    /// BODY.ply: the triangles around each piece.
    Surface,
    /// BODY.vtu: elements and links for chainmail; hexahedra and their stress for fem; tetrahedra for springs.
    Cells,
    /// animation.png: the whole run as a looping APNG. Drawing it takes the steps a second time.
    Animation,
    /// forces.png and probes.png against time, and loads.png: each moving tool's force against its travel.
    Plots,
    /// BODY.deformed.nii.gz and BODY.displacement.nii.gz, on the grid of the scan that a solid is made from.
    Scan,
    /// state.checkpoint, from which `--resume` goes on.
    Checkpoint,
}

impl Body {
    pub fn has_deformed_scan(&self) -> bool {
        (self.scan.is_some() || self.phantom.is_some()) && self.model != Model::Shell
    }
}
