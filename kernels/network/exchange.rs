//! Finds each contact's impulse after a substep h. Twin: exchange.wgsl.
//!
//! The impulse j = −m (o / h + v) / 1.5 would close the offset o (gap plus slip) by the end of the next substep, given
//! the sides' relative velocity v and reduced mass m. The 1.5 is because j counts as a force that acted all through the
//! last substep, and so moves the sides for half of that one too. Coulomb's law then limits j: its normal part never
//! pulls, and its tangential part is at most `friction` times the normal part. Slip is scaled down as that part is.
//!
//! Contacts that share a point each go only part of the way, so a substep may have several rounds. `borne` is then each
//! one's impulse so far, and `impulses` get what a round adds to that.

use glam::Vec3A;
use rayon::prelude::*;

use super::nodes::{CONTACTS_PER_TASK, Pair, Params, TINY, vector};
use crate::compute::{Native, kernel, layout};
use crate::fem::element::Vector;

layout! {
    /// A contact pushes its first side `outward`, and its second the other way.
    struct Contact {
        /// Added to the first side's position less the second's, this gives the gap plus the slip.
        offset: [f32; 3],
        /// The reduced mass of this contact's shares of its two sides.
        mass: f32,
        outward: [f32; 3],
        friction: f32,
        /// The velocity of the second side, if that is an obstacle.
        velocity: [f32; 3],
        unused: f32,
        /// The sum of the contact's impulses so far.
        total: [f32; 3],
        /// The overlap after the last substep, before its impulses.
        depth: f32,
    }
}

kernel! {
    "exchange", includes ["nodes", "contact"],
    reads(sides: Pair),
    writes(contacts: Contact, impulses: Vector, borne: Vector)
}

fn native(
    _: Native,
    params: &Params,
    (sides,): (&[Pair],),
    contacts: &mut [Contact],
    impulses: &mut [Vector],
    borne: &mut [Vector],
) {
    let (rate, is_first, is_last) =
        (params.step.recip(), params.round == 0, params.round == params.last_round);
    let all =
        (&mut contacts[..params.count as usize], sides.as_chunks::<2>().0, impulses, borne).into_par_iter();
    all.with_min_len(CONTACTS_PER_TASK).for_each(|(it, [own, other], out, borne)| {
        let (outward, velocity) = (Vec3A::from(it.outward), Vec3A::from(it.velocity));
        let base = Vec3A::from(it.offset) - velocity * if is_first { params.step } else { 0.0 };
        let earlier = if is_first { Vec3A::ZERO } else { vector(*borne) };
        let offset = base + (vector(own[0]) - vector(other[0]));
        let wanted =
            earlier + (offset * rate + (vector(own[1]) - vector(other[1]) - velocity)) * (-it.mass / 1.5);
        let (pressure, across) = (wanted.dot(outward).max(0.0), wanted.reject_from_normalized(outward));
        let share = (it.friction * pressure / (across.length_squared() + TINY).sqrt()).min(1.0);
        let (impulse, depth) = (outward * pressure + across * share, -offset.dot(outward));
        if is_last {
            it.offset = (base - (offset + outward * depth) * (1.0 - share)).into();
            it.total = (Vec3A::from(it.total) + impulse).into();
        } else {
            (it.offset, *borne) = (base.into(), impulse.extend(0.0).into());
        }
        it.depth = if is_first { depth } else { it.depth };
        *out = (impulse - earlier).extend(0.0).into();
    });
}
