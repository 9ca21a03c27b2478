//! Keeps the forces on loose `chainmail` pieces in balance with their weight and their motion.
//!
//! A solve leaves them so. Relaxation then changes them, and passes no force through a taut link. What such links
//! carry in a held piece is credited to its pins, and in a loose one to what it lies on.

use std::collections::BTreeMap;

use glam::DVec3;
use sectile_geometry::disjoint_sets::DisjointSets;

use super::body::{Collider, Response};
use super::constraint::Contact;
use super::held::SIGNS;

/// Loose pieces that press on each other.
#[derive(Clone, Default)]
struct Heap {
    /// The net force on them in the solve, less that after relaxation.
    missing: DVec3,
    /// Their contacts with the floor and with held pieces, each with the side that is theirs.
    supports: Vec<(usize, usize)>,
}

/// `solved` is each contact's force before the relaxation.
pub(super) fn restore(bodies: &mut [&mut dyn Collider], contacts: &mut [Contact], solved: &[DVec3]) {
    let mut numbers = BTreeMap::new();
    let mut loose_sides = |contact: &Contact| {
        let mut found = [None; 2];
        for (at, side) in contact.sides_that(Response::Rigid) {
            let next = numbers.len();
            found[at] = Some(*numbers.entry((side.point.body, side.piece)).or_insert(next));
        }
        found
    };
    let pressed =
        (0..contacts.len()).filter(|&at| contacts[at].force != DVec3::ZERO || solved[at] != DVec3::ZERO);
    let pressed: Vec<_> = pressed.map(|at| (at, loose_sides(&contacts[at]))).collect();
    let (mut sets, mut heaps) = (DisjointSets::new(numbers.len()), vec![Heap::default(); numbers.len()]);
    for (_, pieces) in &pressed {
        if let [Some(one), Some(other)] = *pieces {
            sets.join(one, other);
        }
    }
    for (index, pieces) in pressed {
        let (at, piece) = match pieces {
            [Some(piece), None] => (0, piece),
            [None, Some(piece)] => (1, piece),
            _ => continue,
        };
        let (contact, heap) = (&contacts[index], &mut heaps[sets.root(piece)]);
        heap.missing += (solved[index] - contact.force) * SIGNS[at];
        // An elastic side has felt the solve's force, and a push's force is that of its dent.
        let is_elastic = contact.sides_that(Response::Elastic).next().is_some();
        if !is_elastic && contact.pushed_side().is_none() && !contact.is_stitch() {
            heap.supports.push((index, at));
        }
    }
    for Heap { missing, supports } in heaps {
        let load = |contact: &Contact| contact.force.dot(contact.outward).max(0.0);
        let total: f64 = supports.iter().map(|&(index, _)| load(&contacts[index])).sum();
        for (index, at) in supports.into_iter().filter(|_| total > 0.0) {
            let contact = &mut contacts[index];
            let wanted = contact.force + missing * (SIGNS[at] * load(contact) / total);
            let pressure = wanted.dot(contact.outward).max(0.0);
            let friction =
                wanted.reject_from_normalized(contact.outward).clamp_length_max(contact.friction * pressure);
            let force = contact.outward * pressure + friction;
            let gained = force - std::mem::replace(&mut contact.force, force);
            for (at, side) in contact.sides_that(Response::Held) {
                bodies[side.point.body]
                    .linked()
                    .into_iter()
                    .for_each(|it| it.pass_on(side.point.site(), gained * SIGNS[at]));
            }
        }
    }
}
