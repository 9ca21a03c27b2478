// The volume's force on each node, and its share of the energy. Twin: press.rs.

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> awake: array<u32>;
@group(0) @binding(2) var<storage> stars: array<Star>;
@group(0) @binding(3) var<storage> facets: array<Facets>;
@group(0) @binding(4) var<storage> places: array<vec4f>;
@group(0) @binding(5) var<storage> swellings: array<Swelling>;
@group(0) @binding(6) var<storage, read_write> pressures: array<vec4f>;

fn mobility_of(node: u32, normal: vec3f, rest: f32) -> f32 {
    return (rest * LEAST_FACE + dot(normal, normal)) * swellings[node].crowding;
}

@compute @workgroup_size(ITEMS_PER_GROUP)
fn main(
    @builtin(workgroup_id) id: vec3u,
    @builtin(num_workgroups) count: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    let index = group_index(id, count) * ITEMS_PER_GROUP + lane;
    if index >= params.count || ((awake[index / 32u] >> (index % 32u)) & 1u) == 0u { return; }
    let run = stars[index].facets;
    let here = places[index];
    let own = swellings[index];
    var sum = vec4f(0.0, 0.0, 0.0, own.energy);
    for (var at = LANES * run.start; at < LANES * (run.start + run.count); at++) {
        let eight = &facets[at / LANES];
        let corners = vec3u((*eight).corners[0][at % LANES], (*eight).corners[1][at % LANES], (*eight).corners[2][at % LANES]);
        let far = mat3x4f(places[corners.x], places[corners.y], places[corners.z]);
        let normal = cross(far[1].xyz - far[0].xyz, far[2].xyz - far[0].xyz);
        var pulled = (far[0].w + far[1].w + (far[2].w + here.w)) / 24.0;
        if own.crowding > 0.0 {
            let a = far[0].xyz - here.xyz;
            let b = far[1].xyz - here.xyz;
            let c = far[2].xyz - here.xyz;
            let rest = (*eight).determinants[at % LANES];
            let crushed = crush(dot(normal, a), rest);
            let mobility = mobility_of(index, normal, rest) + TINY + mobility_of(corners.x, cross(b, c), rest)
                + mobility_of(corners.y, cross(c, a), rest) + mobility_of(corners.z, cross(a, b), rest);
            let push = crushed.y * RESISTANCE / mobility * crushed.x;
            pulled -= push;
            sum.w += push * crushed.x / 8.0;
        }
        sum += vec4f(normal * pulled, 0.0);
    }
    pressures[index] = sum;
}
