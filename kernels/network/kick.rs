//! Gives one body's nodes their shares of the contacts' impulses. Twin: kick.wgsl.

use glam::Vec4;

use super::nodes::{Pair, Params};
use crate::compute::{Native, kernel, layout};
use crate::kernels::fem::element::{Span, Vector};

layout! {
    struct Target {
        shares: Span,
        node: u32,
    }
}

layout! {
    struct Share {
        meeting: u32,
        /// The change of velocity for a unit of impulse.
        weight: f32,
    }
}

kernel! {
    "kick", includes ["nodes"],
    reads(targets: Target, shares: Share, impulses: Vector),
    writes(nodes: Pair)
}

fn native(
    _: Native,
    params: &Params,
    (targets, shares, impulses): (&[Target], &[Share], &[Vector]),
    nodes: &mut [Pair],
) {
    for target in &targets[params.first as usize..][..params.count as usize] {
        let shares = &shares[target.shares.start as usize..][..target.shares.count as usize];
        let change: Vec4 =
            shares.iter().map(|it| Vec4::from(impulses[it.meeting as usize]) * it.weight).sum();
        let [position, velocity] = &mut nodes[target.node as usize];
        (*position, *velocity) = (
            (Vec4::from(*position) + change * (params.step / 2.0)).into(),
            (Vec4::from(*velocity) + change).into(),
        );
    }
}
