//! Gives each listed parent the mean rotation of its children, and their geometric stiffness. Twin: coarsen.wgsl.
//!
//! Its quaternion is Σ ±wᵢ qᵢ, normalised, where each child's qᵢ takes the sign that agrees with the sum so far. The
//! weights wᵢ go by stiffness, so that an element with bone in it turns as the bone does. Its geometric stiffness is
//! Σ γᵢ / 4, from the children's γᵢ, and its added mass is the mean of theirs.

use glam::{Vec3, Vec4};

use super::element::{Element, Frame, ITEMS_PER_TASK, Params, replace_listed};
use crate::compute::{Native, kernel};

kernel! {
    "coarsen", includes ["element"],
    reads(list: u32, elements: Element, children: u32),
    writes(frames: Frame)
}

fn native(
    _: Native,
    params: &Params,
    (list, elements, children): (&[u32], &[Element], &[u32]),
    frames: &mut [Frame],
) {
    replace_listed(params.listed(list), frames, ITEMS_PER_TASK, |index, frames| {
        if elements[index].is_leaf() {
            return frames[index];
        }
        let (own, mut rotation, mut sums) = (elements[index].children.of(children), Vec4::ZERO, Vec3::ZERO);
        for child in own.iter().map(|&child| &frames[child as usize]) {
            // A quaternion and its negative are the same rotation.
            rotation += Vec4::from(child.rotation)
                * if rotation.dot(child.rotation.into()) < 0.0 { -child.weight } else { child.weight };
            sums += Vec3::new(child.geometric_stiffness, child.added_mass, child.weight);
        }
        Frame {
            rotation: (rotation / sums.z).normalize().into(),
            // The parent's corners are twice as far apart as its children's.
            geometric_stiffness: sums.x / 4.0,
            added_mass: sums.y / own.len() as f32,
            inertia: 0.0,
            weight: sums.z,
        }
    });
}
