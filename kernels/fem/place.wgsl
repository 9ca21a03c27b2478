// Poses the hexahedron of each region as its element. Twin: place.rs.

struct Params { frame: mat4x4f, setting: Setting, groups: u32, first: u32, count: u32, scale: f32 }
struct Span { start: u32, count: u32 }
struct Node { displacement: vec4f, velocity: vec4f }

struct Element {
    vertices: array<u32, 8>,
    block: array<u32, 3>,
    level: u32,
    system: u32,
    parent: u32,
    children: Span,
    tissue: u32,
    piece: u32,
    first_attachment: u32,
    doubt: f32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> regions: array<Region>;
@group(0) @binding(2) var<storage> elements: array<Element>;
@group(0) @binding(3) var<storage> start: array<Node>;
@group(0) @binding(4) var<storage> nodes: array<Node>;
@group(0) @binding(5) var<storage, read_write> hexahedra: array<Hexahedron>;

const LANES = 64u;

@compute @workgroup_size(LANES)
fn main(
    @builtin(workgroup_id) id: vec3u,
    @builtin(num_workgroups) count: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    let index = group_index(id, count) * LANES + lane;
    if index >= params.count { return; }
    let element = regions[params.first + index].source;
    var terms: Terms;
    var motion: Terms;
    for (var at = 0u; at < 8u; at++) {
        terms[at] = start[elements[element].vertices[at]].displacement * params.scale;
        motion[at] = nodes[elements[element].vertices[at]].velocity * params.scale;
    }
    for (var bit = 1u; bit < 8u; bit *= 2u) {
        for (var at = bit; at < 8u; at = (at + 1u) | bit) {
            terms[at] -= terms[at - bit];
            motion[at] -= motion[at - bit];
        }
    }
    let block = elements[element].block;
    let side = f32(1u << elements[element].level);
    terms[0] += params.frame * vec4f(vec3f(vec3u(block[0], block[1], block[2])) * side, 1.0);
    terms[1] += params.frame[0] * side;
    terms[2] += params.frame[1] * side;
    terms[4] += params.frame[2] * side;
    hexahedra[params.first + index] = Hexahedron(terms, motion, params.setting);
}
