// The dot product of two vectors, chunk by chunk. Twin: dot.rs.

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> solver: array<Solver>;
@group(0) @binding(2) var<storage> one: array<vec4f>;
@group(0) @binding(3) var<storage> other: array<vec4f>;
@group(0) @binding(4) var<storage, read_write> partial: array<f32>;

const VERTICES_PER_CHUNK = 1024u;

var<workgroup> lanes: array<f32, ITEMS_PER_GROUP>;

@compute @workgroup_size(ITEMS_PER_GROUP)
fn main(
    @builtin(workgroup_id) id: vec3u,
    @builtin(num_workgroups) count: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    let chunk = group_index(id, count);
    let wanted = chunk < params.groups && solver[0].done == 0u;
    let end = select(0u, min((chunk + 1u) * VERTICES_PER_CHUNK, params.count), wanted);
    var sum = 0.0;
    for (var index = chunk * VERTICES_PER_CHUNK + lane; index < end; index += ITEMS_PER_GROUP) {
        sum += dot(one[index], other[index]);
    }
    lanes[lane] = sum;
    workgroupBarrier();
    if lane == 0u && wanted {
        for (var at = 1u; at < ITEMS_PER_GROUP; at++) { sum += lanes[at]; }
        partial[params.mode + chunk] = sum * params.weight;
    }
}
