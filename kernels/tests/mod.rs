//! Holds each kernel against its twin, and the WGSL against naga.

mod fem_twins;
mod sources;
mod twins;

use super::*;
use crate::compute::Kernel;

static KERNELS: [&Kernel; 23] = [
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
    &fem::advance::KERNEL,
    &fem::apply::KERNEL,
    &fem::coarsen::KERNEL,
    &fem::descend::KERNEL,
    &fem::diagonal::KERNEL,
    &fem::dot::KERNEL,
    &fem::follow::KERNEL,
    &fem::load::KERNEL,
    &fem::prolong::KERNEL,
    &fem::restrict::KERNEL,
    &fem::scalars::KERNEL,
    &fem::smooth::KERNEL,
    &fem::sums::KERNEL,
];
