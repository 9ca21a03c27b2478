//! The implicit step of point masses, which they take when they touch a body that is solved implicitly.
//!
//! These kernels multiply by the step's matrix. The rest of conjugate gradients is in the kernels of `fem`.

pub mod system;

pub mod dilate;
pub mod multiply;
pub mod project;
pub mod resist;
