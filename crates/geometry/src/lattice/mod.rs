//! The sparse linked lattice: cells in bricks of 8³, each linked to up to six neighbours (Gibson 1999).
//!
//! This is the topology alone. A model keeps the displacements.

mod brick_list;
mod brick_set;
mod build;
mod carving;
mod crumbs;
mod cutting;
mod depth;
mod edits;
mod mesh;
mod parts;
mod pieces;
mod slabs;
mod solid;
mod surface;
mod tearing;
mod tracks;

use glam::{DAffine3, DVec3, IVec3};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

pub use brick_list::BrickList;
pub use brick_set::BrickSet;
pub use carving::{SweptVolume, carvings};
pub use cutting::{Blades, Stroke};
pub use edits::{Carving, Cut, Link};
pub use mesh::Mesh;
pub use parts::lowest_holder;
use parts::{BrickPart, Bridge};
use sectile_kernels::lattice::{BESIDE, CELLS, Cell, Cells, SIDE, STRIDES, cell_coords};
use sectile_kernels::surface::Face;
pub use slabs::{Slab, Slabs};
pub use solid::{Ball, Crossing, Cuboid, PLAIN_GREY, ScanSolid, Selection, Solid};
pub use surface::{Page, Patch, Surface};
pub use tearing::{Overload, STEERING_REACH, Strained, Tearing};
pub use tracks::{ChunkBounds, Tracks};

use super::shape::Bounds;

/// In place of a brick that is not there.
pub const NO_BRICK: u32 = u32::MAX;

/// One cell of the lattice.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Site {
    pub brick: u32,
    pub cell: usize,
}

/// Where a lattice has been cut, in its rest shape: sums over the cut links.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Wound {
    pub links: usize,
    pub places: DVec3,
    /// Each is turned to agree with those before it.
    pub normals: DVec3,
}

impl Wound {
    pub const NONE: Self = Self { links: 0, places: DVec3::ZERO, normals: DVec3::ZERO };
}

/// What the host knows of a brick besides its cells.
#[derive(Clone, Serialize, Deserialize)]
pub struct BrickInfo {
    pub origin: IVec3,
    /// The 27 bricks around it, itself included.
    pub neighbours: [u32; 27],
    /// One for each missing link of its cells, sorted.
    pub faces: Vec<Face>,
    /// A brick that is carved away keeps one, with no cells.
    pub parts: Vec<BrickPart>,
    /// What holds any of its cells, rising.
    pub holders: Vec<u32>,
    /// The lowest and highest material among its cells and those that they are linked to.
    pub materials: [u32; 2],
    /// Along each axis: the lowest grid index of a cell with a face forward, and the highest with one backward.
    pub outlook: [IVec3; 2],
    bridges: Vec<Bridge>,
}

impl BrickInfo {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.parts[0].cell_count == 0
    }

    /// Of a missing link.
    #[inline]
    pub fn face(&self, cell: usize, direction: usize) -> Face {
        self.faces[self.faces.partition_point(|face| face.key() < Face::key_of(cell, direction))]
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Lattice {
    /// Takes a grid index to the centre of its cell in the placed rest shape.
    pub rest_from_lattice: DAffine3,
    /// In the order of z, then y, then x.
    pub bricks: Vec<BrickInfo>,
    #[serde(with = "sectile_kernels::compute::by_field::list")]
    pub cells: Vec<Cells>,
    /// The scan's grey values, which colour a cut. Empty if there are none.
    #[serde(with = "sectile_kernels::compute::by_field::bytes")]
    greys: Vec<[u8; CELLS]>,
    /// A sheet's own colours, by brick and cell, as `Surface` packs them. Empty if it has none.
    #[serde(with = "sectile_kernels::compute::by_field::list")]
    colors: Vec<[u32; CELLS]>,
    /// If it is a sheet: the axis along which it is one cell thick, and never moves.
    pub flat_axis: Option<usize>,
    pub wound: Wound,
    /// The elements of each piece. One that is carved away, or joined to another, stays as a 0.
    piece_sizes: Vec<u32>,
    /// Where links have broken since pieces were last told apart.
    unsplit: BrickSet,
}

impl Lattice {
    #[inline]
    pub fn brick_ids(&self) -> std::ops::Range<u32> {
        0..self.bricks.len() as u32
    }

    #[inline]
    pub fn brick(&self, brick: u32) -> &BrickInfo {
        &self.bricks[brick as usize]
    }

    #[inline]
    pub fn cell(&self, site: Site) -> Cell {
        self.cells[site.brick as usize][site.cell]
    }

    #[inline]
    pub fn index(&self, site: Site) -> IVec3 {
        self.brick(site.brick).origin + cell_coords(site.cell)
    }

    #[inline]
    pub fn rest_position(&self, site: Site) -> DVec3 {
        self.rest_from_lattice.transform_point3(self.index(site).as_dvec3())
    }

    #[inline]
    pub fn piece(&self, site: Site) -> u32 {
        self.brick(site.brick).parts[self.cell(site).part()].piece
    }

    /// Pieces are numbered below this. Some of the numbers may have no piece any more.
    #[inline]
    pub fn piece_slots(&self) -> u32 {
        self.piece_sizes.len() as u32
    }

    #[inline]
    pub fn piece_size(&self, piece: u32) -> u32 {
        self.piece_sizes[piece as usize]
    }

    #[inline]
    pub fn piece_count(&self) -> usize {
        self.piece_sizes.iter().filter(|&&size| size > 0).count()
    }

    #[inline]
    pub fn element_count(&self) -> usize {
        self.piece_sizes.iter().map(|&size| size as usize).sum()
    }

    /// The lengths of a cell's sides.
    #[inline]
    pub fn spacing(&self) -> DVec3 {
        DVec3::from_array([0, 1, 2].map(|axis| self.rest_from_lattice.matrix3.col(axis).length()))
    }

    #[inline]
    pub fn cell_volume(&self) -> f64 {
        self.rest_from_lattice.matrix3.determinant().abs()
    }

    #[inline]
    pub fn is_mirrored(&self) -> bool {
        self.rest_from_lattice.matrix3.determinant() < 0.0
    }

    /// A brick's elements, in order.
    pub fn sites(&self, brick: u32) -> impl Iterator<Item = Site> + '_ {
        let cells = self.cells[brick as usize].iter().enumerate();
        cells.filter(|(_, cell)| cell.is_solid()).map(move |(cell, _)| Site { brick, cell })
    }

    /// All the elements in order, and a way to find one's place among them.
    pub fn numbered_sites(&self) -> (Vec<Site>, impl Fn(Site) -> u32) {
        let sites: Vec<Site> = self.brick_ids().flat_map(|brick| self.sites(brick)).collect();
        let mut numbers = vec![[0u32; CELLS]; self.bricks.len()];
        sites.iter().zip(0..).for_each(|(site, number)| numbers[site.brick as usize][site.cell] = number);
        (sites, move |site: Site| numbers[site.brick as usize][site.cell])
    }

    /// The far end of a link, which must exist or have existed.
    #[inline]
    pub fn across(&self, site: Site, direction: usize) -> Site {
        let (stride, forward) = (STRIDES[direction / 2], direction % 2 == 1);
        let beside = || self.brick(site.brick).neighbours[BESIDE[direction]];
        match (forward, site.cell / stride % 8) {
            (true, 7) => Site { brick: beside(), cell: site.cell - 7 * stride },
            (false, 0) => Site { brick: beside(), cell: site.cell + 7 * stride },
            (true, _) => Site { cell: site.cell + stride, ..site },
            (false, _) => Site { cell: site.cell - stride, ..site },
        }
    }

    pub fn beside(&self, brick: u32) -> impl Iterator<Item = u32> + '_ {
        BESIDE.iter().map(move |&side| self.brick(brick).neighbours[side]).filter(|&other| other != NO_BRICK)
    }

    pub fn around(&self, brick: u32) -> impl Iterator<Item = u32> + '_ {
        self.brick(brick).neighbours.iter().copied().filter(|&other| other != NO_BRICK)
    }

    /// These bricks, and all within `rings` steps of them across faces.
    pub fn spread(&self, bricks: &BrickSet, rings: u32) -> BrickSet {
        let (mut reached, mut front) = (bricks.clone(), bricks.to_vec());
        for _ in 0..rings {
            front = front
                .iter()
                .flat_map(|&brick| self.beside(brick))
                .filter(|&next| reached.insert(next))
                .collect();
            if front.is_empty() {
                break;
            }
        }
        reached
    }

    /// These bricks, and all that touch them, if only at a corner.
    pub fn surround(&self, bricks: &BrickSet) -> BrickSet {
        bricks.iter().flat_map(|brick| self.around(brick)).collect()
    }

    /// The bounds of the elements' centres in the rest shape.
    #[inline]
    pub fn rest_bounds(&self) -> Bounds {
        let outer = |brick| self.sites(brick).filter(|&site| self.cell(site).0 & Cell::LINKS != Cell::LINKS);
        let bounds = |brick| Bounds::of(outer(brick).map(|site| self.rest_position(site)));
        self.brick_ids().into_par_iter().map(bounds).reduce(|| Bounds::EMPTY, Bounds::union)
    }

    /// The element whose centre is nearest to a point of the rest shape. None may have been carved away.
    pub fn nearest(&self, point: DVec3) -> Site {
        let distance = |index: DVec3| self.rest_from_lattice.transform_point3(index).distance(point);
        let to_brick = |brick: u32| distance(self.brick(brick).origin.as_dvec3() + 3.5);
        let closest = self.brick_ids().min_by(|&a, &b| to_brick(a).total_cmp(&to_brick(b))).unwrap_or(0);
        let to_site = |site: &Site| distance(self.index(*site).as_dvec3());
        // No cell is further from its brick's centre than this.
        let radius = self.spacing().element_sum() * f64::from(SIDE) / 2.0;
        let reach = self.sites(closest).map(|site| to_site(&site)).fold(f64::INFINITY, f64::min) + radius;
        let sites =
            self.brick_ids().filter(|&brick| to_brick(brick) <= reach).flat_map(|brick| self.sites(brick));
        sites
            .map(|site| (to_site(&site), site))
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .expect("a lattice is never empty")
            .1
    }

    /// The element at the other end of a link that this one lacks, if there is one.
    #[inline]
    pub fn facing(&self, site: Site, direction: usize) -> Option<Site> {
        Some(self.across(site, direction)).filter(|&it| it.brick != NO_BRICK && self.cell(it).is_solid())
    }

    /// Square to a sheet, as it was placed.
    #[inline]
    pub fn sheet_normal(&self) -> Option<DVec3> {
        let edge = |axis: usize| self.rest_from_lattice.matrix3.col(axis % 3);
        self.flat_axis.map(|axis| edge(axis + 1).cross(edge(axis + 2)).normalize())
    }

    /// What is left of a vector in a sheet's plane. Any other lattice leaves it whole.
    #[inline]
    pub fn in_plane(&self, vector: DVec3) -> DVec3 {
        self.sheet_normal().map_or(vector, |normal| vector.reject_from_normalized(normal))
    }

    /// The same for a turn's axis.
    #[inline]
    pub fn about_normal(&self, spin: DVec3) -> DVec3 {
        self.sheet_normal().map_or(spin, |normal| spin.project_onto_normalized(normal))
    }
}

/// The cells on the side of a brick that faces `direction`. Opposite sides list facing cells in step.
#[inline]
pub fn side_cells(direction: usize) -> impl Iterator<Item = usize> {
    let stride = STRIDES[direction / 2];
    (0..64).map(move |at| (at & (stride - 1)) + 8 * (at & !(stride - 1)) + direction % 2 * 7 * stride)
}
