//! The search for contacts, in kernels: poses the chosen bricks' regions, hashes them, and tests their samples.

use std::ops::Range;

use glam::{DVec3, Vec3};
use sectile_base::Result;
use sectile_geometry::lattice::{BrickSet, Site};
use sectile_kernels::compute::{Buffer, Compute, Reads};
use sectile_kernels::contact::grid::{BUCKETS_PER_CHUNK, Envelope, first_entry};
use sectile_kernels::contact::hexahedron::{Hexahedron, Hit, Params, Region, Sample, Setting};
use sectile_kernels::contact::{envelop, hash, meet_obstacles, meet_tissue};
use sectile_kernels::fem::element::ITEMS_PER_GROUP;

use super::body::{Collider, Placing, Response};
use super::broad::Nearby;
use super::buffer_for;
use super::constraint::{Candidate, Rules, Side};
use super::field::Field;
use super::list::List;
use super::obstacle::{Obstacle, ObstacleId};
use super::patch::Spot;
use super::point::Point;

/// In cells: the least that an obstacle counts as, by half its thickness.
const THINNEST: f64 = 0.1;

#[derive(Clone, Copy)]
pub(super) enum Met {
    Tissue(Point),
    /// With half its thickness.
    Obstacle(ObstacleId, f64),
}

/// A `Hit` in the world.
pub(super) struct Found {
    pub own: Point,
    pub spot: Spot,
    pub other: Met,
    /// Zero if it is engulfed.
    pub outward: DVec3,
    /// At the start of the step, were both sides to move straight.
    pub gap: f64,
    /// By side.
    pub starts: [DVec3; 2],
    pub motions: [DVec3; 2],
}

impl Found {
    /// `None` if a side is a sheet that does not feel it.
    pub fn candidate(&self, bodies: &[&mut dyn Collider], rules: &Rules) -> Option<Candidate> {
        let &Self { own, spot, outward, gap, starts, motions, .. } = self;
        let side = |point: Point| Side::on(&*bodies[point.body], point, rules);
        let cell_of = |point: Point| bodies[point.body].lattice().spacing().min_element();
        let (first, cell) = (side(own), cell_of(own));
        let (other, obstacle, cell) = match self.other {
            Met::Tissue(other) => (Some(side(other)), None, cell.min(cell_of(other))),
            Met::Obstacle(id, _) if first.contact_material.response == Response::Held => {
                (None, Some(id), cell)
            }
            // What sank past the middle of a thin one would come out on its far side.
            Met::Obstacle(id, half) => (None, Some(id), half.clamp(THINNEST * cell, cell)),
        };
        let (key, mut sides) = ((own.body, spot.site, spot.direction, obstacle), [Some(first), other]);
        // No rigid motion parts a piece from itself, so only its links can answer, as those of a held one do.
        let is_own = |it: Side| (it.point.body, it.piece) == (own.body, first.piece);
        if first.contact_material.response == Response::Rigid && other.is_some_and(is_own) {
            for material in sides.iter_mut().flatten().map(|it| &mut it.contact_material) {
                (material.response, material.ceiling) = (Response::Held, f64::INFINITY);
            }
        }
        Candidate { key, sides, cell, area: spot.area.into(), outward, gap, starts, motions }
            .flattened(bodies)
    }
}

#[derive(Clone, Copy)]
pub(super) struct Search {
    pub time: f64,
    /// With the mode of `meet_tissue`.
    pub tissue: Option<u32>,
    pub obstacles: bool,
}

pub(super) struct Detector {
    pub field: Field,
    /// The shortest side of any body's cells.
    unit: f64,
    /// What the lists are of: by body its bricks, and whether regions with no surface are among them.
    listed: Option<(Vec<BrickSet>, bool)>,
    /// By body: its hexahedra, the number of its first piece, and its origin.
    spans: Vec<(Range<u32>, u32, DVec3)>,
    /// By hexahedron: its body and its brick.
    owners: Vec<usize>,
    bricks: Vec<u32>,
    spots: Vec<(Sample, Spot)>,
    obstacle_ids: Vec<Met>,
    regions: Buffer<Region>,
    samples: Buffer<Sample>,
    hexahedra: Buffer<Hexahedron>,
    envelopes: Buffer<Envelope>,
    map: Buffer<u32>,
    obstacles: Buffer<meet_obstacles::Obstacle>,
    hits: List<Hit>,
    /// By whether it was at the start of a step: what the last such search found.
    expected: [usize; 2],
}

impl Detector {
    pub fn new(compute: &Compute, body_count: usize, unit: f64, finest: f64) -> Self {
        Self {
            field: Field::new(compute, body_count, finest),
            unit,
            listed: None,
            spans: Vec::new(),
            owners: Vec::new(),
            bricks: Vec::new(),
            spots: Vec::new(),
            obstacle_ids: Vec::new(),
            regions: compute.zeroed(0),
            samples: compute.zeroed(0),
            hexahedra: compute.zeroed(0),
            envelopes: compute.zeroed(0),
            map: compute.zeroed(0),
            obstacles: compute.zeroed(0),
            hits: List::new(compute, 256),
            expected: [0; 2],
        }
    }

    pub fn outdate(&mut self, index: usize, body: &dyn Collider, bricks: &BrickSet) {
        self.field.outdate(index, body.lattice(), bricks);
        self.listed.take_if(|_| !bricks.is_empty());
    }

    /// Lists the regions and samples of these bricks, if it has not.
    pub fn list(
        &mut self,
        compute: &mut Compute,
        bodies: &[&mut dyn Collider],
        bricks: &[BrickSet],
        inner: bool,
    ) -> Result<()> {
        if self.listed.as_ref().is_some_and(|listed| (&listed.0[..], listed.1) == (bricks, inner)) {
            return Ok(());
        }
        self.field.tidy(compute, bodies);
        self.listed = Some((bricks.to_vec(), inner));
        self.spans.clear();
        self.owners.clear();
        self.bricks.clear();
        self.spots.clear();
        let (mut regions, mut first_piece) = (Vec::new(), 0);
        for (index, (body, bricks)) in bodies.iter().zip(bricks).enumerate() {
            self.field.update(compute, index, &**body, bricks)?;
            let first = regions.len() as u32;
            for brick in bricks.iter() {
                let ((patch, record), parts) =
                    (self.field.patch(index, brick), &body.lattice().brick(brick).parts);
                let first_hexahedron = regions.len() as u32;
                self.spots.extend(patch.samples.iter().map(|&(it, spot)| {
                    (Sample { hexahedron: first_hexahedron + it.hexahedron, ..it }, spot)
                }));
                regions.extend(
                    patch.regions[..if inner { patch.regions.len() } else { patch.faced_count }].iter().map(
                        |it| {
                            let flags = it.piece & (Region::RIGID | Region::HELD);
                            let piece = (first_piece + parts[(it.piece ^ flags) as usize].piece) | flags;
                            Region { record, body: index as u32, piece, ..*it }
                        },
                    ),
                );
                self.bricks.resize(regions.len(), brick);
            }
            self.owners.resize(regions.len(), index);
            self.spans.push((first..regions.len() as u32, first_piece, DVec3::ZERO));
            first_piece += body.lattice().piece_slots();
        }
        if self.hexahedra.len() < regions.len() {
            self.hexahedra = buffer_for(compute, regions.len())?;
            (self.regions, self.envelopes) =
                (compute.zeroed(self.hexahedra.len()), compute.zeroed(self.hexahedra.len()));
        }
        if self.samples.len() < self.spots.len() {
            self.samples = buffer_for(compute, self.spots.len())?;
        }
        let map_len = first_entry(self.bucket_count()) + regions.len();
        compute.reserve(&mut self.map, map_len);
        compute.write(&mut self.regions, 0, &regions);
        compute.write(&mut self.samples, 0, &self.spots.iter().map(|it| it.0).collect::<Vec<_>>());
        Ok(())
    }

    fn bucket_count(&self) -> u32 {
        (2 * self.bricks.len() as u32).next_power_of_two().max(BUCKETS_PER_CHUNK)
    }

    /// Has the bodies pose the listed hexahedra, for the step as they now mean to take it.
    pub fn pose(
        &mut self,
        compute: &mut Compute,
        bodies: &mut [&mut dyn Collider],
        near: &Nearby,
        obstacles: &[Obstacle],
    ) {
        let mut placed = Vec::new();
        self.obstacle_ids.clear();
        for (index, (body, (hexahedra, first_piece, origin))) in
            bodies.iter_mut().zip(&mut self.spans).enumerate()
        {
            // In whole steps, so that a body at rest has the same rounding each time.
            *origin = (near.centres[near.groups[index]] / (64.0 * self.unit)).round() * (64.0 * self.unit);
            let setting = Setting {
                group: near.groups[index] as u32,
                first_obstacle: placed.len() as u32,
                obstacle_count: near.obstacles[index].len() as u32,
                cell: (body.lattice().spacing().min_element() / self.unit) as f32,
            };
            placed.extend(near.obstacles[index].iter().map(|&at| obstacles[at].in_space(*origin, self.unit)));
            self.obstacle_ids.extend(
                near.obstacles[index]
                    .iter()
                    .map(|&at| Met::Obstacle(obstacles[at].id, obstacles[at].half_thickness())),
            );
            let bricks = &self.bricks[hexahedra.start as usize..hexahedra.end as usize];
            if !bricks.is_empty() {
                let placing = Placing {
                    hexahedra: hexahedra.clone(),
                    bricks,
                    origin: *origin,
                    unit: self.unit,
                    setting,
                    first_piece: *first_piece,
                };
                body.place(compute, &placing, &self.regions, &mut self.hexahedra);
            }
        }
        compute.fill(&mut self.obstacles, &placed);
    }

    /// In the order of the samples. It waits once, unless there are many more than the last time.
    pub fn search(&mut self, compute: &mut Compute, search: Search) -> Result<Vec<Found>> {
        if self.spots.is_empty() || search.tissue.is_none() && !search.obstacles {
            return Ok(Vec::new());
        }
        let (bucket_count, hexahedron_count) = (self.bucket_count(), self.bricks.len() as u32);
        let params = |mode: u32, count: u32, room: u32| {
            let groups = count.div_ceil(ITEMS_PER_GROUP);
            Params { groups, count, mode, bucket_count, time: search.time as f32, room }
        };
        if search.tissue.is_some() {
            envelop::run(
                compute,
                &params(0, hexahedron_count, 0),
                (&self.regions, &self.hexahedra),
                &mut self.envelopes,
            );
            hash::build(compute, &self.envelopes, [hexahedron_count, bucket_count], &mut self.map);
        }
        let mut hits = loop {
            let params = params(search.tissue.unwrap_or(0), self.spots.len() as u32, self.hits.open(compute));
            if search.tissue.is_some() {
                let inputs = (
                    &self.samples,
                    &self.regions,
                    &self.hexahedra,
                    &self.envelopes,
                    &self.map,
                    &self.field.pool,
                );
                meet_tissue::run(compute, &params, inputs, &mut self.hits.items, &mut self.hits.tally);
            }
            if search.obstacles {
                let inputs = (&self.samples, &self.regions, &self.hexahedra, &self.obstacles);
                meet_obstacles::run(compute, &params, inputs, &mut self.hits.items, &mut self.hits.tally);
            }
            if let Some(hits) = self.fetch(compute, usize::from(search.time == 0.0))? {
                break hits;
            }
        };
        hits.sort_unstable_by_key(|hit| (hit.sample, hit.other));
        Ok(hits.iter().map(|hit| self.widen(hit)).collect())
    }

    /// `None` if there was no room for all the hits, which there now is.
    fn fetch(&mut self, compute: &mut Compute, kind: usize) -> Result<Option<Vec<Hit>>> {
        let mut reads = Reads::default();
        self.hits.request(&mut reads, self.expected[kind]);
        compute.read(reads)?;
        self.expected[kind] = self.hits.count();
        Ok(self.hits.complete(compute)?.then(|| std::mem::take(&mut self.hits.found)))
    }

    fn widen(&self, hit: &Hit) -> Found {
        let (sample, spot) = self.spots[hit.sample as usize];
        let (body, at) = (self.owners[sample.hexahedron as usize], (hit.other & !Hit::OBSTACLE) as usize);
        let (within, other) = if hit.other & Hit::OBSTACLE != 0 {
            (hit.place, self.obstacle_ids[at])
        } else {
            let site = Site { brick: self.bricks[at], cell: hit.cell as usize };
            (sample.place, Met::Tissue(Point::in_cell(self.owners[at], site, hit.place.into())))
        };
        let own = Point::in_cell(body, spot.site, within.into());
        let [point, own_motion, other_motion] =
            [hit.point, hit.motion, hit.other_motion].map(|it| Vec3::from(it).as_dvec3() * self.unit);
        let (outward, time) = (Vec3::from(hit.outward).as_dvec3().normalize_or_zero(), f64::from(hit.time));
        Found {
            own,
            spot,
            other,
            outward,
            gap: f64::from(hit.gap) * self.unit - time * outward.dot(own_motion - other_motion),
            starts: [own_motion, other_motion].map(|motion| self.spans[own.body].2 + point - motion * time),
            motions: [own_motion, other_motion],
        }
    }
}
