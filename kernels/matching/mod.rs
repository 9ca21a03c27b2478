//! The kernels of shape matching. A substep is `gather`, `fit`, `drift` and `pull`, for all bodies at once.
//!
//! It is a leapfrog: the goals are those of where the points will be halfway through it.

pub(crate) mod clusters;

pub(crate) mod drift;
pub(crate) mod fit;
pub(crate) mod gather;
pub(crate) mod pull;
pub(crate) mod ride;
