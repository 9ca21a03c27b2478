// The tension that a small motion causes in each volume. Twin: dilate.rs.

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> solver: array<Solver>;
@group(0) @binding(2) var<storage> volumes: array<Span>;
@group(0) @binding(3) var<storage> gradients: array<Gradient>;
@group(0) @binding(4) var<storage> vector: array<vec4f>;
@group(0) @binding(5) var<storage, read_write> tensions: array<f32>;

@compute @workgroup_size(ITEMS_PER_GROUP)
fn main(
    @builtin(workgroup_id) id: vec3u,
    @builtin(num_workgroups) count: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    let index = group_index(id, count) * ITEMS_PER_GROUP + lane;
    if index >= params.count || solver[0].done != 0u { return; }
    let run = volumes[index];
    var tension = 0.0;
    for (var at = run.start; at < run.start + run.count; at++) {
        tension += dot(gradients[at].slope, vector[gradients[at].other].xyz);
    }
    tensions[index] = tension;
}
