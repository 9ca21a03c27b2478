//! The body's shape, which is that of its finest mesh.

use glam::DVec3;

use super::Springs;
use super::skin::tet_behind;
use crate::Result;
use crate::compute::Compute;
use crate::contact::impulses::Particles;
use crate::geometry::lattice::{Lattice, Mesh, Page, Wound};
use crate::geometry::shape::Bounds;
use crate::models::{Figure, Showing};

impl Springs {
    pub(super) fn bounds_in_world(&self, bounds: Bounds) -> Bounds {
        Bounds { min: self.scale.to_world(bounds.min), max: self.scale.to_world(bounds.max) }
    }
}

impl Figure for Springs {
    fn particles(&mut self) -> Option<&mut dyn Particles> {
        Some(self)
    }

    fn voxels(&self) -> &Lattice {
        &self.voxels.lattice
    }

    /// Half an edge, which is about as much room as a point has to itself.
    fn spacing(&self) -> DVec3 {
        DVec3::splat(self.scale.unit / 2.0)
    }

    fn rest_bounds(&self) -> Bounds {
        self.rest_bounds
    }

    fn volume_and_mass(&self) -> [f64; 2] {
        let mesh = &self.state.mesh;
        let [volume, mass] = [
            mesh.tets_of(&mesh.finest).map(|it| it.volume).sum::<f64>(),
            mesh.tets_of(&mesh.active).map(|it| it.mass).sum::<f64>(),
        ];
        [volume * self.scale.unit.powi(3) + 0.0, mass * self.metres().powi(3) + 0.0]
    }

    fn piece_labels(&self) -> (Vec<u32>, u32) {
        self.state.mesh.piece_labels()
    }

    fn wound(&self) -> Wound {
        let (mesh, mut wound) = (&self.state.mesh, Wound::NONE);
        for face in mesh
            .finest
            .skin()
            .into_iter()
            .filter(|face| mesh.thin.is_none() && face.iter().all(|&it| mesh.point(it).is_raw))
        {
            let [a, b, c] = mesh.rests(face);
            let normal = (b - a).cross(c - a);
            (wound.links, wound.places) = (wound.links + 1, wound.places + self.scale.to_world(a));
            wound.normals += normal * normal.dot(wound.normals).signum();
        }
        wound
    }

    fn has_lost_probe(&self, probe: usize) -> bool {
        !self.state.mesh.finest.has(self.state.probes[probe].0)
    }

    fn pages(&mut self, compute: &mut Compute, showing: Showing) -> Result<(&[Page], DVec3)> {
        let origin = self.scale.origin;
        self.posed_skin(compute, showing).map(|pages| (pages, origin))
    }

    fn mesh(&mut self, _: &mut Compute) -> Result<Mesh> {
        self.update_finest_faces();
        let (mesh, mut surface, mut numbers) =
            (&self.state.mesh, Mesh::default(), vec![None; self.state.mesh.points.len()]);
        for face in &self.finest_faces.1 {
            let (uvs, own) = (
                self.uvs_of(face),
                self.settings.tissues[tet_behind(mesh, &mesh.finest, face).material as usize].color,
            );
            let number = |corner: usize| {
                *numbers[face[corner] as usize].get_or_insert_with(|| {
                    surface.points.push(self.scale.to_world(mesh.point(face[corner]).position).into());
                    surface.colors.push(
                        self.texture().zip(uvs).map_or(own, |(texture, uvs)| texture.color_at(uvs[corner])),
                    );
                    surface.points.len() as u32 - 1
                })
            };
            let triangle = [0, 1, 2].map(number);
            surface.triangles.push(triangle);
            surface.uvs.extend(uvs);
        }
        Ok(surface)
    }

    fn cells_near(
        &mut self,
        _: &mut Compute,
        wanted: &dyn Fn(Bounds) -> bool,
    ) -> Result<Vec<(DVec3, f64, f64)>> {
        self.state.mesh.place_riders();
        let mesh = &self.state.mesh;
        let points = mesh.points_near(|bounds| wanted(self.bounds_in_world(bounds)));
        let tets = points.flat_map(|point| {
            mesh.finest.star(point).iter().map(|&it| mesh.tet(it)).filter(move |tet| tet.corners[0] == point)
        });
        let centre =
            |corners: [u32; 4]| self.scale.to_world(mesh.positions(corners).iter().sum::<DVec3>() / 4.0);
        Ok(tets
            .map(|tet| (centre(tet.corners), tet.volume * self.scale.unit.powi(3), tet.rigidity / tet.volume))
            .collect())
    }

    #[cfg(feature = "viewer")]
    fn pick(&mut self, _: &mut Compute, beam: &crate::models::Beam) -> Result<Option<f64>> {
        use crate::contact::impulses::closest_on_triangle;

        self.update_finest_faces();
        let (mesh, [from, to], reach) =
            (&self.state.mesh, beam.ends, beam.radius.max(1e-3 * self.scale.unit));
        let touch = |face: &[u32; 3]| {
            let corners @ [a, b, c] = mesh.positions(*face).map(|it| self.scale.to_world(it));
            let normal = (b - a).cross(c - a).normalize_or_zero();
            let normal = if mesh.thin.is_some() { normal * normal.dot(from - to).signum() } else { normal };
            let closing = Some(normal.dot(to - from)).filter(|&it| it < 0.0)?;
            // The point of the triangle that is nearest to where the ball would touch its plane.
            let weights =
                closest_on_triangle(corners, from.lerp(to, (normal.dot(a - from) + reach) / closing));
            beam.approach(a * weights.x + b * weights.y + c * weights.z, reach).map(|it| it[0])
        };
        Ok(self.finest_faces.1.iter().filter_map(touch).reduce(f64::min))
    }
}
