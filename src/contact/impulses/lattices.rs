//! The surfaces of bodies on lattices, as explicit bodies meet them.
//!
//! A lattice takes its step afterwards, under the forces that were found here. Meanwhile its samples coast, and give
//! way as masses that are a little lighter than it really feels. Heavier ones would make the two overshoot in turns.

use std::collections::BTreeMap;

use glam::DVec3;

use super::finding::{Meeting, Other};
use super::skin::Sample;
use crate::Result;
use crate::compute::Compute;
use crate::contact::{Collider, Rules};
use crate::geometry::lattice::{Lattice, Site};
use crate::geometry::shape::Bounds;
use crate::kernels::lattice::step_towards;
use crate::kernels::surface::{Face, unpack_normal};

/// Of a piece's mass: what its contacts may count on together. A corner feels much less than all of it.
const MASS_SHARE: f64 = 0.3;
/// Of its area: the square of the gap at which a contact counts half.
const NEAR: f64 = 0.01;

/// A force on a cell's face, in newtons, all through the step.
#[derive(Clone, Copy)]
pub(crate) struct Burden {
    pub body: usize,
    pub site: Site,
    pub direction: usize,
    /// From the cell's centre, in cells; and in the world.
    pub offset: DVec3,
    pub position: DVec3,
    pub force: DVec3,
}

#[derive(Clone, Copy)]
struct Source {
    burden: Burden,
    piece: u32,
    friction: f64,
    young: f64,
    density: f64,
    /// In kilograms: what all of its piece may count as.
    heft: f64,
}

#[derive(Clone, Default)]
pub(super) struct Outsiders {
    pub samples: Vec<Sample>,
    sources: Vec<Source>,
}

impl Outsiders {
    /// Takes the faces that are within any of these boxes.
    pub fn gather(
        &mut self,
        compute: &mut Compute,
        bodies: &mut [&mut dyn Collider],
        boxes: &[Bounds],
        rules: &Rules,
    ) -> Result<()> {
        let key = |it: &Burden| (it.body, it.site, it.direction);
        let before: BTreeMap<_, DVec3> =
            self.sources.drain(..).map(|it| (key(&it.burden), it.burden.position)).collect();
        self.samples.clear();
        let is_near = |bounds: Bounds| boxes.iter().any(|it| it.overlaps(bounds));
        for (index, body) in bodies.iter_mut().enumerate().filter(|_| !boxes.is_empty()) {
            let (extents, cell) = (body.extents(), DVec3::splat(body.lattice().spacing().max_element()));
            if !extents.iter().any(|it| is_near(it.start.union(it.end).grown(cell))) {
                continue;
            }
            let cells = body.cells_in(compute, &|bounds| is_near(bounds.grown(cell)))?;
            let is_outer = |&(site, centre): &(Site, DVec3)| {
                !faces_of(body.lattice(), site).is_empty() && is_near(Bounds::of([centre]).grown(cell))
            };
            let mut sites: Vec<Site> = cells.into_iter().filter(is_outer).map(|it| it.0).collect();
            sites.sort_unstable();
            let (frames, lattice) = (body.cell_frames(compute, &sites)?, body.lattice());
            let size = extents.iter().fold(Bounds::EMPTY, |all, it| all.union(it.start)).size().length()
                * rules.metres;
            for (site, [start, end]) in sites.into_iter().zip(frames) {
                let (piece, [young, density, friction]) = (lattice.piece(site), body.substance(site));
                let volume =
                    f64::from(lattice.piece_size(piece)) * lattice.cell_volume() * rules.metres.powi(3);
                // A held piece also pushes back, and a slender one less so.
                let bracing = if body.inertia(piece).is_none() {
                    young * (volume * rules.dt).powi(2) / size.powi(5)
                } else {
                    0.0
                };
                for face in faces_of(lattice, site) {
                    let (direction, gradient) = (face.direction(), unpack_normal(face.normal).as_dvec3());
                    let offset = step_towards(direction).as_dvec3() * f64::from(face.distance());
                    let burden = Burden {
                        body: index,
                        site,
                        direction,
                        offset,
                        position: start.transform_point3(offset),
                        force: DVec3::ZERO,
                    };
                    let flown = end.transform_point3(offset) - burden.position;
                    let moved = before
                        .get(&key(&burden))
                        .filter(|_| flown == DVec3::ZERO)
                        .map_or(flown, |&it| burden.position - it);
                    let (normal, area) = (
                        (start.matrix3.inverse().transpose() * gradient).normalize_or_zero(),
                        lattice.cell_volume() / lattice.spacing()[direction / 2],
                    );
                    self.samples.push(Sample {
                        position: burden.position,
                        velocity: moved / rules.dt,
                        normal,
                        area,
                    });
                    self.sources.push(Source {
                        burden,
                        piece,
                        friction,
                        young,
                        density,
                        heft: MASS_SHARE * density * volume + bracing,
                    });
                }
            }
        }
        Ok(())
    }

    pub fn friction(&self, sample: usize) -> f64 {
        self.sources[sample].friction
    }

    /// Shares out each piece's mass among its contacts, by their areas. Those that are still apart get less.
    pub fn weigh(&self, meetings: &mut [Meeting], rules: &Rules) {
        let source = |meeting: &Meeting| {
            if let Other::Lattice(sample) = meeting.other { Some(&self.sources[sample]) } else { None }
        };
        let bearing = |it: &Meeting| it.area / (1.0 + it.gap.max(0.0).powi(2) / (NEAR * it.area).max(f64::MIN_POSITIVE));
        let mut areas = BTreeMap::<_, f64>::new();
        for (meeting, it) in meetings.iter().filter_map(|it| Some((it, source(it)?))) {
            *areas.entry((it.burden.body, it.piece)).or_default() += bearing(meeting);
        }
        for (it, meeting) in meetings.iter_mut().filter_map(|it| Some((source(it)?, it))) {
            let area = areas[&(it.burden.body, it.piece)];
            // As under a punch of that area, of which each side's samples have counted all.
            let width = (area / 2.0).sqrt() * rules.metres;
            let local = it.young * width * rules.dt.powi(2) / 2.0 + it.density * width.powi(3) / 4.0;
            meeting.inverse_mass = area / (bearing(meeting) * local.min(it.heft)).max(f64::MIN_POSITIVE.sqrt());
        }
    }

    pub fn coast(&mut self, seconds: f64) {
        self.samples.iter_mut().for_each(|it| it.position += it.velocity * seconds);
    }

    /// With an impulse in kilograms and the scene's units, over the spell that has just been coasted.
    pub fn strike(&mut self, sample: usize, impulse: DVec3, inverse_mass: f64, seconds: f64) {
        self.sources[sample].burden.force += impulse;
        let sample = &mut self.samples[sample];
        sample.velocity += impulse * inverse_mass;
        sample.position += impulse * (inverse_mass * seconds / 2.0);
    }

    pub fn burdens(&self, rules: &Rules) -> Vec<Burden> {
        let struck = self.sources.iter().map(|it| it.burden).filter(|it| it.force != DVec3::ZERO);
        struck.map(|it| Burden { force: it.force * rules.metres / rules.dt, ..it }).collect()
    }
}

fn faces_of(lattice: &Lattice, site: Site) -> &[Face] {
    let faces = &lattice.brick(site.brick).faces;
    &faces[faces.partition_point(|it| it.cell() < site.cell)
        ..faces.partition_point(|it| it.cell() <= site.cell)]
}
