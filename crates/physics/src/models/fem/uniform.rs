//! The elements of a checkpoint of format 1 or 2, which were all of one level.

use glam::UVec3;
use sectile_geometry::lattice::Site;
use sectile_kernels::fem::element::Node;
use sectile_kernels::fem::follow::Owners;
use serde::Deserialize;

use super::octree::Octree;
use super::{Fem, State};

/// With no `level` given, they had the finest with no more than this many.
pub(super) const LIVE_ELEMENTS: usize = 3000;

#[derive(Clone, Default, Deserialize)]
pub(super) struct Uniform {
    /// The simulated one first.
    levels: Vec<Level>,
    #[serde(with = "sectile_kernels::compute::by_field::list")]
    owners: Vec<Owners>,
}

#[derive(Clone, Deserialize)]
struct Level {
    elements: Vec<Element>,
}

#[derive(Clone, Deserialize)]
struct Element {
    vertices: [u32; 8],
    block: [u32; 3],
}

impl Fem {
    /// If the state has such elements, gives it an octree with the same, and their motion.
    pub(super) fn grow_octree(&mut self) {
        let (Uniform { levels, owners }, level) =
            (std::mem::take(&mut self.state.hierarchy), self.stored_level);
        let Some(Level { elements }) = levels.first() else { return };
        // It had its true moduli.
        self.state.memory.rise = 100.0;
        self.retune_physics(self.physics.settings.clone());
        let State { nodes, nodes_at_last_cut, strains, attachments, .. } = &mut self.state;
        let (old, old_at_last_cut, old_strains) =
            (std::mem::take(nodes), nodes_at_last_cut.take(), std::mem::take(strains));
        let mut held = std::mem::take(attachments);
        held.locate(level as usize, |id| UVec3::from(elements[id as usize].block).as_ivec3());
        self.state.tree = Octree::new(&self.grid, self.state.lattice.bricks.len(), level);
        self.plant(level);

        // The state's hash goes by the order of the vertices.
        let tree = &mut self.state.tree;
        let mut ranks = vec![u32::MAX; tree.vertices.len()];
        for (id, leaf) in tree.leaves() {
            let Site { brick, cell } = tree.parts[id as usize].sample;
            let old = &elements[owners[brick as usize][cell][0] as usize];
            (0..8).for_each(|at| ranks[leaf.vertices[at] as usize] = old.vertices[at]);
        }
        tree.sort_vertices(&ranks);

        let tree = &self.state.tree;
        let old_of = |id: u32| tree.parts[id as usize].sample;
        let old_of = |id: u32| owners[old_of(id).brick as usize][old_of(id).cell][0] as usize;
        let renumbered = |old: Vec<Node>| {
            let mut nodes = vec![Node::default(); tree.vertices.len()];
            for (id, leaf) in tree.leaves() {
                (0..8).for_each(|at| {
                    nodes[leaf.vertices[at] as usize] = old[elements[old_of(id)].vertices[at] as usize]
                });
            }
            nodes
        };
        let mut strains = vec![[0.0; 4]; if old_strains.is_empty() { 0 } else { tree.elements.len() }];
        tree.leaves()
            .filter(|_| !old_strains.is_empty())
            .for_each(|(id, _)| strains[id as usize] = old_strains[old_of(id)]);
        held.follow_edits(self.body(), tree, &(0..elements.len() as u32).collect());
        (self.state.nodes, self.state.nodes_at_last_cut) = (renumbered(old), old_at_last_cut.map(renumbered));
        (self.state.strains, self.state.attachments) = (strains, held);
        let State { lattice, probes, probe_places, totals, stirring_before, .. } = &mut self.state;
        *probe_places =
            probes.iter().map(|it| self.grid.place_of_point(lattice, (it.0, level), it.1)).collect();
        totals.volume = lattice.element_count() as f64 * self.physics.edges.determinant().abs();
        *stirring_before = Some(totals.stirring);
        self.hierarchy().assemble();
    }
}
