//! Shares each material's stiffness out among tiers of clusters.
//!
//! A cluster has one stiffness, so one that spanned a stiff and a soft material would make the soft one stiff. So the
//! lowest tier covers the whole body, and is only as stiff as its softest material. Each further tier covers what is
//! stiffer than that, and adds the difference. Stiff tissue then bears a load only as far as it reaches.

use sectile_geometry::tetra::{Tet, TetMesh};

/// Young's moduli within this factor share a tier, and are averaged in each cluster. Each tier takes time.
const ALIKE: f64 = 1.5;

/// It has the part of Young's modulus that is between these.
#[derive(Clone, Copy)]
pub(super) struct Tier {
    low: f64,
    high: f64,
}

impl Tier {
    pub const WHOLE: Self = Self { low: 0.0, high: f64::INFINITY };

    /// Its part of a tetrahedron's Young's modulus, times volume. That is 0 if it does not cover it.
    pub fn rigidity(self, mesh: &TetMesh, tet: &Tet) -> f64 {
        (mesh.young(tet).clamp(self.low, self.high) - self.low) * tet.volume
    }
}

/// From the lowest up.
pub(super) fn tiers(mesh: &TetMesh) -> Vec<Tier> {
    let mut moduli: Vec<f64> = mesh.tets_of(&mesh.finest).map(|tet| mesh.young(tet)).collect();
    moduli.dedup();
    moduli.sort_by(f64::total_cmp);
    let (mut tiers, mut left, mut low) = (Vec::new(), &moduli[..], 0.0);
    while let Some(least) = left.first() {
        let (alike, stiffer) = left.split_at(left.partition_point(|&it| it <= ALIKE * least));
        let high = alike[alike.len() - 1];
        tiers.push(Tier { low, high });
        (left, low) = (stiffer, high);
    }
    tiers
}
