//! Finds the connected pieces, on the graph of each brick's own connected *parts*.
//!
//! An edit relabels only the bricks that it touches, and the graph is 512 times smaller than the lattice.

use rayon::prelude::*;

use super::{BrickInfo, BrickSet, Lattice, Site, side_cells};
use crate::compute::pick_mut;
use crate::geometry::disjoint_sets::DisjointSets;
use crate::kernels::lattice::{BESIDE, CELLS, Cell, Cells, STRIDES};

#[derive(Debug, Clone, Copy)]
pub(crate) struct BrickPart {
    pub piece: u32,
    pub cell_count: u32,
    pub held: bool,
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

    /// The bricks that some link joins to this one.
    pub fn linked_bricks(&self, brick: u32) -> impl Iterator<Item = u32> + '_ {
        (0..6).filter_map(move |direction| {
            let other = self.brick(brick).neighbours[BESIDE[direction]];
            let lower = self.bricks.get(if direction % 2 == 1 { brick } else { other } as usize)?;
            lower.bridges.iter().any(|bridge| usize::from(bridge.axis) == direction / 2).then_some(other)
        })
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
        let mut firsts = vec![0];
        self.bricks.iter().for_each(|brick| firsts.push(firsts[firsts.len() - 1] + brick.parts.len()));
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
        let held = !brick.holders.is_empty();
        brick.parts.push(BrickPart { piece: old_piece(cells[0]), cell_count: CELLS as u32, held });
        return;
    }

    let (mut seen, mut stack) = ([false; CELLS], Vec::with_capacity(CELLS));
    for first in 0..CELLS {
        if seen[first] || !cells[first].is_solid() {
            continue;
        }
        let mut part = BrickPart { piece: old_piece(cells[first]), cell_count: 0, held: false };
        seen[first] = true;
        stack.push(first);
        while let Some(at) = stack.pop() {
            cells[at].set_part(brick.parts.len());
            part.cell_count += 1;
            part.held |= cells[at].holder() != Cell::FREE;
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
