//! Finds the contacts of the bodies of point masses that step implicitly, at any time in the step.

use glam::DVec3;
use sectile_base::Result;
use sectile_geometry::lattice::Site;
use sectile_kernels::compute::Compute;

use super::Implicit;
use crate::contact::constraint::{BY_TRIANGLE, Candidate, Side};
use crate::contact::point::Point;
use crate::contact::triangles::{
    Finder, LONGEST_TRAVEL, MARGIN, Other, Proxies, Skin, Spot, TriangleContact, TriangleDetector,
};
use crate::contact::{Collider, Obstacle, Particles, Rules};

const MOST_SLICES: f64 = 400.0;

/// All that is searched. The first three are by body of point masses, or act on those.
pub struct Surfaces<'a> {
    pub bodies: Vec<&'a dyn Particles>,
    pub skins: &'a mut [Skin],
    pub obstacles: &'a [Obstacle],
    pub proxies: Proxies,
}

impl Surfaces<'_> {
    /// At this share of the step, as it now stands.
    fn pose(&mut self, implicit: &Implicit, time: f64) {
        let dt = implicit.rules.dt;
        for &body in &implicit.members {
            let nodes = &implicit.nodes[implicit.firsts[body][0] as usize..];
            self.skins[body].pose(|point| {
                let node = &nodes[point as usize];
                [node.start + node.motion * time, node.motion / dt]
            });
        }
        self.proxies.pose(time, dt);
    }

    fn finder<'a>(&'a self, implicit: &'a Implicit, rules: &'a Rules, [share, span]: [f64; 2]) -> Finder<'a> {
        let Self { skins, obstacles, proxies, .. } = self;
        Finder {
            skins,
            members: &implicit.members,
            obstacles,
            proxies,
            rules,
            share,
            seconds: span * rules.dt,
            guards: false,
        }
    }

    /// Into how many parts the step as it stands must be sliced, so that nothing passes through. It is 0 if all that
    /// can touch was within the margin at the start.
    pub fn slices(&mut self, implicit: &Implicit) -> u32 {
        if implicit.members.is_empty() {
            return 0;
        }
        self.pose(implicit, 0.0);
        let finder = self.finder(implicit, &implicit.rules, [0.0, 1.0]);
        let travel = finder.fastest() * implicit.rules.dt / finder.unit();
        if travel < 0.75 * MARGIN { 0 } else { (travel / LONGEST_TRAVEL).ceil().min(MOST_SLICES) as u32 }
    }

    /// What is near at this share of the step, or closes within the share `span` after it.
    pub fn search(
        &mut self,
        searcher: (&mut Compute, &mut TriangleDetector),
        implicit: &Implicit,
        lattices: &[&mut dyn Collider],
        [time, span]: [f64; 2],
    ) -> Result<Vec<Candidate>> {
        let mut contacts = Vec::new();
        if !implicit.members.is_empty() {
            self.pose(implicit, time);
            // The fall is in the motions.
            let rules = Rules { gravity: DVec3::ZERO, ..implicit.rules };
            self.finder(implicit, &rules, [time, span]).find(searcher, &self.bodies, &mut contacts)?;
        }
        Ok(contacts.iter().filter_map(|it| self.candidate(it, (implicit, lattices), time)).collect())
    }

    fn candidate(
        &self,
        contact: &TriangleContact,
        (implicit, lattices): (&Implicit, &[&mut dyn Collider]),
        time: f64,
    ) -> Option<Candidate> {
        let (&TriangleContact { own, outward, gap, area, friction, .. }, rules) = (contact, &implicit.rules);
        let side_of = |Spot { body, points, weights, .. }: Spot| {
            let unit = self.skins[body].unit;
            (
                implicit.side((body, unit), points, weights, friction),
                implicit.track(body, points, weights),
                unit,
            )
        };
        let (side, [start, motion], unit) = side_of(own);
        let mut key =
            (implicit.number, Site { brick: own.body as u32, cell: contact.key.1 as usize }, 0, None);
        let (other, [other_start, other_motion], cell) = match contact.other {
            Other::Obstacle(_) if own.shares().all(|it| it.1 == 0.0) => return None,
            Other::Obstacle(id) => {
                key.3 = Some(id);
                (None, [start, contact.velocity * rules.dt], unit)
            }
            Other::Tissue(spot) => {
                let (other, track, cell) = side_of(spot);
                (Some(other), track, cell)
            }
            Other::Proxy(at) | Other::Disc(at) => {
                let (proxy, [start, end]) = (&self.proxies.all[at], self.proxies.all[at].positions);
                let lattice = &*lattices[proxy.body];
                key = match contact.other {
                    Other::Proxy(_) => (proxy.body, proxy.site, BY_TRIANGLE + proxy.direction as u8, None),
                    _ => (key.0, key.1, 1, None),
                };
                let mut other =
                    Side::on(lattice, Point::at(lattice, proxy.body, proxy.site, proxy.offset), rules);
                other.contact_material.friction = friction;
                (Some(other), [start, end - start], lattice.lattice().spacing().min_element())
            }
        };
        Candidate {
            key,
            sides: [Some(side), other],
            cell: unit.min(cell),
            area,
            outward,
            gap: gap - time * outward.dot(motion - other_motion),
            starts: [start, other_start],
            motions: [motion, other_motion],
        }
        .flattened(lattices)
    }
}
