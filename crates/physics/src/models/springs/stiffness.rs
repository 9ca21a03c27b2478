//! The stiffness of each spring, from the material of the tetrahedra or triangles around it.

use glam::DVec2;
use sectile_geometry::tetra::{EDGES, Tet, TetMesh};

use crate::models::Tissue;

/// Springs alone have the least Poisson's ratio, and a volume that gave less would make them buckle. Beyond the most, the
/// volume would shorten the substeps without bound, and change little else.
const POISSON: [f64; 2] = [0.25, 0.49];
/// Of the mean square of a tetrahedron's edges: a shorter one counts as that long when the stiffness is shared out.
const LEAST_SHARE: f64 = 0.7;
/// The most that cuts may raise the highest frequency by.
const MOST_QUICKENING: f64 = 1.5;
/// A healed seam must bear what the tissue does, so its springs may be this many times shorter before they are softened.
const HEALED: f64 = 3.0;
/// A file's slivers are softened too, if they ring this many times as fast as its median point.
const OUTLIER: f64 = 6.0;

/// Over Young's modulus: the shear modulus μ, which a solid's springs have; and λ − μ, which they leave to its volume.
pub(super) fn moduli(tissue: &Tissue) -> [f64; 2] {
    let poisson = tissue.poisson.clamp(POISSON[0], POISSON[1]);
    let shear = 0.5 / (1.0 + poisson);
    [shear, shear * (4.0 * poisson - 1.0) / (1.0 - 2.0 * poisson)]
}

/// The far ends of a cell's edges at a point, each with the cell's part of its stiffness times its length squared.
///
/// A triangle gives each edge E t A (Van Gelder 1998). The edges of a tetrahedron share 15 μ V, which gives the shear
/// modulus μ in the mean over all directions. With shares as their squares, boxes and stuffed meshes have it in each one.
pub(super) fn edges_at<'a>(
    mesh: &'a TetMesh,
    tet: &'a Tet,
    point: u32,
    tissues: &[Tissue],
) -> impl Iterator<Item = (u32, f64)> + 'a {
    let square = |one: u32, other: u32| mesh.point(one).rest.distance_squared(mesh.point(other).rest);
    let sharing = mesh.thin.is_none().then(|| {
        let squares = EDGES.map(|[one, other]| square(tet.corners[one], tet.corners[other]));
        let least = LEAST_SHARE * squares.iter().sum::<f64>() / 6.0;
        let shares: f64 = squares.iter().map(|it| it.max(least)).sum();
        (least, 15.0 * moduli(&tissues[tet.material as usize])[0] / shares)
    });
    tet.points().iter().filter(move |&&end| end != point).map(move |&end| {
        (end, tet.rigidity * sharing.map_or(1.0, |(least, scale)| square(point, end).max(least) * scale))
    })
}

/// A point's frequency has no bound as its springs shorten. Under these lengths, a spring is as stiff as if it were that
/// long. Flat cells need no such cure, as their masses shrink with their springs.
#[derive(Clone, Copy)]
pub(super) struct Softening {
    /// For those that the mesh came with, and those at a point that an edit made.
    pub own: f64,
    new: f64,
    /// The points from this on were made by edits.
    first_made: u32,
    /// The finest mesh's highest stiffness over mass, for a unit of E over density.
    pub pitch: f64,
}

impl Softening {
    pub fn of(mesh: &TetMesh, tissues: &[Tissue]) -> Self {
        // A point's stiffness over its mass, for a unit of E over density. Edges of length L give `most` / L².
        let (corners, most) = if mesh.thin.is_some() { (3.0, 6.0) } else { (4.0, 12.0) };
        let pitch = |point: u32| {
            let tets = mesh.finest.star(point).iter().map(|&it| mesh.tet(it));
            let sums = tets.map(|tet| {
                let stiffness = |(end, rigidity): (u32, f64)| {
                    rigidity / mesh.point(end).rest.distance_squared(mesh.point(point).rest)
                };
                let sum: f64 = edges_at(mesh, tet, point, tissues).map(stiffness).sum();
                DVec2::new(corners * sum / tet.rigidity, 1.0) * tet.volume
            });
            let sums: DVec2 = sums.sum();
            sums.x / sums.y
        };
        let mut pitches: Vec<f64> = mesh.finest.points().map(pitch).collect();
        let (highest, middle) = (pitches.iter().copied().fold(0.0, f64::max), pitches.len() / 2);
        let allowed = OUTLIER.powi(2) * *pitches.select_nth_unstable_by(middle, f64::total_cmp).1;
        let own = if highest > allowed { (most / allowed).sqrt() } else { 0.0 };
        Self {
            own,
            new: (most / highest.min(allowed)).sqrt() / MOST_QUICKENING,
            first_made: mesh.points.len() as u32,
            pitch: highest.min(allowed),
        }
    }

    /// The length that applies between two points.
    pub fn shortest(&self, mesh: &TetMesh, ends: [u32; 2]) -> f64 {
        match (ends.iter().any(|&it| mesh.point(it).is_new), ends[0].max(ends[1]) >= self.first_made) {
            (true, _) => self.new,
            (false, true) => self.own.max(self.new / HEALED),
            (false, false) => self.own,
        }
    }
}
