//! The body as contact sees it: each region follows its composite element.

use glam::{DAffine3, DVec3};

use super::level::block_of;
use super::totals::{Motion, padded};
use super::{Fem, State};
use crate::Result;
use crate::compute::{Buffer, Compute};
use crate::contact::{Carrier, Collider, Elastic, Extent, Footing, Inertia, Placing, Response, Rules};
use crate::geometry::lattice::{BrickSet, Lattice, Site};
use crate::kernels::contact::cage::{Cage, Region};
use crate::kernels::fem::element::{ITEMS_PER_GROUP, Solver};
use crate::kernels::fem::place;

/// Of a contact, over the layer of elements under it. Firmer would slow the solver.
const FIRMNESS: f64 = 10.0;
/// The most that it is over a loose piece's inertia. In `f32` the solver could not tell more from infinite.
const MOST_FIRMNESS: f64 = 2000.0;

impl Fem {
    /// At the start of the step.
    fn motions(&self) -> &[Motion] {
        &self.before.as_ref().unwrap_or(&self.state.totals).motions
    }
}

impl Collider for Fem {
    fn lattice(&self) -> &Lattice {
        &self.state.lattice
    }

    fn is_moving(&self) -> bool {
        true
    }

    fn prepare(&mut self, compute: &mut Compute) -> Result<BrickSet> {
        self.sync(compute);
        if self.state.totals.motions.iter().any(|motion| !motion.measured) {
            // With its solver not done, measuring does not move it.
            compute.write(&mut self.solver, 0, &[Solver::default()]);
            self.measure(compute)?;
        }
        let (device, count) = (&mut self.device, self.state.nodes.len());
        compute.reserve(&mut device.start, count);
        compute.copy(&device.nodes, 0, &mut device.start, 0, count);
        Ok(std::mem::take(&mut self.outdated))
    }

    fn extents(&self) -> Vec<Extent> {
        let scale = DAffine3::from_scale(DVec3::splat(self.physics.length));
        let extent = |(piece, (then, now)): (u32, (&Motion, &Motion))| {
            let [start, end] =
                [then, now].map(|it| it.extremes[0].transformed(&scale).shifted(self.physics.origin));
            let travel = now.extremes[1].transformed(&scale);
            let end = if self.before.is_some() { end } else { start.plus(travel) };
            Extent { piece, response: Response::Elastic, brick: None, start, end, travel, moving: true }
        };
        (0..).zip(self.motions().iter().zip(&self.state.totals.motions)).map(extent).collect()
    }

    fn carrier(&self, site: Site) -> Option<Carrier> {
        let id = self.state.hierarchy.element_of(site);
        let first =
            self.grid.low + block_of(&self.state.hierarchy.levels[0].elements[id as usize]) * self.grid.side;
        Some(Carrier { id, response: Response::Elastic, first, side: self.grid.side, source: id })
    }

    fn place(
        &mut self,
        compute: &mut Compute,
        placing: &Placing,
        regions: &Buffer<Region>,
        cages: &mut Buffer<Cage>,
    ) {
        let (physics, count) = (&self.physics, placing.cages.len() as u32);
        let edges = physics.edges * (physics.length / placing.unit);
        let params = place::Params {
            frame: [
                edges.x_axis,
                edges.y_axis,
                edges.z_axis,
                (physics.origin - placing.origin) / placing.unit,
            ]
            .map(padded),
            setting: placing.setting,
            groups: count.div_ceil(ITEMS_PER_GROUP),
            first: placing.cages.start,
            count,
            scale: (physics.length / placing.unit) as f32,
        };
        place::run(
            compute,
            &params,
            (regions, self.device.elements(), &self.device.start, &self.device.nodes),
            cages,
        );
    }

    fn footing(&self, site: Site, rules: &Rules) -> Footing {
        let (State { lattice, .. }, settings) = (&self.state, &self.physics.settings);
        let tissue = &settings.tissues[lattice.cell(site).material()];
        let depth = f64::from(self.grid.side) * self.physics.length * settings.metres;
        let mut firmness = FIRMNESS * (tissue.young / depth + tissue.density * depth / settings.dt.powi(2));
        if let Motion { held: false, mass, .. } = self.motions()[lattice.piece(site) as usize] {
            let mass = mass * self.physics.kilograms();
            firmness =
                firmness.min(rules.firmness_for(MOST_FIRMNESS, mass, tissue.density, self.physics.length));
        }
        Footing { response: Response::Elastic, firmness, friction: tissue.friction, fixed: false }
    }

    /// Damping must spare a loose piece's rigid motion, but in the body's matrix it resists all that the solve
    /// changes. The share that it takes is given back as a rigid motion.
    fn inertia(&self, piece: u32) -> Option<Inertia> {
        let (motion, physics) = (Some(&self.motions()[piece as usize]).filter(|it| !it.held)?, &self.physics);
        let [kick, nudge] =
            motion.kick_and_nudge(if motion.weighs() { DVec3::ZERO } else { physics.gravity });
        Some(Inertia {
            share: motion.drag / (motion.mass + motion.drag),
            mass: motion.mass * physics.kilograms(),
            centre: physics.origin + motion.centre * physics.length,
            inverse_inertia: motion.inverse_inertia / (physics.kilograms() * physics.length.powi(2)),
            weighs: motion.weighs(),
            coasting: DAffine3 { translation: (kick + nudge) * physics.length, ..DAffine3::ZERO },
        })
    }

    fn elastic(&mut self) -> Option<&mut dyn Elastic> {
        Some(self)
    }
}
