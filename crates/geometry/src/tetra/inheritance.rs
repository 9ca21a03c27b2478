//! Keeps a cut that is under way whole, while other tools edit the tetrahedra that it is in.
//!
//! A cut is whole if it has split every edge from one of its sides to the other. Another tool's split makes new edges,
//! which may lie across what the blade has already swept. So a new point counts as having come from its parents that
//! are off the seam, and so on their side. The blade then cuts the edges that passed it on that way, as it does in
//! any moving tissue.

use glam::{DVec3, DVec4};

use super::{Seam, TetMesh};

/// A point that an edit has made.
#[derive(Clone)]
pub struct Birth {
    pub(super) point: u32,
    /// Each with its weight. A twin has one.
    pub(super) parents: Vec<(u32, f64)>,
}

impl Seam {
    /// Takes in the mesh's `births`. `drifted` says that the mesh has moved since this last cut.
    pub fn inherit(&mut self, mesh: &TetMesh, drifted: bool) {
        for Birth { point, parents } in &mesh.births {
            let off = || parents.iter().filter(|(parent, _)| !self.normals.contains_key(parent));
            if off().count() == 0 {
                self.normals.insert(*point, self.normals[&parents[0].0]);
                self.disturbed.extend([*point, parents[0].0]);
            } else if off().count() < parents.len() || off().any(|it| self.origins.contains_key(&it.0)) {
                let weighted = |&(parent, weight): &(u32, f64)| {
                    self.last_saw(mesh, parent, drifted).extend(1.0) * weight
                };
                let sum: DVec4 = off().map(weighted).sum();
                self.origins.insert(*point, sum.truncate() / sum.w);
            }
        }
    }

    /// Where a point was, or counts as having been, when this last cut.
    pub(super) fn last_saw(&self, mesh: &TetMesh, point: u32, drifted: bool) -> DVec3 {
        self.origins.get(&point).copied().unwrap_or(mesh.point(point).start(drifted))
    }
}
