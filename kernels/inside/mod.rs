//! The kernels that resample the deformed scan on a fixed grid. A model puts its cells' *centres* in that grid,
//! and `splat` spreads their values over it, for the views. `resample` makes the exact one that is written.

pub(crate) mod centres;

pub(crate) mod locate_cells;
pub(crate) mod locate_in_elements;
pub(crate) mod locate_in_tets;
pub(crate) mod resample;
pub(crate) mod splat;
