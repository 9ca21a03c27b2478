//! Which faces a seam cuts.
//!
//! As a rule it is those whose points are all on it. But snapping can leave a *flat* tetrahedron, which has all its
//! points there. That must stay with one side: with both it would bridge the cut, and with neither be a crumb.

use super::layer::sides_of;
use super::{Seam, TetMesh};

impl TetMesh {
    /// Flat tetrahedra stay with what is clearly in front of the seam, or if nothing is, with what is clearly behind.
    pub(super) fn is_cut(&self, seam: &Seam, tets: [u32; 2], face: [u32; 3]) -> bool {
        let is_on = |point: &u32| seam.normals.contains_key(point);
        if !face.iter().all(is_on) {
            return false;
        }
        let off_point = |tet: u32| self.tet(tet).corners.into_iter().find(|it| !is_on(it));
        // In the distances by which the face's own points may have snapped.
        let height = |point: u32, face: [u32; 3]| {
            let own = self.point(point);
            let heights = face.map(|it| seam.normals[&it].dot(own.position - self.point(it).position));
            heights.iter().sum::<f64>() / (3.0 * self.snap * f64::from(own.size))
        };
        let (own, mut flat) = match tets.map(off_point) {
            [Some(_), Some(_)] => return true,
            [Some(point), None] => (height(point, face), vec![tets[1]]),
            [None, Some(point)] => (height(point, face), vec![tets[0]]),
            [None, None] => return false,
        };
        if own > -1.0 {
            return own < 1.0;
        }
        let mut done = 0;
        while let Some(&tet) = flat.get(done) {
            done += 1;
            for (face, other) in self.across_faces(tet) {
                match off_point(other) {
                    Some(point) if height(point, face) >= 1.0 => return true,
                    None if !flat.contains(&other) => flat.push(other),
                    _ => {}
                }
            }
        }
        false
    }

    /// The cut faces around these points that must stay whole, or a crumb would come loose. Each crumb keeps its
    /// largest, and since that is only one, it cannot bridge a cut.
    pub(super) fn faces_for_crumbs(&self, seam: &Seam, points: &[u32]) -> Vec<[u32; 3]> {
        let extent = |face: [u32; 3]| {
            let [a, b, c] = self.rests(face);
            if self.thin.is_some() { a.distance(b) } else { (b - a).cross(c - a).length() }
        };
        let mut starts: Vec<u32> = points.iter().flat_map(|&it| self.finest.star(it)).copied().collect();
        starts.sort_unstable();
        starts.dedup();
        let mut spared = Vec::new();
        for start in starts.into_iter().filter(|&it| self.is_among_cuts(seam, it)) {
            // A crumb is no larger than a layer that is one edge wide, and as thick as snapping may be off.
            let size = f64::from(self.point(self.tet(start).corners[0]).size);
            let mut room = self.snap * size * size * self.thin.as_ref().map_or(size, |it| it.thickness);
            let (mut part, mut done, mut cut) = (vec![start], 0, Vec::new());
            while let Some(&tet) = part.get(done) {
                (done, room) = (done + 1, room - self.tet(tet).volume);
                if room < 0.0 || !self.is_among_cuts(seam, tet) {
                    break;
                }
                for (face, other) in self.across_faces(tet) {
                    if self.is_cut(seam, [tet, other], face) && !spared.contains(&face) {
                        cut.push((face, other));
                    } else if !part.contains(&other) {
                        part.push(other);
                    }
                }
                // What it takes hold of may be a crumb too, so the search goes on there.
                let outward = cut.iter().filter(|it| done == part.len() && !part.contains(&it.1));
                if let Some(&(face, other)) =
                    outward.max_by(|one, other| extent(one.0).total_cmp(&extent(other.0)))
                {
                    spared.push(face);
                    part.push(other);
                }
            }
        }
        spared
    }

    /// Whether each of its points is on this cut or on another.
    pub(super) fn is_among_cuts(&self, seam: &Seam, tet: u32) -> bool {
        self.tet(tet).corners.iter().all(|it| self.point(*it).is_raw || seam.normals.contains_key(it))
    }

    /// Each face that it shares, with the tetrahedron beyond.
    fn across_faces(&self, tet: u32) -> impl Iterator<Item = ([u32; 3], u32)> + '_ {
        sides_of(self.tet(tet).corners).filter_map(move |face| {
            let other = self.tets_with(&self.finest, &face).find(|&it| it != tet)?;
            Some((face, other))
        })
    }
}
