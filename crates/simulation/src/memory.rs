//! Whether a body will fit in memory, judged before anything is allocated.

use glam::DVec3;
use sectile_base::memory;

/// For each cell of a brick: the kernels' buffers, the host's mirror and links, and a share of the surface.
pub(super) const BYTES_PER_CELL: f64 = 56.0;
/// Indices into a lattice are `i32`, and elements are numbered in `u32`.
const MOST_CELLS: f64 = 2e9;

/// What is left of the machine's memory, in bytes.
#[derive(Clone)]
pub(super) struct Budget {
    left: f64,
    pub spent: f64,
}

/// In GiB.
pub(super) struct Shortfall {
    pub needed: f64,
    pub available: f64,
}

impl Budget {
    pub fn of_this_machine() -> Self {
        let available = memory::available().map_or(f64::INFINITY, |bytes| bytes as f64);
        Self { left: available.min(MOST_CELLS * BYTES_PER_CELL), spent: 0.0 }
    }

    pub fn left(&self) -> f64 {
        self.left
    }

    pub fn spend(&mut self, bytes: f64) -> Result<(), Shortfall> {
        const GIB: f64 = (1u64 << 30) as f64;
        if bytes > self.left {
            return Err(Shortfall { needed: bytes / GIB, available: self.left / GIB });
        }
        (self.left, self.spent) = (self.left - bytes, self.spent + bytes);
        Ok(())
    }
}

/// The cells of the bricks that cover a grid.
pub(super) fn allocated_cells(dims: DVec3) -> f64 {
    ((dims / 8.0).ceil() * 8.0).element_product()
}
