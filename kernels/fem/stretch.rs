//! Finds each leaf's greatest principal strain, and its direction in the rest shape. Twin: stretch.wgsl.
//!
//! The strain is ε = (H + Hᵀ) / 2, where H is the mean displacement gradient with the element's rotation taken out.
//! The direction n is the leading eigenvector of I + ε / ‖ε‖, found by repeated squaring. The principal strain is
//! then n · ε n.

use glam::{Mat3, Vec3};

use super::element::{Element, Node, Params, Tissue, Vector, corner, for_each, outer};
use super::shape::Shape;
use crate::compute::{Native, kernel};

/// Squaring a matrix this often leaves only its leading eigenvector.
const SQUARINGS: usize = 8;

kernel! {
    "stretch",
    includes ["nodes", "shape", "law", "tensor", "element"],
    reads(elements: Element, tissues: Tissue, nodes: Node),
    writes(strains: Vector)
}

/// Each of `strains` is the direction, and then the strain.
fn native(
    _: Native,
    params: &Params,
    (elements, tissues, nodes): (&[Element], &[Tissue], &[Node]),
    strains: &mut [Vector],
) {
    for_each(strains, params.count, |index, found| {
        let Some(tissue) = tissues.get(elements[index].tissue as usize) else { return *found = [0.0; 4] };
        let shape = Shape::of(params.edges(), &elements[index], tissue, nodes);
        let slope: Mat3 = (0..8).map(|at| outer(shape.local[at], corner(&tissue.gradients, at))).sum();
        let strain = (slope + slope.transpose()) * 0.5;
        let size = Vec3::new(strain.x_axis.length(), strain.y_axis.length(), strain.z_axis.length()).length();
        let mut power = strain * (1.0 / (size + 1e-12)) + Mat3::IDENTITY;
        for _ in 0..SQUARINGS {
            power *= power;
            power *= 1.0 / power.diagonal().element_sum();
        }
        let direction = power.col(power.diagonal().max_position()).normalize();
        *found = direction.extend(direction.dot(strain * direction)).into();
    });
}
