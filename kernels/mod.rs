//! The compute kernels. Each `NAME.wgsl` has its native twin in `NAME.rs`, which also documents it.

pub(crate) mod contact;
pub(crate) mod curves;
pub(crate) mod fem;
pub(crate) mod inside;
pub(crate) mod lattice;
pub(crate) mod matching;
pub(crate) mod network;
pub(crate) mod springs;
pub(crate) mod surface;

pub(crate) mod confine;
pub(crate) mod contour;
pub(crate) mod copy_bricks;
pub(crate) mod count_vertices;
pub(crate) mod list_bricks;
pub(crate) mod mark;
pub(crate) mod measure;
pub(crate) mod place_cells;
pub(crate) mod pose;
pub(crate) mod relax;
pub(crate) mod sample;
pub(crate) mod shift;
pub(crate) mod strain;
pub(crate) mod total;

#[cfg(test)]
mod tests;

/// The fewest bricks that are worth waking another thread for.
const BRICKS_PER_TASK: usize = 16;
