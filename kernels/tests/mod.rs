//! Holds each kernel against its twin, and the WGSL against naga.

mod contact_twins;
mod fem_twins;
mod inside_twins;
mod matching_twins;
mod network_twins;
mod sources;
mod twins;

use super::*;
use crate::compute::Kernel;

static KERNELS: [&Kernel; 57] = [
    &network::carry::KERNEL,
    &matching::gather::KERNEL,
    &matching::fit::KERNEL,
    &matching::drift::KERNEL,
    &matching::pull::KERNEL,
    &matching::ride::KERNEL,
    &inside::locate_in_tets::KERNEL,
    &network::predict::KERNEL,
    &network::correct::KERNEL,
    &network::tension::KERNEL,
    &network::drape::KERNEL,
    &network::read_ports::KERNEL,
    &network::exchange::KERNEL,
    &network::kick::KERNEL,
    &inside::locate_cells::KERNEL,
    &inside::locate_in_elements::KERNEL,
    &inside::resample::KERNEL,
    &inside::splat::KERNEL,
    &strain::KERNEL,
    &fem::stretch::KERNEL,
    &confine::KERNEL,
    &mark::KERNEL,
    &place_cells::KERNEL,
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
    &fem::place::KERNEL,
    &fem::spread::KERNEL,
    &fem::tap::KERNEL,
    &contact::envelop::KERNEL,
    &contact::grow::KERNEL,
    &contact::hash::KERNEL,
    &contact::meet_obstacles::KERNEL,
    &contact::meet_tissue::KERNEL,
    &contact::move_rigid::KERNEL,
    &contact::search::KERNEL,
    &contact::steer::KERNEL,
];

#[test]
fn the_benchmark_has_a_call_of_every_kernel() {
    let specimens = crate::cli::bench::specimens::collect(24).unwrap().by_name;
    let missing: Vec<&str> =
        KERNELS.iter().map(|it| it.name).filter(|it| !specimens.contains_key(it)).collect();
    assert_eq!(missing, [""; 0]);
}
