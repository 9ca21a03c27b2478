//! Finds what may touch in an interval: points against triangles, and both against obstacles. All is in the world.

use glam::DVec3;
use rayon::prelude::*;
use sectile_base::Result;
use sectile_geometry::shape::Bounds;
use sectile_kernels::compute::Compute;
use sectile_kernels::triangles::skins::{self, Hit};

use super::detector::{Findings, Space, TriangleDetector};
use super::proxies::Proxies;
use super::skin::{Sample, Skin};
use super::tables::Tables;
use super::{LONGEST_TRAVEL, PER_TASK};
use crate::contact::{Obstacle, ObstacleId, Particles, Rules};

pub const MARGIN: f64 = skins::MARGIN as f64;
pub(super) const DEEPEST: f64 = skins::DEEPEST as f64;
/// Speeds may grow by this much until the next search.
pub(super) const CAUTION: f64 = 1.5;
/// In mean edges: at this distance, `f32` rounds by a thousandth of one.
const FAR: f64 = 1e4;
/// The body, a number that stays the same from interval to interval, and what it meets.
pub type Key = (u32, u32, u32);

pub(super) fn key(body: usize, number: u32, other: &Other) -> Key {
    let other = match other {
        Other::Obstacle(ObstacleId::Tool(tool)) => *tool as u32 + 3,
        Other::Obstacle(ObstacleId::Floor) => 1,
        Other::Proxy(_) | Other::Disc(_) => 2,
        Other::Tissue(_) => 0,
    };
    (body as u32, number, other)
}

/// A point of a body's triangle.
#[derive(Clone, Copy)]
pub struct Spot {
    pub body: usize,
    pub points: [u32; 3],
    pub weights: DVec3,
    /// Of those, in 1/kg.
    pub inverse_masses: [f32; 3],
}

impl Spot {
    pub fn corners(&self) -> impl Iterator<Item = (u32, f64)> {
        (0..3).map(|it| (self.points[it], self.weights[it])).filter(|it| it.1 > 0.0)
    }

    /// Each corner's point, and its weight times its inverse mass.
    pub fn shares(&self) -> impl Iterator<Item = (u32, f64)> {
        (0..3)
            .filter(|&it| self.weights[it] > 0.0)
            .map(|it| (self.points[it], self.weights[it] * f64::from(self.inverse_masses[it])))
    }
}

#[derive(Clone, Copy)]
pub enum Other {
    Tissue(Spot),
    Obstacle(ObstacleId),
    /// With its number among the `Proxies`: one that is over the triangle, and one that the point is over.
    Proxy(usize),
    Disc(usize),
}

pub struct TriangleContact {
    pub key: Key,
    pub own: Spot,
    pub other: Other,
    /// The way that it pushes its own side.
    pub outward: DVec3,
    pub gap: f64,
    pub area: f64,
    pub friction: f64,
    /// Of an obstacle.
    pub velocity: DVec3,
    /// Whether it only keeps a triangle from swinging through a push between two searches.
    pub is_guard: bool,
}

impl TriangleContact {
    /// Each with the sign of the impulse on it.
    pub fn spots(&self) -> impl Iterator<Item = (&Spot, f64)> {
        let other = if let Other::Tissue(spot) = &self.other { Some((spot, -1.0)) } else { None };
        std::iter::once((&self.own, 1.0)).chain(other)
    }
}

pub struct Finder<'a> {
    /// By body.
    pub skins: &'a [Skin],
    pub members: &'a [usize],
    pub obstacles: &'a [Obstacle],
    pub proxies: &'a Proxies,
    pub rules: &'a Rules,
    /// Of the step that is gone, and the length of the interval.
    pub share: f64,
    pub seconds: f64,
    /// Whether it finds guards too. Nothing swings past a push unseen where the path is searched.
    pub guards: bool,
}

impl Finder<'_> {
    pub fn unit(&self) -> f64 {
        self.members.iter().map(|&it| self.skins[it].unit).fold(f64::MAX, f64::min)
    }

    fn near_obstacles(&self, body: usize) -> impl Iterator<Item = &Obstacle> {
        let swept = self.skins[body].swept(self.seconds, self.rules.gravity);
        self.obstacles.iter().filter(move |it| it.acts_on[body] && it.swept().overlaps(swept))
    }

    /// The most by which two speeds differ, among all that may touch but the floor, which nothing can pass.
    pub fn fastest(&self) -> f64 {
        let mut all = Bounds::of(self.proxies.samples.iter().map(|it| it.velocity));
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

    pub fn longest_interval(&self) -> f64 {
        let travel = LONGEST_TRAVEL * self.unit();
        (travel / self.fastest()).min((travel / self.rules.gravity.length()).sqrt())
    }

    /// Whether a gap may close in the interval.
    pub(super) fn is_near(&self, gap: f64, outward: DVec3, velocity: DVec3, unit: f64) -> bool {
        gap + CAUTION * self.seconds * outward.dot(velocity).min(0.0)
            - self.rules.gravity.dot(outward).abs() * self.seconds.powi(2) / 2.0
            < MARGIN * unit
    }

    pub fn find(
        &self,
        (compute, detector): (&mut Compute, &mut TriangleDetector),
        bodies: &[&dyn Particles],
        contacts: &mut Vec<TriangleContact>,
    ) -> Result<()> {
        contacts.clear();
        let mut due = vec![self.members.to_vec()];
        while let Some(members) = due.pop() {
            let part = Finder { members: &members, ..*self };
            match part.far_apart() {
                Some(halves) => due.extend(halves),
                None => part.add((compute, detector), bodies, contacts)?,
            }
        }
        Ok(())
    }

    /// Its members on either side of the widest void between them, if the kernels' `f32` could not hold both.
    fn far_apart(&self) -> Option<[Vec<usize>; 2]> {
        let size =
            self.members.iter().map(|&it| self.skins[it].bounds).fold(Bounds::EMPTY, Bounds::union).size();
        let (axis, far) = (size.max_position(), FAR * self.unit());
        if size[axis] < far {
            return None;
        }
        let (mut members, span) = (self.members.to_vec(), |body: usize| self.skins[body].bounds);
        members.sort_by(|&one, &other| span(one).min[axis].total_cmp(&span(other).min[axis]));
        let mut end = f64::MIN;
        let voids = members.windows(2).enumerate().map(|(at, pair)| {
            end = end.max(span(pair[0]).max[axis]);
            (span(pair[1]).min[axis] - end - self.skins[pair[0]].unit.max(self.skins[pair[1]].unit), at + 1)
        });
        let (_, at) = voids.filter(|it| it.0 > far / 10.0).max_by(|one, other| one.0.total_cmp(&other.0))?;
        Some([members.split_off(at), members])
    }

    fn add(
        &self,
        (compute, detector): (&mut Compute, &mut TriangleDetector),
        bodies: &[&dyn Particles],
        contacts: &mut Vec<TriangleContact>,
    ) -> Result<()> {
        let travel = (self.fastest() * self.seconds).min(2.0 * self.unit());
        let meet_obstacles = || {
            for &body in self.members {
                self.near_obstacles(body)
                    .for_each(|it| self.meet_obstacle((body, bodies[body].mesh()), it, contacts));
            }
        };
        let (findings, ()) = rayon::join(
            || self.rules.tissue.then(|| detector.search(compute, (self, bodies), travel)),
            meet_obstacles,
        );
        let Some(Findings { tables, space, hits, crossings }) = findings.transpose()? else { return Ok(()) };

        // By sample, and after those by point for the discs.
        let (points, rank) = (tables.owners.len(), |it: &Hit| (it.badness, it.other));
        let samples = points + self.proxies.samples.len();
        let mut best = vec![None::<&Hit>; samples + if samples > points { points } else { 0 }];
        for hit in hits {
            let kept = &mut best[hit.sample as usize + if hit.other & Hit::DISC != 0 { samples } else { 0 }];
            *kept = kept.filter(|it| rank(it) < rank(hit)).or(Some(hit));
        }
        let [by_points, with_proxies] =
            [&best[..points], &best[points..]].map(|it| it.iter().flatten().copied().collect::<Vec<_>>());
        let of_hit = |hit: &&Hit| self.of_hit((tables, space), hit);
        let (by_edges, ()) = rayon::join(
            || self.of_crossings(tables, crossings, &by_points),
            || contacts.par_extend(by_points.par_iter().with_min_len(PER_TASK).map(of_hit)),
        );
        contacts.extend(by_edges.into_iter().chain(with_proxies.iter().map(of_hit)));
        Ok(())
    }

    pub(super) fn at_point(
        &self,
        body: usize,
        sample: usize,
        other: Other,
        (outward, gap): (DVec3, f64),
    ) -> TriangleContact {
        let (point, Sample { area, inverse_mass, friction, .. }) =
            (self.skins[body].points[sample], self.skins[body].samples[sample]);
        let own = Spot { body, points: [point; 3], weights: DVec3::X, inverse_masses: [inverse_mass; 3] };
        TriangleContact {
            key: key(body, point, &other),
            own,
            other,
            outward,
            gap,
            area,
            friction: friction.into(),
            velocity: DVec3::ZERO,
            is_guard: false,
        }
    }

    /// The kernels have chosen the pair. Its gap is found again here, with less rounding.
    fn of_hit(&self, (tables, space): (&Tables, Space), hit: &Hit) -> TriangleContact {
        let (points, proxies) = (tables.owners.len(), &self.proxies.samples);
        let rubbing = |contact: TriangleContact, friction: f64| TriangleContact {
            friction: contact.friction.midpoint(friction),
            ..contact
        };
        if hit.other & Hit::DISC != 0 {
            let ((body, point), at) = (tables.locate(hit.sample), hit.number() as usize - points);
            let Sample { position, normal, friction, .. } = proxies[at];
            let gap = normal.dot(self.skins[body].samples[point as usize].position - position);
            return rubbing(
                self.at_point(body, point as usize, Other::Disc(at), (normal, gap)),
                friction.into(),
            );
        }
        let (body, face) = tables.locate_triangle(hit.number());
        let (skin, weights) = (&self.skins[body], DVec3::from(hit.weights.map(f64::from)));
        let (spot, [a, b, c]) = (skin.spot(body, face, weights / weights.element_sum()), skin.corners(face));
        let normal =
            (b - a).cross(c - a).normalize_or_zero() * if hit.other & Hit::BACK != 0 { -1.0 } else { 1.0 };
        if let Some(at) = (hit.sample as usize).checked_sub(points) {
            let (proxy, corner) = (&proxies[at], skin.faces[face][0] as usize);
            let contact =
                self.at_point(body, corner, Other::Proxy(at), (-normal, normal.dot(proxy.position - a)));
            return rubbing(
                TriangleContact { own: spot, area: proxy.area, ..contact },
                proxy.friction.into(),
            );
        }
        let (own, point) = tables.locate(hit.sample);
        let height = normal.dot(self.skins[own].samples[point as usize].position - a);
        let gap = height - skin.clearance() + f64::from(hit.lift) / space.per_unit;
        rubbing(self.at_point(own, point as usize, Other::Tissue(spot), (normal, gap)), skin.friction(face))
    }
}
