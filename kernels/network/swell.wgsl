// The tension in each node's star. Twin: swell.rs.

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> awake: array<u32>;
@group(0) @binding(2) var<storage> stars: array<Star>;
@group(0) @binding(3) var<storage> facets: array<Facets>;
@group(0) @binding(4) var<storage> nodes: array<Pair>;
@group(0) @binding(5) var<storage, read_write> places: array<vec4f>;
@group(0) @binding(6) var<storage, read_write> swellings: array<Swelling>;

const LEAD = 0.55;

fn place_of(node: u32) -> vec3f {
    return nodes[node][0].xyz + nodes[node][1].xyz * (LEAD * params.step);
}

@compute @workgroup_size(ITEMS_PER_GROUP)
fn main(
    @builtin(workgroup_id) id: vec3u,
    @builtin(num_workgroups) count: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    let index = group_index(id, count) * ITEMS_PER_GROUP + lane;
    if index >= params.count || ((awake[index / 32u] >> (index % 32u)) & 1u) == 0u { return; }
    let star = stars[index];
    let here = place_of(index);
    var gained = 0.0;
    var squares = 0.0;
    var depths = 0.0;
    for (var at = LANES * star.facets.start; at < LANES * (star.facets.start + star.facets.count); at++) {
        let eight = &facets[at / LANES];
        let a = place_of((*eight).corners[0][at % LANES]);
        let normal = cross(place_of((*eight).corners[1][at % LANES]) - a, place_of((*eight).corners[2][at % LANES]) - a);
        let volume = dot(normal, a - here);
        let rest = (*eight).determinants[at % LANES];
        gained += volume - rest;
        squares += dot(normal, normal);
        depths += crush(volume, rest).y;
    }
    let tension = min(star.bulk, star.most_bulk / (squares + TINY)) * gained * star.inverse_volume;
    places[index] = vec4f(here, tension);
    swellings[index] = Swelling(tension, tension * gained / 48.0, depths * star.compliance);
}
