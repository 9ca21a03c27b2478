//! The surface that is drawn: the finest, whatever is being simulated, so that no change of level shows.

use glam::{DVec3, Vec3};

use super::Springs;
use crate::Result;
use crate::compute::{Buffer, Compute};
use crate::geometry::lattice::{PLAIN_GREY, Page};
use crate::geometry::tetra::{Face, Layer, Tet, TetMesh};
use crate::kernels::fem::element::Span;
use crate::kernels::network::drape::{self, Fan};
use crate::kernels::network::nodes::Params;
use crate::kernels::surface::{self, Finish, Quad, Vertex, pack_normal};

/// Faces whose normals have a smaller product meet in a crease.
const CREASE: f64 = 0.72;
/// In sRGB, from the finest level on.
const LEVEL_COLORS: [[u8; 3]; 6] =
    [[225, 80, 60], [240, 165, 60], [200, 210, 85], [85, 190, 130], [65, 150, 205], [110, 100, 200]];

pub(super) struct Skin {
    /// Whether it is of the active mesh instead, with a colour for each level.
    pub by_level: bool,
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

impl Skin {
    fn new(
        compute: &mut Compute,
        mesh: &TetMesh,
        faces: &[Face],
        colors: &[[u8; 3]],
        by_level: bool,
    ) -> Self {
        let look = |(number, face): (usize, &Face)| {
            let ([a, b, c], tet) = (
                mesh.rests(*face),
                tet_behind(mesh, if by_level { &mesh.active } else { &mesh.finest }, face),
            );
            // Shades tell neighbours of one level apart.
            let shade = |it: u8| (f32::from(it) * (1.0 - 0.25 * (number as f32 * 0.618_034).fract())) as u8;
            let color = if by_level {
                LEVEL_COLORS[(level_of(tet) as usize).min(LEVEL_COLORS.len() - 1)].map(shade)
            } else {
                colors[tet.material as usize]
            };
            (
                (b - a).cross(c - a).normalize_or_zero(),
                color,
                !by_level && face.iter().all(|&it| mesh.point(it).is_raw),
            )
        };
        let looks: Vec<(DVec3, [u8; 3], bool)> = faces.iter().enumerate().map(look).collect();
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
            looks.iter().map(|it| Quad { vertices: [0; 4], face: face(it.2) }).collect();
        let mut corners: Vec<(u32, usize, usize)> = faces
            .iter()
            .enumerate()
            .flat_map(|(face, it)| (0..3).map(move |corner| (it[corner], face, corner)))
            .collect();
        corners.sort_unstable();
        let (mut vertices, mut fans, mut edges, mut points) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for around in corners.chunk_by(|one, other| one.0 == other.0) {
            let (node, mut left) = (around[0].0, around.to_vec());
            points.push(node);
            while let Some(&(_, first, _)) = left.first() {
                let ((normal, color, is_raw), start) = (looks[first], edges.len() as u32);
                let is_smooth = |&mut (_, face, _): &mut (u32, usize, usize)| {
                    face == first
                        || !by_level && looks[face].0.dot(normal) > CREASE && looks[face].2 == is_raw
                };
                for (_, face, corner) in left.extract_if(.., is_smooth) {
                    edges.push([1, 2].map(|turn| faces[face][(corner + turn) % 3]));
                    quads[face].vertices[corner] = vertices.len() as u32;
                }
                fans.push(Fan {
                    edges: Span { start, count: edges.len() as u32 - start },
                    node,
                    piece: mesh.point(node).piece,
                });
                vertices.push(Vertex {
                    normal: pack_normal(Vec3::Z),
                    color: u32::from_le_bytes([color[0], color[1], color[2], PLAIN_GREY]),
                    ..Vertex::default()
                });
            }
        }
        quads.iter_mut().for_each(|quad| quad.vertices[3] = quad.vertices[2]);
        Self {
            by_level,
            edits: mesh.edits,
            page: Page::whole(compute, &vertices, &quads),
            fans: compute.upload(&fans),
            edges: compute.upload(&edges),
            points,
        }
    }
}

impl Springs {
    pub(super) fn posed_skin(&mut self, compute: &mut Compute, by_level: bool) -> Result<&[Page]> {
        self.sync(compute)?;
        self.update_finest_faces();
        let (mesh, faces) =
            (&self.state.mesh, if by_level { &self.active_faces } else { &self.finest_faces.1 });
        if faces.is_empty() {
            return Ok(&[]);
        }
        self.skin.take_if(|skin| (skin.by_level, skin.edits) != (by_level, mesh.edits));
        let skin = self
            .skin
            .get_or_insert_with(|| Skin::new(compute, mesh, faces, &self.settings.colors(), by_level));
        // Only the host knows where the points are that are not simulated.
        self.network.send(compute, mesh, skin.points.iter().copied().filter(|&it| !mesh.active.has(it)));
        let params = Params { step: self.scale.unit as f32, ..Params::over(skin.fans.len()) };
        drape::run(compute, &params, (&skin.fans, &skin.edges, &self.network.nodes), skin.page.all_posed());
        Ok(std::slice::from_ref(&skin.page))
    }
}
