// Gathers the elements' forces at each vertex, and takes a step of block Jacobi. Twin: smooth.rs.

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> solver: array<Solver>;
@group(0) @binding(2) var<storage> vertices: array<Span>;
@group(0) @binding(3) var<storage> uses: array<u32>;
@group(0) @binding(4) var<storage> forces: array<f32>;
@group(0) @binding(5) var<storage> inverses: array<mat3x3f>;
@group(0) @binding(6) var<storage, read_write> right: array<vec4f>;
@group(0) @binding(7) var<storage, read_write> solution: array<vec4f>;

const START = 0u;

@compute @workgroup_size(ITEMS_PER_GROUP)
fn main(
    @builtin(workgroup_id) id: vec3u,
    @builtin(num_workgroups) count: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    let index = item_index(id, count, lane);
    if index >= params.count || solver[0].done != 0u { return; }
    var sum = vec3f();
    for (var entry = vertices[index].start; entry < vertices[index].start + vertices[index].count; entry++) {
        let first = uses[entry] / 8u * 24u + uses[entry] % 8u;
        sum += vec3f(forces[first], forces[first + 8u], forces[first + 16u]);
    }
    if params.mode == START {
        right[index] = vec4f(sum, 0.0);
        solution[index] = vec4f(inverses[index] * sum * params.weight, 0.0);
    } else {
        solution[index] += vec4f(inverses[index] * (right[index].xyz - sum) * params.weight, 0.0);
    }
}
