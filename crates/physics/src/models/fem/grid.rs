//! The lattice's cells, as blocks that are counted from its lowest one.

use glam::{DAffine3, DVec3, IVec3};
use sectile_geometry::disjoint_sets::DisjointSets;
use sectile_geometry::lattice::{Lattice, NO_BRICK, Site};
use sectile_kernels::fem::element::Element;
use sectile_kernels::lattice::{SIDE, locate};
use serde::{Deserialize, Serialize};

use super::octree::{Place, block_of};
use super::physics::interpolate;

pub(super) struct Grid {
    /// The grid index of the lowest cell, and the count of cells from there.
    pub low: IVec3,
    pub dims: IVec3,
    brick_dims: IVec3,
    bricks: Vec<u32>,
}

/// A cell of a block.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Member {
    pub site: Site,
    pub place: IVec3,
}

impl Grid {
    pub fn new(lattice: &Lattice) -> Self {
        let indices =
            lattice.brick_ids().flat_map(|brick| lattice.sites(brick)).map(|site| lattice.index(site));
        let (low, high) =
            indices.fold((IVec3::MAX, IVec3::MIN), |(low, high), it| (low.min(it), high.max(it)));
        let brick_dims = high / SIDE + 1;
        let bricks = vec![NO_BRICK; brick_dims.element_product() as usize];
        let mut grid = Self { low, dims: high - low + 1, brick_dims, bricks };
        for brick in lattice.brick_ids() {
            let slot = grid.slot(lattice.brick(brick).origin);
            grid.bricks[slot] = brick;
        }
        grid
    }

    fn slot(&self, index: IVec3) -> usize {
        (index >> 3i32).dot(IVec3::new(1, self.brick_dims.x, self.brick_dims.x * self.brick_dims.y)) as usize
    }

    /// Those that hold any of a block's cells.
    pub fn bricks_of(&self, (level, block): Place) -> impl Iterator<Item = u32> + '_ {
        let [low, high] = [block << level as u32, ((block + 1) << level as u32).min(self.dims) - 1]
            .map(|it| (it + self.low) / SIDE);
        let rows = (low.z..=high.z).flat_map(move |z| (low.y..=high.y).map(move |y| (y, z)));
        let places = rows.flat_map(move |(y, z)| (low.x..=high.x).map(move |x| IVec3::new(x, y, z)));
        places.map(|place| self.bricks[self.slot(place * SIDE)]).filter(|&brick| brick != NO_BRICK)
    }

    /// A point of a cell's cube, in that of the cell's leaf.
    #[inline]
    pub fn within(&self, lattice: &Lattice, (site, leaf): (Site, &Element), point: DVec3) -> DVec3 {
        ((lattice.index(site) - self.low - block_of(leaf) * leaf.side()).as_dvec3() + point)
            / f64::from(leaf.side())
    }

    /// Where the point of a cell that is nearest to one of the rest shape is, in the cube of its block of this level.
    pub fn place_of_point(&self, lattice: &Lattice, (site, level): (Site, u32), point: DVec3) -> DVec3 {
        let (index, side) = (lattice.index(site), 1 << level);
        let within = lattice.rest_from_lattice.inverse().transform_point3(point) - index.as_dvec3() + 0.5;
        (((index - self.low) & (side - 1)).as_dvec3() + within.clamp(DVec3::ZERO, DVec3::ONE))
            / f64::from(side)
    }

    /// Takes a point from a cell's centre, in cells, to where the corners of its leaf have it.
    pub fn cell_frame(&self, lattice: &Lattice, cell: (Site, &Element), corners: &[DVec3; 8]) -> DAffine3 {
        let at = |step: DVec3| interpolate(corners, self.within(lattice, cell, step + 0.5));
        let [x, y, z] = DVec3::AXES.map(|step| at(step) - at(DVec3::ZERO));
        DAffine3::from_cols(x, y, z, at(DVec3::ZERO))
    }

    /// A block's cells from the place `first` on, in order.
    pub fn members<'a>(
        &'a self,
        lattice: &'a Lattice,
        (level, block): Place,
        first: IVec3,
    ) -> impl Iterator<Item = Member> + 'a {
        let side = 1 << level;
        let end = (self.dims - block * side).min(IVec3::splat(side));
        let rows = (first.z..end.z).flat_map(move |z| (first.y..end.y).map(move |y| (y, z)));
        rows.flat_map(move |(y, z)| (first.x..end.x).map(move |x| IVec3::new(x, y, z))).filter_map(
            move |place| {
                let index = self.low + block * side + place;
                let site = Site { brick: self.bricks[self.slot(index)], cell: locate(index & 7).1 };
                (site.brick != NO_BRICK && lattice.cell(site).is_solid()).then_some(Member { site, place })
            },
        )
    }

    /// A block's cells, in the sets that links within it join.
    pub fn parts(&self, lattice: &Lattice, place: Place) -> Vec<Vec<Member>> {
        let side: i32 = 1 << place.0;
        let strides = IVec3::new(1, side, side * side);
        let slot = |member: &Member| member.place.dot(strides) as usize;
        let cell_count = side.pow(3) as usize;
        let mut members = Vec::with_capacity(cell_count);
        self.members(lattice, place, IVec3::ZERO).for_each(|member| members.push(member));
        if members.len() == 1 {
            return vec![members];
        }
        // In one pass, each cell takes the label of a linked one before it. Labels that meet are then joined.
        let (mut labels, mut label_count, mut meetings) = (vec![0; cell_count], 0, Vec::new());
        for member in &members {
            let (cell, mut own) = (lattice.cell(member.site), label_count);
            for axis in (0..3).filter(|&axis| member.place[axis] > 0 && cell.is_linked(2 * axis)) {
                let other = labels[slot(member) - strides[axis] as usize];
                if own != label_count && own != other {
                    meetings.push([own, other]);
                }
                own = own.min(other);
            }
            labels[slot(member)] = own;
            label_count += usize::from(own == label_count);
        }
        let mut sets = DisjointSets::new(label_count);
        for [one, other] in meetings {
            sets.join(one, other);
        }
        let (numbers, count) = sets.numbers();
        if count == 1 {
            return vec![members];
        }
        let mut parts = vec![Vec::new(); count];
        members.into_iter().for_each(|member| parts[numbers[labels[slot(&member)]]].push(member));
        parts
    }
}
