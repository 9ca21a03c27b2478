//! What contact needs of one brick: its regions, the points of its surface that are tested, and its cells'
//! words in the distance field.

use glam::{IVec3, Vec3};
use sectile_geometry::lattice::{Lattice, Site};
use sectile_kernels::contact::hexahedron::{FACE_SHIFT, NO_REGION, NUMBER_SHIFT, Region, Sample};
use sectile_kernels::lattice::{CELLS, Cell, cell_coords, step_towards};
use sectile_kernels::surface::{Face, pack_normal, unpack_normal};

use super::body::{Collider, HostElement, Response};

/// In radians: a little under the angle at which two normals start to face each other.
const FACING_ANGLE: f32 = 1.75;
/// In cells: the most that a sample stands for along each axis.
const WIDEST_STRIDE: i32 = 4;
/// Keeps a face that is edge-on to its link from standing for no area at all.
const LEAST_SLANT: f32 = 1e-3;

/// What the host alone needs to know of a sample.
#[derive(Clone, Copy)]
pub(super) struct Spot {
    pub site: Site,
    pub direction: u8,
    /// That it stands for, in the scene's units.
    pub area: f32,
}

pub(super) struct Patch {
    pub words: [u32; CELLS],
    /// Those with a surface come first. Each one's `piece` is its part of the brick, with its flags.
    pub regions: Vec<Region>,
    pub faced_count: usize,
    /// Each one's `hexahedron` is its region.
    pub samples: Vec<(Sample, Spot)>,
    /// Whether the field inside it is of any use.
    pub deep: bool,
}

/// Where the surface crosses a missing link, in cells from the brick's first.
#[derive(Clone, Copy)]
struct Crossing {
    cell: usize,
    direction: usize,
    point: Vec3,
    normal: Vec3,
}

impl Crossing {
    fn of(face: &Face) -> Self {
        let (cell, direction) = (face.cell(), face.direction());
        let point = cell_coords(cell).as_vec3() + step_towards(direction).as_vec3() * face.distance();
        Self { cell, direction, point, normal: unpack_normal(face.normal) }
    }
}

impl Patch {
    /// Samples are no further apart than `finest`, in the scene's units, if cells are that small.
    pub fn new(body: &dyn Collider, brick: u32, finest: f64) -> Self {
        let lattice = body.lattice();
        let crossings: Vec<Crossing> = lattice.brick(brick).faces.iter().map(Crossing::of).collect();
        let (mut words, mut members, mut face_count) =
            ([NO_REGION << NUMBER_SHIFT | Cell::LINKS; CELLS], Vec::new(), 0);
        for site in lattice.sites(brick) {
            let links = lattice.cell(site).0 & Cell::LINKS;
            words[site.cell] = face_count << FACE_SHIFT | NO_REGION << NUMBER_SHIFT | links;
            face_count += 6 - links.count_ones();
            members.extend(body.host_element(site).map(|host_element| (host_element.id, site.cell)));
        }
        members.sort_unstable();
        let crossings_at = |word: u32| {
            &crossings[(word >> FACE_SHIFT) as usize..][..(!word & Cell::LINKS).count_ones() as usize]
        };
        let mut groups: Vec<_> = members.chunk_by(|one, other| one.0 == other.0).collect();
        groups.sort_by_cached_key(|group| group.iter().all(|it| crossings_at(words[it.1]).is_empty()));

        let mut patch = Self { words, regions: Vec::new(), faced_count: 0, samples: Vec::new(), deep: false };
        let widest = (finest / lattice.spacing().max_element()).clamp(1.0, WIDEST_STRIDE.into()) as i32;
        let (spacing, mut own) = (lattice.spacing().as_vec3(), Vec::new());
        for (number, group) in (0..).zip(groups) {
            let places = group.iter().map(|it| cell_coords(it.1));
            let (low, high) =
                places.fold((IVec3::MAX, IVec3::MIN), |(low, high), it| (low.min(it), high.max(it)));
            let middle = group.iter().min_by_key(|it| (2 * cell_coords(it.1) - low - high).length_squared());
            let site = Site { brick, cell: middle.unwrap_or(&group[0]).1 };
            let Some(host_element) = body.host_element(site) else { continue };
            own.clear();
            for &(_, cell) in group {
                patch.words[cell] ^= (NO_REGION ^ number) << NUMBER_SHIFT;
                own.extend(crossings_at(words[cell]));
            }
            let (origin, (axis, limit)) = (lattice.brick(brick).origin, cone_around(&own, spacing));
            let flags = match host_element.response {
                Response::Elastic => 0,
                Response::Rigid => Region::RIGID,
                Response::Held => Region::HELD,
            };
            patch.regions.push(Region {
                origin: origin.into(),
                block: u32::from_le_bytes(
                    (host_element.first - origin + 64).extend(host_element.side).as_u8vec4().into(),
                ),
                filled: (low + 512 * high).dot(IVec3::new(1, 8, 64)) as u32,
                source: host_element.source,
                number,
                axis: pack_normal(axis),
                limit,
                piece: lattice.cell(site).part() as u32 | flags,
                ..Region::default()
            });
            patch.faced_count += usize::from(!own.is_empty());
            patch.deep |= host_element.response != Response::Held;
            // A small region keeps more of its samples, or it could not stand on them.
            let stride = widest.min(host_element.side / 2).min(((group.len() as f32).cbrt() / 1.2) as i32);
            patch.add_samples(lattice, (brick, &host_element), &own, 1 << stride.max(1).ilog2());
        }
        patch
    }

    /// Adds one to the last region for the crossings of each direction in each cube of `stride` cells. Edges
    /// and corners keep their own.
    fn add_samples(
        &mut self,
        lattice: &Lattice,
        (brick, host_element): (u32, &HostElement),
        crossings: &[Crossing],
        stride: i32,
    ) {
        let (first, spacing) =
            (host_element.first - lattice.brick(brick).origin, lattice.spacing().as_vec3());
        let mut keyed = Vec::with_capacity(crossings.len());
        for in_cell in crossings.chunk_by(|one, other| one.cell == other.cell) {
            // A sheet touches by its rim alone.
            let in_cell = || in_cell.iter().filter(|it| Some(it.direction / 2) != lattice.flat_axis);
            for it in in_cell() {
                let unlike = || in_cell().filter(|other| other.normal.dot(it.normal) < 0.7);
                // Where a cut meets the surface inside a cell, a crossing may lie beyond the other.
                if unlike().all(|other| other.normal.dot(it.point - other.point) < 0.05) {
                    let links = unlike().next().map_or(0, |_| self.words[it.cell] & Cell::LINKS);
                    let cube = (cell_coords(it.cell) - first) / stride;
                    keyed.push(((cube.to_array(), it.direction, links), *it));
                }
            }
        }
        keyed.sort_by_key(|it| it.0);
        for group in keyed.chunk_by(|one, other| one.0 == other.0) {
            let centre = group.iter().map(|it| it.1.point).sum::<Vec3>() / group.len() as f32;
            let off_centre = |it: &Crossing| it.point.distance_squared(centre);
            let chosen = group.iter().map(|it| it.1).min_by(|a, b| off_centre(a).total_cmp(&off_centre(b)));
            let Some(Crossing { cell, direction, point, normal }) = chosen else { continue };
            let (site, axis) = (Site { brick, cell }, direction / 2);
            let slant: f32 =
                group.iter().map(|it| (it.1.normal / spacing).normalize()[axis].abs().max(LEAST_SLANT)).sum();
            let sample = Sample {
                place: ((point - first.as_vec3() + 0.5) / host_element.side as f32).into(),
                hexahedron: self.regions.len() as u32 - 1,
                normal: pack_normal(normal),
                pinned: (lattice.cell(site).holder() == Cell::PINNED).into(),
                stride: stride as f32,
            };
            let area = slant * spacing.element_product() / spacing[axis];
            self.samples.push((sample, Spot { site, direction: direction as u8, area }));
        }
    }
}

/// See `Region::axis`.
fn cone_around(crossings: &[Crossing], spacing: Vec3) -> (Vec3, f32) {
    let normals = crossings.iter().map(|it| (it.normal / spacing).normalize());
    let axis = normals.clone().sum::<Vec3>().normalize_or(Vec3::Z);
    let limit =
        match normals.map(|it| it.dot(axis)).reduce(f32::min).map(|least| least.clamp(-1.0, 1.0).acos()) {
            Some(spread) if spread < FACING_ANGLE => (FACING_ANGLE - spread).cos(),
            Some(_) => 2.0,
            None => Region::INTERIOR,
        };
    (axis * spacing, limit)
}
