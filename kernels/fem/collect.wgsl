// Gathers the elements' forces at every vertex. Twin: collect.rs.

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> solver: array<Solver>;
@group(0) @binding(2) var<storage> vertices: array<Junction>;
@group(0) @binding(3) var<storage> uses: array<u32>;
@group(0) @binding(4) var<storage> forces: array<f32>;
@group(0) @binding(5) var<storage, read_write> sums: array<vec4f>;

@compute @workgroup_size(ITEMS_PER_GROUP)
fn main(
    @builtin(workgroup_id) id: vec3u,
    @builtin(num_workgroups) count: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    let index = item_index(id, count, lane);
    if index >= params.count || solver[0].done != 0u { return; }
    var sum = vec3f();
    if vertices[index].role != INNER { sum = gathered(vertices[index].uses); }
    sums[index] = vec4f(sum, 0.0);
}
