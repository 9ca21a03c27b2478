//! Keeps a cut from shedding crumbs.
//!
//! Cells are linked only across their faces. Where a cut meets a stepped surface at a slant, all of a cell's links may
//! cross it, though the tissue there goes on around the cell's edges. Such a cell keeps a link instead.

use std::collections::{BTreeMap, BTreeSet};

use sectile_kernels::lattice::Cell;

use super::parts::PartId;
use super::{BrickSet, Cut, Lattice, Link, Site};

/// A crumb is at most this share of what it was cut from, and this many cells. Under two cells each way, the lattice
/// cannot tell a piece from its own steps.
pub(super) const CRUMB_SHARE: f64 = 0.08;
const LARGEST_CRUMB: u32 = 7;

impl Lattice {
    /// Makes some of these cuts' links again, so that they have set no crumb free. Returns those.
    pub(super) fn keep_crumbs(&mut self, cuts: &[Cut], changed: &BrickSet) -> BTreeSet<Link> {
        let mut kept = BTreeSet::new();
        // Two crumbs may take hold of each other, and still be loose.
        loop {
            let links = self.links_for_crumbs(cuts, &self.crumbs_in(changed));
            if links.is_empty() {
                return kept;
            }
            self.join(&links);
            kept.extend(links);
        }
    }

    /// By part, if it is in a crumb: that crumb's first part.
    fn crumbs_in(&self, bricks: &BrickSet) -> BTreeMap<PartId, PartId> {
        let mut crumbs = BTreeMap::new();
        for first in bricks.iter().flat_map(|brick| self.parts_in(brick)) {
            if !crumbs.contains_key(&first) {
                crumbs.extend(self.crumb_from(first).into_iter().flatten().map(|part| (part, first)));
            }
        }
        crumbs
    }

    /// All the parts that are linked to this one, if they are a crumb. What is held is none.
    fn crumb_from(&self, first: PartId) -> Option<Vec<PartId>> {
        let whole = self.piece_size(self.part(first).piece);
        let most = LARGEST_CRUMB.min((CRUMB_SHARE * f64::from(whole)) as u32);
        let (mut parts, mut done, mut size) = (vec![first], 0, 0);
        while let Some(&part) = parts.get(done) {
            (done, size) = (done + 1, size + self.part(part).cell_count);
            if size > most || self.part(part).holder != Cell::FREE {
                return None;
            }
            for next in self.bridged(part) {
                if !parts.contains(&next) {
                    parts.push(next);
                }
            }
        }
        Some(parts)
    }

    /// For each crumb: the link that was cut nearest to it, and those whose far ends are joined to that one's by links.
    /// So it hangs firmly on one side, and never bridges a cut.
    fn links_for_crumbs(&self, cuts: &[Cut], crumbs: &BTreeMap<PartId, PartId>) -> Vec<Link> {
        let mut choices = BTreeMap::<PartId, Vec<(f32, Link, Site)>>::new();
        for &Cut { link, along, .. } in cuts.iter().filter(|_| !crumbs.is_empty()) {
            let [lower, upper] = self.ends(link);
            for (near, far, distance) in [(lower, upper, along), (upper, lower, 1.0 - along)] {
                let [own, other] = [near, far].map(|end| crumbs.get(&self.part_of(end)));
                if let Some(&crumb) = own.filter(|_| own != other) {
                    choices.entry(crumb).or_default().push((distance, link, far));
                }
            }
        }
        let mut links = Vec::new();
        for mut choices in choices.into_values() {
            choices.sort_by(|one, other| one.0.total_cmp(&other.0));
            let mut front = vec![choices[0].2];
            while let Some(site) = front.pop() {
                let is_joined = |far: Site| {
                    far == site
                        || (0..6).any(|way| self.cell(site).is_linked(way) && self.across(site, way) == far)
                };
                for (_, link, far) in choices.extract_if(.., |choice| is_joined(choice.2)) {
                    links.push(link);
                    front.push(far);
                }
            }
        }
        links
    }
}
