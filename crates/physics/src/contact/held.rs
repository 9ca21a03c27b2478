//! The response of held pieces, which have no inertia (Gibson 1999, section III-C).
//!
//! What is in the way of a drag gives way as far as it can, and the drag then backs up to the contact. The
//! elements in contact relax against springs to where the other side was, as those of loose pieces do.

use std::collections::BTreeMap;

use glam::DVec3;
use sectile_base::Result;
use sectile_kernels::compute::Compute;

use super::body::{Collider, Press, Response, Shover};
use super::constraint::{Contact, GIVE, Side, TRIFLE};

/// In cells: how deep a drag may go into tissue, which gives the force that moves it.
const ALLOWED: f64 = 0.15;
/// In cells: see `keep_steady`.
const STEADY: f64 = 0.5;

/// Two held sides each relax against where the other was, so together they would only creep. They are told that
/// the other goes on by this share of their last step.
const MOMENTUM: f64 = 0.75;

/// By side: the way that the contact pushes it.
pub(super) const SIGNS: [f64; 2] = [1.0, -1.0];

/// How far each held side should go with the contact's push: those in the way if `yielding`, else those
/// that have come too far.
fn wishes(contact: &mut Contact, yielding: bool) -> [f64; 2] {
    let by_obstacle = contact.sides[1].is_none();
    let allowed =
        (-contact.start.dot(contact.outward)).max(if by_obstacle { 0.0 } else { ALLOWED * contact.cell });
    let allowed = if yielding { allowed } else { allowed.max(contact.slack) };
    let (excess, mut approach) = (contact.depth() - allowed, [0.0; 2]);
    for (at, _) in contact.sides_that(Response::Held) {
        approach[at] = (-SIGNS[at] * contact.motions[at].dot(contact.outward)).max(0.0);
    }
    match (yielding, by_obstacle) {
        _ if excess < TRIFLE * contact.cell => [0.0; 2],
        (false, _) if contact.is_stitch() && (contact.is_dynamic() || approach == [0.0; 2]) => [0.0; 2],
        (false, true) => [excess, 0.0],
        (false, false) => approach.map(|own| own * (excess / (approach[0] + approach[1])).min(1.0)),
        (true, false) if !contact.is_dynamic() && !std::mem::replace(&mut contact.yielded, true) => {
            [approach[1] - approach[0], approach[0] - approach[1]].map(|lead| lead.clamp(0.0, excess))
        }
        (true, _) => [0.0; 2],
    }
}

/// Returns whether anything moved.
pub(super) fn shove(
    compute: &mut Compute,
    bodies: &mut [&mut dyn Collider],
    contacts: &mut [Contact],
) -> Result<bool> {
    let mut moved = false;
    for by in [Shover::Tissue, Shover::Wall] {
        let wish = |contact: &mut Contact| {
            let is_due =
                contact.sides_that(Response::Held).next().is_some() && contact.pushed_side().is_none();
            if is_due { wishes(contact, by == Shover::Tissue) } else { [0.0; 2] }
        };
        let wishes: Vec<_> = contacts.iter_mut().map(wish).collect();
        moved |= shove_sides(compute, bodies, (contacts, &wishes), Response::Held, by)?;
    }
    Ok(moved)
}

/// Drags the sides that answer so, each as far as it `wishes` to go with its contact's push. Returns whether
/// anything moved.
pub(super) fn shove_sides(
    compute: &mut Compute,
    bodies: &mut [&mut dyn Collider],
    (contacts, wishes): (&mut [Contact], &[[f64; 2]]),
    response: Response,
    by: Shover,
) -> Result<bool> {
    let (mut by_body, mut moved) = (BTreeMap::<usize, (Vec<_>, Vec<_>)>::new(), false);
    for (index, (contact, wishes)) in contacts.iter().zip(wishes).enumerate() {
        for (at, side) in contact.sides_that(response) {
            let (places, list) = by_body.entry(side.point.body).or_default();
            places.push((index, at));
            list.push((side.point.site(), contact.outward * (SIGNS[at] * wishes[at])));
        }
    }
    for (body, (places, wishes)) in
        by_body.into_iter().filter(|(_, it)| it.1.iter().any(|it| it.1 != DVec3::ZERO))
    {
        let Some(linked) = bodies[body].linked() else { continue };
        for ((index, at), went) in places.into_iter().zip(linked.shove(compute, &wishes, by)?) {
            let contact = &mut contacts[index];
            let matters = went.length() > TRIFLE * contact.cell;
            (contact.motions[at], contact.end) = (contact.motions[at] + went, contact.end + went * SIGNS[at]);
            (contact.unsolved, moved) = (contact.unsolved || matters, moved || matters);
        }
    }
    Ok(moved)
}

/// Between held pieces that are left alone, keeps each of the last step's contacts until its sides have moved too far
/// past each other. On a rough surface the search flickers between planes, which would keep a whole body awake.
pub(super) fn keep_steady(bodies: &[&mut dyn Collider], contacts: &mut Vec<Contact>, history: &[Contact]) {
    let is_steady = |it: &&Contact| {
        let is_calm = |(_, side): &(usize, &Side)| bodies[side.point.body].is_left_alone();
        it.sides_that(Response::Held).filter(is_calm).count() == 2
            && !it.is_stitch()
            && it.motions[0].distance(it.motions[1]) < STEADY * it.cell
    };
    let steady: Vec<Contact> = history.iter().filter(is_steady).map(Contact::continued).collect();
    contacts.retain(|it| steady.binary_search_by_key(&it.key, |it| it.key).is_err());
    contacts.extend(steady);
    contacts.sort_by_key(|it| it.key);
}

/// The `chainmail` sides that are free to relax.
fn free_sides(contact: &Contact) -> impl Iterator<Item = (usize, &Side)> {
    contact.linked_sides().filter(|(_, side)| !side.contact_material.fixed)
}

/// Tells each body what it relaxes against.
pub(super) fn press(bodies: &mut [&mut dyn Collider], contacts: &[Contact]) {
    let mut presses: Vec<Vec<Press>> = bodies.iter().map(|_| Vec::new()).collect();
    for contact in contacts {
        for (at, side) in free_sides(contact) {
            let cell = bodies[side.point.body].lattice().spacing().min_element();
            let mut spring =
                contact.spring(contact.end * SIGNS[at] - contact.drift * (2.0 * MOMENTUM), cell, 1.0);
            spring.outward = spring.outward.map(|it| it * SIGNS[at] as f32);
            let leverage = free_sides(contact).count() as f32;
            presses[side.point.body].push(Press {
                site: side.point.site(),
                spring,
                friction: contact.friction as f32,
                leverage,
            });
        }
    }
    for (body, presses) in bodies.iter_mut().zip(presses) {
        body.linked().into_iter().zip([presses]).for_each(|(linked, presses)| linked.press(presses));
    }
}

/// Follows the relaxation, and hands the forces on fixed elements to what holds them.
pub(super) fn conclude(bodies: &mut [&mut dyn Collider], contacts: &mut [Contact]) {
    let mut external_loads = vec![Vec::new(); bodies.len()];
    for contact in contacts {
        let mut relaxed = [DVec3::ZERO; 2];
        for (at, side) in free_sides(contact) {
            relaxed[at] =
                bodies[side.point.body].linked().map_or(DVec3::ZERO, |it| it.relaxed(side.point.site()));
        }
        contact.relaxed = relaxed[0] - relaxed[1];
        contact.end += contact.relaxed;
        contact.motions = [0, 1].map(|at| contact.motions[at] + relaxed[at]);
        let both = free_sides(contact).count() == 2 && !contact.is_dynamic();
        contact.drift = if both { (relaxed[0] + relaxed[1]) / 2.0 } else { DVec3::ZERO };
        // The solve took the shape as rigid, so unless an elastic side has felt its force, this one is truer.
        if contact.sides_that(Response::Elastic).next().is_none() {
            contact.force = contact.force_at_end();
        }
        let share = |(_, side): (usize, &Side)| {
            Some(bodies[side.point.body].linked()?.blocked_share(side.point.site()))
        };
        let share = free_sides(contact).filter_map(share).fold(0.0, f64::max);
        contact.taut = share * (contact.depth() - GIVE * contact.cell / 2.0).max(0.0);
        for (at, side) in contact.sides_that(Response::Held).filter(|(_, side)| side.contact_material.fixed) {
            external_loads[side.point.body].push((side.point.site(), contact.force * SIGNS[at]));
        }
    }
    for (body, forces) in bodies.iter_mut().zip(external_loads) {
        body.linked().into_iter().for_each(|linked| linked.bear(&forces));
    }
}
