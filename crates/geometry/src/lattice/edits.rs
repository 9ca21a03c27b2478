//! Changes to the lattice's links, elements and holders. Each returns the bricks that changed.

use glam::Vec3;
use sectile_kernels::lattice::Cell;
use sectile_kernels::surface::{Face, Finish};

use super::solid::PLAIN_GREY;
use super::{BrickSet, Lattice, Site};

/// The one from `lower` along `axis`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Link {
    pub lower: Site,
    pub axis: usize,
}

/// Where a link breaks.
#[derive(Debug, Clone, Copy)]
pub struct Cut {
    pub link: Link,
    /// From 0 at its lower end to 1 at the other.
    pub along: f32,
    /// Of the cut in the rest shape, facing away from the lower end.
    pub normal: Vec3,
}

/// Where an element that stays now ends, in one direction.
#[derive(Debug, Clone, Copy)]
pub struct Wall {
    pub site: Site,
    pub direction: usize,
    /// In cells.
    pub distance: f32,
    pub normal: Vec3,
}

/// What a tool takes away. There is a wall on each link to that, and on each face that it has shaved.
#[derive(Default)]
pub struct Carving {
    /// Rising.
    pub removed: Vec<Site>,
    pub(super) walls: Vec<Wall>,
}

impl Carving {
    pub fn is_empty(&self) -> bool {
        self.removed.is_empty() && self.walls.is_empty()
    }

    /// The elements that it removes or gives a wall.
    pub fn sites(&self) -> impl Iterator<Item = Site> + '_ {
        self.removed.iter().copied().chain(self.walls.iter().map(|wall| wall.site))
    }
}

impl Lattice {
    /// The lower first.
    pub fn ends(&self, Link { lower, axis }: Link) -> [Site; 2] {
        [lower, self.across(lower, 2 * axis + 1)]
    }

    /// An element's, which must exist or have existed.
    pub fn link(&self, site: Site, direction: usize) -> Link {
        Link {
            lower: if direction % 2 == 1 { site } else { self.across(site, direction) },
            axis: direction / 2,
        }
    }

    fn cell_mut(&mut self, site: Site) -> &mut Cell {
        &mut self.cells[site.brick as usize][site.cell]
    }

    /// Breaks links, each at most once; but for those that keep crumbs attached.
    pub fn cut(&mut self, cuts: &[Cut]) -> BrickSet {
        let mut walls = Vec::new();
        for &Cut { link, along, normal } in cuts {
            let [lower, upper] = self.ends(link);
            walls.push(Wall { site: lower, direction: 2 * link.axis + 1, distance: along, normal });
            walls.push(Wall {
                site: upper,
                direction: 2 * link.axis,
                distance: 1.0 - along,
                normal: -normal,
            });
        }
        let changed = self.carve(&Carving { removed: Vec::new(), walls });
        let kept = self.keep_crumbs(cuts, &changed);
        let normal_matrix = self.rest_from_lattice.matrix3.inverse().transpose();
        for Cut { link, normal, .. } in cuts.iter().filter(|cut| !kept.contains(&cut.link)) {
            let placed = (normal_matrix * normal.as_dvec3()).normalize_or_zero();
            self.wound.links += 1;
            self.wound.places += self.rest_position(link.lower);
            self.wound.normals += placed * placed.dot(self.wound.normals).signum();
        }
        changed
    }

    pub fn carve(&mut self, carving: &Carving) -> BrickSet {
        let mut broken = Vec::new();
        for &Wall { site, direction, distance, normal } in &carving.walls {
            let grey = |site: Site| {
                f32::from(self.greys.get(site.brick as usize).map_or(PLAIN_GREY, |it| it[site.cell]))
            };
            let linked = self.cell(site).is_linked(direction);
            let beyond = if linked { self.across(site, direction) } else { site };
            let grey = (grey(site) * (1.0 - distance) + grey(beyond) * distance).round() as u8;
            let face = Face::new(site.cell, direction, Finish::Cut, distance, normal, grey);
            let faces = &mut self.bricks[site.brick as usize].faces;
            if linked {
                broken.push((site, face));
            } else {
                let at = faces.partition_point(|it| it.key() < face.key());
                faces[at] = face;
            }
        }
        for (site, face) in broken {
            self.cell_mut(site).unlink(face.direction());
            self.bricks[site.brick as usize].faces.push(face);
        }
        carving.removed.iter().for_each(|&site| *self.cell_mut(site) = Cell(0));
        let changed = carving.sites().map(|site| site.brick).collect();
        self.unsplit.add_all(&changed);
        self.tidy_faces(&changed);
        self.relabel(&changed);
        changed
    }

    /// Restores missing links. The two ends of each must have one piece's number.
    pub fn join(&mut self, links: &[Link]) -> BrickSet {
        let mut changed = BrickSet::default();
        for &link in links {
            for (site, forward) in self.ends(link).into_iter().zip([1, 0]) {
                self.cell_mut(site).link(2 * link.axis + forward);
                changed.insert(site.brick);
            }
        }
        self.tidy_faces(&changed);
        self.relabel(&changed);
        changed
    }

    fn tidy_faces(&mut self, bricks: &BrickSet) {
        for brick in bricks.iter().map(|brick| brick as usize) {
            let (faces, cells) = (&mut self.bricks[brick].faces, &self.cells[brick]);
            faces.retain(|face| {
                cells[face.cell()].is_solid() && !cells[face.cell()].is_linked(face.direction())
            });
            faces.sort_by_key(|face| face.key());
        }
    }

    /// Hands elements to a holder.
    pub fn hold(&mut self, sites: impl IntoIterator<Item = Site>, holder: u32) -> BrickSet {
        let mut changed = BrickSet::default();
        for site in sites {
            self.cell_mut(site).set_holder(holder);
            changed.insert(site.brick);
        }
        self.relabel(&changed);
        changed
    }
}
