// Skins a detailed surface. Twin: ride.rs.

struct Embedding { corners: vec4u, weights: vec4f }

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> seats: array<Embedding>;
@group(0) @binding(2) var<storage> nodes: array<Pair>;
@group(0) @binding(3) var<storage, read_write> riders: array<Pair>;

@compute @workgroup_size(ITEMS_PER_GROUP)
fn main(
    @builtin(workgroup_id) id: vec3u,
    @builtin(num_workgroups) count: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    let index = group_index(id, count) * ITEMS_PER_GROUP + lane;
    if index >= params.count { return; }
    let at = seats[index].corners;
    let corners = mat4x4f(nodes[at.x][0], nodes[at.y][0], nodes[at.z][0], nodes[at.w][0]);
    riders[index] = Pair(corners * seats[index].weights, vec4f());
}
