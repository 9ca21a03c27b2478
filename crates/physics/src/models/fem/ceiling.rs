//! The ceiling on an adaptive body's moduli.
//!
//! The solver's work grows with the root of the range of the moduli, which from flesh to bone is a million. But as long as
//! bone holds next to none of the strain's energy, its modulus changes next to nothing. So it starts lower, counts that
//! energy as error, and rises as far as the tolerance asks: to its true value if bone bears the load.

use sectile_geometry::lattice::Lattice;
use sectile_kernels::fem::assess::Assessment;

use super::Fem;
use super::physics::Physics;
use crate::models::Settings;

/// The share of the cells that counts as the soft part, and the first ceiling over their modulus.
const SOFT: f64 = 0.05;
const FIRST: f64 = 1e3;
/// The error over the energy in what is under the ceiling. Hinges between bones lock only little by little.
pub(super) const DOUBT: f64 = 2.0;

/// The Young's modulus of the body's soft part.
pub(super) fn soft_modulus(lattice: &Lattice, settings: &Settings) -> f64 {
    let mut counts: Vec<(f64, usize)> = settings.tissues.iter().map(|it| (it.young, 0)).collect();
    if counts.len() > 1 {
        lattice
            .brick_ids()
            .flat_map(|brick| lattice.sites(brick))
            .for_each(|site| counts[lattice.cell(site).material()].1 += 1);
    }
    counts.sort_by(|one, other| one.0.total_cmp(&other.0));
    let (total, mut passed) = (counts.iter().map(|it| it.1).sum::<usize>(), 0);
    let is_enough = |it: &&(f64, usize)| {
        passed += it.1;
        passed as f64 >= SOFT * total as f64
    };
    counts.iter().find(is_enough).map_or(1.0, |it| it.0)
}

impl Fem {
    /// The highest modulus that it now has, over that of its soft part.
    pub(super) fn contrast(&self) -> f64 {
        self.physics.substances.iter().map(|it| it.young).fold(0.0, f64::max)
            * self.physics.settings.tissues[0].young
            / self.soft_modulus
    }

    /// Its constants with these settings, under the ceiling as it now is.
    pub(super) fn retune_physics(&mut self, settings: Settings) {
        if settings.tissues != self.physics.settings.tissues {
            self.soft_modulus = soft_modulus(&self.state.lattice, &settings);
        }
        let most =
            self.limits().map_or(f64::MAX, |_| self.soft_modulus * FIRST * self.state.memory.rise.exp());
        self.physics = Physics::new(settings, &self.state.lattice, &self.grid, most);
    }

    /// What the ceiling should be multiplied by, if it makes more of the error than the elements do.
    pub(super) fn ceiling_rise(&self, assessments: &[Assessment], tolerance: f64) -> Option<f64> {
        let under =
            self.state.tree.leaves().filter(|it| self.state.assembly.traits[it.0 as usize].is_under_ceiling);
        let own = DOUBT * under.map(|it| f64::from(assessments[it.0 as usize].energy)).sum::<f64>()
            / self.reference_energy();
        let allowed = ((self.unbounded_error() - own) / 2.0).max(tolerance / 3.0);
        (own > allowed).then(|| (own / allowed).max(10.0))
    }
}
