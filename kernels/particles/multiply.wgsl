// Multiplies a vector by the matrix of a backward Euler step. Twin: multiply.rs.

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> solver: array<Solver>;
@group(0) @binding(2) var<storage> rows: array<Row>;
@group(0) @binding(3) var<storage> springs: array<Spring>;
@group(0) @binding(4) var<storage> members: array<Member>;
@group(0) @binding(5) var<storage> reliefs: array<vec4f>;
@group(0) @binding(6) var<storage> right: array<vec4f>;
@group(0) @binding(7) var<storage> vector: array<vec4f>;
@group(0) @binding(8) var<storage, read_write> result: array<vec4f>;

@compute @workgroup_size(ITEMS_PER_GROUP)
fn main(
    @builtin(workgroup_id) id: vec3u,
    @builtin(num_workgroups) count: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    let index = group_index(id, count) * ITEMS_PER_GROUP + lane;
    if index >= params.count || solver[0].done != 0u { return; }
    let row = rows[index];
    let own = vector[index].xyz;
    var found = own * row.diagonal;
    for (var at = row.springs.start; at < row.springs.start + row.springs.count; at++) {
        let spring = springs[at];
        let along = vec3f(spring.along[0], spring.along[1], spring.along[2]);
        let stretch = own - vector[spring.end].xyz;
        found += along * dot(along, stretch) + stretch * spring.isotropic;
    }
    for (var at = row.members.start; at < row.members.start + row.members.count; at++) {
        var relief = vec3f();
        for (var shape = 0u; shape < SHAPES; shape++) {
            relief += reliefs[SHAPES * members[at].cluster + shape].xyz * members[at].shapes[shape];
        }
        found -= relief;
    }
    if params.mode == RESIDUAL {
        found = right[index].xyz - found;
    } else if params.mode == SMOOTH {
        let past = select(result[index].xyz * params.past, vec3f(), params.past == 0.0);
        found = own * params.present + past + row.inverse * (right[index].xyz - found) * params.weight;
    }
    result[index] = vec4f(found, 0.0);
}
