//! Turns what the detector finds, at the start of a step and along its path, into contacts.

use std::collections::BTreeSet;

use glam::DVec3;
use sectile_base::Result;
use sectile_kernels::compute::Compute;
use sectile_kernels::contact::meet_tissue::{ENGULFED, PRESSED_ONLY};

use super::broad::Nearby;
use super::constraint::{Candidate, Contact};
use super::detector::{Found, Met, Search};
use super::implicit::Surfaces;
use super::{Collider, Contacts, ObstacleId, held, pushes};

/// In cells: how deep an unforeseen contact may end before the step is taken again; and how deep bodies
/// must start to count as overlapping.
const TOLERATED: f64 = 0.15;
const OVERLAP: f64 = 0.25;
/// Once a search has found something, it looks this much further: later contacts would be of a motion that
/// will not happen.
const SLICES_AHEAD: usize = 3;

/// Two pieces, whichever has the sample; or a piece and an obstacle.
type Pair = ([Option<(usize, u32)>; 2], Option<ObstacleId>);

/// What the searches along a step's path have found so far.
#[derive(Default)]
struct Path {
    added: Vec<Contact>,
    met: BTreeSet<Pair>,
    /// The slices since the first that found anything.
    since_found: Option<usize>,
}

impl Contacts {
    /// Lists and poses what is near, and returns whether anything may be engulfed.
    fn arrange(
        &mut self,
        compute: &mut Compute,
        bodies: &mut [&mut dyn Collider],
        near: &Nearby,
    ) -> Result<bool> {
        let parting = self.state.overlaps.iter().any(|((_, other), &still)| other.is_some() && still);
        let inner = near.bodies && (parting || !self.state.started);
        for (index, (body, searched)) in bodies.iter().zip(&mut self.state.searched).enumerate() {
            let lattice = body.lattice();
            if near.whole[index] {
                *searched = lattice
                    .brick_ids()
                    .filter(|&brick| inner || !lattice.brick(brick).faces.is_empty())
                    .collect();
            } else if 2 * near.bricks[index].len() < searched.len() {
                searched.clone_from(&near.bricks[index]);
            } else {
                searched.add_all(&near.bricks[index]);
            }
        }
        self.detector.list(compute, bodies, &self.state.searched, inner)?;
        self.detector.pose(compute, bodies, near, &self.state.obstacles);
        Ok(inner)
    }

    pub(super) fn search_start(
        &mut self,
        compute: &mut Compute,
        (bodies, surfaces): (&mut [&mut dyn Collider], &mut Surfaces),
        near: &Nearby,
        history: &[Contact],
    ) -> Result<()> {
        let mode = PRESSED_ONLY | if self.arrange(compute, bodies, near)? { ENGULFED } else { 0 };
        let obstacles = near.obstacles.iter().any(|it| !it.is_empty());
        let found = self
            .detector
            .search(compute, Search { time: 0.0, tissue: near.tissue.then_some(mode), obstacles })?;
        self.state.overlaps.values_mut().for_each(|still| *still = false);
        for mut found in found {
            if self.note_overlap(bodies, near, &mut found) {
                let candidate = found.candidate(bodies, &self.rules);
                self.state.contacts.extend(candidate.map(|it| Contact::new(&it, &self.rules, history)));
            }
        }
        let found =
            surfaces.search((compute, &mut self.workspace.detector), &self.implicit, bodies, [0.0; 2])?;
        self.state.contacts.extend(found.iter().map(|it| Contact::new(it, &self.rules, history)));
        self.state.contacts.sort_by_key(|contact| contact.key);
        held::keep_steady(bodies, &mut self.state.contacts, history);
        let (contacts, obstacles) = (&mut self.state.contacts, &self.state.obstacles);
        pushes::follow_sunk(compute, bodies, (contacts, history), (obstacles, &self.rules))
    }

    /// Gives a sample that is engulfed a way out, and returns whether it is a contact.
    fn note_overlap(&mut self, bodies: &[&mut dyn Collider], near: &Nearby, found: &mut Found) -> bool {
        let own = found.own.body;
        let is_flat = |body: usize| bodies[body].lattice().flat_axis.is_some();
        let other = if let Met::Tissue(other) = found.other { other.body } else { own };
        if (is_flat(own) || is_flat(other))
            && found.outward != DVec3::ZERO
            && found.candidate(bodies, &self.rules).is_none()
        {
            return false;
        }
        let pair = match found.other {
            Met::Tissue(other) if other.body != own => (own.min(other.body), Some(own.max(other.body))),
            Met::Obstacle(ObstacleId::Floor, _) => (own, None),
            _ => return true,
        };
        let deep = found.gap < -OVERLAP * bodies[own].lattice().spacing().min_element();
        let known = !self.state.started || self.state.overlaps.contains_key(&pair);
        if deep && known {
            self.state.overlaps.insert(pair, true);
        }
        if let ((first, Some(second)), DVec3::ZERO) = (pair, found.outward) {
            let away = (near.centres[second] - near.centres[first]).normalize_or(DVec3::Z);
            found.outward = if own == second { away } else { -away };
            return known;
        }
        true
    }

    /// Adds the contacts that the step as it stands would break, and returns whether there are any.
    pub(super) fn search_path(
        &mut self,
        compute: &mut Compute,
        (bodies, surfaces): (&mut [&mut dyn Collider], &mut Surfaces),
        near: &Nearby,
        history: &[Contact],
    ) -> Result<bool> {
        let (mut path, count) = (Path::default(), self.state.contacts.len());
        let mut slices =
            near.slices().map(|time| Search { time, tissue: Some(0), obstacles: false }).peekable();
        if slices.peek().is_some() || near.fast_by_obstacles {
            self.arrange(compute, bodies, near)?;
        }
        let obstacles = near.fast_by_obstacles.then_some(Search { time: 1.0, tissue: None, obstacles: true });
        for search in obstacles.into_iter().chain(slices) {
            let found = self.detector.search(compute, search)?;
            let found: Vec<_> = found.iter().filter_map(|it| it.candidate(bodies, &self.rules)).collect();
            if !self.admit(&mut path, (&found, search.tissue.is_some()), history) {
                break;
            }
        }
        surfaces.proxies.follow(compute, bodies)?;
        let slices = surfaces.slices(&self.implicit);
        path.since_found = None;
        for slice in (0..=slices).filter(|_| slices > 0) {
            let span = [slice, u32::from(slice < slices)].map(|it| f64::from(it) / f64::from(slices));
            let found =
                surfaces.search((compute, &mut self.workspace.detector), &self.implicit, bodies, span)?;
            if !self.admit(&mut path, (&found, true), history) {
                break;
            }
        }
        self.state.contacts.extend(path.added);
        self.state.contacts.sort_by_key(|contact| contact.key);
        Ok(self.state.contacts.len() > count)
    }

    /// Takes what was found of the pairs that would end too deep in each other. Returns whether to look further.
    fn admit(&self, path: &mut Path, (found, is_slice): (&[Candidate], bool), history: &[Contact]) -> bool {
        let mut new: Vec<Contact> = found.iter().map(|it| Contact::new(it, &self.rules, history)).collect();
        new.retain(|contact| !path.met.contains(&pair_of(contact)) && !self.knows(contact));
        let broken: BTreeSet<_> =
            new.iter().filter(|it| it.depth() > TOLERATED * it.cell).map(pair_of).collect();
        path.added.extend(new.into_iter().filter(|contact| broken.contains(&pair_of(contact))));
        if path.since_found.is_some() || !broken.is_empty() {
            *path.since_found.get_or_insert(0) += usize::from(is_slice);
        }
        path.met.extend(broken);
        path.since_found.is_none_or(|it| it <= SLICES_AHEAD)
    }

    /// Whether its sample already has a contact with much the same surface, or with a push that has sunk past it.
    fn knows(&self, contact: &Contact) -> bool {
        let later = &self.state.contacts[self.state.contacts.partition_point(|it| it.key < contact.key)..];
        let mut own = later.iter().take_while(|it| it.key == contact.key);
        own.any(|it| {
            it.sunk != DVec3::ZERO
                || it.pieces() == contact.pieces() && it.outward.dot(contact.outward) > 0.95
        })
    }
}

fn pair_of(contact: &Contact) -> Pair {
    let [own, other] = contact.pieces();
    ([own.min(other), own.max(other)], contact.key.3)
}
