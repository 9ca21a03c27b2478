//! The octree of composite elements, after Dick, Georgii and Westermann (2011), and its vertices.
//!
//! Each level has elements wherever it is no finer than the leaves, and vertices of its own. Those on the rim of a level
//! hang from the next. Nothing is renumbered: of what splits, one fragment keeps the old number, and the numbers of what
//! has gone are used again.

use glam::{IVec3, UVec3};
use rayon::prelude::*;
use sectile_geometry::disjoint_sets::DisjointSets;
use sectile_geometry::lattice::{BrickSet, Site};
use sectile_kernels::compute::Patched;
use sectile_kernels::fem::element::{
    Element, FREE, HANGING, INNER, Junction, NONE, Span, place_in_parent, weights_at,
};
use sectile_kernels::fem::follow::Owners;
use sectile_kernels::lattice::{CELLS, step_towards};
use sectile_kernels::surface::member_coords;
use serde::{Deserialize, Serialize};

use super::grid::Grid;
use super::level::{Level, ordered};
use super::transfer::{Origin, Transfer};

/// A block, with its level.
pub(super) type Place = (usize, IVec3);

/// What only the host knows of an element.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Part {
    /// One of its cells.
    pub sample: Site,
    /// A bit for each direction in which a link leaves its block.
    pub faces: u8,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Octree {
    /// From single cells up. The last is a single block.
    pub levels: Vec<Level>,
    /// A spare one's level is `NONE`.
    pub elements: Patched<Element>,
    pub parts: Vec<Part>,
    pub children: Patched<u32>,
    pub vertices: Patched<Junction>,
    pub uses: Patched<u32>,
    spare_elements: Vec<u32>,
    spare_vertices: Vec<u32>,
    /// By brick.
    #[serde(with = "sectile_kernels::compute::by_field::list")]
    pub owners: Vec<Owners>,
}

/// What has gone in an edit. It is still read until that is over.
#[derive(Default)]
pub(super) struct Gone {
    elements: Vec<u32>,
    /// Those that may have lost all their uses, and those that have not.
    doubtful: Vec<u32>,
    kept: BrickSet,
}

const BLANK: Element = Element {
    vertices: [NONE; 8],
    block: [0; 3],
    level: NONE,
    system: 0,
    parent: NONE,
    children: Span { start: 0, count: 0 },
    tissue: NONE,
    piece: 0,
    first_attachment: NONE,
    doubt: 0.0,
};

pub(super) fn block_of(element: &Element) -> IVec3 {
    UVec3::from(element.block).as_ivec3()
}

pub(super) fn place_of(element: &Element) -> Place {
    (element.level as usize, block_of(element))
}

pub(super) fn children_of(block: IVec3) -> impl Iterator<Item = IVec3> + Clone {
    (0..8).map(move |at| 2 * block + member_coords(at))
}

impl Octree {
    /// With no elements yet, and with room for leaves of this level.
    pub fn new(grid: &Grid, brick_count: usize, level: u32) -> Self {
        let count = 1 + level.max((grid.dims.max_element() as u32).next_power_of_two().ilog2());
        Self {
            levels: (0..count).map(|it| Level::new(((grid.dims - 1) >> it) + 1)).collect(),
            owners: vec![[[NONE, 0]; CELLS]; brick_count],
            ..Self::default()
        }
    }

    /// The number of a cell's leaf.
    #[inline]
    pub fn owner(&self, site: Site) -> u32 {
        self.owners[site.brick as usize][site.cell][0]
    }

    #[inline]
    pub fn leaf(&self, site: Site) -> &Element {
        &self.elements[self.owner(site) as usize]
    }

    /// The first of an element and those above it that is of this level or coarser; or `NONE`.
    #[inline]
    pub fn ancestor(&self, mut id: u32, level: usize) -> u32 {
        while let Some(element) = self.elements.get(id as usize).filter(|it| (it.level as usize) < level) {
            id = element.parent;
        }
        id
    }

    /// Each with its number.
    pub fn leaves(&self) -> impl Iterator<Item = (u32, &Element)> + Clone {
        (0..).zip(self.elements.iter()).filter(|it| it.1.is_leaf())
    }

    pub fn elements_in(&self, (level, block): Place) -> &[u32] {
        &self.levels[level].block(block).elements
    }

    pub fn is_refined(&self, place: Place) -> bool {
        self.elements_in(place).first().is_some_and(|&id| !self.elements[id as usize].is_leaf())
    }

    pub fn dofs(&self) -> usize {
        3 * self.vertices.iter().filter(|it| it.role == FREE).count()
    }

    /// Numbers a block's parts, given the element that each was in: of this level, of the next, or `NONE`.
    pub fn number(
        &mut self,
        (level, block): Place,
        were_in: &[u32],
        (gone, transfer): (&mut Gone, &mut Transfer),
    ) -> Vec<u32> {
        let mut ids = Vec::with_capacity(were_in.len());
        for &old in were_in {
            let same = self.elements.get(old as usize).filter(|it| it.level == level as u32);
            if same.is_some() && !ids.contains(&old) {
                ids.push(old);
                continue;
            }
            let new = same.copied().unwrap_or(Element {
                block: block.as_uvec3().into(),
                level: level as u32,
                parent: old,
                ..BLANK
            });
            let id = self.spare_elements.pop().unwrap_or_else(|| self.elements.append(&[BLANK]));
            *self.elements.edit(id) = new;
            self.parts.resize(self.elements.len(), Part { sample: Site { brick: 0, cell: 0 }, faces: 0 });
            transfer.elements.extend((old != NONE).then_some([id, old]));
            ids.push(id);
        }
        if !ids.is_empty() || self.levels[level].has(block) {
            let before = std::mem::take(self.levels[level].block_mut(block));
            for id in before.elements.into_iter().filter(|id| !ids.contains(id)) {
                gone.elements.push(id);
                gone.doubtful.extend(self.elements[id as usize].vertices);
            }
            self.levels[level].block_mut(block).elements.clone_from(&ids);
        }
        ids
    }

    /// Finds anew the vertices at the corners of these blocks, whose bridges must be up to date.
    pub fn rejoin(&mut self, level: usize, blocks: &[IVec3], (gone, transfer): (&mut Gone, &mut Transfer)) {
        // Axis by axis, there are fewer repeats to sort.
        let widened = |places: Vec<IVec3>, step| ordered(places.into_iter().flat_map(|it| [it, it + step]));
        let corners = IVec3::AXES.into_iter().fold(blocks.to_vec(), widened);
        let found: Vec<_> =
            corners.par_iter().with_min_len(64).map(|&corner| self.groups_at(level, corner)).collect();
        for (uses, role) in found.into_iter().flatten() {
            let vertex_of = |tree: &Self, it: u32| tree.elements[it as usize / 8].vertices[it as usize % 8];
            let old = uses.iter().map(|&it| vertex_of(self, it)).find(|&it| it != NONE);
            let kept = old.filter(|&it| gone.kept.insert(it));
            let vertex = kept.unwrap_or_else(|| {
                let vertex =
                    self.spare_vertices.pop().unwrap_or_else(|| self.vertices.append(&[Junction::default()]));
                let origin = old.map(Origin::Vertex).or_else(|| self.origin_in_parent(uses[0]));
                transfer.vertices.extend(origin.map(|it| (vertex, it)));
                vertex
            });
            let Junction { uses: mut span, role: was } = self.vertices[vertex as usize];
            if span.of(&self.uses) != uses {
                span = Span { start: self.uses.append(&uses), count: uses.len() as u32 };
            }
            if (span, role) != (self.vertices[vertex as usize].uses, was) {
                *self.vertices.edit(vertex) = Junction { uses: span, role };
            }
            for it in uses {
                let before = vertex_of(self, it);
                if before != vertex {
                    gone.doubtful.extend((before != NONE).then_some(before));
                    self.elements.edit(it / 8).vertices[it as usize % 8] = vertex;
                }
            }
        }
    }

    /// Of an element times 8 plus a corner.
    pub fn origin_in_parent(&self, entry: u32) -> Option<Origin> {
        let element = &self.elements[entry as usize / 8];
        let parent = self.elements.get(element.parent as usize)?;
        Some(Origin::Element(parent.vertices, weights_at(place_in_parent(element, entry % 8))))
    }

    /// The elements' corners that meet at a corner of the grid, in the sets that bridges join, each with its role.
    fn groups_at(&self, level: usize, corner: IVec3) -> Vec<(Vec<u32>, u32)> {
        let blocks: [_; 8] =
            std::array::from_fn(|at| self.levels[level].block(corner - member_coords(at as u32)));
        let mut uses = Vec::with_capacity(8);
        (0..).zip(blocks).for_each(|(at, block)| uses.extend(block.elements.iter().map(|id| 8 * id + at)));
        let mut sets = DisjointSets::new(uses.len());
        for bridge in blocks.iter().flat_map(|block| &block.bridges) {
            if let [Some(one), Some(other)] = bridge.ends.map(|end| uses.iter().position(|it| it / 8 == end))
            {
                sets.join(one, other);
            }
        }
        let role_of = |it: &u32| {
            let (id, at) = (*it as usize / 8, *it as usize % 8);
            let leads_out = |axis: usize| {
                self.parts[id].faces >> (2 * axis + (at >> axis & 1)) & 1 == 1
                    && blocks[at ^ 1 << axis].elements.is_empty()
            };
            match self.elements[id].is_leaf() {
                _ if (0..3).any(leads_out) => HANGING,
                true => FREE,
                false => INNER,
            }
        };
        let (numbers, count) = sets.numbers();
        let mut groups = vec![Vec::new(); count];
        match count {
            1 => groups[0] = uses,
            _ => uses.into_iter().zip(numbers).for_each(|(it, group)| groups[group].push(it)),
        }
        groups
            .into_iter()
            .map(|uses| (uses.iter().map(role_of).fold(INNER, u32::max), uses))
            .map(|it| (it.1, it.0))
            .collect()
    }

    /// Renumbers the vertices of a new octree, in the order of their ranks.
    pub fn sort_vertices(&mut self, ranks: &[u32]) {
        let (mut order, old): (Vec<usize>, _) =
            ((0..ranks.len()).collect(), std::mem::take(&mut self.vertices));
        order.sort_by_key(|&it| ranks[it]);
        for junction in order.into_iter().map(|it| old[it]) {
            let vertex = self.vertices.append(&[junction]);
            junction
                .uses
                .of(&self.uses)
                .iter()
                .for_each(|&it| self.elements.edit(it / 8).vertices[it as usize % 8] = vertex);
        }
    }

    /// Ends an edit.
    pub fn bury(&mut self, Gone { elements, doubtful, mut kept }: Gone) {
        for vertex in doubtful.into_iter().filter(|&it| kept.insert(it)) {
            *self.vertices.edit(vertex) = Junction::default();
            self.spare_vertices.push(vertex);
        }
        elements.iter().for_each(|&id| *self.elements.edit(id) = BLANK);
        self.spare_elements.extend(elements);
        // Each edit adds to these lists.
        if self.uses.len() > 16 * self.elements.len() {
            let old = std::mem::take(&mut self.uses);
            for vertex in 0..self.vertices.len() as u32 {
                let span = &mut self.vertices.edit(vertex).uses;
                span.start = self.uses.append(span.of(&old));
            }
        }
        if self.children.len() > 2 * self.elements.len() {
            let old = std::mem::take(&mut self.children);
            for id in 0..self.elements.len() as u32 {
                let span = &mut self.elements.edit(id).children;
                span.start = self.children.append(span.of(&old));
            }
        }
    }

    /// The blocks of the next coarser level that must be refined before this one, so that no leaf borders one of four
    /// times its side.
    pub fn in_the_way(&self, (level, block): Place) -> impl Iterator<Item = Place> {
        let beside = (0..6).map(move |direction| (level + 1, (block + step_towards(direction)) >> 1i32));
        beside.filter(|&(level, block)| {
            self.levels.get(level).is_some_and(|it| it.has(block)) && !self.is_refined((level, block))
        })
    }

    /// The leaves of the next coarser level that touch a block: the first of each of their blocks.
    pub fn coarser_beside(&self, (level, block): Place) -> impl Iterator<Item = u32> + Clone {
        let around =
            (1..8).map(move |at| (level + 1, (block >> 1i32) + (2 * (block & 1) - 1) * member_coords(at)));
        around
            .filter_map(|it| self.elements_in(it).first().copied())
            .filter(|&id| self.elements[id as usize].is_leaf())
    }

    /// Whether a refined block's children are leaves, and it could be one without bordering a leaf of a quarter its side.
    pub fn may_coarsen(&self, (level, block): Place) -> bool {
        let around = children_of(block).flat_map(|child| {
            let outward = 2 * (child & 1) - 1;
            [child, child + outward * IVec3::X, child + outward * IVec3::Y, child + outward * IVec3::Z]
        });
        !around.into_iter().any(|it| self.is_refined((level - 1, it)))
    }
}
