//! Finds what may touch in a spell: points against triangles, and both against obstacles. All is in the world.

use glam::{DAffine3, DVec3, IVec3};
use rayon::prelude::*;

use super::lattices::Outsiders;
use super::{LONGEST_TRAVEL, Particles};
use crate::contact::{Obstacle, ObstacleId, Rules};
use crate::geometry::shape::{Bounds, Shape};

/// In mean edges: what is this near is a contact even if it is not closing in; and how deep a point may be behind a
/// triangle that it touches.
const MARGIN: f64 = 0.2;
const DEEPEST: f64 = 0.6;
/// A triangle does not face a point whose normal has a larger product with its own.
const FACING: f64 = -0.2;
/// In mean edges: how far beside a triangle a point still counts as over it.
const BESIDE: f64 = 0.03;
/// In mean edges: how far tissue stays from a thin triangle, which could not tell what had gone through it.
const CLEARANCE: f64 = 0.15;

/// The body, a number that stays the same from spell to spell, and what it meets.
pub(super) type Key = (usize, u32, Option<ObstacleId>);

/// A point of a body's triangle.
#[derive(Clone, Copy)]
pub(super) struct Spot {
    pub body: usize,
    pub points: [u32; 3],
    pub weights: DVec3,
}

impl Spot {
    pub fn corners(&self) -> impl Iterator<Item = (u32, f64)> + use<> {
        self.points.into_iter().zip(self.weights.to_array()).filter(|it| it.1 > 0.0)
    }
}

#[derive(Clone, Copy)]
pub(super) enum Other {
    Tissue(Spot),
    Obstacle(ObstacleId),
    /// With its number among the `Outsiders`.
    Lattice(usize),
}

pub(super) struct Meeting {
    pub key: Key,
    pub own: Spot,
    pub other: Other,
    /// The way that it pushes its own side.
    pub outward: DVec3,
    pub gap: f64,
    pub area: f64,
    pub friction: f64,
    /// Of another side that is not tissue.
    pub velocity: DVec3,
    pub inverse_mass: f64,
}

impl Meeting {
    /// Each with the sign of the impulse on it.
    pub fn spots(&self) -> impl Iterator<Item = (Spot, f64)> + use<> {
        let other = if let Other::Tissue(spot) = self.other { Some((spot, -1.0)) } else { None };
        [(self.own, 1.0)].into_iter().chain(other)
    }
}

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
    fn faces(&self, normal: DVec3) -> bool {
        self.normal.dot(normal) < FACING || self.normal == DVec3::ZERO
    }
}

/// A body's active surface.
pub(super) struct Skin {
    unit: f64,
    is_thin: bool,
    points: Vec<u32>,
    samples: Vec<Sample>,
    /// Of those.
    faces: Vec<[u32; 3]>,
    bounds: Bounds,
    velocities: Bounds,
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
        self.samples = self.points.iter().map(sample).collect();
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

    fn corners(&self, face: usize) -> [DVec3; 3] {
        self.faces[face].map(|it| self.samples[it as usize].position)
    }

    fn spot(&self, body: usize, face: usize, weights: DVec3) -> Spot {
        Spot { body, points: self.faces[face].map(|it| self.points[it as usize]), weights }
    }

    fn velocity(&self, face: usize, weights: DVec3) -> DVec3 {
        (0..3).map(|corner| self.samples[self.faces[face][corner] as usize].velocity * weights[corner]).sum()
    }
}

/// The weights of a triangle's corners at its nearest point.
pub(crate) fn closest_on_triangle(corners: [DVec3; 3], point: DVec3) -> DVec3 {
    let ([a, b, c], normal) =
        (corners.map(|it| it - point), (corners[1] - corners[0]).cross(corners[2] - corners[0]));
    let weights = DVec3::new(normal.dot(b.cross(c)), normal.dot(c.cross(a)), normal.dot(a.cross(b)));
    if weights.min_element() > 0.0 {
        return weights / weights.element_sum();
    }
    let on_edge = |from: usize| {
        let (start, end) = ([a, b, c][from], [a, b, c][(from + 1) % 3]);
        let along = (-start.dot(end - start) / start.distance_squared(end).max(1e-300)).clamp(0.0, 1.0);
        (start.lerp(end, along).length_squared(), DVec3::AXES[from].lerp(DVec3::AXES[(from + 1) % 3], along))
    };
    [1, 2].map(on_edge).into_iter().fold(on_edge(0), |best, it| if it.0 < best.0 { it } else { best }).1
}

fn blend([a, b, c]: [DVec3; 3], weights: DVec3) -> DVec3 {
    a * weights.x + b * weights.y + c * weights.z
}

/// Samples, sorted into the buckets of a spatial hash.
struct Hash {
    cell: f64,
    starts: Vec<u32>,
    entries: Vec<u32>,
}

impl Hash {
    fn new(samples: &[Sample], cell: f64) -> Self {
        let mut hash = Self {
            cell,
            starts: vec![0; (2 * samples.len()).next_power_of_two() + 1],
            entries: vec![0; samples.len()],
        };
        let buckets: Vec<usize> = samples.iter().map(|it| hash.bucket(hash.coords(it.position))).collect();
        buckets.iter().for_each(|&bucket| hash.starts[bucket] += 1);
        (1..hash.starts.len()).for_each(|at| hash.starts[at] += hash.starts[at - 1]);
        for (sample, &bucket) in buckets.iter().enumerate().rev() {
            hash.starts[bucket] -= 1;
            hash.entries[hash.starts[bucket] as usize] = sample as u32;
        }
        hash
    }

    fn coords(&self, point: DVec3) -> IVec3 {
        (point / self.cell).floor().as_ivec3()
    }

    fn bucket(&self, at: IVec3) -> usize {
        let mixed = at.wrapping_mul(IVec3::new(73_856_093, 19_349_663, 83_492_791));
        (mixed.x ^ mixed.y ^ mixed.z) as usize & (self.starts.len() - 2)
    }

    /// With all that are in the box, some others, and perhaps some twice.
    fn visit(&self, bounds: Bounds, mut visit: impl FnMut(usize)) {
        let [low, high] = [bounds.min, bounds.max].map(|it| self.coords(it));
        if (high.as_dvec3() - low.as_dvec3() + 1.0).element_product() > self.entries.len() as f64 {
            return (0..self.entries.len()).for_each(visit);
        }
        for z in low.z..=high.z {
            for y in low.y..=high.y {
                for bucket in (low.x..=high.x).map(|x| self.bucket(IVec3::new(x, y, z))) {
                    self.entries[self.starts[bucket] as usize..self.starts[bucket + 1] as usize]
                        .iter()
                        .for_each(|&it| visit(it as usize));
                }
            }
        }
    }
}

/// A sample over a triangle.
#[derive(Clone, Copy)]
struct Hit {
    sample: usize,
    body: usize,
    face: usize,
    weights: DVec3,
    normal: DVec3,
    gap: f64,
}

pub(super) struct Finder<'a> {
    /// By body.
    pub skins: &'a [Skin],
    pub members: &'a [usize],
    pub obstacles: &'a [Obstacle],
    pub rules: &'a Rules,
    /// Of the step that is gone, and the length of the spell.
    pub share: f64,
    pub seconds: f64,
}

impl Finder<'_> {
    fn unit(&self) -> f64 {
        self.members.iter().map(|&it| self.skins[it].unit).fold(f64::MAX, f64::min)
    }

    fn near_obstacles(&self, body: usize) -> impl Iterator<Item = &Obstacle> {
        let swept = self.skins[body].swept(self.seconds, self.rules.gravity);
        self.obstacles.iter().filter(move |it| it.acts_on[body] && it.swept().overlaps(swept))
    }

    /// The most by which two speeds differ, among all that may touch but the floor, which nothing can pass.
    fn fastest(&self, outsiders: &Outsiders) -> f64 {
        let mut all = Bounds::of(outsiders.samples.iter().map(|it| it.velocity));
        for &body in self.members {
            all = all.union(self.skins[body].velocities);
            for travel in
                self.near_obstacles(body).filter(|it| it.shape.is_some()).map(|it| it.travel(it.swept()))
            {
                all = all.union(Bounds { min: travel.min / self.rules.dt, max: travel.max / self.rules.dt });
            }
            if self.near_obstacles(body).any(|it| it.shape.is_none()) {
                all = all.union(Bounds::of([all.centre().with_z(0.0)]));
            }
        }
        all.size().max_element().max(0.0)
    }

    pub fn longest_spell(&self, outsiders: &Outsiders) -> f64 {
        let travel = LONGEST_TRAVEL * self.unit();
        (travel / self.fastest(outsiders)).min((travel / self.rules.gravity.length()).sqrt())
    }

    /// Whether a gap may close in the spell.
    fn is_near(&self, gap: f64, outward: DVec3, velocity: DVec3, unit: f64) -> bool {
        gap + 1.5 * self.seconds * outward.dot(velocity).min(0.0)
            - self.rules.gravity.dot(outward).abs() * self.seconds.powi(2) / 2.0
            < MARGIN * unit
    }

    pub fn find(&self, bodies: &[&mut dyn Particles], outsiders: &Outsiders) -> Vec<Meeting> {
        let mut meetings = Vec::new();
        let travel = (self.fastest(outsiders) * self.seconds).min(2.0 * self.unit());
        for &body in self.members {
            self.near_obstacles(body)
                .for_each(|obstacle| self.meet_obstacle(&*bodies[body], body, obstacle, &mut meetings));
            if self.rules.tissue {
                self.meet_tissue(bodies, body, travel, &mut meetings);
            }
        }
        if !outsiders.samples.is_empty() {
            self.meet_lattices(bodies, outsiders, travel, &mut meetings);
        }
        meetings
    }

    fn at_point(
        &self,
        particles: &dyn Particles,
        body: usize,
        sample: usize,
        other: Other,
        (outward, gap): (DVec3, f64),
    ) -> Meeting {
        let (point, area) = (self.skins[body].points[sample], self.skins[body].samples[sample].area);
        let (own, id) = (
            Spot { body, points: [point; 3], weights: DVec3::X },
            if let Other::Obstacle(id) = other { Some(id) } else { None },
        );
        Meeting {
            key: (body, point, id),
            own,
            other,
            outward,
            gap,
            area,
            friction: particles.feel(point)[0],
            velocity: DVec3::ZERO,
            inverse_mass: 0.0,
        }
    }

    fn meet_obstacle(
        &self,
        particles: &dyn Particles,
        body: usize,
        obstacle: &Obstacle,
        meetings: &mut Vec<Meeting>,
    ) {
        let (skin, [start, end], other) = (&self.skins[body], obstacle.frames, Other::Obstacle(obstacle.id));
        let turn =
            glam::DQuat::from_mat3(&start.matrix3).slerp(glam::DQuat::from_mat3(&end.matrix3), self.share);
        let frame =
            DAffine3::from_rotation_translation(turn, start.translation.lerp(end.translation, self.share));
        let (inverse, velocity_at) = (frame.inverse(), |local: DVec3| {
            (end.transform_point3(local) - start.transform_point3(local)) / self.rules.dt
        });
        for (at, sample) in skin.samples.iter().enumerate() {
            let local = inverse.transform_point3(sample.position);
            let (gap, way) = obstacle.shape.map_or((local.z, DVec3::Z), |shape| {
                Some(shape.distance(local))
                    .filter(|it| it.0 > 0.0)
                    .unwrap_or_else(|| shape.approach(local, local))
            });
            let (outward, velocity) = (frame.matrix3 * way, velocity_at(local));
            if self.is_near(gap, outward, sample.velocity - velocity, skin.unit) {
                meetings
                    .push(Meeting { velocity, ..self.at_point(particles, body, at, other, (outward, gap)) });
            }
        }
        // A small ball, or a box's corner, would slip between the points.
        let (tips, radius) = match obstacle.shape {
            Some(Shape::Box(bounds)) => (bounds.corners().to_vec(), 0.0),
            Some(Shape::Ball { radius, .. }) => (vec![DVec3::ZERO], radius),
            None => return,
        };
        for (number, local) in (0..).zip(tips) {
            let (tip, velocity) = (frame.transform_point3(local), velocity_at(local));
            let reach = Bounds::of([tip]).grown(DVec3::splat(radius + skin.unit));
            let near = (0..if reach.overlaps(skin.bounds) { skin.faces.len() } else { 0 })
                .filter(|&face| reach.overlaps(Bounds::of(skin.corners(face))));
            let nearest = near
                .map(|face| (face, closest_on_triangle(skin.corners(face), tip)))
                .map(|it| (it, blend(skin.corners(it.0), it.1) - tip));
            let Some(((face, weights), away)) =
                nearest.min_by(|one, other| one.1.length_squared().total_cmp(&other.1.length_squared()))
            else {
                continue;
            };
            let [a, b, c] = skin.corners(face);
            let (inward, area) = (c - a).cross(b - a).normalize_and_length();
            let inward = if skin.is_thin {
                inward * inward.dot(if radius > 0.0 { away } else { frame.matrix3 * local }).signum()
            } else {
                inward
            };
            let outward = if radius > 0.0 && away.dot(inward) > 0.0 { away.normalize() } else { inward };
            let (gap, own) = (away.dot(outward) - radius, skin.spot(body, face, weights));
            let is_over = weights.max_element() < 0.9
                && (radius > 0.0
                    || weights.min_element() > 0.0 && (frame.matrix3 * local.signum()).dot(inward) > 0.0);
            if is_over
                && gap > -DEEPEST * skin.unit
                && self.is_near(gap, outward, skin.velocity(face, weights) - velocity, skin.unit)
            {
                let (key, friction) =
                    ((body, u32::MAX - number, Some(obstacle.id)), particles.feel(own.points[0])[0]);
                meetings.push(Meeting {
                    key,
                    own,
                    other,
                    outward,
                    gap,
                    area: area / 2.0,
                    friction,
                    velocity,
                    inverse_mass: 0.0,
                });
            }
        }
    }

    /// For each sample, the nearest triangle that faces it and that it is over. `gap_of` may change or refuse a hit.
    fn hits(&self, samples: &[Sample], travel: f64, gap_of: impl Fn(&Hit) -> Option<f64> + Sync) -> Vec<Hit> {
        let (hash, around) =
            (Hash::new(samples, 2.0 * self.unit()), Bounds::of(samples.iter().map(|it| it.position)));
        let mut hits = Vec::new();
        for (body, skin) in self.members.iter().map(|&it| (it, &self.skins[it])) {
            let over = |mut hits: Vec<Hit>, face: usize| {
                let corners = skin.corners(face);
                let normal = (corners[1] - corners[0]).cross(corners[2] - corners[0]).normalize_or_zero();
                let [front, back] = [(MARGIN + CLEARANCE) * skin.unit + travel, DEEPEST * skin.unit];
                let reaches = if skin.is_thin { [front.max(back); 2] } else { [front, back] };
                let bounds =
                    Bounds::of(corners).plus(Bounds::of([normal * reaches[0], normal * -reaches[1]]));
                let bounds = bounds.grown(DVec3::splat(BESIDE * skin.unit));
                if bounds.overlaps(around) {
                    hash.visit(bounds, |at| {
                        let sample = &samples[at];
                        if sample.position.cmplt(bounds.min).any() || sample.position.cmpgt(bounds.max).any()
                        {
                            return;
                        }
                        let side = if sample.normal == DVec3::ZERO {
                            sample.position - corners[0]
                        } else {
                            -sample.normal
                        };
                        let normal = if skin.is_thin { normal * normal.dot(side).signum() } else { normal };
                        if sample.faces(normal) && !(skin.is_thin && corners.contains(&sample.position)) {
                            let weights = closest_on_triangle(corners, sample.position);
                            let away = sample.position - blend(corners, weights);
                            let hit = Hit {
                                sample: at,
                                body,
                                face,
                                weights,
                                normal,
                                gap: away.dot(normal)
                                    - if skin.is_thin { CLEARANCE * skin.unit } else { 0.0 },
                            };
                            let is_over = away.reject_from_normalized(normal).length() < BESIDE * skin.unit
                                && hit.gap > -DEEPEST * skin.unit;
                            let is_near = || {
                                self.is_near(
                                    hit.gap,
                                    normal,
                                    sample.velocity - skin.velocity(face, weights),
                                    skin.unit,
                                )
                            };
                            hits.extend(
                                (is_over && is_near())
                                    .then(|| gap_of(&hit))
                                    .flatten()
                                    .map(|gap| Hit { gap, ..hit }),
                            );
                        }
                    });
                }
                hits
            };
            hits.extend(
                (0..skin.faces.len())
                    .into_par_iter()
                    .with_min_len(1024)
                    .fold(Vec::new, over)
                    .flatten_iter()
                    .collect::<Vec<_>>(),
            );
        }
        let badness = |hit: &Hit| {
            hit.gap.abs() / self.skins[hit.body].unit + 0.1 * samples[hit.sample].normal.dot(hit.normal)
        };
        hits.sort_by(|one, other| {
            one.sample.cmp(&other.sample).then(badness(one).total_cmp(&badness(other)))
        });
        hits.dedup_by_key(|hit| hit.sample);
        hits
    }

    fn meet_tissue(
        &self,
        bodies: &[&mut dyn Particles],
        body: usize,
        travel: f64,
        meetings: &mut Vec<Meeting>,
    ) {
        let (skin, mesh) = (&self.skins[body], bodies[body].mesh());
        // Nothing overlaps at rest. What seems to is the far side of a thin part, or the other side of a cut in other
        // triangles.
        let gap_of = |hit: &Hit| {
            if hit.body != body {
                return Some(hit.gap);
            }
            let (point, face) =
                (mesh.point(skin.points[hit.sample]), skin.spot(body, hit.face, hit.weights).points);
            let [a, b, c] = mesh.rests(face);
            let away = point.rest - blend([a, b, c], hit.weights);
            let depth = if away.length() < 1.0 {
                (b - a).cross(a - c).normalize_or_zero().dot(away).max(0.0)
            } else {
                0.0
            };
            let is_own = face.contains(&skin.points[hit.sample])
                || skin.is_thin && away.length() < 1.0
                || depth > 1e-3 && point.piece == mesh.point(face[0]).piece;
            (!is_own).then_some(hit.gap + depth * skin.unit)
        };
        for hit in self.hits(&skin.samples, travel, gap_of) {
            let spot = self.skins[hit.body].spot(hit.body, hit.face, hit.weights);
            let meeting =
                self.at_point(&*bodies[body], body, hit.sample, Other::Tissue(spot), (hit.normal, hit.gap));
            meetings.push(Meeting {
                friction: meeting.friction.midpoint(bodies[hit.body].feel(spot.points[0])[0]),
                ..meeting
            });
        }
    }

    /// Their samples against the triangles; and the points against the planes of the samples nearest to them.
    fn meet_lattices(
        &self,
        bodies: &[&mut dyn Particles],
        outsiders: &Outsiders,
        travel: f64,
        meetings: &mut Vec<Meeting>,
    ) {
        let (samples, first) = (&outsiders.samples, meetings.len());
        for hit in self.hits(samples, travel, |hit| Some(hit.gap)) {
            let (own, sample) =
                (self.skins[hit.body].spot(hit.body, hit.face, hit.weights), &samples[hit.sample]);
            let meeting = self.at_point(
                &*bodies[hit.body],
                hit.body,
                self.skins[hit.body].faces[hit.face][0] as usize,
                Other::Lattice(hit.sample),
                (-hit.normal, hit.gap),
            );
            meetings.push(Meeting { own, area: sample.area, ..meeting });
        }
        let cell = samples.iter().map(|it| it.area).fold(0.0, f64::max).sqrt();
        let hash = Hash::new(samples, 2.0 * cell.max(travel));
        for (body, skin) in self.members.iter().map(|&it| (it, &self.skins[it])) {
            for (at, own) in skin.samples.iter().enumerate() {
                let (reach, mut nearest) = (cell + travel + MARGIN * skin.unit, None::<(f64, usize)>);
                hash.visit(Bounds::of([own.position]).grown(DVec3::splat(reach)), |other| {
                    let (away, Sample { normal, area, .. }) =
                        (own.position - samples[other].position, samples[other]);
                    let is_over = own.faces(normal)
                        && away.reject_from_normalized(normal).length_squared() < 0.6 * area;
                    if is_over && away.length() < nearest.map_or(reach, |it| it.0) {
                        nearest = Some((away.length(), other));
                    }
                });
                if let Some((other, Sample { position, normal, velocity, .. })) =
                    nearest.map(|it| (it.1, samples[it.1]))
                    && self.is_near(
                        normal.dot(own.position - position),
                        normal,
                        own.velocity - velocity,
                        skin.unit,
                    )
                {
                    meetings.push(self.at_point(
                        &*bodies[body],
                        body,
                        at,
                        Other::Lattice(other),
                        (normal, normal.dot(own.position - position)),
                    ));
                }
            }
        }
        for meeting in &mut meetings[first..] {
            if let Other::Lattice(sample) = meeting.other {
                (meeting.velocity, meeting.friction) =
                    (samples[sample].velocity, meeting.friction.midpoint(outsiders.friction(sample)));
            }
        }
    }
}
