//! The kernels of the `fem` model. No global matrix is stored: a kernel over elements writes each one's
//! eight corner forces, and a kernel over vertices gathers them.

pub(crate) mod element;

pub(crate) mod advance;
pub(crate) mod apply;
pub(crate) mod coarsen;
pub(crate) mod descend;
pub(crate) mod diagonal;
pub(crate) mod dot;
pub(crate) mod follow;
pub(crate) mod load;
pub(crate) mod place;
pub(crate) mod prolong;
pub(crate) mod restrict;
pub(crate) mod scalars;
pub(crate) mod smooth;
pub(crate) mod spread;
pub(crate) mod stretch;
pub(crate) mod sums;
pub(crate) mod tap;
