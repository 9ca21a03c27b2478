//! The surface that is drawn: the finest, whatever is being simulated, so that no change of level shows.

use std::sync::Arc;

use glam::{DVec3, Mat3, Vec3};

use super::Springs;
use crate::Result;
use crate::compute::{Buffer, Compute};
use crate::contact::impulses::closest_on_triangle;
use crate::geometry::lattice::{PLAIN_GREY, Page};
use crate::geometry::tetra::{Face, Layer, Tet, TetMesh};
use crate::geometry::texture::Texture;
use crate::kernels::fem::element::Span;
use crate::kernels::network::drape::{self, Fan};
use crate::kernels::network::nodes::Params;
use crate::kernels::surface::{self, Finish, Quad, Vertex, pack_normal};
use crate::models::Showing;

/// Faces whose normals have a smaller product meet in a crease.
const CREASE: f64 = 0.72;
/// How bright the back of a shell is.
const LINING: f32 = 0.8;
/// In sRGB, from the finest level on.
const LEVEL_COLORS: [[u8; 3]; 6] =
    [[225, 80, 60], [240, 165, 60], [200, 210, 85], [85, 190, 130], [65, 150, 205], [110, 100, 200]];

pub(super) struct Skin {
    pub showing: Showing,
    edits: u64,
    page: Page,
    fans: Buffer<Fan>,
    edges: Buffer<[u32; 2]>,
    /// Rising.
    points: Vec<u32>,
}

/// It stands for up to 2 to this power of the finest.
pub(super) fn level_of(tet: &Tet) -> u32 {
    if tet.count == 1.0 { 0 } else { tet.count.log2().ceil().max(1.0) as u32 }
}

pub(super) fn tet_behind<'a>(mesh: &'a TetMesh, layer: &Layer, face: &Face) -> &'a Tet {
    mesh.tet(mesh.tets_with(layer, face).next().expect("a face has a tetrahedron"))
}

/// How a face is drawn.
#[derive(Clone, Copy)]
struct Look {
    normal: DVec3,
    color: [u8; 3],
    is_raw: bool,
    uvs: [[f32; 2]; 3],
}

impl Springs {
    /// Of a face of the finest mesh, if the body has any.
    pub(super) fn uvs_of(&self, face: &Face) -> Option<[[f32; 2]; 3]> {
        let (shell, mesh) = (self.shell.as_ref()?, &self.state.mesh);
        let origin = tet_behind(mesh, &mesh.finest, face).origin as usize;
        let (uvs, corners) = (
            Mat3::from_cols_array_2d(&shell.uvs.get(origin)?.map(|[u, v]| [u, v, 0.0])),
            mesh.rests(shell.triangles[origin]),
        );
        Some(
            mesh.rests(*face)
                .map(|rest| (uvs * closest_on_triangle(corners, rest).as_vec3()).truncate().into()),
        )
    }

    pub(super) fn texture(&self) -> Option<&Arc<Texture>> {
        self.shell.as_ref()?.texture.as_ref()
    }

    fn look_of(&self, number: usize, face: &Face, showing: Showing) -> Look {
        let (mesh, is_finest) = (&self.state.mesh, showing == Showing::Finest);
        let ([a, b, c], tet) =
            (mesh.rests(*face), tet_behind(mesh, if is_finest { &mesh.finest } else { &mesh.active }, face));
        // Shades tell neighbours of one level apart.
        let shade = |it: u8| (f32::from(it) * (1.0 - 0.25 * (number as f32 * 0.618_034).fract())) as u8;
        let uvs = self.texture().filter(|_| is_finest).and_then(|_| self.uvs_of(face));
        let color = match showing {
            Showing::Levels => LEVEL_COLORS[(level_of(tet) as usize).min(LEVEL_COLORS.len() - 1)].map(shade),
            _ => uvs.map_or(self.settings.tissues[tet.material as usize].color, |_| [255; 3]),
        };
        let is_raw = is_finest && mesh.thin.is_none() && face.iter().all(|&it| mesh.point(it).is_raw);
        Look { normal: (b - a).cross(c - a).normalize_or_zero(), color, is_raw, uvs: uvs.unwrap_or_default() }
    }

    fn new_skin(&self, compute: &mut Compute, faces: &[Face], showing: Showing) -> Skin {
        let (mesh, mut faces) = (&self.state.mesh, faces.to_vec());
        let mut looks: Vec<Look> =
            faces.iter().enumerate().map(|(number, face)| self.look_of(number, face, showing)).collect();
        if mesh.thin.is_some() {
            let reverse = |it: &Look| Look {
                normal: -it.normal,
                color: it.color.map(|it| (f32::from(it) * LINING) as u8),
                uvs: [it.uvs[0], it.uvs[2], it.uvs[1]],
                ..*it
            };
            looks.extend(looks.iter().map(reverse).collect::<Vec<_>>());
            faces.extend(faces.iter().map(|&[a, b, c]| [a, c, b]).collect::<Vec<_>>());
        }
        let face = |is_raw: bool| {
            surface::Face::new(
                0,
                0,
                if is_raw { Finish::Cut } else { Finish::Smooth },
                0.5,
                Vec3::Z,
                PLAIN_GREY,
            )
        };
        let mut quads: Vec<Quad> =
            looks.iter().map(|it| Quad { vertices: [0; 4], face: face(it.is_raw) }).collect();
        let mut corners: Vec<(u32, usize, usize)> = faces
            .iter()
            .enumerate()
            .flat_map(|(face, it)| (0..3).map(move |corner| (it[corner], face, corner)))
            .collect();
        corners.sort_unstable();
        let (mut vertices, mut fans, mut edges, mut points) =
            (Vec::<Vertex>::new(), Vec::new(), Vec::new(), Vec::new());
        for around in corners.chunk_by(|one, other| one.0 == other.0) {
            let (node, mut left) = (around[0].0, around.to_vec());
            points.push(node);
            while let Some(&(_, first, _)) = left.first() {
                let (Look { normal, color: [red, green, blue], is_raw, .. }, first_vertex) =
                    (looks[first], vertices.len());
                let is_smooth = |&mut (_, face, _): &mut (u32, usize, usize)| {
                    face == first
                        || showing != Showing::Levels
                            && looks[face].normal.dot(normal) > CREASE
                            && looks[face].is_raw == is_raw
                };
                let smooth: Vec<_> = left.extract_if(.., is_smooth).collect();
                let fan = Fan {
                    edges: Span { start: edges.len() as u32, count: smooth.len() as u32 },
                    node,
                    piece: mesh.point(node).piece,
                };
                for (_, face, corner) in smooth {
                    let [u, v] = looks[face].uvs[corner];
                    // Only a seam of the texture parts them further.
                    let known = (first_vertex..vertices.len())
                        .find(|&it| Vec3::from(vertices[it].offset).distance(Vec3::new(u, v, 0.0)) < 1e-5);
                    quads[face].vertices[corner] = known.unwrap_or(vertices.len()) as u32;
                    edges.push([1, 2].map(|turn| faces[face][(corner + turn) % 3]));
                    if known.is_none() {
                        vertices.push(Vertex {
                            offset: [u, v, 0.0],
                            place: 0,
                            normal: pack_normal(Vec3::Z),
                            color: u32::from_le_bytes([red, green, blue, PLAIN_GREY]),
                        });
                        fans.push(fan);
                    }
                }
            }
        }
        quads.iter_mut().for_each(|quad| quad.vertices[3] = quad.vertices[2]);
        let page = Page::whole(
            compute,
            &vertices,
            &quads,
            self.texture().filter(|_| showing == Showing::Finest).cloned(),
        );
        Skin {
            showing,
            edits: mesh.edits,
            page,
            fans: compute.upload(&fans),
            edges: compute.upload(&edges),
            points,
        }
    }

    pub(super) fn posed_skin(&mut self, compute: &mut Compute, showing: Showing) -> Result<&[Page]> {
        self.sync(compute)?;
        self.update_finest_faces();
        let (mesh, faces) = (
            &self.state.mesh,
            if showing == Showing::Finest { &self.finest_faces.1 } else { &self.active_faces },
        );
        if faces.is_empty() {
            return Ok(&[]);
        }
        let known = self.skin.take().filter(|skin| (skin.showing, skin.edits) == (showing, mesh.edits));
        let skin = known.unwrap_or_else(|| self.new_skin(compute, faces, showing));
        let skin = self.skin.insert(skin);
        // Only the host knows where the points are that are not simulated.
        self.network.send(compute, mesh, skin.points.iter().copied().filter(|&it| !mesh.active.has(it)));
        let params = Params { step: self.scale.unit as f32, ..Params::over(skin.fans.len()) };
        drape::run(compute, &params, (&skin.fans, &skin.edges, &self.network.nodes), skin.page.all_posed());
        Ok(std::slice::from_ref(&skin.page))
    }
}
