
// How a lattice's surface lies in buffers. Drawing includes this too. Twin: surface.rs.

struct Face { bits: u32, normal: u32 }
struct Vertex { offset: array<f32, 3>, place: u32, normal: u32, color: u32 }
struct Quad { vertices: array<u32, 4>, face: Face }
struct Posed { position: array<f32, 3>, normal_matrix: array<f32, 9>, stress: f32, piece: u32 }

const SMOOTH = 0u;
const CUT = 2u;
const CREASE = 0x40000u;

fn face_key(face: Face) -> u32 { return face.bits >> 20u; }
fn face_finish(face: Face) -> u32 { return (face.bits >> 18u) & 3u; }

fn corner_coords(corner: u32) -> vec3i {
    return vec3i(vec3u(corner % 9u, corner / 9u % 9u, corner / 81u));
}

fn member_coords(member: u32) -> vec3i {
    return vec3i(vec3u(member, member >> 1u, member >> 2u) & vec3u(1u));
}

// The direction, along `axis`, from a member to the corner's other cells.
fn inward(member: u32, axis: u32) -> u32 {
    return 2u * axis + ((~member >> axis) & 1u);
}

fn signs(flat: vec2f) -> vec2f {
    return select(vec2f(-1.0), vec2f(1.0), flat >= vec2f());
}

fn pack_normal(normal: vec3f) -> u32 {
    let on_octahedron = normal / max(abs(normal.x) + abs(normal.y) + abs(normal.z), 1e-20);
    let folded = (1.0 - abs(on_octahedron.yx)) * signs(on_octahedron.xy);
    return pack2x16snorm(select(on_octahedron.xy, folded, normal.z < 0.0));
}

fn unpack_normal(bits: u32) -> vec3f {
    let flat = unpack2x16snorm(bits);
    let z = 1.0 - abs(flat.x) - abs(flat.y);
    return normalize(vec3f(flat - signs(flat) * max(-z, 0.0), z));
}
