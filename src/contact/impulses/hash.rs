//! A spatial hash of points.

use glam::{DVec3, IVec3, Vec3A};

use super::skin::Sample;
use crate::geometry::shape::Bounds;

pub(super) struct Hash {
    origin: DVec3,
    /// In a unit of length.
    cells: f64,
    starts: Vec<u32>,
    /// By bucket: each sample's place in cells, and its number.
    entries: Vec<(Vec3A, u32)>,
}

impl Hash {
    pub fn new(samples: &[Sample], cell: f64) -> Self {
        let mut hash = Self {
            origin: samples.first().map_or(DVec3::ZERO, |it| it.position),
            cells: cell.recip(),
            starts: vec![0; samples.len().next_power_of_two() + 1],
            entries: vec![Default::default(); samples.len()],
        };
        let places: Vec<Vec3A> = samples.iter().map(|it| hash.place(it.position)).collect();
        let buckets: Vec<usize> = places.iter().map(|&it| hash.bucket(cell_of(it))).collect();
        buckets.iter().for_each(|&bucket| hash.starts[bucket] += 1);
        (1..hash.starts.len()).for_each(|at| hash.starts[at] += hash.starts[at - 1]);
        for (sample, (&bucket, &place)) in buckets.iter().zip(&places).enumerate().rev() {
            hash.starts[bucket] -= 1;
            hash.entries[hash.starts[bucket] as usize] = (place, sample as u32);
        }
        hash
    }

    /// Rounding keeps the order of places, so it takes no point out of a box.
    fn place(&self, point: DVec3) -> Vec3A {
        ((point - self.origin) * self.cells).as_vec3a()
    }

    fn bucket(&self, at: IVec3) -> usize {
        let mixed = at.wrapping_mul(IVec3::new(1, 19_349_663, 83_492_791));
        mixed.x.wrapping_add(mixed.y).wrapping_add(mixed.z) as usize & (self.starts.len() - 2)
    }

    /// With all that are in the box, some perhaps twice.
    pub fn visit(&self, bounds: Bounds, mut visit: impl FnMut(usize)) {
        let [min, max] = [bounds.min, bounds.max].map(|it| self.place(it));
        let [low, high] = [min, max].map(cell_of);
        let mut scan = |entries: &[(Vec3A, u32)]| {
            let inside = entries.iter().filter(|it| (it.0.cmpge(min) & it.0.cmple(max)).all());
            inside.for_each(|it| visit(it.1 as usize));
        };
        if (high.as_dvec3() - low.as_dvec3() + 1.0).element_product() > self.entries.len() as f64 {
            return scan(&self.entries);
        }
        for z in low.z..=high.z {
            for y in low.y..=high.y {
                for bucket in (low.x..=high.x).map(|x| self.bucket(IVec3::new(x, y, z))) {
                    scan(&self.entries[self.starts[bucket] as usize..self.starts[bucket + 1] as usize]);
                }
            }
        }
    }
}

fn cell_of(place: Vec3A) -> IVec3 {
    place.floor().as_ivec3()
}
