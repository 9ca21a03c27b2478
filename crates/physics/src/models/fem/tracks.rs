//! Where the fine cells are, for blades and carves.

use glam::{DAffine3, DMat3, DVec3};
use sectile_geometry::lattice::{Lattice, Site, Tracks};
use sectile_geometry::shape::Bounds;
use sectile_kernels::fem::element::Node;

use super::State;
use super::attachments::Body;
use super::octree::place_of;
use super::physics::interpolate;

/// One state of the body, in lattice coordinates.
struct Snapshot {
    /// By element.
    corners: Vec<[DVec3; 8]>,
    /// By brick: around the elements whose blocks overlap it.
    bounds: Vec<Bounds>,
}

pub(super) struct Paths<'a> {
    body: Body<'a>,
    state: &'a State,
    now: Snapshot,
    then: Option<Snapshot>,
}

impl<'a> Paths<'a> {
    pub fn new(body: Body<'a>, state: &'a State) -> Self {
        let (inverse, tree): (DAffine3, _) = (body.lattice.rest_from_lattice.inverse(), &state.tree);
        let snapshot = |nodes: &[Node]| {
            let (mut corners, mut bounds) =
                (vec![[DVec3::ZERO; 8]; tree.elements.len()], vec![Bounds::EMPTY; body.lattice.bricks.len()]);
            for (id, leaf) in tree.leaves() {
                corners[id as usize] =
                    body.physics.corners(leaf, nodes).map(|at| inverse.transform_point3(at));
                let own = Bounds::of(corners[id as usize]);
                body.grid
                    .bricks_of(place_of(leaf))
                    .for_each(|brick| bounds[brick as usize] = bounds[brick as usize].union(own));
            }
            Snapshot { corners, bounds }
        };
        Self {
            body,
            state,
            now: snapshot(&state.nodes),
            then: state.nodes_at_last_cut.as_deref().map(snapshot),
        }
    }
}

impl Tracks for Paths<'_> {
    fn bricks_near(&self, sought: &[Bounds]) -> Vec<u32> {
        let near = |&brick: &u32| {
            let (then, now) = self.bounds(brick);
            sought.iter().any(|it| it.overlaps(then.unwrap_or(now).union(now)))
        };
        self.body.lattice.brick_ids().filter(near).collect()
    }

    fn edges(&self, lattice: &Lattice, site: Site) -> DMat3 {
        let corners = &self.now.corners[self.state.tree.owner(site) as usize];
        self.body.grid.cell_frame(lattice, (site, self.state.tree.leaf(site)), corners).matrix3
    }

    fn bounds(&self, brick: u32) -> (Option<Bounds>, Bounds) {
        (self.then.as_ref().map(|then| then.bounds[brick as usize]), self.now.bounds[brick as usize])
    }

    #[inline]
    fn position(&self, site: Site) -> (Option<DVec3>, DVec3) {
        let element = self.state.tree.owner(site) as usize;
        let place = self.body.grid.within(
            self.body.lattice,
            (site, &self.state.tree.elements[element]),
            DVec3::splat(0.5),
        );
        let centre = |snapshot: &Snapshot| interpolate(&snapshot.corners[element], place);
        (self.then.as_ref().map(centre), centre(&self.now))
    }

    /// The bounds hold whole cells, so a link sticks out by half of one, which may be stretched.
    fn link_reach(&self) -> DVec3 {
        DVec3::splat(2.0)
    }
}
