//! The floor and pushes, against a body's points; and their tips and edges, which would slip between those, against its
//! triangles.

use std::hash::BuildHasher;

use glam::{DAffine3, DQuat, DVec3};
use rustc_hash::FxBuildHasher;
use sectile_geometry::shape::{Bounds, Shape};
use sectile_geometry::tetra::TetMesh;
use sectile_geometry::triangles::{blend, closest_on_triangle};

use super::finding::{DEEPEST, Finder, Other, TriangleContact, key};
use super::skin::Skin;
use crate::contact::Obstacle;

/// In mean edges: half the thickness of what could pass between points; its least radius against a sheet, which could
/// not else tell its side; and the distance between the balls that stand for its edges.
const THIN: f64 = 0.35;
const BLUNTEST: f64 = 0.1;
const BEAD_SPACING: f64 = 0.4;
/// In mean edges: how far a ball may bulge into a triangle between its corners, of a solid and of a sheet. With
/// less, a sheet would flutter against it.
const BULGES: [f64; 2] = [0.01, 0.1];
/// Triangles whose normals at rest have a larger product are of one face of the body.
const ALIKE: f64 = 0.5;
/// In mean edges: the most by which a box's edges are rounded against triangles, and a thin push is blunted.
const ROUNDING: f64 = 0.5;
/// One less the cosine of a dent's slope, where that blunting starts and where it is whole.
const STEEP: [f64; 2] = [0.12, 0.45];
/// In mean edges: the least and the most that a guard is under a push's surface, which lets triangles roll on that; and how
/// near to it a corner is guarded.
const RECESS: [f64; 2] = [0.1, 0.5];
const GUARDED: f64 = 1.0;
/// Between a triangle and a box, back and forth, to find where they are nearest.
const PROJECTIONS: usize = 12;

/// An obstacle at the time of a search, and a body that it acts on.
struct Encounter<'a> {
    finder: &'a Finder<'a>,
    obstacle: &'a Obstacle,
    frame: DAffine3,
    body: usize,
    skin: &'a Skin,
    mesh: &'a TetMesh,
}

/// The point of a face that is nearest to a tip, and the way there.
#[derive(Clone, Copy)]
struct Nearest {
    face: usize,
    weights: DVec3,
    away: DVec3,
    inward: DVec3,
}

/// A triangle near a push's core.
struct Approach {
    at: Nearest,
    /// The core's point that is nearest, in the push's frame.
    local: DVec3,
    is_outside: bool,
    /// The distance from the core of the triangle's nearest corner.
    nearest_corner: f64,
}

impl Finder<'_> {
    pub(super) fn meet_obstacle(
        &self,
        (body, mesh): (usize, &TetMesh),
        obstacle: &Obstacle,
        contacts: &mut Vec<TriangleContact>,
    ) {
        let (skin, [start, end]) = (&self.skins[body], obstacle.frames);
        let rotation = DQuat::from_mat3(&start.matrix3).slerp(DQuat::from_mat3(&end.matrix3), self.share);
        let frame = DAffine3::from_rotation_translation(
            rotation,
            start.translation.lerp(end.translation, self.share),
        );
        let encounter = Encounter { finder: self, obstacle, frame, body, skin, mesh };
        encounter.meet_points(contacts);
        let Some(shape) = obstacle.shape else { return };
        let radius = match shape {
            Shape::Ball { radius, .. } => radius,
            Shape::Box(_) => obstacle.half_thickness().min(ROUNDING * skin.unit),
        };
        let near = encounter.near_core(shape.bounds().max - radius, radius);
        if obstacle.half_thickness() < THIN * skin.unit {
            let blunted = encounter.blunted(&near);
            encounter.guard(&near, radius.max(blunted), contacts);
            if blunted > 0.0 {
                encounter.meet_bulges(&near, blunted, contacts);
            }
            return encounter.meet_thin(shape, contacts);
        }
        encounter.guard(&near, radius, contacts);
        encounter.meet_bulges(&near, radius, contacts);
        if let Shape::Box(bounds) = shape {
            encounter.meet_corners(bounds, contacts);
        }
    }
}

impl Encounter<'_> {
    fn velocity_at(&self, local: DVec3) -> DVec3 {
        let [start, end] = self.obstacle.frames;
        (end.transform_point3(local) - start.transform_point3(local)) / self.finder.rules.dt
    }

    fn meet_points(&self, contacts: &mut Vec<TriangleContact>) {
        let (inverse, other) = (self.frame.inverse(), Other::Obstacle(self.obstacle.id));
        for (at, sample) in self.skin.samples.iter().enumerate() {
            let local = inverse.transform_point3(sample.position);
            let (gap, way) = self.obstacle.shape.map_or((local.z, DVec3::Z), |shape| {
                Some(shape.distance(local))
                    .filter(|it| it.0 > 0.0)
                    .unwrap_or_else(|| shape.approach(local, local))
            });
            let (outward, velocity) = (self.frame.matrix3 * way, self.velocity_at(local));
            if self.finder.is_near(gap, outward, sample.velocity - velocity, self.skin.unit) {
                contacts.push(TriangleContact {
                    velocity,
                    ..self.finder.at_point(self.body, at, other, (outward, gap))
                });
            }
        }
    }

    fn faces_in(&self, bounds: Bounds) -> Vec<usize> {
        let count = if bounds.overlaps(self.skin.bounds) { self.skin.faces.len() } else { 0 };
        (0..count).filter(|&face| bounds.overlaps(Bounds::of(self.skin.corners(face)))).collect()
    }

    fn nearest_on(&self, face: usize, tip: DVec3) -> Nearest {
        let corners @ [a, b, c] = self.skin.corners(face);
        let weights = closest_on_triangle(corners, tip);
        Nearest {
            face,
            weights,
            away: blend(corners, weights) - tip,
            inward: (c - a).cross(b - a).normalize_or_zero(),
        }
    }

    /// If the gap may close. `number` tells the obstacle's contacts apart.
    fn contact(
        &self,
        (number, local): (u32, DVec3),
        at: Nearest,
        outward: DVec3,
        radius: f64,
    ) -> Option<TriangleContact> {
        let (skin, other, velocity) = (self.skin, Other::Obstacle(self.obstacle.id), self.velocity_at(local));
        let (gap, [a, b, c]) = (at.away.dot(outward) - radius, skin.corners(at.face));
        let is_near =
            self.finder.is_near(gap, outward, skin.velocity(at.face, at.weights) - velocity, skin.unit);
        (is_near && gap + radius > -DEEPEST * skin.unit).then(|| TriangleContact {
            key: key(self.body, u32::MAX - number, &other),
            own: skin.spot(self.body, at.face, at.weights),
            other,
            outward,
            gap,
            area: (c - a).cross(b - a).length() / 2.0,
            friction: skin.friction(at.face),
            velocity,
            is_guard: false,
        })
    }

    /// A push is taken as all that is within `radius` of a box of half-size `core`, which for a ball is a point. Finds the
    /// triangles near that, but for those over its flat sides, whose corners say all.
    fn near_core(&self, core: DVec3, radius: f64) -> Vec<Approach> {
        let (inverse, reach) = (self.frame.inverse(), DVec3::splat(radius + GUARDED * self.skin.unit));
        let around = Bounds { min: -core, max: core }.grown(reach);
        let approach = |face: usize| {
            let corners = self.skin.corners(face).map(|it| inverse.transform_point3(it));
            let bounds = Bounds::of(corners);
            let is_within = bounds.min.cmpgt(-core) & bounds.max.cmplt(core);
            if is_within.bitmask().count_ones() >= 2 || !around.overlaps(bounds) {
                return None;
            }
            let mut local = bounds.centre().clamp(-core, core);
            for _ in 0..if core == DVec3::ZERO { 0 } else { PROJECTIONS } {
                local = blend(corners, closest_on_triangle(corners, local)).clamp(-core, core);
            }
            let at = self.nearest_on(face, self.frame.transform_point3(local));
            Some(Approach {
                at,
                local,
                is_outside: self.skin.is_thin || at.away.dot(at.inward) > 0.0,
                nearest_corner: DVec3::from(corners.map(|it| it.distance(it.clamp(-core, core))))
                    .min_element(),
            })
        };
        self.faces_in(around.transformed(&self.frame)).into_iter().filter_map(approach).collect()
    }

    /// A thin push would part the sides of a steep dent, and slip through. So it takes on a radius as those steepen.
    fn blunted(&self, near: &[Approach]) -> f64 {
        let Some(nearest) = closest(near.iter().map(|it| it.at)) else { return 0.0 };
        let flat = self.normal_at_rest(nearest.face);
        let (mut normals, mut count) = ([DVec3::ZERO; 2], 0.0);
        for at in near.iter().map(|it| it.at).filter(|it| it.away.length() < GUARDED * self.skin.unit) {
            let at_rest = self.normal_at_rest(at.face);
            let weight =
                if at_rest.dot(flat) > ALIKE { GUARDED * self.skin.unit - at.away.length() } else { 0.0 };
            (normals, count) =
                ([normals[0] + at_rest * weight, normals[1] + at.inward * weight], count + weight);
        }
        let steepness = (normals[0].length() - normals[1].length()) / f64::max(count, f64::MIN_POSITIVE);
        ((steepness - STEEP[0]) / (STEEP[1] - STEEP[0])).clamp(0.0, 1.0) * ROUNDING * self.skin.unit
    }

    /// Inward.
    fn normal_at_rest(&self, face: usize) -> DVec3 {
        area_of(self.mesh.rests(self.skin.spot(0, face, DVec3::X).points)).normalize_or_zero()
    }

    /// A contact is one point of a triangle, and tissue under load can swing round that before the next search. So all
    /// three corners are also kept beyond a plane that parts the triangle from the core.
    fn guard(&self, near: &[Approach], radius: f64, contacts: &mut Vec<TriangleContact>) {
        if !self.finder.guards {
            return;
        }
        let (unit, other) = (self.skin.unit, Other::Obstacle(self.obstacle.id));
        let height = radius - (radius / 2.0).clamp(RECESS[0] * unit, RECESS[1] * unit);
        for &Approach { at: Nearest { face, away, .. }, local, .. } in near.iter().filter(|it| it.is_outside)
        {
            let Some(outward) = away.try_normalize() else { continue };
            let plane = outward.dot(self.frame.transform_point3(local)) + height.min(away.length());
            for (sample, corner) in self.skin.faces[face].into_iter().zip(self.skin.corners(face)) {
                let gap = (outward.dot(corner) - plane).max(0.0);
                contacts.extend((gap < GUARDED * unit).then(|| TriangleContact {
                    velocity: self.velocity_at(local),
                    friction: 0.0,
                    area: 0.0,
                    is_guard: true,
                    ..self.finder.at_point(self.body, sample as usize, other, (outward, gap))
                }));
            }
        }
    }

    /// Against each triangle that it bulges into. With only the nearest, it would rattle between the sides of its dent.
    fn meet_bulges(&self, near: &[Approach], radius: f64, contacts: &mut Vec<TriangleContact>) {
        let is_ball = matches!(self.obstacle.shape, Some(Shape::Ball { .. }));
        let nearest = closest(near.iter().map(|it| it.at)).filter(|_| is_ball).map(|it| it.face);
        let slack = BULGES[usize::from(self.skin.is_thin)] * self.skin.unit;
        for &Approach { at, local, is_outside, nearest_corner } in near {
            // Once a ball's centre is inside, only the nearest triangle knows the way out.
            if at.away.length() < nearest_corner - slack && (is_outside || Some(at.face) == nearest) {
                let outward = if is_outside { at.away.normalize_or(at.inward) } else { at.inward };
                let number =
                    FxBuildHasher.hash_one(self.skin.spot(0, at.face, at.weights).points) as u32 >> 2;
                contacts.extend(self.contact((number, local), at, outward, radius - slack));
            }
        }
    }

    /// Each of a box's against the nearest triangle.
    fn meet_corners(&self, bounds: Bounds, contacts: &mut Vec<TriangleContact>) {
        for (number, local) in (0..).zip(bounds.corners()) {
            let tip = self.frame.transform_point3(local);
            let faces = self.faces_in(Bounds::of([tip]).grown(DVec3::splat(self.skin.unit)));
            let Some(at @ Nearest { weights, mut inward, .. }) =
                closest(faces.iter().map(|&it| self.nearest_on(it, tip)))
            else {
                continue;
            };
            if self.skin.is_thin {
                inward *= inward.dot(self.frame.matrix3 * local).signum();
            }
            let is_ahead =
                weights.min_element() > 0.0 && (self.frame.matrix3 * local.signum()).dot(inward) > 0.0;
            if weights.max_element() < 0.9 && is_ahead {
                contacts.extend(self.contact((number, local), at, inward, 0.0));
            }
        }
    }

    /// Beads along its edges.
    fn meet_thin(&self, shape: Shape, contacts: &mut Vec<TriangleContact>) {
        let (unit, least) = (self.skin.unit, if self.skin.is_thin { BLUNTEST } else { 1e-6 });
        let radius = self.obstacle.half_thickness().max(least * unit);
        let (core, reach) = ((shape.bounds().max - radius).max(DVec3::ZERO), DVec3::splat(radius + unit));
        let near = self.skin.bounds.grown(reach).transformed(&self.frame.inverse());
        let (corners, mut beads) = (Bounds { min: -core, max: core }.corners(), Vec::new());
        for (corner, axis) in
            corners.into_iter().flat_map(|it| [(it, 0), (it, 1), (it, 2)]).filter(|it| it.0[it.1] <= 0.0)
        {
            let along = DVec3::AXES[axis] * (2.0 * core[axis]);
            let Some([from, to]) = near.clip_segment(corner, corner + along) else { continue };
            let count = (along.length() / (BEAD_SPACING * unit)).ceil().max(1.0);
            let numbers = (from * count).floor() as u64..=(to * count).ceil() as u64;
            beads.extend(numbers.map(|it| (corner + along * (it as f64 / count) + 0.0).to_array()));
        }
        beads.sort_by(|one, other| one.partial_cmp(other).unwrap_or(std::cmp::Ordering::Equal));
        beads.dedup();
        let beads: Vec<[DVec3; 2]> =
            beads.into_iter().map(|it| [it.into(), self.frame.transform_point3(it.into())]).collect();
        let faces = self.faces_in(Bounds::of(beads.iter().map(|it| it[1])).grown(reach));
        let meet = |[local, tip]: [DVec3; 2]| {
            let around = Bounds::of([tip]).grown(reach);
            let near = faces.iter().filter(|&&it| around.overlaps(Bounds::of(self.skin.corners(it))));
            let near: Vec<Nearest> = near.map(|&it| self.nearest_on(it, tip)).collect();
            self.meet_bead(&near, [local, tip], radius)
        };
        // Of beads that are behind each other, as in a rod that goes in tip first, only the foremost presses.
        let found: Vec<TriangleContact> = beads.into_iter().filter_map(meet).collect();
        let place = |it: &TriangleContact| blend(self.mesh.positions(it.own.points), it.own.weights);
        let places: Vec<DVec3> = found.iter().map(place).collect();
        let is_behind = |own: usize, other: usize| {
            found[own].gap - found[other].gap > BEAD_SPACING / 2.0 * unit
                && places[own].distance(places[other]) < BEAD_SPACING / 2.0
        };
        let is_foremost: Vec<bool> =
            (0..found.len()).map(|own| !(0..found.len()).any(|it| is_behind(own, it))).collect();
        contacts.extend(found.into_iter().zip(is_foremost).filter(|it| it.1).map(|it| it.0));
    }

    /// The sides of a sharp dent are steep only because triangles are flat, and a tip would slip down them. So it
    /// presses along the mean normal around it, on the triangle that is under it.
    fn meet_bead(&self, near: &[Nearest], [local, tip]: [DVec3; 2], radius: f64) -> Option<TriangleContact> {
        let nearest = closest(near.iter().copied())?;
        let flat = self.normal_at_rest(nearest.face);
        let alike = || near.iter().filter(|it| self.normal_at_rest(it.face).dot(flat) > ALIKE);
        let mut inward =
            alike().map(|it| area_of(self.skin.corners(it.face))).sum::<DVec3>().try_normalize()?;
        if self.skin.is_thin {
            // It is on the side that the rest of the obstacle is on, if that is clear.
            let lead = inward.dot(self.frame.matrix3 * local);
            inward *= if lead.abs() > self.skin.unit { lead } else { inward.dot(nearest.away) }.signum();
        }
        let under = |it: &Nearest| {
            let corners = self.skin.corners(it.face).map(|corner| corner - tip);
            let weights =
                closest_on_triangle(corners.map(|it| it.reject_from_normalized(inward)), DVec3::ZERO);
            let away = blend(corners, weights);
            (away.reject_from_normalized(inward).length(), Nearest { weights, away, ..*it })
        };
        let rank = |it: &(f64, Nearest)| it.0 + 0.01 * it.1.away.length();
        let (aside, at) = alike().map(under).min_by(|one, other| rank(one).total_cmp(&rank(other)))?;
        let number = local.dot(DVec3::new(7.0, 1009.0, 100_003.0)).abs() as u32 >> 4;
        self.contact((number, local), at, inward, (radius * radius - aside * aside).sqrt())
            .filter(|_| aside < radius)
    }
}

/// Inward, and twice its size.
fn area_of([a, b, c]: [DVec3; 3]) -> DVec3 {
    (c - a).cross(b - a)
}

fn closest(all: impl Iterator<Item = Nearest>) -> Option<Nearest> {
    all.min_by(|one, other| one.away.length_squared().total_cmp(&other.away.length_squared()))
}
