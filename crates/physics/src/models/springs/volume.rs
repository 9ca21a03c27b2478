//! The volume of a solid's active mesh, in buffers. Its law is in `sectile_kernels::network::stars`.

use glam::DVec3;
use sectile_base::Result;
use sectile_geometry::tetra::{Point, TetMesh};
use sectile_kernels::compute::{Buffer, Compute};
use sectile_kernels::fem::element::Vector;
use sectile_kernels::network::nodes::{Pair, Params};
use sectile_kernels::network::stars::{Facets, RESISTANCE, Star, Swelling};
use sectile_kernels::network::{press, swell};

use super::runs::{Runs, patch};
use super::stiffness::moduli;
use crate::models::Tissue;
use crate::models::solid::crushing::{compliance_of, determinant_of, facets_of, share_of_stiffness};

/// A star's bulk modulus is lowered if its squared frequency, over that of its springs, would pass this times the bulk
/// modulus over the shear modulus. That spares well-shaped stars until they are strained far.
const MOST_PITCH: f64 = 0.65;
/// That ratio counts as no less than at a Poisson's ratio of 0.45. Tissue that gives more easily is crushed all through
/// under a heavy load, and then needs as short a substep.
const LEAST_RATIO: f64 = 8.0;
/// The stars and the crushed tetrahedra cannot all ring at their bounds at once. On boxes, stuffed, random and cut meshes,
/// the highest squared frequency is about this share of the sum of the two, or less.
const OVERLAP: f64 = 0.5;

/// Sums over the tetrahedra around a point.
#[derive(Default)]
pub(super) struct StarShape {
    pub determinant: f64,
    /// Of the normals of the faces opposite the point.
    pub squares: f64,
    /// By point of the star: that determinant's gradient, and the mass of the star's tetrahedra there.
    pub slopes: Vec<(u32, DVec3, f64)>,
}

impl StarShape {
    pub fn measure(&mut self, mesh: &TetMesh, point: u32, place: fn(&Point) -> DVec3) {
        self.slopes.clear();
        (self.determinant, self.squares) = (0.0, 0.0);
        for tet in mesh.active.star(point).iter().map(|&it| mesh.tet(it)) {
            let (determinant, slopes) = determinant_of(mesh, tet, place);
            self.determinant += determinant;
            for (corner, slope) in tet.corners.into_iter().zip(slopes) {
                self.squares += if corner == point { slope.length_squared() } else { 0.0 };
                match self.slopes.iter_mut().find(|it| it.0 == corner) {
                    Some(known) => *known = (corner, known.1 + slope, known.2 + tet.mass),
                    None => self.slopes.push((corner, slope, tet.mass)),
                }
            }
        }
    }
}

pub(super) struct Volume {
    /// By point.
    pub stars: Vec<Star>,
    pub facets: Runs<Facets>,
    buffer: Buffer<Star>,
    places: Buffer<Vector>,
    swellings: Buffer<Swelling>,
    /// Room to work in.
    shape: StarShape,
}

impl Volume {
    pub fn new(compute: &Compute) -> Self {
        Self {
            stars: Vec::new(),
            facets: Runs::new(compute),
            buffer: compute.zeroed(0),
            places: compute.zeroed(0),
            swellings: compute.zeroed(0),
            shape: StarShape::default(),
        }
    }

    /// Given a point's mass and the sum of its springs' stiffnesses. Returns the highest squared frequency of the volume
    /// there, over that sum over that mass.
    pub fn remake(
        &mut self,
        mesh: &TetMesh,
        point: u32,
        tissues: &[Tissue],
        [mass, stiffness]: [f64; 2],
    ) -> f64 {
        let (star, tets) = (&mut self.stars[point as usize], mesh.active.star(point));
        *star = Star { facets: self.facets.replace(star.facets, facets_of(mesh, point)), ..Star::default() };
        if tets.is_empty() {
            return 0.0;
        }
        // Unlike materials have the same pressure, so they are in series.
        let (mut volume, mut rigidity, mut compliances) = (0.0, 0.0, [0.0; 2]);
        for tet in tets.iter().map(|&it| mesh.tet(it)) {
            let moduli = moduli(&tissues[tet.material as usize]).map(|it| it * tet.rigidity);
            (volume, rigidity) = (volume + tet.volume, rigidity + moduli[0]);
            compliances = [0, 1].map(|it| compliances[it] + tet.volume.powi(2) / moduli[it]);
        }
        let [shear, bulk] = compliances.map(|it| volume / it);
        let pitch = MOST_PITCH * bulk.max(LEAST_RATIO * shear) * volume / rigidity;

        // A bound on the squared frequency for a unit of bulk modulus, from giving each star its own part of the masses.
        self.shape.measure(mesh, point, |it| it.rest);
        let mobility: f64 =
            self.shape.slopes.iter().map(|(_, slope, mass)| slope.length_squared() / mass).sum();
        let (per_bulk, share) = (mobility / (9.0 * volume), share_of_stiffness(mesh, point));
        (star.inverse_volume, star.bulk) = ((6.0 * volume).recip() as f32, bulk as f32);
        star.most_bulk = (share * pitch * stiffness / mass / per_bulk * self.shape.squares) as f32;
        star.compliance = compliance_of(mesh.point(point), stiffness * share);
        OVERLAP * (pitch + f64::from(RESISTANCE))
    }

    /// `touched` rise.
    pub fn send(&mut self, compute: &mut Compute, touched: &[u32]) -> Result<()> {
        if patch(compute, &mut self.buffer, &self.stars, touched.iter().map(|&it| it as usize)) {
            compute.reserve(&mut self.places, self.buffer.len());
            compute.reserve(&mut self.swellings, self.buffer.len());
        }
        self.facets.send(compute)
    }

    pub fn press(
        &mut self,
        compute: &mut Compute,
        params: &Params,
        (awake, nodes): (&Buffer<u32>, &Buffer<Pair>),
        pressures: &mut Buffer<Vector>,
    ) {
        let Self { buffer: stars, facets: Runs { buffer: facets, .. }, places, swellings, .. } = self;
        swell::run(compute, params, (awake, stars, facets, nodes), places, swellings);
        press::run(compute, params, (awake, stars, facets, places, swellings), pressures);
    }
}
