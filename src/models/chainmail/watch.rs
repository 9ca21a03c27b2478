//! The few elements that the host follows every step: probes, and the supports of loose pieces.

use glam::DVec3;

use super::device::Device;
use super::pieces::Pieces;
use crate::compute::Compute;
use crate::geometry::lattice::{Lattice, Site};

/// Supports take turns, so that a step's traffic stays small however many pieces there are.
const SUPPORTS_PER_STEP: usize = 2048;
/// In cells: a support that moves less does not wake a piece that lies on the floor.
const STIR: f64 = 1e-3;

#[derive(Clone)]
struct Probe {
    site: Site,
    start: DVec3,
    displacement: DVec3,
}

#[derive(Clone, Default)]
pub(super) struct Watch {
    probes: Vec<Probe>,
    /// The supports being sampled in this step.
    turn: Vec<(usize, usize, Site)>,
    next_support: usize,
    /// How many supports may have moved since they were last sampled.
    supports_due: usize,
}

impl Watch {
    pub fn add_probe(&mut self, lattice: &Lattice, start: DVec3) {
        self.probes.push(Probe { site: lattice.nearest(start), start, displacement: DVec3::ZERO });
    }

    pub fn probe_position(&self, lattice: &Lattice, pieces: &Pieces, probe: usize) -> DVec3 {
        let Probe { site, start, displacement } = self.probes[probe];
        pieces
            .frame(lattice.piece(site))
            .transform_point3(start + lattice.rest_from_lattice.matrix3 * displacement)
    }

    /// Returns whether there is anything to read.
    pub fn sample(
        &mut self,
        compute: &mut Compute,
        device: &mut Device,
        pieces: &Pieces,
        deformed: bool,
    ) -> bool {
        if !deformed && self.supports_due == 0 {
            return false;
        }
        let count = pieces.supports().count();
        self.supports_due = if deformed { count } else { self.supports_due.min(count) };
        let taken = self.supports_due.min(SUPPORTS_PER_STEP);
        self.turn = pieces.supports().cycle().skip(self.next_support).take(taken).collect();
        self.next_support = (self.next_support + taken) % count.max(1);
        self.supports_due -= taken;
        let sites = self.probes.iter().map(|probe| probe.site).chain(self.turn.iter().map(|turn| turn.2));
        device.sample(compute, &sites.collect::<Vec<_>>());
        true
    }

    pub fn absorb(&mut self, device: &Device, lattice: &Lattice, pieces: &mut Pieces) {
        let margin = STIR * lattice.spacing().min_element();
        for (at, displacement) in device.samples() {
            if let Some(probe) = self.probes.get_mut(at) {
                probe.displacement = displacement;
            } else {
                let (piece, support, site) = self.turn[at - self.probes.len()];
                let point =
                    lattice.rest_from_lattice.transform_point3(lattice.index(site).as_dvec3() + displacement);
                pieces.move_support(piece, support, point, margin);
            }
        }
    }
}
