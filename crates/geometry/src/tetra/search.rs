//! Finds what a blade meets, from neighbour to neighbour.

use glam::DVec3;
use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::incision::{Crossing, Piercing, Seam};
use super::layer::faces_of;
use super::{EDGES, Focus, Point, TetMesh};
use crate::meeting::{Meeting, ends_at, meeting, motion_at};
use crate::shape::Bounds;
use crate::sweep::{FLATNESS, Facet, Sweep};

/// Points have a box for each run of this many.
pub(super) const CHUNK: usize = 64;
/// A search starts from points that are up to this many rest edges away.
const STRETCH: f64 = 2.0;
/// In a point's longest edges, or the uncut mesh's if those are longer: once the blade is this far on, it is done with the point.
const PASSED: f64 = 1.5;
/// About how many a search tests for each point that it starts from.
const TETS_PER_POINT: usize = 10;

impl TetMesh {
    pub(super) fn update_bounds(&mut self) {
        let (layer, chunks) = (&self.finest, self.points.par_chunks(CHUNK).zip(&mut self.chunks).enumerate());
        chunks.with_min_len(256).for_each(|(chunk, (points, (bounds, _)))| {
            let living = ((chunk * CHUNK) as u32..).zip(points).filter(|it| layer.has(it.0));
            *bounds = Bounds::of(living.flat_map(|(_, point)| [point.position, point.before]));
        });
    }

    /// The living points of each chunk whose box, grown by its edges, is `wanted`.
    pub fn points_near<'a>(&'a self, wanted: impl Fn(Bounds) -> bool + 'a) -> impl Iterator<Item = u32> + 'a {
        let is_near = move |(bounds, longest): &(Bounds, f64)| {
            bounds.min.x <= bounds.max.x && wanted(bounds.grown(DVec3::splat(STRETCH * longest)))
        };
        let chunks = self.chunks.iter().enumerate().filter(move |(_, chunk)| is_near(chunk));
        chunks
            .flat_map(|(chunk, _)| {
                (chunk * CHUNK) as u32..((chunk + 1) * CHUNK).min(self.points.len()) as u32
            })
            .filter(|&it| self.finest.has(it))
    }

    /// The finest tetrahedra whose boxes it `meets`. The search spreads from the seam and from the surface; if
    /// there is no seam yet, the tool may have started inside.
    pub(super) fn tets_met(&self, seam: &Seam, meets: &impl Fn(Bounds) -> bool) -> Vec<u32> {
        let is_entry = |&point: &u32| {
            let reach = DVec3::splat(STRETCH * self.chunks[point as usize / CHUNK].1);
            (seam.normals.is_empty() || self.finest.is_on_skin(point))
                && meets(Bounds::of([self.point(point).position, self.point(point).before]).grown(reach))
        };
        let mut front: Vec<u32> =
            self.points_near(meets).filter(is_entry).chain(seam.normals.keys().copied()).collect();
        let (mut reached, mut tested, mut met) =
            (FxHashSet::from_iter(front.iter().copied()), FxHashSet::default(), Vec::new());
        tested.reserve(TETS_PER_POINT * front.len());
        while let Some(point) = front.pop() {
            for &tet in self.finest.star(point).iter().filter(|&&tet| tested.insert(tet)) {
                let corners = self.tet(tet).corners;
                let add = |all: Bounds, it: &u32| {
                    let Point { position, before, .. } = self.point(*it);
                    Bounds {
                        min: all.min.min(position.min(*before)),
                        max: all.max.max(position.max(*before)),
                    }
                };
                if meets(corners.iter().fold(Bounds::EMPTY, add)) {
                    met.push(tet);
                    front.extend(corners.into_iter().filter(|&it| reached.insert(it)));
                }
            }
        }
        met
    }

    /// Each once, with its lower point first.
    pub(super) fn edges_of(&self, tets: &[u32]) -> Vec<[u32; 2]> {
        let corners = tets.iter().map(|&tet| self.tet(tet).corners);
        let mut edges: Vec<[u32; 2]> =
            corners.flat_map(|it| EDGES.map(|[a, b]| [it[a].min(it[b]), it[a].max(it[b])])).collect();
        edges.retain(|[from, to]| from != to);
        edges.sort_unstable();
        edges.dedup();
        edges
    }

    /// Cuts what a blade sweeps, and returns how many edges. If the mesh has `drifted` since the blade last cut, the two
    /// move at once. `is_last` says that the blade goes no further.
    pub fn sweep(&mut self, seam: &mut Seam, sweep: &Sweep, drifted: bool, is_last: bool) -> usize {
        let segments = |line: &[DVec3]| line.windows(2).map(|it| [it[0], it[1]]).collect::<Vec<_>>();
        let (first, last) = (segments(&sweep.first), segments(&sweep.last));
        let meets = |bounds: Bounds| {
            bounds.overlaps(sweep.bounds)
                && (sweep.facets.iter().any(|it| it.may_touch(bounds.grown(DVec3::splat(FLATNESS))))
                    || first.iter().any(|it| bounds.meets_segment(it[0], it[1])))
        };
        let mut tets = self.tets_met(seam, &meets);
        tets.extend(seam.origins.keys().flat_map(|&point| self.finest.star(point)));
        let crossing = |ends: [u32; 2]| self.crossing(seam, sweep, ends, drifted);
        let crossings = self.edges_of(&tets).into_iter().filter_map(crossing).collect();
        seam.origins.clear();

        let mut border = Vec::new();
        if let Some(facet) = sweep.facets.first() {
            border.extend(first.iter().filter(|_| seam.normal.is_none()));
            seam.normal = Some(facet.edge.cross(facet.motion).normalize_or_zero());
            let tips = [0, sweep.first.len() - 1].map(|at| [sweep.first[at], sweep.last[at]]);
            border.extend(tips.into_iter().filter(|_| tips[0] != tips[1]));
        }
        border.extend(last.iter().filter(|_| is_last));
        let piercings = seam.normal.map_or(Vec::new(), |normal| self.piercings(&tets, &border, normal));
        let count = self.incise(seam, crossings, &piercings);
        seam.normals.retain(|&point, _| {
            let (here, around) = (
                self.point(point).position,
                self.finest.star(point).iter().flat_map(|&tet| self.tet(tet).corners),
            );
            let longest =
                around.map(|it| self.point(it).position.distance_squared(here)).fold(0.0, f64::max).sqrt();
            let longest = longest.max(self.point(point).size.into());
            last.iter().any(|&ends| Focus { ends, radius: 0.0 }.distance(here) < PASSED * longest)
        });
        count
    }

    fn crossing(&self, seam: &Seam, sweep: &Sweep, ends: [u32; 2], drifted: bool) -> Option<Crossing> {
        let seen = [ends.map(|it| seam.last_saw(self, it, drifted)), self.positions(ends)];
        let (blade, Meeting { time, alongs: [mut along, on_blade] }) =
            sweep.passages().find_map(|blade| Some((blade, meeting(seen, blade)?)))?;
        let own = [ends.map(|it| self.point(it).start(drifted)), seen[1]];
        let [tip, heel] = ends_at(blade, time);
        let normal = (heel - tip).cross(motion_at(blade, on_blade) - motion_at(own, along));
        let normal = normal.try_normalize().or(seam.normal).unwrap_or_default();
        // The way from an origin is made up, so it tells only that the edge is crossed, and not where.
        if own != seen {
            let [low, high] = ends_at(own, time).map(|it| normal.dot(it - tip));
            along = if low == high { along } else { (low / (low - high)).clamp(0.0, 1.0) };
        }
        Some(Crossing { ends, along, normal })
    }

    fn piercings(&self, tets: &[u32], border: &[[DVec3; 2]], normal: DVec3) -> Vec<Piercing> {
        let is_near = |&&tet: &&u32| {
            let bounds = Bounds::of(self.positions(self.tet(tet).corners));
            border.iter().any(|it| bounds.meets_segment(it[0], it[1]))
        };
        let faces = tets.iter().filter(is_near).flat_map(|&tet| faces_of(self.tet(tet).corners));
        let mut faces: Vec<[u32; 3]> = faces.map(|[a, b, c]| [a, b.min(c), b.max(c)]).collect();
        faces.sort_unstable();
        faces.dedup();
        let pierced = |corners: [u32; 3]| {
            let facet = Facet::new(self.positions(corners), DVec3::ZERO, DVec3::ZERO);
            border.iter().find_map(|it| facet.pierce(it[0], it[1])).map(|(_, weights)| Piercing {
                corners,
                weights: weights.into(),
                normal,
            })
        };
        faces.into_iter().filter_map(pierced).collect()
    }
}
