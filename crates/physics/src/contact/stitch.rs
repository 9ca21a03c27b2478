//! Stitches: springs between places that a join cannot link, since they are not neighbours in one lattice.
//!
//! Each is a contact that pulls as well as pushes, so it joins any two bodies, of any models.

use glam::{DAffine3, DVec3};
use sectile_base::Result;
use sectile_geometry::lattice::{Site, Stroke};
use sectile_geometry::shape::Bounds;
use sectile_geometry::sweep::Sweep;
use sectile_geometry::tetra::Face;
use sectile_geometry::triangles::{blend, closest_on_triangle};
use sectile_kernels::compute::Compute;
use serde::{Deserialize, Serialize};

use super::Particles;
use super::body::{Collider, Response};
use super::constraint::{Contact, Key, Rules, STITCHED, Side, parting};
use super::implicit::Implicit;
use super::point::Point;

/// The most that a rigid piece's side of a stitch is, over its contact's ceiling. Firmer would stall the solve.
const MOST_RIGID: f64 = 20.0;
/// Of a triangle's longest edge: how far from it, at rest, an anchor may be and still hold on to it.
const LOOSEST: f64 = 0.4;

/// One end of a stitch. Lattices and bodies of point masses are each numbered among their own kind.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum Anchor {
    /// On a cell's missing link.
    Cell {
        body: usize,
        site: Site,
        direction: usize,
        /// From the cell's centre, in cells.
        offset: DVec3,
        /// The pressure for a metre of stretch, of half its cell.
        firmness: f64,
    },
    /// At a place of the rest shape, in the body's own lengths, which now is this point of a triangle.
    Triangle { body: usize, rest: DVec3, corners: Face, weights: DVec3 },
}

impl Anchor {
    /// Moves to the triangle that now has its place, if its own is gone. Returns whether there is one.
    fn follow(&mut self, bodies: &[&dyn Particles]) -> bool {
        let Self::Triangle { body, rest, corners, weights } = self else { return true };
        let (mesh, skin) = (bodies[*body].mesh(), bodies[*body].skin());
        if skin.binary_search(corners).is_ok() {
            return true;
        }
        let was = blend(mesh.positions(*corners), *weights);
        let fit = |&face: &Face| {
            let rests @ [a, b, c] = mesh.rests(face);
            let reach = LOOSEST * a.distance(b).max(b.distance(c)).max(c.distance(a));
            let found = (a.distance(*rest) < 4.0 * reach).then(|| closest_on_triangle(rests, *rest))?;
            let miss = blend(rests, found).distance(*rest);
            // The two sides of a cut have one rest shape.
            (miss < reach)
                .then(|| (miss + 0.01 * blend(mesh.positions(face), found).distance(was), face, found))
        };
        let best = skin.iter().filter_map(fit).min_by(|one, other| one.0.total_cmp(&other.0));
        best.map(|(_, face, found)| (*corners, *weights) = (face, found)).is_some()
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Stitch {
    /// If only one is on a cell, that is the first.
    pub anchors: [Anchor; 2],
    /// In m².
    pub area: f64,
    /// The force at which it tears, in newtons.
    pub strength: f64,
    /// How far it stretches before it stops a grab, if it cannot tear.
    pub slack: f64,
    /// Its middle when blades last cut, if any are in use.
    pub seen_at: Option<DVec3>,
}

impl Stitch {
    /// `implicit` is the number that stands for bodies of point masses.
    pub(super) fn key(&self, implicit: usize) -> Key {
        match self.anchors[0] {
            Anchor::Cell { body, site, direction, .. } => (body, site, STITCHED + direction as u8, None),
            Anchor::Triangle { body, rest, .. } => {
                let cell = xxhash_rust::xxh3::xxh3_64(bytemuck::bytes_of(&rest)) as usize;
                (implicit, Site { brick: body as u32, cell }, STITCHED, None)
            }
        }
    }

    /// Whether its cells are still there.
    pub(super) fn is_whole(&self, bodies: &[&mut dyn Collider]) -> bool {
        self.anchors.iter().all(|it| match *it {
            Anchor::Cell { body, site, .. } => bodies[body].lattice().cell(site).is_solid(),
            Anchor::Triangle { .. } => true,
        })
    }

    /// Follows the edits of bodies of point masses, and returns whether it still holds.
    pub(super) fn follow(&mut self, bodies: &[&dyn Particles]) -> bool {
        self.anchors.iter_mut().all(|it| it.follow(bodies))
    }

    /// The bodies of point masses that it holds.
    pub(super) fn particle_bodies(&self) -> impl Iterator<Item = usize> {
        self.anchors
            .iter()
            .filter_map(|it| if let Anchor::Triangle { body, .. } = it { Some(*body) } else { None })
    }

    /// A point just within the tissue on either side. `frames` are those of its cells.
    pub(super) fn span(&self, frames: [DAffine3; 2], bodies: &[&dyn Particles]) -> [DVec3; 2] {
        let place = |at: usize| match self.anchors[at] {
            Anchor::Cell { .. } => frames[at].translation,
            Anchor::Triangle { body, corners, weights, .. } => {
                bodies[body].scale().to_world(blend(bodies[body].mesh().positions(corners), weights))
            }
        };
        let [one, other] = [0, 1].map(place);
        match self.anchors {
            [_, Anchor::Cell { .. }] => [one, other],
            [Anchor::Cell { .. }, _] => [one, other + (other - one)],
            [Anchor::Triangle { body: first, corners: own, .. }, Anchor::Triangle { body, corners, .. }] => {
                // A sheet has no inside, so its end is found from the other's.
                let within = |body: usize, corners: Face| {
                    let (mesh, scale) = (bodies[body].mesh(), bodies[body].scale());
                    let tet =
                        mesh.tets_with(&mesh.active, &corners).next().filter(|_| mesh.thin.is_none())?;
                    Some(scale.to_world(mesh.positions(mesh.tet(tet).corners).iter().sum::<DVec3>() / 4.0))
                };
                let ([a, b, c], middle) = (bodies[body].mesh().positions(corners), one.midpoint(other));
                let normal = (b - a).cross(c - a).normalize_or(DVec3::Z) * (bodies[body].scale().unit / 2.0);
                match [within(first, own), within(body, corners)] {
                    [Some(one), Some(other)] => [one, other],
                    [Some(end), None] | [None, Some(end)] => [end, 2.0 * middle - end],
                    [None, None] => [middle + normal, middle - normal],
                }
            }
        }
    }

    /// Whether a blade passes through its `span`.
    pub(super) fn is_cut(&self, stroke: &Stroke, span: [DVec3; 2]) -> bool {
        let (middle, cell) =
            (span[0].midpoint(span[1]), span[0].distance(span[1]).max(f64::MIN_POSITIVE.sqrt()));
        let before = self.seen_at.filter(|_| stroke.continues).unwrap_or(middle);
        let [from, to] = [(&stroke.from, before), (&stroke.to, middle)]
            .map(|(edge, at)| edge.iter().map(move |it| (it - at) / cell));
        let ends = span.map(|it| (it - middle) / cell);
        Bounds::of(from.clone().chain(to.clone())).overlaps(Bounds::of(ends).grown(DVec3::splat(0.01)))
            && Sweep::between(from.collect(), to.collect())
                .facets
                .iter()
                .any(|it| it.pierce(ends[0], ends[1]).is_some())
    }

    /// `frames` are by anchor, as `Collider::cell_frames` gives them. `history` is the last step's contacts.
    pub(super) fn contact(
        &self,
        frames: [[DAffine3; 2]; 2],
        (bodies, particles): (&[&mut dyn Collider], &[&dyn Particles]),
        implicit: &Implicit,
        rules: &Rules,
        history: &[Contact],
    ) -> Contact {
        let key = self.key(implicit.number);
        let last = history.binary_search_by_key(&key, |it| it.key).ok().map(|at| &history[at]);
        let [mut starts, mut motions] = [[DVec3::ZERO; 2]; 2];
        let (mut compliance, mut cell) = (0.0, f64::MAX);
        let sides = [0, 1].map(|at| {
            let (body, site, offset, firmness) = match self.anchors[at] {
                Anchor::Cell { body, site, offset, firmness, .. } => (body, site, offset, firmness),
                Anchor::Triangle { body, corners, weights, .. } => {
                    let unit = particles[body].scale().unit;
                    let side = implicit.side((body, unit), corners, weights, 0.0);
                    (starts[at], cell) = (implicit.track(body, corners, weights)[0], cell.min(unit));
                    compliance += side.firmness().recip();
                    return Some(side);
                }
            };
            let side = Side::on(&*bodies[body], Point::at(&*bodies[body], body, site, offset), rules);
            let contact_material = side.contact_material;
            starts[at] = frames[at][0].transform_point3(offset);
            if let Some(last) = last.filter(|_| contact_material.response == Response::Held) {
                motions[at] = starts[at] - (last.starts[at] + last.motions[at]);
                starts[at] -= motions[at];
            }
            // A finite element reaches the surface, but a link's spring starts at the cell's centre.
            compliance += match contact_material.response {
                Response::Elastic => side.firmness(),
                Response::Rigid => firmness.min(MOST_RIGID * contact_material.ceiling),
                Response::Held => firmness,
            }
            .recip();
            cell = cell.min(bodies[body].lattice().spacing().min_element());
            Some(side)
        });
        let mut start = starts[0] - starts[1];
        if self.particle_bodies().next().is_some() {
            // A triangle's point cannot stand off from it as a cell's can, so any gap is drawn shut gently.
            start = start.clamp_length_max(last.map_or(0.0, |it| it.end.length()) + cell * parting(rules.dt));
        }
        let end = start + motions[0] - motions[1];
        Contact {
            key,
            sides,
            starts,
            motions,
            outward: -end.normalize_or(DVec3::X),
            start,
            end,
            area: self.area / rules.metres.powi(2),
            stiffness: self.area * rules.metres / compliance,
            boost: 1.0,
            slack: if self.strength.is_finite() { f64::INFINITY } else { self.slack },
            friction: 0.0,
            cell,
            force: DVec3::ZERO,
            unsolved: true,
            yielded: false,
            relaxed: DVec3::ZERO,
            drift: last.map_or(DVec3::ZERO, |it| it.drift),
            taut: 0.0,
            sunk: DVec3::ZERO,
            carried: 0.0,
            ease: None,
        }
    }
}

/// By stitch, then by anchor: see `Collider::cell_frames`.
pub(super) fn frames(
    compute: &mut Compute,
    bodies: &mut [&mut dyn Collider],
    stitches: &[Stitch],
) -> Result<Vec<[[DAffine3; 2]; 2]>> {
    let cell = |(at, anchor): (usize, &Anchor)| match *anchor {
        Anchor::Cell { body, site, .. } => Some((at, (body, site))),
        Anchor::Triangle { .. } => None,
    };
    let mut cells: Vec<_> = stitches.iter().flat_map(|it| &it.anchors).enumerate().filter_map(cell).collect();
    cells.sort_by_key(|(_, (body, _))| *body);
    let mut frames = vec![[[DAffine3::IDENTITY; 2]; 2]; stitches.len()];
    for own in cells.chunk_by(|one, other| one.1.0 == other.1.0) {
        let found =
            bodies[own[0].1.0].cell_frames(compute, &own.iter().map(|it| it.1.1).collect::<Vec<_>>())?;
        own.iter().zip(found).for_each(|(&(at, _), found)| frames[at / 2][at % 2] = found);
    }
    Ok(frames)
}
