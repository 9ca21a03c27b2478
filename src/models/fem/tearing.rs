//! Finds the elements that are past their strain.

use std::collections::BTreeSet;

use glam::{DMat3, DVec3, IVec3};

use super::level::{block_of, ordered};
use super::physics::widen;
use super::{Fem, State};
use crate::Result;
use crate::compute::Compute;
use crate::geometry::lattice::{Overload, STEERING_REACH, Site};
use crate::kernels::fem::stretch;

impl Fem {
    /// Must follow the step's solve.
    pub(super) fn find_strains(&mut self, compute: &mut Compute) {
        if self.physics.settings.tears() {
            let count = self.state.hierarchy.samples.len();
            self.state.strains.resize(count, [0.0; 4]);
            compute.reserve(&mut self.strains, count);
            let inputs = (self.device.elements(), &self.device.tissues, &self.device.nodes);
            stretch::run(compute, &self.physics.params(count), inputs, &mut self.strains);
        }
    }

    pub(super) fn tear_links(&mut self, compute: &mut Compute) -> Result<bool> {
        let (State { lattice, hierarchy, strains, tearing, .. }, grid) = (&mut self.state, &self.grid);
        if strains.is_empty() {
            return Ok(false);
        }
        let (settings, side) = (&self.physics.settings, f64::from(grid.side));
        let direction_of = |id: usize| {
            (lattice.rest_from_lattice.matrix3.transpose() * widen(strains[id]) / lattice.spacing())
                .normalize_or(DVec3::X)
        };
        let overloads = hierarchy.levels[0].living().filter_map(|(id, element)| {
            let (strain, site) = (strains[id as usize], hierarchy.samples[id as usize]);
            let load = f64::from(strain[3] * hierarchy.frailties[id as usize]);
            (load > 1.0).then(|| {
                let own = grid
                    .members(lattice, block_of(element), IVec3::ZERO)
                    .filter(|it| hierarchy.element_of(it.site) == id);
                let sum: glam::DVec4 = own.map(|it| lattice.index(it.site).as_dvec3().extend(1.0)).sum();

                Overload {
                    site,
                    load,
                    centre: sum.truncate() / sum.w,
                    radius: side / 2.0,
                    direction: direction_of(id as usize),
                }
            })
        });
        // An element can only open once all those that share its vertices are cut too.
        let cells_of = |overloads: &[Overload]| -> Vec<Site> {
            let pieces: BTreeSet<u32> = overloads.iter().map(|it| lattice.piece(it.site)).collect();
            let around = |it: &Overload| {
                let block = grid.locate(lattice, it.site).0;
                (0..27).map(move |at| block + IVec3::new(at % 3, at / 3 % 3, at / 9) - 1)
            };
            let blocks = ordered(overloads.iter().flat_map(around).filter(|block| block.min_element() >= 0));
            let cells = blocks
                .into_iter()
                .flat_map(|block| grid.members(lattice, block, IVec3::ZERO))
                .map(|it| it.site);
            let tears = |site: Site| settings.tissues[lattice.cell(site).material()].frailty > 0.0;
            cells.filter(|&site| tears(site) && pieces.contains(&lattice.piece(site))).collect()
        };
        let strain_around = |it: &Overload| {
            let (level, block, reach) =
                (&hierarchy.levels[0], grid.locate(lattice, it.site).0, STEERING_REACH as i32 / 2);
            let steps = (-reach..=reach).flat_map(|z| {
                (-reach..=reach).flat_map(move |y| (-reach..=reach).map(move |x| IVec3::new(x, y, z)))
            });
            let near = steps.flat_map(|step| &level.block(block + step).elements).map(|&id| id as usize);
            let own = near.filter(|&id| level.elements[id].piece == lattice.piece(it.site));
            let tensor = |id: usize| {
                let (way, strain) = (direction_of(id), f64::from(strains[id][3]).max(0.0));
                DMat3::from_cols(way * way.x, way * way.y, way * way.z) * strain
            };
            own.map(tensor).sum()
        };
        let sound = settings.tissues.iter().map(|it| (it.young / it.density).sqrt()).fold(f64::MAX, f64::min);
        let speed = sound * settings.dt / (self.physics.length * settings.metres);
        let cuts = tearing.step(lattice, (overloads.collect(), speed), cells_of, strain_around);
        if !cuts.is_empty() {
            self.fetch(compute)?;
            self.break_links(&cuts);
        }
        Ok(!cuts.is_empty())
    }
}
