//! Finds the connected pieces, on the graph of each brick's own connected *parts*.
//!
//! An edit relabels only the bricks that it touches, and the graph is 512 times smaller than the lattice.

use std::collections::VecDeque;

use glam::IVec3;
use rayon::prelude::*;

use super::{BrickInfo, BrickSet, Lattice, Site, side_cells};
use crate::compute::pick_mut;
use crate::geometry::disjoint_sets::DisjointSets;
use crate::kernels::lattice::{BESIDE, CELLS, Cell, Cells, STRIDES, cell_coords, ones};

#[derive(Debug, Clone, Copy)]
pub(crate) struct BrickPart {
    pub piece: u32,
    pub cell_count: u32,
    /// The lowest of its cells' holders.
    pub holder: u32,
}

/// Of two holders, either of which may be `FREE`.
pub(crate) fn lowest_holder(one: u32, other: u32) -> u32 {
    if one == Cell::FREE || other == Cell::FREE { one + other } else { one.min(other) }
}

/// Some link joins a part of this brick to one of the next brick along `axis`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Bridge {
    axis: u8,
    own: u16,
    other: u16,
}

/// Pieces that have come apart from others. They take the next numbers.
#[derive(Default)]
pub(crate) struct Splits {
    /// For each new piece, the one that it was part of. That number stays with the largest remnant.
    pub parents: Vec<u32>,
    /// Where the new pieces are.
    pub bricks: BrickSet,
}

#[derive(Default)]
pub(crate) struct NearestHolders {
    firsts: Vec<usize>,
    holders: Vec<u32>,
}

impl NearestHolders {
    pub fn of(&self, brick: u32, part: usize) -> u32 {
        self.holders[self.firsts[brick as usize] + part]
    }
}

impl Lattice {
    /// Finds the parts of bricks whose links or holders have changed. Each keeps its old piece.
    pub(super) fn relabel(&mut self, changed: &BrickSet) {
        let ids = changed.to_vec();
        (pick_mut(&mut self.bricks, &ids), pick_mut(&mut self.cells, &ids))
            .into_par_iter()
            .with_min_len(8)
            .for_each(|(brick, cells)| label(brick, cells));
        let ids = self.spread(changed, 1).to_vec();
        let bridges: Vec<_> =
            ids.par_iter().with_min_len(16).map(|&brick| self.bridges_from(brick)).collect();
        pick_mut(&mut self.bricks, &ids)
            .into_iter()
            .zip(bridges)
            .for_each(|(brick, found)| brick.bridges = found);
    }

    fn bridges_from(&self, brick: u32) -> Vec<Bridge> {
        let mut bridges = Vec::new();
        for axis in 0..3 {
            let sites = side_cells(2 * axis + 1).map(|cell| Site { brick, cell });
            for site in sites.filter(|&site| self.cell(site).is_linked(2 * axis + 1)) {
                let [own, other] =
                    [site, self.across(site, 2 * axis + 1)].map(|end| self.cell(end).part() as u16);
                let bridge = Bridge { axis: axis as u8, own, other };
                if !bridges.contains(&bridge) {
                    bridges.push(bridge);
                }
            }
        }
        bridges
    }

    /// By brick and part: the holder that is fewest parts away, or `FREE` in a loose piece.
    pub fn nearest_holders(&self) -> NearestHolders {
        let firsts = self.first_parts();
        let mut holders: Vec<u32> =
            self.bricks.iter().flat_map(|brick| &brick.parts).map(|part| part.holder).collect();
        let parts = |brick: u32| (0..self.brick(brick).parts.len() as u16).map(move |part| (brick, part));
        let held = self.brick_ids().filter(|&brick| !self.brick(brick).holders.is_empty()).flat_map(parts);
        let place = |(brick, part): (u32, u16)| firsts[brick as usize] + usize::from(part);
        let mut queue: VecDeque<_> = held.filter(|&part| holders[place(part)] != Cell::FREE).collect();
        while let Some((brick, part)) = queue.pop_front() {
            for (direction, side) in BESIDE.into_iter().enumerate() {
                let (other, forward) = (self.brick(brick).neighbours[side], direction % 2 == 1);
                let bridges = self
                    .bricks
                    .get(if forward { brick } else { other } as usize)
                    .into_iter()
                    .flat_map(|it| &it.bridges);
                for bridge in bridges.filter(|bridge| usize::from(bridge.axis) == direction / 2) {
                    let (near, far) =
                        if forward { (bridge.own, bridge.other) } else { (bridge.other, bridge.own) };
                    if near == part && holders[place((other, far))] == Cell::FREE {
                        holders[place((other, far))] = holders[place((brick, part))];
                        queue.push_back((other, far));
                    }
                }
            }
        }
        NearestHolders { firsts, holders }
    }

    /// By brick, how many parts come before it; and last, their count.
    fn first_parts(&self) -> Vec<usize> {
        let mut firsts = vec![0];
        self.bricks.iter().for_each(|brick| firsts.push(firsts[firsts.len() - 1] + brick.parts.len()));
        firsts
    }

    /// Gives a new number to each piece that cuts have set apart.
    pub fn split_pieces(&mut self) -> Splits {
        let roots = self.part_roots();
        let mut sizes = vec![0u64; roots.len()];
        let parts = || self.bricks.iter().flat_map(|brick| &brick.parts);
        parts().zip(&roots).for_each(|(part, &root)| sizes[root] += u64::from(part.cell_count));
        let mut heirs = vec![None; self.piece_count as usize];
        for (part, &root) in parts().zip(&roots) {
            let heir = heirs[part.piece as usize].get_or_insert(root);
            if sizes[root] > sizes[*heir] {
                *heir = root;
            }
        }

        let mut splits = Splits { parents: Vec::new(), bricks: BrickSet::default() };
        let mut numbers = vec![None; roots.len()];
        let parts = (0..)
            .zip(&mut self.bricks)
            .flat_map(|(id, brick)| brick.parts.iter_mut().map(move |it| (id, it)));
        for ((brick, part), &root) in parts.zip(&roots) {
            if heirs[part.piece as usize] != Some(root) {
                part.piece = *numbers[root].get_or_insert_with(|| {
                    splits.parents.push(part.piece);
                    self.piece_count + splits.parents.len() as u32 - 1
                });
                splits.bricks.insert(brick);
            }
        }
        self.piece_count += splits.parents.len() as u32;
        splits
    }

    /// For each part, in order, the first part of its piece.
    fn part_roots(&self) -> Vec<usize> {
        let firsts = self.first_parts();
        let count = firsts[self.bricks.len()];
        let mut sets = DisjointSets::new(count);
        for (brick, first) in self.bricks.iter().zip(&firsts) {
            for bridge in &brick.bridges {
                let next = brick.neighbours[BESIDE[2 * usize::from(bridge.axis) + 1]];
                sets.join(first + usize::from(bridge.own), firsts[next as usize] + usize::from(bridge.other));
            }
        }
        (0..count).map(|part| sets.root(part)).collect()
    }
}

fn label(brick: &mut BrickInfo, cells: &mut Cells) {
    let old_parts = std::mem::take(&mut brick.parts);
    let old_piece = |cell: Cell| old_parts.get(cell.part()).map_or(0, |part| part.piece);
    let holders = cells.iter().fold(0u128, |holders, cell| holders | 1 << cell.holder());
    brick.holders = (Cell::PINNED..=Cell::HOLDER_MASK).filter(|holder| holders >> holder & 1 != 0).collect();
    if cells.iter().fold(Cell::LINKS, |links, cell| links & cell.0) == Cell::LINKS {
        let holder = brick.holders.first().copied().unwrap_or(Cell::FREE);
        brick.parts.push(BrickPart { piece: old_piece(cells[0]), cell_count: CELLS as u32, holder });
        return;
    }

    brick.outlook = [IVec3::MAX, IVec3::MIN];
    for (at, cell) in cells.iter().enumerate().filter(|(_, cell)| cell.is_solid()) {
        for direction in ones(!cell.0 & Cell::LINKS).map(|direction| direction as usize) {
            let (index, [lowest, highest]) =
                ((brick.origin + cell_coords(at))[direction / 2], &mut brick.outlook);
            match direction % 2 {
                1 => lowest[direction / 2] = lowest[direction / 2].min(index),
                _ => highest[direction / 2] = highest[direction / 2].max(index),
            }
        }
    }
    let (mut seen, mut stack) = ([false; CELLS], Vec::with_capacity(CELLS));
    for first in 0..CELLS {
        if seen[first] || !cells[first].is_solid() {
            continue;
        }
        let mut part = BrickPart { piece: old_piece(cells[first]), cell_count: 0, holder: Cell::FREE };
        seen[first] = true;
        stack.push(first);
        while let Some(at) = stack.pop() {
            cells[at].set_part(brick.parts.len());
            part.cell_count += 1;
            part.holder = lowest_holder(part.holder, cells[at].holder());
            for (axis, stride) in STRIDES.into_iter().enumerate() {
                let place = at / stride % 8;
                for (forward, inside, next) in
                    [(0, place > 0, at.wrapping_sub(stride)), (1, place < 7, at + stride)]
                {
                    if inside
                        && cells[at].is_linked(2 * axis + forward)
                        && !std::mem::replace(&mut seen[next], true)
                    {
                        stack.push(next);
                    }
                }
            }
        }
        brick.parts.push(part);
    }
}
