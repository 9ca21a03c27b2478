// Gathers the elements' forces at the listed vertices, and takes a step of block Jacobi. Twin: smooth.rs.

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> solver: array<Solver>;
@group(0) @binding(2) var<storage> list: array<u32>;
@group(0) @binding(3) var<storage> vertices: array<Junction>;
@group(0) @binding(4) var<storage> uses: array<u32>;
@group(0) @binding(5) var<storage> forces: array<f32>;
@group(0) @binding(6) var<storage> inverses: array<mat3x3f>;
@group(0) @binding(7) var<storage, read_write> right: array<vec4f>;
@group(0) @binding(8) var<storage, read_write> solution: array<vec4f>;

const START = 0u;
const CLEAR = 2u;

@compute @workgroup_size(ITEMS_PER_GROUP)
fn main(
    @builtin(workgroup_id) id: vec3u,
    @builtin(num_workgroups) count: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    let entry = item_index(id, count, lane);
    if entry >= params.count || solver[0].done != 0u { return; }
    let index = list[params.first + entry];
    let sum = gathered(vertices[index].uses);
    if params.mode == CLEAR {
        right[index] = vec4f();
    } else if params.mode == START {
        let total = right[index].xyz + sum;
        right[index] = vec4f(total, 0.0);
        solution[index] = vec4f(inverses[index] * total * params.weight, 0.0);
    } else {
        solution[index] += vec4f(inverses[index] * (right[index].xyz - sum) * params.weight, 0.0);
    }
}
