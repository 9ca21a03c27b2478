// Puts the centres of all of a tetrahedral body's voxels in the grid. Twin: locate_in_tets.rs.

struct Params { grid_from_body: mat4x4f, groups: u32, first: u32, width: f32, unused: f32 }
struct Embedding { corners: vec4u, weights: vec4f }

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> embeddings: array<Embedding>;
@group(0) @binding(2) var<storage> nodes: array<array<vec4f, 2>>;
@group(0) @binding(3) var<storage, read_write> centres: array<vec2u>;

const LANES = 128u;

@compute @workgroup_size(LANES)
fn main(
    @builtin(workgroup_id) id: vec3u,
    @builtin(num_workgroups) count: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    let brick = group_index(id, count);
    if brick >= params.groups { return; }
    for (var cell = lane; cell < CELLS; cell += LANES) {
        let it = embeddings[brick * CELLS + cell];
        let corners = mat4x4f(nodes[it.corners.x][0], nodes[it.corners.y][0], nodes[it.corners.z][0], nodes[it.corners.w][0]);
        let place = params.grid_from_body * vec4f((corners * it.weights).xyz, 1.0);
        let at = (params.first + brick) * CELLS + cell;
        centres[at] = select(moved(centres[at], place.xyz, params.width), absent(centres[at]), all(it.weights == vec4f()));
    }
}
