//! A solid of tetrahedra.

use std::collections::HashSet;

use glam::DVec3;
use rustc_hash::FxHashSet;

use super::triangles::{Triangles, keep_used};

/// The faces of an upright tetrahedron, seen from outside.
pub const FACES: [[usize; 3]; 4] = [[1, 2, 3], [0, 3, 2], [0, 1, 3], [0, 2, 1]];

/// Of the cube of its size: a tetrahedron with no more volume is flat.
const FLAT: f64 = 1e-9;

/// Tetrahedra. One is upright if its first three corners turn anticlockwise seen from the fourth.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Tets {
    pub points: Vec<DVec3>,
    pub tets: Vec<[u32; 4]>,
}

/// What lies behind a face of a tetrahedron.
#[derive(Clone, Copy, PartialEq)]
enum Behind {
    Nothing,
    Several,
    /// Tetrahedra that agree on what is outside go round their shared face in opposite ways.
    Tet {
        index: u32,
        agrees: bool,
    },
}

impl Tets {
    /// The volume of all tetrahedra, upright or not.
    pub fn volume(&self) -> f64 {
        self.tets.iter().map(|&tet| self.signed_volume(tet).abs()).sum()
    }

    /// With every tetrahedron upright, and without unused points.
    ///
    /// Also drops a tetrahedron that names a point twice, or repeats another: Gmsh 2.2 writes
    /// one for each of its physical groups.
    pub fn cleaned(&self) -> Tets {
        let mut seen = HashSet::with_capacity(self.tets.len());
        let mut tets = self.tets.clone();
        tets.retain(|&tet| {
            let key = sorted(tet);
            key.is_sorted_by(|a, b| a < b) && seen.insert(key)
        });
        for tet in tets.iter_mut().filter(|tet| self.signed_volume(**tet) < 0.0) {
            tet.swap(2, 3);
        }
        Tets { points: keep_used(&self.points, tets.as_flattened_mut()), tets }
    }

    /// The same, but also without the cells that could not be simulated. Returns the number of each of those, from 0,
    /// with what was wrong with it.
    pub fn repaired(&self) -> (Tets, Vec<(usize, &'static str)>) {
        let (mut seen, mut faces, mut tets, mut flaws) =
            (FxHashSet::default(), FxHashSet::default(), Vec::new(), Vec::new());
        for (number, &[a, b, c, d]) in self.tets.iter().enumerate() {
            let (volume, corners) =
                (self.signed_volume([a, b, c, d]), [a, b, c, d].map(|it| self.points[it as usize]));
            let tet = if volume < 0.0 { [a, b, d, c] } else { [a, b, c, d] };
            let longest = corners.iter().map(|it| it.distance(corners[0])).fold(0.0, f64::max);
            // A face, with the way that it turns: only the tetrahedron behind it may have it the other way.
            let own = FACES
                .map(|face| face.map(|it| tet[it]))
                .map(|[a, b, c]| (sorted([a, b, c]), (a < b) ^ (b < c) ^ (c < a)));
            if volume.abs() <= FLAT * longest.powi(3) {
                flaws.push((number, "flat"));
            } else if !seen.insert(sorted(tet)) {
                flaws.push((number, "repeated"));
            } else if own.iter().any(|face| faces.contains(face)) {
                flaws.push((number, "overlapping"));
            } else {
                faces.extend(own);
                tets.push(tet);
            }
        }
        (Tets { points: keep_used(&self.points, tets.as_flattened_mut()), tets }, flaws)
    }

    /// The one with the most tetrahedra.
    pub fn largest_piece(&self) -> Tets {
        let mut sets = super::disjoint_sets::DisjointSets::new(self.points.len());
        self.tets.iter().for_each(|tet| tet.iter().for_each(|&it| sets.join(tet[0] as usize, it as usize)));
        let (pieces, count) = sets.numbers();
        let mut sizes = vec![0; count];
        self.tets.iter().for_each(|tet| sizes[pieces[tet[0] as usize]] += 1);
        let largest = (0..count).max_by_key(|&piece| sizes[piece]);
        let mut tets: Vec<_> =
            self.tets.iter().copied().filter(|tet| Some(pieces[tet[0] as usize]) == largest).collect();
        Tets { points: keep_used(&self.points, tets.as_flattened_mut()), tets }
    }

    /// The faces of a cleaned mesh that belong to one tetrahedron, facing out, with only their points.
    pub fn boundary(&self) -> Triangles {
        let behind = self.behind_faces();
        let flipped = self.flipped(&behind);
        let open = (0..behind.len()).filter(|&face| behind[face] == Behind::Nothing);
        let outward = |face: usize| {
            let [a, b, c] = self.face(face);
            if flipped[face / 4] { [a, c, b] } else { [a, b, c] }
        };
        let mut triangles: Vec<[u32; 3]> = open.map(outward).collect();
        Triangles { points: keep_used(&self.points, triangles.as_flattened_mut()), triangles, uvs: None }
    }

    fn signed_volume(&self, tet: [u32; 4]) -> f64 {
        let [a, b, c, d] = tet.map(|i| self.points[i as usize]);
        (b - a).cross(c - a).dot(d - a) / 6.0
    }

    /// Faces are numbered four to a tetrahedron.
    fn face(&self, face: usize) -> [u32; 3] {
        FACES[face % 4].map(|corner| self.tets[face / 4][corner])
    }

    fn behind_faces(&self) -> Vec<Behind> {
        let mut faces: Vec<_> =
            (0..4 * self.tets.len()).map(|face| (sorted(self.face(face)), face)).collect();
        faces.sort_unstable();
        let descends = |face: usize| {
            let [a, b, c] = self.face(face);
            (a < b) ^ (b < c) ^ (c < a)
        };
        let mut behind = vec![Behind::Nothing; faces.len()];
        for shared in faces.chunk_by(|a, b| a.0 == b.0) {
            match *shared {
                [_] => {}
                [(_, a), (_, b)] => {
                    let agrees = descends(a) != descends(b);
                    behind[a] = Behind::Tet { index: (b / 4) as u32, agrees };
                    behind[b] = Behind::Tet { index: (a / 4) as u32, agrees };
                }
                _ => shared.iter().for_each(|&(_, face)| behind[face] = Behind::Several),
            }
        }
        behind
    }

    /// Which tetrahedra disagree with the bulk of their piece. The sign of a flat or tangled one
    /// does not tell which side of it is outside, but its neighbours do.
    fn flipped(&self, behind: &[Behind]) -> Vec<bool> {
        let mut flipped = vec![false; self.tets.len()];
        let mut reached = flipped.clone();
        for seed in 0..self.tets.len() {
            if std::mem::replace(&mut reached[seed], true) {
                continue;
            }
            let (mut piece, mut done, mut volume) = (vec![seed], 0, 0.0);
            while let Some(&tet) = piece.get(done) {
                done += 1;
                volume += self.signed_volume(self.tets[tet]) * if flipped[tet] { -1.0 } else { 1.0 };
                for &neighbour in &behind[4 * tet..][..4] {
                    if let Behind::Tet { index, agrees } = neighbour
                        && !std::mem::replace(&mut reached[index as usize], true)
                    {
                        flipped[index as usize] = flipped[tet] == agrees;
                        piece.push(index as usize);
                    }
                }
            }
            piece.iter().for_each(|&tet| flipped[tet] ^= volume < 0.0);
        }
        flipped
    }
}

fn sorted<const N: usize>(mut indices: [u32; N]) -> [u32; N] {
    indices.sort_unstable();
    indices
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cleaning_turns_and_drops() {
        let points = vec![DVec3::splat(9.0), DVec3::ZERO, DVec3::X, DVec3::Y, DVec3::Z, -DVec3::Z];
        let mesh = Tets { points, tets: vec![[1, 2, 3, 4], [1, 2, 3, 5], [2, 1, 3, 4], [0, 1, 2, 2]] };
        assert_eq!(mesh.volume(), 0.5);
        let cleaned = mesh.cleaned();
        assert_eq!(cleaned.points, mesh.points[1..]);
        assert_eq!(cleaned.tets, [[0, 1, 2, 3], [0, 1, 4, 2]]);
        let boundary = cleaned.boundary();
        assert_eq!((boundary.triangles.len(), boundary.volume()), (6, 1.0 / 3.0));
    }

    #[test]
    fn a_flat_tetrahedron_faces_out_in_either_order() {
        let points = vec![DVec3::Z, DVec3::ZERO, DVec3::X, DVec3::X + DVec3::Y, DVec3::Y];
        for flat in [[1, 2, 3, 4], [2, 1, 3, 4]] {
            let mesh = Tets { points: points.clone(), tets: vec![flat, [1, 2, 3, 0], [1, 3, 4, 0]] };
            let boundary = mesh.cleaned().boundary();
            let area = |triangle: &[u32; 3]| {
                let [a, b, c] = triangle.map(|i| boundary.points[i as usize]);
                (b - a).cross(c - a)
            };
            assert_eq!(boundary.triangles.iter().map(area).sum::<DVec3>(), DVec3::ZERO);
            assert_eq!(boundary.volume(), 1.0 / 3.0);
        }
    }
}
