//! Chooses the links that tear.
//!
//! Breaking all that is past its strain would leave dust, since the tissue beside a tear has not yet felt the
//! relief. So a tear is a plane, square to the greatest strain. It runs wherever tissue on that plane is past
//! its strain, and another starts only once the relief has had time to get there.

use std::collections::{BTreeSet, VecDeque};

use glam::{DMat3, DVec3};
use sectile_kernels::lattice::step_towards;
use sectile_kernels::surface::{Finish, unpack_normal};
use serde::{Deserialize, Serialize};

use super::crumbs::CRUMB_SHARE;
use super::{Cut, Lattice, Link, Site};

/// The least products of two unit normals: of a strain that a tear relieves, and of a cut or a lattice's axis
/// that it keeps to.
const RELIEVED: f64 = 0.5;
const STRAIGHT: f64 = 0.97;
/// In an overload's radii: how much tissue around it decides which way a tear goes.
pub const STEERING_REACH: f64 = 8.0;
/// In cells, beyond an overload's own radius: how near a cut must be for a tear to carry it on.
const NOTCH_REACH: f64 = 1.6;
/// Of the greatest overloads: how many are tried for a tear that breaks something.
const MOST_STARTS: usize = 32;
/// In cells. No blade says where a tear ends, so far more counts as a crumb than for a cut.
const LARGEST_CRUMB: usize = 2000;

/// Tissue that is past its strain.
#[derive(Clone, Copy)]
pub struct Overload {
    /// One of its cells.
    pub site: Site,
    /// Its strain over the one at which it tears.
    pub load: f64,
    /// In the rest shape's grid; and how far it reaches from there along each axis, in cells.
    pub centre: DVec3,
    pub radius: f64,
    /// That of its greatest strain: a unit vector, by its lengths along the lattice's axes.
    pub direction: DVec3,
}

/// What a model knows of its overloads.
pub trait Strained {
    /// The cells whose links must break to relieve these.
    fn cells_of(&self, overloads: &[Overload]) -> Vec<Site>;

    /// A symmetric matrix whose greatest eigenvector is the best normal for a tear, judged within
    /// `STEERING_REACH`; along the lattice's axes.
    fn strain_around(&self, overload: &Overload) -> DMat3;

    /// What holds a cell, if anything does.
    fn holder(&self, site: Site) -> Option<u32>;
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Plane {
    /// As an overload's centre and direction are.
    point: DVec3,
    direction: DVec3,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Tearing {
    /// The last tear, through where it last broke anything.
    last: Option<Plane>,
    /// Steps since then.
    age: u32,
    pub torn_links: usize,
}

impl Tearing {
    /// The links that break in this step. Relief travels `speed` cells in a step.
    pub fn step(
        &mut self,
        lattice: &Lattice,
        tissue: &impl Strained,
        mut overloads: Vec<Overload>,
        speed: f64,
    ) -> Vec<Cut> {
        overloads.sort_by(|one, other| other.load.total_cmp(&one.load));
        let tear = |plane: Plane| {
            let gradient = plane.direction * lattice.spacing();
            let on_plane = |it: &&Overload| {
                it.direction.dot(plane.direction).abs() > RELIEVED
                    && gradient.dot(it.centre - plane.point).abs()
                        <= (it.radius + 1e-3) * gradient.abs().element_sum()
            };
            let relieved: Vec<Overload> = overloads.iter().filter(on_plane).copied().collect();
            let mut cuts = crossing(lattice, &tissue.cells_of(&relieved), plane);
            // What one grab or the pins hold moves as one, so no tear in it could relieve anything.
            cuts.retain(|cut| {
                let [one, other] = lattice.ends(cut.link).map(|end| tissue.holder(end));
                one.is_none() || one != other
            });
            spare_crumbs(lattice, tissue, &mut cuts);
            Some((plane, cuts)).filter(|it| !it.1.is_empty())
        };
        let waited = |greatest: &Overload| {
            let reach = f64::from(self.age) * speed;
            self.last.is_none_or(|last| self.age > 0 && last.point.distance(greatest.centre) <= reach)
        };
        let count = if overloads.first().is_some_and(waited) { MOST_STARTS } else { 0 };
        // In an even pull, all of the greatest may lie where they are held.
        let unheld = overloads.iter().skip(count).filter(|it| tissue.holder(it.site).is_none()).take(count);
        let starts = overloads.iter().take(count).chain(unheld);
        let planes = starts.flat_map(|it| {
            // Beside the tip of a notch the strain is askew, and a tear square to it would veer off.
            let direction = greatest_near(tissue.strain_around(it), it.direction);
            let notch = notch_at(lattice, it, &tissue.cells_of(&[*it]), direction);
            let behind = it.centre - DVec3::AXES[direction.abs().max_position()] * 2.0 * it.radius;
            notch.into_iter().chain([
                plane_at(it.centre, direction),
                plane_at(it.centre, it.direction),
                plane_at(behind, direction),
            ])
        });
        let Some((plane, cuts)) = self.last.into_iter().chain(planes).find_map(tear) else {
            self.age = self.age.saturating_add(1);
            return Vec::new();
        };
        let broken_at = |cut: &Cut| {
            lattice.index(cut.link.lower).as_dvec3() + DVec3::AXES[cut.link.axis] * f64::from(cut.along)
        };
        let point = cuts.iter().map(broken_at).sum::<DVec3>() / cuts.len() as f64;
        // Rounding would let the plane creep.
        let gradient = plane.direction * lattice.spacing();
        self.last = Some(Plane { point: plane.point + (point - plane.point).reject_from(gradient), ..plane });
        (self.age, self.torn_links) = (0, self.torn_links + cuts.len());
        cuts
    }
}

/// Leaves a link to each small part that nothing holds and that these cuts would set free.
fn spare_crumbs(lattice: &Lattice, tissue: &impl Strained, cuts: &mut Vec<Cut>) {
    let most = ((CRUMB_SHARE * lattice.element_count() as f64) as usize).min(LARGEST_CRUMB);
    let (mut broken, mut sound): (BTreeSet<Link>, _) =
        (cuts.iter().map(|cut| cut.link).collect(), BTreeSet::new());
    for (link, start) in cuts.iter().flat_map(|cut| lattice.ends(cut.link).map(|end| (cut.link, end))) {
        if !broken.contains(&link) {
            continue;
        }
        let (mut found, mut front) = (BTreeSet::from([start]), VecDeque::from([start]));
        while let Some(site) = front.pop_front_if(|site| {
            found.len() <= most && !sound.contains(site) && tissue.holder(*site).is_none()
        }) {
            let ways = (0..6).filter(|&way| {
                lattice.cell(site).is_linked(way) && !broken.contains(&lattice.link(site, way))
            });
            front.extend(ways.map(|way| lattice.across(site, way)).filter(|&next| found.insert(next)));
        }
        if !front.is_empty() {
            sound.extend(found);
        } else if lattice.ends(link).iter().any(|end| !found.contains(end)) {
            broken.remove(&link);
        }
    }
    cuts.retain(|cut| broken.contains(&cut.link));
}

/// The direction of the greatest principal strain, by power iteration from a guess.
fn greatest_near(strain: DMat3, guess: DVec3) -> DVec3 {
    let size = strain.to_cols_array().iter().map(|it| it * it).sum::<f64>().sqrt();
    (0..64).fold(guess, |direction, _| (strain * direction + direction * size).normalize_or(direction))
}

/// Through the middle of a link near a point.
fn plane_at(mut point: DVec3, direction: DVec3) -> Plane {
    let axis = direction.abs().max_position();
    point[axis] = (point[axis] + 0.25).floor() + 0.5;
    Plane { point, direction: if direction[axis].abs() > STRAIGHT { DVec3::AXES[axis] } else { direction } }
}

/// From the nearest cut that a strain in this direction pulls open, if the overload is at the edge of one.
fn notch_at(lattice: &Lattice, overload: &Overload, cells: &[Site], pull: DVec3) -> Option<Plane> {
    let bricks = lattice.surround(&cells.iter().map(|site| site.brick).collect());
    let faces =
        bricks.iter().flat_map(|brick| lattice.brick(brick).faces.iter().map(move |face| (brick, face)));
    let planes = faces.filter(|(_, face)| face.finish() == Finish::Cut as u32).filter_map(|(brick, face)| {
        let (site, way) = (Site { brick, cell: face.cell() }, face.direction());
        let point =
            lattice.index(site).as_dvec3() + step_towards(way).as_dvec3() * f64::from(face.distance());
        let direction = (unpack_normal(face.normal).as_dvec3() / lattice.spacing()).normalize();
        let near = (point - overload.centre).abs().max_element() <= overload.radius + NOTCH_REACH;
        let opens = direction.dot(pull) > RELIEVED && lattice.facing(site, way).is_some();
        (near && opens).then_some(Plane {
            point,
            direction: if direction.dot(pull) > STRAIGHT { direction } else { pull },
        })
    });
    planes.min_by(|a, b| a.point.distance(overload.centre).total_cmp(&b.point.distance(overload.centre)))
}

/// The links of these cells that pass through the plane.
fn crossing(lattice: &Lattice, cells: &[Site], plane: Plane) -> Vec<Cut> {
    let gradient = (plane.direction * lattice.spacing()).normalize();
    let height = |site: Site| gradient.dot(lattice.index(site).as_dvec3() - plane.point);
    let mut links = BTreeSet::new();
    for &site in cells.iter().filter(|&&site| height(site).abs() <= 1.0) {
        for way in (0..6).filter(|&way| lattice.cell(site).is_linked(way)) {
            let other = lattice.across(site, way);
            if (height(site) > 0.0) != (height(other) > 0.0) {
                links.insert(lattice.link(site, way));
            }
        }
    }
    let cut = |link: Link| Cut {
        link,
        along: (-height(link.lower) / gradient[link.axis]) as f32,
        normal: (gradient * gradient[link.axis].signum()).as_vec3(),
    };
    links.into_iter().map(cut).collect()
}
