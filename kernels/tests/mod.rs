//! Holds each kernel against its twin, and the WGSL against naga.

mod sources;
mod twins;

use super::*;
use crate::compute::Kernel;

static KERNELS: [&Kernel; 10] = [
    &contour::KERNEL,
    &copy_bricks::KERNEL,
    &count_vertices::KERNEL,
    &list_bricks::KERNEL,
    &measure::KERNEL,
    &pose::KERNEL,
    &relax::KERNEL,
    &sample::KERNEL,
    &shift::KERNEL,
    &total::KERNEL,
];
