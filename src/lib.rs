//! Grab and cut scans of soft matter, on the GPU or the CPU.

mod error;
mod formats;
mod geometry;

pub use error::{Error, Result};
