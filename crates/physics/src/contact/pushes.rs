//! What a `push` does to a `chainmail` piece, whether that is held or loose.
//!
//! Relaxation passes no force through a taut link, so a push drags the elements that it meets, as a grab would. Where
//! the limits leave them no room it *sinks* in. They then feel it as if it had stopped there, so its force stays that
//! of the tissue, and it cannot slip past them.

use std::collections::{BTreeMap, BTreeSet};

use glam::{DAffine3, DVec3};
use sectile_base::Result;
use sectile_geometry::lattice::Site;
use sectile_kernels::compute::Compute;

use super::body::{Collider, Response, Shover};
use super::constraint::{Candidate, Contact, Rules, Side, TRIFLE};
use super::held::{self, SIGNS};
use super::obstacle::Obstacle;
use super::point::Place;

/// In cells: no spring within ordinary limits holds an element this deep in a push, so its links are taut.
const DEEPEST: f64 = 0.35;
/// In cells: the least that a taut element is dragged. Were it `TRIFLE`, a slow push would never drag it.
const LEAST_DRAG: f64 = 2e-3;
/// An element is jammed if it falls short by more than this share of its drag.
const JAMMED: f64 = 0.25;
/// A push only glances off an element if the cosine between its motion and their normal is under this.
const GLANCING: f64 = 0.3;
/// The least cosine between the normal of a contact that is kept and the way that its push has sunk.
const AHEAD: f64 = 0.5;
/// The least friction of a push that has sunk in. The tissue around it would keep it from sliding out sideways.
const LODGED: f64 = 1.0;
/// A piece is squeezed between a push and a contact if the cosine between their forces on it is under this.
const OPPOSED: f64 = -0.5;
/// The stiffness of deep tissue under a flat punch, over Young's modulus and the root of the punch's area.
const PUNCH: f64 = 2.0;

/// Where a push squeezes a loose piece against something else, has the solve meet it with the stiffness of the tissue
/// between them. The solve takes the shape as rigid, and would pass on the far greater force of the contacts alone.
pub(super) fn ease(bodies: &[&mut dyn Collider], contacts: &mut [Contact], metres: f64) {
    let mut by_push = BTreeMap::<_, Vec<usize>>::new();
    for (at, contact) in contacts.iter().enumerate() {
        if let Some(side) = contact.pushed_side().filter(|it| it.contact_material.response == Response::Rigid)
        {
            by_push.entry(((side.point.body, side.piece), contact.key.3)).or_default().push(at);
        }
    }
    for ((piece, _), own) in by_push {
        let pressing =
            || own.iter().map(|&at| &contacts[at]).filter(|it| it.depth().max(start_depths(it)[0]) > 0.0);
        let Some(first) = pressing().next() else { continue };
        let area: f64 = pressing().map(|it| it.area).sum();
        let centre = pressing().map(|it| it.starts[0] * it.area).sum::<DVec3>() / area;
        let way = pressing().map(|it| it.outward * it.area).sum::<DVec3>().normalize_or_zero();
        let behind = |contact: &Contact| {
            let at = contact.pieces().iter().position(|&it| it == Some(piece))?;
            let touches = contact.start.dot(contact.outward) < TRIFLE * contact.cell;
            (touches && SIGNS[at] * contact.outward.dot(way) < OPPOSED)
                .then(|| (contact.starts[at] - centre).dot(way).max(contact.cell))
        };
        let is_other = |it: &&Contact| it.pushed_side().is_none() && it.pieces()[0] != it.pieces()[1];
        let thickness = contacts.iter().filter(is_other).filter_map(behind).reduce(f64::min);
        let young = pressing().map(|it| bodies[first.key.0].young(it.key.1)).fold(0.0, f64::max);
        // As a column or as under a punch, whichever is stiffer: too soft a guess would make the piece shake.
        let tissue = thickness.map(|it| young * (area / it).max(PUNCH * area.sqrt()) * metres.powi(2));
        let stiffness: f64 = pressing().map(Contact::stiffness).sum();
        let ease = tissue.map(|it| it / stiffness).filter(|&it| it < 1.0);
        own.into_iter().for_each(|at| contacts[at].ease = ease);
    }
}

/// A contact's depth at the start of the step, and how much of that springs account for.
fn start_depths(contact: &Contact) -> [f64; 2] {
    let depth = (-contact.start.dot(contact.outward)).max(0.0);
    [depth, (depth - contact.taut).clamp(0.0, DEEPEST * contact.cell)]
}

/// How far a push drags its element: by what it has closed in, but not out of the depth that springs press it to.
fn drag_of(contact: &Contact) -> f64 {
    let [before, sprung] = start_depths(contact);
    let gained = contact.depth() - before;
    let mut drag = if gained < TRIFLE * contact.cell { 0.0 } else { gained };
    if contact.taut > 0.0 && before > DEEPEST * contact.cell {
        drag = contact.depth() - sprung;
    } else if sprung < before {
        let closing = (contact.motions[1] - contact.motions[0]).dot(contact.outward);
        // A loose piece that is jammed seems to go along with the push, until the chain takes it back.
        let advance =
            if contact.sunk == DVec3::ZERO { 0.0 } else { 2.0 * contact.motions[1].dot(contact.outward) };
        drag = drag.max((contact.depth() - sprung).min(closing.max(advance)));
    }
    if drag < LEAST_DRAG * contact.cell { 0.0 } else { drag }
}

/// If an element is jammed: by how much a drag of `wish` has failed to bring it out from `depth`.
fn shortfall(contact: &Contact, depth: f64, wish: f64) -> f64 {
    let short = contact.depth() - (depth - wish).max(0.0);
    if short > (JAMMED * wish).max(LEAST_DRAG * contact.cell / 2.0) { short } else { 0.0 }
}

/// Drags the pieces that answer so out of the pushes' way, and returns whether anything moved.
pub(super) fn dent(
    compute: &mut Compute,
    bodies: &mut [&mut dyn Collider],
    contacts: &mut [Contact],
    response: Response,
) -> Result<bool> {
    let is_due = |it: &Contact| it.pushed_side().is_some_and(|it| it.contact_material.response == response);
    let wishes: Vec<[f64; 2]> =
        contacts.iter().map(|it| [if is_due(it) { drag_of(it) } else { 0.0 }, 0.0]).collect();
    if wishes.iter().all(|wish| wish[0] == 0.0) {
        return Ok(false);
    }
    let before: Vec<_> = contacts.iter().map(|it| (it.depth(), it.motions)).collect();
    let moved = held::shove_sides(compute, bodies, (contacts, &wishes), response, Shover::Push)?;

    if response == Response::Rigid {
        // Of two pushes that oppose each other, the later drag has won. They meet half-way.
        let half = |((contact, (depth, _)), wish): ((&Contact, &(f64, _)), &[f64; 2])| {
            [if is_due(contact) { shortfall(contact, *depth, wish[0]) / 2.0 } else { 0.0 }, 0.0]
        };
        let halves: Vec<_> = contacts.iter().zip(&before).zip(&wishes).map(half).collect();
        held::shove_sides(compute, bodies, (contacts, &halves), response, Shover::Push)?;

        // No pin stops the chain in a loose piece, so what lies behind the piece must.
        let back = |(contact, (_, motions)): (&Contact, &(f64, [DVec3; 2]))| {
            let excess = (contact.depth() - start_depths(contact)[1]).max(0.0);
            let went_in =
                |at: usize| SIGNS[at] * (motions[at] - contact.motions[at]).dot(contact.outward) > 0.0;
            let is_behind = contact.pushed_side().is_none() && !contact.is_stitch();
            [0, 1].map(|at| if is_behind && went_in(at) { excess } else { 0.0 })
        };
        let backs: Vec<_> = contacts.iter().zip(&before).map(back).collect();
        held::shove_sides(compute, bodies, (contacts, &backs), response, Shover::Push)?;
    }

    let is_dented = |(contact, wish): &(&Contact, &[f64; 2])| {
        response == Response::Rigid && wish[0] > 0.0 && contact.ease.is_none()
    };
    let dented: BTreeSet<_> =
        contacts.iter().zip(&wishes).filter(is_dented).filter_map(|it| it.0.pieces()[0]).collect();
    for ((contact, [wish, _]), (depth, _)) in contacts.iter_mut().zip(wishes).zip(before) {
        let short = shortfall(contact, depth, wish);
        if is_due(contact) && short > 0.0 {
            // Along the normal, it would slide off a ball.
            let way = contact.motions[1].normalize_or_zero();
            let slant = way.dot(contact.outward);
            let sunk = if slant > GLANCING { way * (short / slant) } else { contact.outward * short };
            (contact.sunk, contact.end) = (contact.sunk + sunk, contact.end + contact.outward * short);
            contact.motions[0] += contact.outward * short;
        }
        // The solve stiffened these for a rigid shape. Against one that has been dented their force would be absurd.
        if contact.pieces().iter().flatten().any(|piece| dented.contains(piece)) {
            contact.boost = 1.0;
        }
    }
    Ok(moved)
}

/// Carries on the last step's contacts in which a push has sunk, in the place of those that the search has found. The
/// search would lose an element once the middle of the push had passed it.
pub(super) fn follow_sunk(
    compute: &mut Compute,
    bodies: &mut [&mut dyn Collider],
    (contacts, history): (&mut Vec<Contact>, &[Contact]),
    (obstacles, rules): (&[Obstacle], &Rules),
) -> Result<()> {
    let mut followed = Vec::new();
    let sunk = history.iter().filter(|it| it.sunk != DVec3::ZERO);
    let mut ways = BTreeMap::<_, DVec3>::new();
    sunk.clone().for_each(|it| *ways.entry((it.pieces(), it.key.3)).or_default() += it.sunk);
    // Contacts across the way that it has sunk would wedge the tissue onto the push, which would carry it off.
    let is_ahead = |it: &&Contact| it.outward.dot(ways[&(it.pieces(), it.key.3)].normalize_or_zero()) > AHEAD;
    let is_there = |it: &&Contact| bodies[it.key.0].lattice().cell(it.key.1).is_solid();
    let sunk: Vec<&Contact> = sunk.filter(is_ahead).filter(is_there).collect();
    for own in sunk.chunk_by(|one, other| one.key.0 == other.key.0) {
        let sites: Vec<_> = own.iter().map(|it| it.key.1).collect();
        for (last, frames) in own.iter().zip(bodies[own[0].key.0].cell_frames(compute, &sites)?) {
            let push = obstacles.iter().find(|it| Some(it.id) == last.key.3);
            let Some((candidate, sunk)) = push.and_then(|it| meet_again(last, frames, it, bodies, rules))
            else {
                continue;
            };
            let contact = Contact::new(&candidate, rules, history);
            followed.push(Contact { sunk, friction: contact.friction.max(LODGED), ..contact });
        }
    }
    if !followed.is_empty() {
        contacts.retain(|it| followed.binary_search_by_key(&it.key, |it| it.key).is_err());
        contacts.extend(followed);
        contacts.sort_by_key(|it| it.key);
    }
    Ok(())
}

/// Where a push meets an element that it has sunk past, and what is left of `Contact::sunk`, if anything is. A push that
/// withdraws gives that up first, so the tissue stays at its limits until the push is back at its surface.
fn meet_again(
    last: &Contact,
    frames: [DAffine3; 2],
    push: &Obstacle,
    bodies: &[&mut dyn Collider],
    rules: &Rules,
) -> Option<(Candidate, DVec3)> {
    let point = last.sides[0]?.point;
    let Place::Cell { within, .. } = point.place else { return None };
    let [start, end] = frames.map(|frame| frame.transform_point3(within.as_dvec3() - 0.5));
    // Distances are taken at the push's surface, since within a thin one the nearest face is the wrong one.
    let depth = last.depth().max(0.0);
    let lift = last.sunk + last.outward * depth;
    let gap = push.distance(0, start + lift);
    let opening = [start, end].map(|it| push.distance(1, it + lift) - gap.min(0.0));
    let slant = last.sunk.normalize().dot(last.outward).max(GLANCING);
    let given_up = opening[0].min(opening[1]).max(0.0) / slant;
    let sunk = last.sunk * (1.0 - given_up / last.sunk.length());
    if given_up >= last.sunk.length() {
        return None;
    }
    let candidate = Candidate {
        key: last.key,
        sides: [Some(Side::on(&*bodies[point.body], point, rules)), None],
        cell: last.cell,
        area: last.area,
        outward: last.outward,
        gap: gap - depth - (last.sunk - sunk).dot(last.outward),
        starts: [start; 2],
        motions: [end - start, push.motion_at(start + lift)],
    };
    Some((candidate.flattened(bodies)?, sunk))
}

/// Adds to each push's force what the taut links under its dent carry, which its contacts do not feel.
pub(super) fn add_taut_forces(bodies: &mut [&mut dyn Collider], contacts: &mut [Contact]) {
    let mut by_body: Vec<Vec<&mut Contact>> = bodies.iter().map(|_| Vec::new()).collect();
    for contact in contacts.iter_mut().filter(|it| it.pushed_side().is_some()) {
        contact.carried = 0.0;
        if contact.force != DVec3::ZERO {
            by_body[contact.key.0].push(contact);
        }
    }
    for (body, mut own) in bodies.iter_mut().zip(by_body) {
        let Some(linked) = body.linked() else { continue };
        let blocked = linked.blocked_in_dents(&own.iter().map(|it| it.key.1).collect::<Vec<_>>());
        let mut by_push = BTreeMap::<_, (Site, DVec3)>::new();
        for (nearest, force) in blocked {
            by_push.entry(own[nearest].key.3).or_insert((own[nearest].key.1, DVec3::ZERO)).1 += force;
        }
        for (push, (site, blocked)) in by_push {
            let pressure = |contact: &Contact| contact.force.project_onto_normalized(contact.outward);
            let pressed: DVec3 = own.iter().filter(|it| it.key.3 == push).map(|it| pressure(it)).sum();
            // What is blocked along the push's own way is no resistance: it is weight, or it goes on to a holder.
            let share = -blocked.dot(pressed) / pressed.length_squared();
            if share > 0.0 {
                for contact in own.iter_mut().filter(|it| it.key.3 == push) {
                    (contact.force, contact.carried) = (contact.force + pressure(contact) * share, share);
                }
                linked.pass_on(site, pressed * share);
            }
        }
    }
}
