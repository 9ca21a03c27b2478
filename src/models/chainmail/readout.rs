//! What can be read from a body between steps.

use glam::{DAffine3, DMat3, DVec3};
use rayon::prelude::*;
use xxhash_rust::xxh3::Xxh3;

use super::{Chainmail, State};
use crate::Result;
use crate::compute::Compute;
use crate::geometry::lattice::{Lattice, Site, Surface};
use crate::geometry::shape::Bounds;
use crate::kernels::lattice::{CELLS, Cell};
use crate::kernels::pose::Frame;

/// A body's elements, in the same order on either back end. Lengths are in the scene's units.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Elements {
    /// Where each one's centre now is.
    pub positions: Vec<[f64; 3]>,
    /// From the rest shape as it was placed.
    pub displacements: Vec<[f64; 3]>,
    /// The piece that each belongs to.
    pub pieces: Vec<u32>,
    /// The pairs that are linked.
    pub links: Vec<[u32; 2]>,
}

impl Chainmail {
    pub fn lattice(&self) -> &Lattice {
        &self.state.lattice
    }

    pub fn element_count(&self) -> usize {
        self.element_count
    }

    /// In kilograms.
    pub fn mass(&self) -> f64 {
        let lattice = self.lattice();
        let weigh = |brick| {
            lattice.sites(brick).map(|site| self.physics.cell_mass(lattice.cell(site).material())).sum()
        };
        lattice.brick_ids().into_par_iter().map(weigh).collect::<Vec<f64>>().iter().sum()
    }

    /// Forces are in newtons, and are those that the body exerts.
    pub fn force_on_pins(&self) -> DVec3 {
        self.force_on(Cell::PINNED, &DMat3::IDENTITY)
    }

    pub fn force_on_tool(&self, tool: usize) -> DVec3 {
        let State { lattice, pieces, grips, .. } = &self.state;
        let mut own: Vec<_> = grips.iter().filter(|grip| grip.tool == tool).collect();
        own.sort_by_key(|grip| grip.holder);
        own.dedup_by_key(|grip| grip.holder);
        own.iter()
            .map(|grip| self.force_on(grip.holder, &pieces.frame(lattice.piece(grip.first_site())).matrix3))
            .sum()
    }

    fn force_on(&self, holder: u32, turn: &DMat3) -> DVec3 {
        let force = self.state.settling.findings.forces.get(holder as usize);
        force.map_or(DVec3::ZERO, |&force| self.physics.world_force(force, turn))
    }

    pub fn force_on_floor(&self) -> DVec3 {
        self.state.pieces.floor_force
    }

    /// In newtons: the net force on each brick's free elements, summed by size; and the load to judge it by.
    pub fn unbalanced_force(&self) -> [f64; 2] {
        [self.state.settling.findings.unbalanced, self.state.settling.load()]
            .map(|it| it * self.physics.newtons())
    }

    pub fn is_settled(&self) -> bool {
        self.state.settling.is_settled()
    }

    /// In joules.
    pub fn elastic_energy(&self) -> f64 {
        self.state.settling.findings.energy * self.physics.joules()
    }

    pub fn kinetic_energy(&self) -> f64 {
        self.state.pieces.kinetic_energy(&self.physics)
    }

    /// Whether it has gone to sleep unsettled, as rounding hides what is left.
    pub fn is_at_precision_limit(&self) -> bool {
        self.state.settling.is_at_precision_limit()
    }

    /// How far the limits keep what a grab holds from where the grab is.
    pub fn shortfall(&self, tool: usize) -> f64 {
        self.state
            .grips
            .iter()
            .filter(|grip| grip.tool == tool)
            .fold(0.0, |most, grip| grip.shortfall.max(most))
    }

    pub fn awake_bricks(&self) -> usize {
        self.state.settling.awake.len()
    }

    pub fn probe_position(&self, probe: usize) -> DVec3 {
        self.state.watch.probe_position(self.lattice(), &self.state.pieces, probe)
    }

    /// The size of its kernel buffers, the surface aside.
    pub fn buffer_bytes(&self) -> u64 {
        self.device.bytes()
    }

    /// A box in the world around each part of each brick, and whether its piece is held.
    pub fn part_bounds(&mut self, compute: &mut Compute) -> Result<Vec<(Bounds, bool)>> {
        let State { lattice, mirror, pieces, .. } = &mut self.state;
        let shared = lattice.brick_ids().filter(|&brick| lattice.brick(brick).parts.len() > 1).collect();
        mirror.fetch_bounds(compute, &self.device)?;
        mirror.fetch(compute, &self.device, &shared)?;
        let (frames, mut all) = (pieces.world_from_lattice(lattice), Vec::new());
        for brick in lattice.brick_ids() {
            for (index, part) in lattice.brick(brick).parts.iter().enumerate() {
                let sites = lattice.sites(brick).filter(|&site| lattice.cell(site).part() == index);
                let bounds = match shared.contains(brick) {
                    true => Bounds::of(sites.map(|site| mirror.position(lattice, site))),
                    false => mirror.bounds(lattice, brick),
                };
                all.push((bounds.transformed(&frames[part.piece as usize]), pieces.is_held(part.piece)));
            }
        }
        Ok(all)
    }

    /// The surface as it now is. Its positions are from the returned origin, so that `f32` holds them well.
    pub fn surface(&mut self, compute: &mut Compute) -> Result<(&Surface, &Lattice, DVec3)> {
        let State { lattice, pieces, .. } = &self.state;
        let origin = lattice.rest_from_lattice.translation;
        let frame = |frame: DAffine3| {
            let columns = DAffine3 { translation: frame.translation - origin, ..frame }.to_cols_array();
            Frame { columns: columns.map(|it| it as f32) }
        };
        let frames: Vec<Frame> = pieces.world_from_lattice(lattice).into_iter().map(frame).collect();
        self.surface.update(compute, lattice, &self.device.slabs, &self.device.current, &frames)?;
        Ok((&self.surface, lattice, origin))
    }

    pub fn elements(&mut self, compute: &mut Compute) -> Result<Elements> {
        self.fetch_all(compute)?;
        let State { lattice, mirror, pieces, .. } = &self.state;
        let sites = || lattice.brick_ids().flat_map(|brick| lattice.sites(brick));
        let slot = |site: Site| site.brick as usize * CELLS + site.cell;
        let mut numbers = vec![0u32; lattice.bricks.len() * CELLS];
        sites().zip(0..).for_each(|(site, number)| numbers[slot(site)] = number);

        let (frames, mut elements) = (pieces.world_from_lattice(lattice), Elements::default());
        for site in sites() {
            let piece = lattice.piece(site);
            let position = frames[piece as usize].transform_point3(mirror.position(lattice, site));
            elements.positions.push(position.into());
            elements.displacements.push((position - lattice.rest_position(site)).into());
            elements.pieces.push(piece);
            let linked = [1, 3, 5].into_iter().filter(|&direction| lattice.cell(site).is_linked(direction));
            elements
                .links
                .extend(linked.map(|way| [site, lattice.across(site, way)].map(|end| numbers[slot(end)])));
        }
        Ok(elements)
    }

    /// Adds its links, holders, displacements and frames.
    pub fn hash(&mut self, compute: &mut Compute, hasher: &mut Xxh3) -> Result<()> {
        self.fetch_all(compute)?;
        let State { lattice, mirror, pieces, .. } = &self.state;
        hasher.update(bytemuck::cast_slice(&lattice.cells));
        hasher.update(bytemuck::cast_slice(&mirror.blocks));
        for frame in pieces.world_from_lattice(lattice) {
            hasher.update(bytemuck::cast_slice(&frame.to_cols_array()));
        }
        Ok(())
    }
}
