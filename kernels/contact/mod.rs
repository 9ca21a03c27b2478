//! The kernels of contact: the distance field, the search for what touches, and the implicit response.

pub(crate) mod cage;
pub(crate) mod law;

pub(crate) mod envelop;
pub(crate) mod grow;
pub(crate) mod hash;
pub(crate) mod meet_obstacles;
pub(crate) mod meet_tissue;
pub(crate) mod move_rigid;
pub(crate) mod search;
pub(crate) mod steer;
