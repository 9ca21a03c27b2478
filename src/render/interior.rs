//! The deformed scan as the shaders see it, and the transfer functions that colour it.

use glam::{DAffine3, DMat4, DVec3, Vec3};

use super::Camera;
use crate::compute::layout;
use crate::geometry::shape::Bounds;
use crate::scene::{Clip, MAX_STOPS, Preset, View};

pub(crate) struct Interior {
    /// See the kernel `splat`.
    pub texture: wgpu::Texture,
    pub grid_from_world: DAffine3,
    /// Around the voxels that are not empty.
    pub filled: Bounds,
    /// The scan values that the texture's 0 and 1 stand for.
    pub range: [f32; 2],
    pub transfer: Transfer,
    /// What bringing it up to date took: tiles of the grid, and bytes from the host.
    pub resampled_tiles: usize,
    pub sent: u64,
}

pub(crate) struct Transfer {
    /// The scan values that are black and white.
    pub window: [f32; 2],
    /// Each is a scan value, a colour in sRGB, and an opacity.
    stops: Vec<(f32, [u8; 3], f32)>,
    opacity: f32,
}

/// In Hounsfield units.
const CT_TISSUE: [(f32, [u8; 3], f32); 7] = [
    (-400.0, [225, 170, 135], 0.0),
    (-80.0, [230, 185, 130], 0.004),
    (0.0, [170, 70, 55], 0.01),
    (70.0, [190, 75, 60], 0.06),
    (150.0, [225, 120, 90], 0.35),
    (260.0, [245, 220, 185], 0.75),
    (700.0, [255, 250, 240], 0.95),
];
const CT_BONE: [(f32, [u8; 3], f32); 5] = [
    (-400.0, [150, 170, 200], 0.0),
    (120.0, [190, 140, 120], 0.002),
    (220.0, [215, 175, 135], 0.25),
    (400.0, [240, 225, 195], 0.85),
    (1200.0, [255, 255, 250], 0.98),
];
/// From the darkest of most of the body to the brightest.
const MRI: [(f32, [u8; 3], f32); 5] = [
    (0.0, [50, 70, 150], 0.0),
    (0.35, [140, 110, 185], 0.03),
    (0.6, [220, 110, 100], 0.15),
    (0.8, [250, 175, 95], 0.4),
    (1.0, [255, 245, 215], 0.75),
];

impl Transfer {
    /// Most of the bodies' values are within `usual`.
    pub fn new(view: &View, preset: Preset, usual: [f32; 2]) -> Self {
        let (stops, own, window) = match preset {
            Preset::CtTissue => (&CT_TISSUE[..], [-160.0, 240.0], None),
            Preset::CtBone => (&CT_BONE[..], [-450.0, 1050.0], None),
            Preset::Mri => (&MRI[..], [0.0, 1.0], Some(usual)),
        };
        let window = view.window.map(|it| it.map(|it| it as f32)).or(window).unwrap_or(own);
        let moved = |&(value, color, opacity)| {
            (window[0] + (value - own[0]) / (own[1] - own[0]) * (window[1] - window[0]), color, opacity)
        };
        let stops = match &view.transfer {
            Some(stops) => stops.iter().map(|it| (it.value as f32, it.color.0, it.opacity as f32)).collect(),
            None => stops.iter().map(moved).collect(),
        };
        Self { window, stops, opacity: view.opacity as f32 }
    }
}

layout! {
    /// What the shaders know of the deformed scan. Values are as the texture has them.
    struct Volume {
        /// To voxels, from the corner of the first.
        grid_from_stage: [f32; 16],
        /// What is hidden is where this times a point and 1 is positive.
        clip: [f32; 4],
        low: [f32; 3],
        black: f32,
        high: [f32; 3],
        white: f32,
        /// By stop: its value, and in the second place how fast it dims light, for a unit of the stage.
        places: [[f32; 4]; MAX_STOPS],
        /// Linear.
        colors: [[f32; 4]; MAX_STOPS],
    }
}

/// See `Volume::clip`.
pub(super) fn plane_of(clip: Option<Clip>, camera: &Camera) -> [f32; 4] {
    clip.map_or([0.0, 0.0, 0.0, -1.0], |Clip { point, normal }| {
        let normal = DVec3::from(normal).normalize().as_vec3();
        normal.extend(-normal.dot(camera.to_stage(point.into()))).into()
    })
}

impl Interior {
    pub(super) fn uniform(&self, camera: &Camera, clip: Option<Clip>) -> Volume {
        let (Transfer { window, stops, opacity }, [low, high]) = (&self.transfer, self.range);
        let (scaled, stop) =
            (|value: f32| (value - low) / (high - low), |at: usize| stops[at.min(stops.len() - 1)]);
        let grid_from_stage =
            DAffine3::from_translation(DVec3::splat(0.5)) * self.grid_from_world * camera.world_from_stage();
        // The stage is two units across.
        let dimming = |layer: f32| -(1.0 - layer.min(0.999)).ln() * 50.0 * opacity;
        Volume {
            grid_from_stage: DMat4::from(grid_from_stage).as_mat4().to_cols_array(),
            clip: plane_of(clip, camera),
            low: self.filled.min.as_vec3().into(),
            high: (self.filled.max + 1.0).as_vec3().into(),
            black: scaled(window[0]),
            white: scaled(window[1]),
            places: std::array::from_fn(|at| [scaled(stop(at).0), dimming(stop(at).2), 0.0, 0.0]),
            colors: std::array::from_fn(|at| {
                (Vec3::from(stop(at).1.map(f32::from)) / 255.0).powf(2.2).extend(1.0).into()
            }),
        }
    }
}
