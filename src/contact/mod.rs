//! What stops a body: so far, the floor.

mod rigid;

pub(crate) use rigid::{Floor, MassProperties, Rigid};
