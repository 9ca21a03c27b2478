//! Finds the elements that are past their strain.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use glam::{DMat3, DVec3, DVec4, IVec3};
use sectile_base::Result;
use sectile_geometry::lattice::{Overload, STEERING_REACH, Site, Strained};
use sectile_kernels::compute::Compute;
use sectile_kernels::fem::element::Element;
use sectile_kernels::fem::stretch;

use super::octree::{Place, children_of, place_of};
use super::physics::widen;
use super::{Fem, State};

impl Fem {
    /// Must follow the step's solve.
    pub(super) fn find_strains(&mut self, compute: &mut Compute) {
        if self.physics.settings.tears() {
            let count = self.state.tree.elements.len();
            self.state.strains.resize(count, [0.0; 4]);
            compute.reserve(&mut self.strains, count);
            let inputs = (&self.device.elements, &self.device.tissues, &self.device.nodes);
            stretch::run(compute, &self.physics.params(count), inputs, &mut self.strains);
        }
    }

    pub(super) fn tear_links(&mut self, compute: &mut Compute) -> Result<bool> {
        let (State { lattice, tree, assembly, attachments, strains, .. }, settings) =
            (&self.state, &self.physics.settings);
        if strains.is_empty() {
            return Ok(false);
        }
        let overload = |(id, element): (u32, &Element)| {
            let load =
                f64::from(strains[id as usize][3] * assembly.traits[id as usize].inverse_failure_strain);
            (load > 1.0).then(|| {
                let own = self.body().cells(tree, id);
                let sum: DVec4 = own.map(|it| lattice.index(it.site).as_dvec3().extend(1.0)).sum();
                let (site, radius) = (tree.parts[id as usize].sample, f64::from(element.side()) / 2.0);
                Overload {
                    site,
                    load,
                    centre: sum.truncate() / sum.w,
                    radius,
                    direction: self.direction_of(id),
                }
            })
        };
        let overloads: Vec<Overload> = tree.leaves().filter_map(overload).collect();
        let tissue = Held {
            body: self,
            holders: if overloads.is_empty() { BTreeMap::new() } else { attachments.holders() },
        };
        let sound = settings.tissues.iter().map(|it| (it.young / it.density).sqrt()).fold(f64::MAX, f64::min);
        let mut tearing = self.state.tearing.clone();
        let cuts = tearing.step(
            lattice,
            &tissue,
            overloads,
            sound * settings.dt / (self.physics.length * settings.metres),
        );
        self.state.tearing = tearing;
        if !cuts.is_empty() {
            self.fetch(compute)?;
            self.break_links(&cuts);
        }
        Ok(!cuts.is_empty())
    }

    /// Of an element's greatest strain, along the lattice's axes.
    fn direction_of(&self, element: u32) -> DVec3 {
        let State { lattice, strains, .. } = &self.state;
        (lattice.rest_from_lattice.matrix3.transpose() * widen(strains[element as usize]) / lattice.spacing())
            .normalize_or(DVec3::X)
    }
}

/// A body, with what holds each of its held cells.
struct Held<'a> {
    body: &'a Fem,
    holders: BTreeMap<Site, u32>,
}

/// The blocks of the level of a cell's leaf that are within `reach` of that.
fn blocks_around(body: &Fem, site: Site, reach: i32) -> impl Iterator<Item = Place> + use<> {
    let ((level, middle), side) = (place_of(body.state.tree.leaf(site)), 2 * reach + 1);
    let blocks = (0..side.pow(3))
        .map(move |at| middle - reach + IVec3::new(at % side, at / side % side, at / side / side));
    blocks.filter(|block| block.min_element() >= 0).map(move |block| (level, block))
}

/// Adds the leaves that cover a block, each with the share of it that it stands for.
fn add_leaves(body: &Fem, (level, block): Place, share: f64, into: &mut Vec<(u32, f64)>) {
    let tree = &body.state.tree;
    if tree.is_refined((level, block)) {
        return children_of(block).for_each(|child| add_leaves(body, (level - 1, child), share / 8.0, into));
    }
    let above = (level..tree.levels.len())
        .map(|it| (it, block >> (it - level) as u32))
        .find(|it| tree.levels[it.0].has(it.1));
    into.extend(
        above
            .filter(|&it| !tree.is_refined(it))
            .into_iter()
            .flat_map(|it| tree.elements_in(it))
            .map(|&id| (id, share)),
    );
}

impl Strained for Held<'_> {
    /// An element can only open once all those that share its vertices are cut too.
    fn cells_of(&self, overloads: &[Overload]) -> Vec<Site> {
        let Fem { grid, physics, state: State { lattice, .. }, .. } = self.body;
        let pieces: BTreeSet<u32> = overloads.iter().map(|it| lattice.piece(it.site)).collect();
        let blocks = overloads.iter().flat_map(|it| blocks_around(self.body, it.site, 1));
        let blocks: BTreeSet<_> = blocks.map(|(level, it)| (level, [it.z, it.y, it.x])).collect();
        let cells = blocks
            .into_iter()
            .flat_map(|(level, [z, y, x])| grid.members(lattice, (level, IVec3::new(x, y, z)), IVec3::ZERO));
        // Blocks of two levels may overlap.
        let mut seen = HashSet::new();
        let cells = cells.map(|it| it.site).filter(|it| seen.insert((it.brick, it.cell)));
        let tears =
            |site: Site| physics.settings.tissues[lattice.cell(site).material()].inverse_failure_strain > 0.0;
        cells.filter(|&site| tears(site) && pieces.contains(&lattice.piece(site))).collect()
    }

    fn strain_around(&self, overload: &Overload) -> DMat3 {
        let (State { lattice, tree, strains, .. }, mut near) = (&self.body.state, Vec::new());
        blocks_around(self.body, overload.site, STEERING_REACH as i32 / 2)
            .for_each(|it| add_leaves(self.body, it, 1.0, &mut near));
        let tensor = |(id, share): (u32, f64)| {
            let way = self.body.direction_of(id);
            DMat3::from_cols(way * way.x, way * way.y, way * way.z)
                * (share * f64::from(strains[id as usize][3]).max(0.0))
        };
        near.into_iter()
            .filter(|it| tree.elements[it.0 as usize].piece == lattice.piece(overload.site))
            .map(tensor)
            .sum()
    }

    fn holder(&self, site: Site) -> Option<u32> {
        self.holders.get(&site).copied()
    }
}
