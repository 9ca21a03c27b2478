//! Finds the links that blades cut in a step, in the deformed body.
//!
//! Tissue moves too, so a step has two halves: the links move past the edge where it last was, and then
//! the edge sweeps through the links where they now are. Together they miss nothing. Both are seen from
//! a frame that drifts with the nearby tissue, so a blade that only keeps pace with it cuts nothing.

use glam::{DAffine3, DVec3, DVec4, Mat3, Vec3};
use rayon::prelude::*;

use super::mirror::{Mirror, displacement_in};
use super::{Chainmail, State};
use crate::Result;
use crate::compute::Compute;
use crate::geometry::lattice::{BrickSet, Cut, Lattice, Site};
use crate::geometry::shape::Bounds;
use crate::geometry::sweep::{Facet, Sweep};

/// In cells: tissue this near an edge is remembered, since relaxing may carry it across.
const WATCHED: f64 = 8.0;

/// One blade's way through a step, in the world.
pub(crate) struct Stroke<'a> {
    pub from: &'a [DVec3],
    pub to: &'a [DVec3],
    /// Whether it starts where the last call to `cut` left it.
    pub continues: bool,
}

/// A stroke as each piece sees it.
struct Blade {
    by_piece: Vec<Sweep>,
    continues: bool,
}

impl Chainmail {
    /// Returns how many links each stroke cut.
    pub fn cut(&mut self, compute: &mut Compute, strokes: &[Stroke]) -> Result<Vec<usize>> {
        let State { lattice, mirror, pieces, .. } = &mut self.state;
        if strokes.is_empty() {
            mirror.memories = None;
            return Ok(Vec::new());
        }
        // Bounds that are fetched now date from before this step's drag.
        mirror.fetch_bounds(compute, &self.device)?;
        mirror.refit_bounds(lattice, &self.edits.dragged);
        let frames = pieces.frames_since_last_cut(lattice);
        let seen_by_pieces = |stroke: &Stroke| {
            let local = |edge: &[DVec3], frame: &DAffine3| {
                edge.iter().map(|&it| frame.inverse().transform_point3(it)).collect()
            };
            let ends = |[then, now]: &[DAffine3; 2]| {
                [local(stroke.from, if stroke.continues { then } else { now }), local(stroke.to, now)]
            };
            frames.iter().map(ends).collect()
        };
        let edges: Vec<Vec<[Vec<DVec3>; 2]>> = strokes.iter().map(seen_by_pieces).collect();
        let drifts = &drifts(lattice, mirror, &edges);
        let blade = |(edges, stroke): (Vec<[Vec<DVec3>; 2]>, &Stroke)| {
            let sweep = |([from, to], drift): ([Vec<DVec3>; 2], &DVec3)| {
                let drift = if stroke.continues { *drift } else { DVec3::ZERO };
                Sweep::between(from.into_iter().map(|it| it + drift).collect(), to)
            };
            Blade {
                by_piece: edges.into_iter().zip(drifts).map(sweep).collect(),
                continues: stroke.continues,
            }
        };
        let blades: Vec<Blade> = edges.into_iter().zip(strokes).map(blade).collect();

        let reach = self.physics.link_reach();
        let search = Search { lattice, mirror, drifts, reach };
        let (mut touched, mut watched) = (Vec::new(), BrickSet::default());
        for brick in lattice.brick_ids() {
            let (bounds, parts) = (search.swept_bounds(brick), &lattice.brick(brick).parts);
            let wide = bounds.grown(DVec3::splat(WATCHED));
            let sweeps =
                blades.iter().flat_map(|blade| parts.iter().map(|part| &blade.by_piece[part.piece as usize]));
            let near = sweeps.filter(|sweep| sweep.bounds.overlaps(wide));
            if near.clone().any(|sweep| {
                meets(&sweep.first, bounds) || sweep.facets.iter().any(|it| it.may_touch(bounds))
            }) {
                touched.push(brick);
            }
            if near.clone().any(|sweep| meets(&sweep.last, wide)) {
                watched.insert(brick);
            }
        }
        let mut needed = lattice.spread(&touched.iter().copied().collect(), 1);
        needed.add_all(&watched);
        mirror.fetch(compute, &self.device, &needed)?;

        let search = Search { lattice, mirror, drifts, reach };
        let found: Vec<(usize, Cut)> =
            touched.par_iter().flat_map_iter(|&brick| search.cuts_in(brick, &blades)).collect();
        let mut counts = vec![0; strokes.len()];
        found.iter().for_each(|&(blade, _)| counts[blade] += 1);
        if !found.is_empty() {
            let changed = lattice.cut(&found.into_iter().map(|(_, cut)| cut).collect::<Vec<_>>());
            self.edits.cells.add_all(&changed);
            self.surface.recut.add_all(&changed);
            self.edits.links = true;
        }
        mirror.memories = Some(Default::default());
        watched.iter().for_each(|brick| mirror.remember(lattice, brick));
        Ok(counts)
    }
}

/// By piece: how far its bricks near the blades have moved, on average, since the last cut.
fn drifts(lattice: &Lattice, mirror: &Mirror, edges: &[Vec<[Vec<DVec3>; 2]>]) -> Vec<DVec3> {
    let mut sums = vec![DVec4::ZERO; lattice.piece_count() as usize];
    for (&brick, memory) in mirror.memories.iter().flatten() {
        let (wide, moved) = (
            memory.bounds.grown(DVec3::splat(WATCHED)),
            mirror.bounds(lattice, brick).centre() - memory.bounds.centre(),
        );
        for piece in lattice.brick(brick).parts.iter().map(|part| part.piece as usize) {
            if edges.iter().any(|by_piece| meets(&by_piece[piece][0], wide)) {
                sums[piece] += moved.extend(1.0);
            }
        }
    }
    sums.into_iter().map(|sum| sum.truncate() / sum.w.max(1.0)).collect()
}

fn meets(edge: &[DVec3], bounds: Bounds) -> bool {
    edge.windows(2).any(|ends| bounds.meets_segment(ends[0], ends[1]))
}

struct Search<'a> {
    lattice: &'a Lattice,
    mirror: &'a Mirror,
    drifts: &'a [DVec3],
    reach: DVec3,
}

/// Where on a link an edge passed, the edge's direction, and its motion.
struct Hit {
    along: f64,
    edge: DVec3,
    motion: DVec3,
}

impl Search<'_> {
    /// All that a brick's links have covered since the last cut.
    fn swept_bounds(&self, brick: u32) -> Bounds {
        let memory = self.mirror.memories.as_ref().and_then(|memories| memories.get(&brick));
        let now = self.mirror.bounds(self.lattice, brick);
        let then = memory.map_or(now, |memory| memory.bounds);
        let drifted =
            self.lattice.brick(brick).parts.iter().map(|part| then.shifted(self.drifts[part.piece as usize]));
        drifted.fold(now, Bounds::union).grown(self.reach)
    }

    /// Where an element was at the last cut, and where it is.
    fn track(&self, site: Site) -> [DVec3; 2] {
        let now = self.mirror.position(self.lattice, site);
        let memory = self.mirror.memories.as_ref().and_then(|memories| memories.get(&site.brick));
        let then = memory
            .map(|it| self.lattice.index(site).as_dvec3() + displacement_in(&it.block, site.cell).as_dvec3());
        [then.unwrap_or(now) + self.drifts[self.lattice.piece(site) as usize], now]
    }

    /// Each cut of a link that starts in this brick, with the blade that made it.
    fn cuts_in(&self, brick: u32, blades: &[Blade]) -> Vec<(usize, Cut)> {
        let bounds = self.swept_bounds(brick);
        // By part: what of each blade comes near.
        let near_part = |piece: u32| {
            let near = |blade: &'_ Blade| {
                let sweep = &blade.by_piece[piece as usize];
                let edges = sweep
                    .first
                    .windows(2)
                    .zip(sweep.last.windows(2))
                    .filter(|(it, _)| blade.continues && meets(it, bounds));
                let edges = edges.map(|(first, last)| {
                    ([first[0], first[1]], (last[0] + last[1] - first[0] - first[1]) / 2.0)
                });
                let facets = (0..sweep.facets.len()).filter(|&at| sweep.facets[at].may_touch(bounds));
                (edges.collect::<Vec<_>>(), facets.collect::<Vec<_>>())
            };
            blades.iter().map(near).collect::<Vec<_>>()
        };
        let near: Vec<_> = self.lattice.brick(brick).parts.iter().map(|part| near_part(part.piece)).collect();
        let mut tracks = vec![[DVec3::ZERO; 2]; crate::kernels::lattice::CELLS];
        self.lattice.sites(brick).for_each(|site| tracks[site.cell] = self.track(site));

        let mut cuts = Vec::new();
        for lower in self.lattice.sites(brick) {
            let (cell, piece) = (self.lattice.cell(lower), self.lattice.piece(lower) as usize);
            for axis in (0..3).filter(|axis| cell.is_linked(2 * axis + 1)) {
                let upper = self.lattice.across(lower, 2 * axis + 1);
                let ends = [
                    tracks[lower.cell],
                    if upper.brick == brick { tracks[upper.cell] } else { self.track(upper) },
                ];
                let hit = near[cell.part()].iter().enumerate().find_map(|(blade, (edges, facets))| {
                    let mut facets = facets.iter().map(|&at| &blades[blade].by_piece[piece].facets[at]);
                    let passed = edges.iter().find_map(|&(edge, motion)| moved_past(ends, edge, motion));
                    Some((blade, passed.or_else(|| facets.find_map(|facet| swept_by(ends, facet)))?))
                });
                if let Some((blade, hit)) = hit {
                    let motion =
                        hit.motion - (ends[0][1] - ends[0][0]).lerp(ends[1][1] - ends[1][0], hit.along);
                    let normal =
                        self.rest_normal(lower, axis, hit.edge.cross(motion).normalize_or_zero().as_vec3());
                    cuts.push((blade, Cut { lower, axis, along: hit.along as f32, normal }));
                }
            }
        }
        cuts
    }

    /// Takes the normal of a cut through a link back to the rest shape, facing along the link.
    fn rest_normal(&self, site: Site, link_axis: usize, normal: Vec3) -> Vec3 {
        let stretched = |axis: usize| {
            let ends = [2 * axis, 2 * axis + 1].map(|way| match self.lattice.cell(site).is_linked(way) {
                true => (self.mirror.displacement(self.lattice.across(site, way)), 1.0),
                false => (self.mirror.displacement(site), 0.0),
            });
            Vec3::AXES[axis] + (ends[1].0 - ends[0].0) / f32::max(ends[0].1 + ends[1].1, 1.0)
        };
        let normal = Mat3::from_cols(stretched(0), stretched(1), stretched(2)).transpose() * normal;
        (normal * normal[link_axis].signum()).normalize_or(Vec3::AXES[link_axis])
    }
}

fn swept_by([lower, upper]: [[DVec3; 2]; 2], facet: &Facet) -> Option<Hit> {
    facet.pierce(lower[1], upper[1]).map(|(along, _)| Hit { along, edge: facet.edge, motion: facet.motion })
}

/// Whether a link, on its own way, passed an edge that stood still.
fn moved_past([lower, upper]: [[DVec3; 2]; 2], [from, to]: [DVec3; 2], motion: DVec3) -> Option<Hit> {
    let pierce =
        |corners| Facet::new(corners, DVec3::ZERO, DVec3::ZERO).pierce(from, to).map(|(_, weights)| weights);
    if lower[0] == lower[1] && upper[0] == upper[1] {
        return None;
    }
    let first = pierce([lower[0], upper[0], upper[1]]).map(|weights| 1.0 - weights.x);
    let along = first.or_else(|| pierce([lower[0], upper[1], lower[1]]).map(|weights| weights.y))?;
    Some(Hit { along, edge: to - from, motion })
}
