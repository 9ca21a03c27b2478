//! The kernels of a network of masses and springs, and of its contacts.
//!
//! Forces depend on positions alone, and each of RK4's stages knows its positions two stages ahead. So a substep
//! gathers twice and not four times: `predict` takes the first two stages, and `correct` the others.

pub(crate) mod nodes;

pub(crate) mod carry;
pub(crate) mod correct;
pub(crate) mod drape;
pub(crate) mod exchange;
pub(crate) mod kick;
pub(crate) mod predict;
pub(crate) mod read_ports;
pub(crate) mod tension;
