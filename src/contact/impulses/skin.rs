//! The surface of a body, in the world.

use glam::DVec3;

use super::Particles;
use super::finding::Spot;
use crate::geometry::shape::Bounds;

/// A triangle does not face a point whose normal has a larger product with its own.
pub(super) const FACING: f64 = -0.2;

/// A point of a surface.
#[derive(Clone, Copy, Default)]
pub(super) struct Sample {
    pub position: DVec3,
    pub velocity: DVec3,
    /// It is zero on a thin body, which faces both ways.
    pub normal: DVec3,
    pub area: f64,
}

impl Sample {
    pub fn faces(&self, normal: DVec3) -> bool {
        self.normal.dot(normal) < FACING || self.normal == DVec3::ZERO
    }
}

/// A body's active surface.
pub(super) struct Skin {
    pub unit: f64,
    pub is_thin: bool,
    pub points: Vec<u32>,
    pub samples: Vec<Sample>,
    /// Of those.
    pub faces: Vec<[u32; 3]>,
    pub bounds: Bounds,
    pub velocities: Bounds,
}

impl Skin {
    pub fn of(body: &dyn Particles) -> Self {
        let (mut numbers, mut points) = (vec![u32::MAX; body.mesh().points.len()], Vec::new());
        let mut number = |point: u32| {
            if numbers[point as usize] == u32::MAX {
                numbers[point as usize] = points.len() as u32;
                points.push(point);
            }
            numbers[point as usize]
        };
        let faces = body.skin().iter().map(|face| face.map(&mut number)).collect();
        let mut skin = Self {
            unit: body.scale().unit,
            is_thin: body.mesh().thin.is_some(),
            points,
            samples: Vec::new(),
            faces,
            bounds: Bounds::EMPTY,
            velocities: Bounds::EMPTY,
        };
        skin.follow(body);
        skin
    }

    pub fn follow(&mut self, body: &dyn Particles) {
        let (mesh, scale) = (body.mesh(), body.scale());
        let sample = |&point: &u32| Sample {
            position: scale.to_world(mesh.point(point).position),
            velocity: mesh.point(point).velocity * scale.unit,
            ..Sample::default()
        };
        self.samples.clear();
        self.samples.extend(self.points.iter().map(sample));
        for face in &self.faces {
            let [a, b, c] = face.map(|it| self.samples[it as usize].position);
            let area = (b - a).cross(c - a) / 6.0;
            face.iter().for_each(|&it| self.samples[it as usize].normal += area);
        }
        for sample in &mut self.samples {
            let (normal, area) = sample.normal.normalize_and_length();
            (sample.normal, sample.area) = (if self.is_thin { DVec3::ZERO } else { normal }, area);
        }
        self.bounds = Bounds::of(self.samples.iter().map(|it| it.position));
        self.velocities = Bounds::of(self.samples.iter().map(|it| it.velocity));
    }

    /// Around where it may get to.
    pub fn swept(&self, seconds: f64, gravity: DVec3) -> Bounds {
        let travel = Bounds::of([DVec3::ZERO, self.velocities.min * seconds, self.velocities.max * seconds]);
        self.bounds.plus(travel).grown(gravity.abs() * seconds * seconds + self.unit)
    }

    pub fn corners(&self, face: usize) -> [DVec3; 3] {
        self.faces[face].map(|it| self.samples[it as usize].position)
    }

    pub fn spot(&self, body: usize, face: usize, weights: DVec3) -> Spot {
        Spot { body, points: self.faces[face].map(|it| self.points[it as usize]), weights }
    }

    pub fn velocity(&self, face: usize, weights: DVec3) -> DVec3 {
        (0..3).map(|corner| self.samples[self.faces[face][corner] as usize].velocity * weights[corner]).sum()
    }
}
