//! Grab and cut scans of soft matter, on the GPU or the CPU.

mod error;
mod formats;
mod geometry;
mod scene;

pub use error::{Error, Result};
pub use scene::Scene;
