//! The floor and the `push` tools: rigid shapes that go where they are told.

use glam::{DAffine3, DVec3};
use sectile_geometry::shape::{Bounds, Shape};
use sectile_kernels::contact::meet_obstacles;
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum ObstacleId {
    Floor,
    Tool(usize),
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Obstacle {
    pub id: ObstacleId,
    /// Around its own origin. The floor has none: it is all below z = 0.
    pub shape: Option<Shape>,
    /// At the start of the step and at its end.
    pub frames: [DAffine3; 2],
    /// By body.
    pub acts_on: Vec<bool>,
}

impl Obstacle {
    pub fn floor(height: f64, body_count: usize) -> Self {
        let frames = [DAffine3::from_translation(DVec3::Z * height); 2];
        Self { id: ObstacleId::Floor, shape: None, frames, acts_on: vec![true; body_count] }
    }

    pub(super) fn half_thickness(&self) -> f64 {
        self.shape.map_or(f64::INFINITY, |shape| shape.bounds().max.min_element())
    }

    /// Around all that it covers in the step.
    pub(super) fn swept(&self) -> Bounds {
        let Some(shape) = self.shape else {
            let max = DVec3::INFINITY.with_z(self.frames[0].translation.z);
            return Bounds { min: DVec3::NEG_INFINITY, max };
        };
        let [start, end] = self.frames.map(|frame| shape.bounds().transformed(&frame));
        start.union(end)
    }

    /// Around the displacements of its points that are within `near`.
    pub(super) fn travel(&self, near: Bounds) -> Bounds {
        near.transformed(&displacement_between(&self.frames[0], &self.frames[1]))
    }

    /// How far the part of it that starts the step at this point goes.
    pub(super) fn motion_at(&self, point: DVec3) -> DVec3 {
        displacement_between(&self.frames[0], &self.frames[1]).transform_point3(point)
    }

    /// A point's signed distance from it. `end` is 0 for the start of the step, and 1 for its end.
    pub(super) fn distance(&self, end: usize, point: DVec3) -> f64 {
        let own = self.frames[end].inverse().transform_point3(point);
        self.in_space(DVec3::ZERO, 1.0).distance(own.as_vec3a()).0.into()
    }

    pub(super) fn in_space(&self, origin: DVec3, unit: f64) -> meet_obstacles::Obstacle {
        let [start, end] = self.frames.map(|frame| {
            let mut centre = (frame.translation - origin) / unit;
            if self.shape.is_none() {
                centre *= DVec3::Z;
            }
            [frame.x_axis, frame.y_axis, frame.z_axis, centre].map(|it| it.as_vec3().extend(0.0).into())
        });
        let (half_size, radius) = match self.shape {
            Some(Shape::Box(bounds)) => (bounds.max / unit, 0.0),
            Some(Shape::Ball { radius, .. }) => (DVec3::ZERO, radius / unit),
            None => (DVec3::ZERO, -1.0),
        };
        meet_obstacles::Obstacle { start, end, half_size: half_size.as_vec3().into(), radius: radius as f32 }
    }
}

/// Takes a point to how far it goes as its frame moves from `start` to `end`.
pub fn displacement_between(start: &DAffine3, end: &DAffine3) -> DAffine3 {
    let change =
        DAffine3 { matrix3: end.matrix3 - start.matrix3, translation: end.translation - start.translation };
    change * start.inverse()
}
