//! Whether a body will fit in memory, judged before anything is allocated.

use glam::DVec3;

/// For each cell of a brick: the kernels' buffers, the host's mirror and links, and a share of the surface.
pub(super) const BYTES_PER_CELL: f64 = 56.0;
/// Indices into a lattice are `i32`, and elements are numbered in `u32`.
const MOST_CELLS: f64 = 2e9;

/// What is left of the machine's memory, in bytes.
pub(super) struct Budget(f64);

/// In GiB.
pub(super) struct Shortfall {
    pub needed: f64,
    pub available: f64,
}

impl Budget {
    pub fn of_this_machine() -> Self {
        Self(available_bytes().map_or(f64::INFINITY, |bytes| bytes as f64).min(MOST_CELLS * BYTES_PER_CELL))
    }

    pub fn spend(&mut self, bytes: f64) -> Result<(), Shortfall> {
        const GIB: f64 = (1u64 << 30) as f64;
        if bytes > self.0 {
            return Err(Shortfall { needed: bytes / GIB, available: self.0 / GIB });
        }
        self.0 -= bytes;
        Ok(())
    }
}

fn available_bytes() -> Option<u64> {
    let mut system = sysinfo::System::new().ok()?;
    system.refresh_memory();
    // A container or a batch job may be given much less than the machine has.
    let limit =
        system.cgroup_limits().map_or(u64::MAX, |limits| limits.total_memory.saturating_sub(limits.rss));
    Some(system.available_memory().min(limit)).filter(|&bytes| bytes > 0)
}

/// The cells of the bricks that cover a grid.
pub(super) fn allocated_cells(dims: DVec3) -> f64 {
    ((dims / 8.0).ceil() * 8.0).element_product()
}
