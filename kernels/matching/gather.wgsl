// Sums a chunk of a cluster's points. Twin: gather.rs.

struct Chunk { members: Span, anchor: u32 }

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> chunks: array<Chunk>;
@group(0) @binding(2) var<storage> members: array<Member>;
@group(0) @binding(3) var<storage> nodes: array<Pair>;
@group(0) @binding(4) var<storage, read_write> sums: array<Sums>;

@compute @workgroup_size(ITEMS_PER_GROUP)
fn main(
    @builtin(workgroup_id) id: vec3u,
    @builtin(num_workgroups) count: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    let index = group_index(id, count) * ITEMS_PER_GROUP + lane;
    if index >= params.count { return; }
    let chunk = chunks[index];
    let origin = halfway(nodes[chunk.anchor]);
    var all = Sums();
    for (var at = chunk.members.start; at < chunk.members.start + chunk.members.count; at++) {
        let node = nodes[members[at].node];
        let position = halfway(node) - origin;
        let weighted = position * members[at].weight;
        let rest = members[at].rest;
        all.motion = plus(all.motion, of_point(position, node[1].xyz), members[at].weight);
        all.linear += mat3x3f(weighted * rest.x, weighted * rest.y, weighted * rest.z);
        for (var bend = 0u; bend < BENDS; bend++) {
            all.bends[bend] += vec4f(weighted * members[at].bends[bend], 0.0);
        }
    }
    sums[index] = all;
}
