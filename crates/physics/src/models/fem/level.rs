//! The blocks of one level of the octree. Only those with elements are stored.

use glam::IVec3;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

/// Blocks are found through pages of this many a side, so that a fine level costs only where it exists.
const PAGE_SIDE: i32 = 8;

/// Some link joins an element to one of the next block along `axis`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Bridge {
    pub axis: u8,
    pub ends: [u32; 2],
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Block {
    /// One for each connected part (Wu et al. 2013). Either all are leaves, or none is.
    pub elements: Vec<u32>,
    pub bridges: Vec<Bridge>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Level {
    pub dims: IVec3,
    /// By page: where it starts in `block_ids`. Those have an index into `blocks`. The first of each is empty.
    pages: Vec<u32>,
    block_ids: Vec<u32>,
    blocks: Vec<Block>,
}

/// In the order of z, then y, then x, with no repeats.
pub(super) fn ordered(places: impl IntoIterator<Item = IVec3>) -> Vec<IVec3> {
    let mut places: Vec<IVec3> = places.into_iter().collect();
    places.par_sort_unstable_by_key(|it| (i64::from(it.z) << 42) + (i64::from(it.y) << 21) + i64::from(it.x));
    places.dedup();
    places
}

impl Level {
    pub fn new(dims: IVec3) -> Self {
        Self {
            dims,
            pages: vec![0; (dims / PAGE_SIDE + 1).as_i64vec3().element_product() as usize],
            block_ids: vec![0; PAGE_SIDE.pow(3) as usize],
            blocks: vec![Block::default()],
        }
    }

    /// A block's page, and its place there.
    #[inline]
    fn slot(&self, place: IVec3) -> Option<(usize, usize)> {
        let index = |it: IVec3, dims: IVec3| {
            (it.z as usize * dims.y as usize + it.y as usize) * dims.x as usize + it.x as usize
        };
        (place.min_element() >= 0 && place.cmplt(self.dims).all()).then(|| {
            (
                index(place >> PAGE_SIDE.ilog2(), self.dims / PAGE_SIDE + 1),
                index(place & (PAGE_SIDE - 1), IVec3::splat(PAGE_SIDE)),
            )
        })
    }

    #[inline]
    pub fn block(&self, place: IVec3) -> &Block {
        &self.blocks
            [self.slot(place).map_or(0, |(page, at)| self.block_ids[self.pages[page] as usize + at] as usize)]
    }

    pub fn has(&self, place: IVec3) -> bool {
        !self.block(place).elements.is_empty()
    }

    pub fn block_mut(&mut self, place: IVec3) -> &mut Block {
        let (page, at) = self.slot(place).expect("a block with elements is in the grid");
        if self.pages[page] == 0 {
            self.pages[page] = self.block_ids.len() as u32;
            self.block_ids.extend([0; PAGE_SIDE.pow(3) as usize]);
        }
        let id = &mut self.block_ids[self.pages[page] as usize + at];
        if *id == 0 {
            *id = self.blocks.len() as u32;
            self.blocks.push(Block::default());
        }
        &mut self.blocks[*id as usize]
    }
}
