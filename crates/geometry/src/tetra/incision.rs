//! Cuts the finest mesh where a surface crosses its edges.
//!
//! Each crossed edge is split in turn, in all its tetrahedra at once. That gives the paper's table of complete and
//! partial cases, with diagonals that cannot disagree. `parting` says which faces are then cut, and a
//! point is doubled once cut faces part the tetrahedra around it.

use std::collections::BTreeMap;

use glam::DVec3;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::TetMesh;
use super::layer::sides_of;
use crate::disjoint_sets::DisjointSets;

/// Where a surface crosses an edge.
#[derive(Clone, Copy)]
pub(super) struct Crossing {
    pub ends: [u32; 2],
    pub along: f64,
    pub normal: DVec3,
}

/// Where its border passes through a face.
pub(super) struct Piercing {
    pub corners: [u32; 3],
    pub weights: [f64; 3],
    pub normal: DVec3,
}

/// A cut that is under way.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Seam {
    /// The points on it that it may yet open, with its normal there.
    pub(super) normals: BTreeMap<u32, DVec3>,
    /// The last normal, once it has moved.
    pub(super) normal: Option<DVec3>,
    /// Of the points that other edits have made beside it since it last cut: where they count as having been then.
    #[serde(default)]
    pub(super) origins: BTreeMap<u32, DVec3>,
    /// The points on it whose tetrahedra those edits have changed, so that they may now open.
    #[serde(default)]
    pub(super) disturbed: Vec<u32>,
}

impl Seam {
    pub fn is_open(&self) -> bool {
        !self.normals.is_empty()
    }
}

impl TetMesh {
    /// The lines inside the body at which unfinished cuts end, in the rest shape.
    pub fn crack_fronts(&self) -> Vec<Vec<DVec3>> {
        let mut thirds = BTreeMap::new();
        for [a, b, c] in
            self.finest.skin().into_iter().filter(|face| face.iter().any(|&it| self.point(it).is_raw))
        {
            thirds.extend([([a, b], c), ([b, c], a), ([c, a], b)]);
        }
        // There the surface folds right back on itself.
        let mut links = BTreeMap::<u32, Vec<u32>>::new();
        for (&[from, to], &third) in &thirds {
            if thirds.get(&[to, from]).is_some_and(|&it| self.point(it).rest == self.point(third).rest) {
                links.entry(from).or_default().push(to);
            }
        }
        let ends: Vec<u32> = links.iter().filter(|it| it.1.len() == 1).map(|it| *it.0).collect();
        let follow = |mut at: u32| {
            let mut line = Vec::new();
            while let Some(others) = links.remove(&at) {
                line.push(self.point(at).rest);
                at = others.into_iter().find(|it| links.contains_key(it)).unwrap_or(at);
            }
            line
        };
        ends.into_iter().map(follow).filter(|it| it.len() > 1).collect()
    }

    /// Returns how many edges it cut.
    pub(super) fn incise(
        &mut self,
        seam: &mut Seam,
        mut crossings: Vec<Crossing>,
        piercings: &[Piercing],
    ) -> usize {
        let is_open = |seam: &Seam, crossing: &Crossing| {
            crossing.ends.iter().all(|end| !seam.normals.contains_key(end))
        };
        let mut inside = Vec::new();
        for piercing @ &Piercing { corners, weights, normal } in piercings {
            let [a, b, c] = self.rests(corners);
            let heights = DVec3::from(weights) * (b - a).cross(c - a).length()
                / DVec3::new(b.distance(c), c.distance(a), a.distance(b));
            let [one, other] = [1, 2].map(|turn| (heights.min_position() + turn) % 3);
            let [one, other] = if corners[one] < corners[other] { [one, other] } else { [other, one] };
            match heights.min_element() > self.snap * f64::from(self.point(corners[0]).size) {
                true => inside.push(piercing),
                false => crossings.push(Crossing {
                    ends: [corners[one], corners[other]],
                    along: weights[other] / (weights[one] + weights[other]),
                    normal,
                }),
            }
        }
        crossings.retain(|it| is_open(seam, it));
        crossings.sort_by_key(|it| it.ends);
        crossings.dedup_by_key(|it| it.ends);
        let mut added = Vec::new();
        for Crossing { ends, along, normal } in &crossings {
            let (end, [one, other]) = (ends[usize::from(*along > 0.5)], self.rests(*ends));
            if along.min(1.0 - along)
                <= self.snap * (f64::from(self.point(end).size) / one.distance(other)).max(1.0)
            {
                seam.normals.insert(end, *normal);
                added.push(end);
            }
        }
        for &Piercing { corners, weights, normal } in inside {
            added.push(self.split(corners, weights));
            seam.normals.insert(added[added.len() - 1], normal);
        }
        for crossing in &crossings {
            if is_open(seam, crossing) {
                added.push(self.split(crossing.ends, [1.0 - crossing.along, crossing.along]));
                seam.normals.insert(added[added.len() - 1], crossing.normal);
            }
        }
        added.append(&mut seam.disturbed);
        let star = |&point: &u32| self.finest.star(point).iter().copied();
        let mut around: Vec<u32> = added.iter().flat_map(star).collect();
        if !added.is_empty() {
            // Which side these stay with depends on more than their own points.
            around.extend(seam.normals.keys().flat_map(star).filter(|&tet| self.is_among_cuts(seam, tet)));
        }
        let mut due = self.corners_of(&around);
        due.retain(|point| seam.normals.contains_key(point));
        let spared = self.faces_for_crumbs(seam, &due);
        let twins =
            self.open(&due, |mesh, tets, face| mesh.is_cut(seam, tets, face) && !spared.contains(&face));
        for (point, twin) in twins {
            seam.normals.insert(twin, seam.normals[&point]);
        }
        crossings.len()
    }

    /// Gives each of these points a twin for each further group of its tetrahedra that uncut faces join. Returns each
    /// point that got one, with that twin.
    pub(super) fn open(
        &mut self,
        points: &[u32],
        is_cut: impl Fn(&Self, [u32; 2], [u32; 3]) -> bool,
    ) -> Vec<(u32, u32)> {
        let (mut moves, mut first_with) = (Vec::new(), FxHashMap::default());
        for &point in points {
            let star = self.finest.star(point);
            let mut groups = DisjointSets::new(star.len());
            for (at, &tet) in star.iter().enumerate() {
                for face in sides_of(self.tet(tet).corners).filter(|face| face.contains(&point)) {
                    if let Some(other) =
                        first_with.insert(face, at).filter(|&other| !is_cut(self, [tet, star[other]], face))
                    {
                        groups.join(at, other);
                    }
                }
            }
            first_with.clear();
            let (numbers, count) = groups.numbers();
            let members = |group: usize| {
                star.iter().zip(&numbers).filter(|it| *it.1 == group).map(|it| *it.0).collect::<Vec<u32>>()
            };
            moves.extend((1..count).map(|group| (point, members(group))));
        }
        moves.iter().for_each(|&(point, _)| self.uncover_star(point));
        let (mut changed, mut twins) = (BTreeMap::new(), Vec::new());
        for (point, tets) in moves {
            self.points[point as usize].is_raw = true;
            let twin = self.add_point(*self.point(point), vec![(point, 1.0)]);
            for tet in tets {
                let tet = changed.entry(tet).or_insert(*self.tet(tet));
                *tet = tet.with_corner(point, twin);
            }
            twins.push((point, twin));
        }
        if !twins.is_empty() {
            let (old, new): (Vec<_>, Vec<_>) = changed.into_iter().unzip();
            self.rewrite(&old, &new, true);
            self.find_pieces(twins.iter().flat_map(|&(point, twin)| [point, twin]).collect());
        }
        twins
    }
}
