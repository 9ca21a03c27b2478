// Poses the hexahedron of each region of a `chainmail` body, for contact. Twin: place_cells.rs.

struct Params { setting: Setting, groups: u32, first: u32, count: u32, first_piece: u32 }
struct Flight { start: mat4x4f, change: mat4x4f }

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> regions: array<Region>;
@group(0) @binding(2) var<storage> flights: array<Flight>;
@group(0) @binding(3) var<storage> before: array<f32>;
@group(0) @binding(4) var<storage> current: array<f32>;
@group(0) @binding(5) var<storage, read_write> hexahedra: array<Hexahedron>;

const LANES = 64u;

fn terms(frame: mat4x4f, first: vec4f, side: f32) -> Terms {
    return Terms(first, frame[0] * side, frame[1] * side, vec4f(), frame[2] * side, vec4f(), vec4f(), vec4f());
}

@compute @workgroup_size(LANES)
fn main(
    @builtin(workgroup_id) id: vec3u,
    @builtin(num_workgroups) count: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    let index = group_index(id, count) * LANES + lane;
    if index >= params.count { return; }
    let region = regions[params.first + index];
    let flight = flights[(region.piece & ~(RIGID | HELD)) - params.first_piece];
    let at = region.source / 512u * 1536u + region.source % 512u;
    let now = vec3f(current[at], current[at + 512u], current[at + 1024u]);
    let then = select(vec3f(before[at], before[at + 512u], before[at + 1024u]), now, (region.piece & RIGID) != 0u);
    let corner = vec3f(region.origin) + block_corner(region);
    let moved = flight.change * vec4f(corner + now, 1.0) + flight.start * vec4f(now - then, 0.0);
    hexahedra[params.first + index] = Hexahedron(
        terms(flight.start, flight.start * vec4f(corner + then, 1.0), side_of(region)),
        terms(flight.change, moved, side_of(region)),
        params.setting,
    );
}
