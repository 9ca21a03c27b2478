// Finds each leaf's energy and volume, and estimates what energy the full grid would find in it. Twin: assess.rs.

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> elements: array<Element>;
@group(0) @binding(2) var<storage> vertices: array<Junction>;
@group(0) @binding(3) var<storage> tissues: array<Tissue>;
@group(0) @binding(4) var<storage> nodes: array<Node>;
@group(0) @binding(5) var<storage> pressures: array<vec2f>;
@group(0) @binding(6) var<storage, read_write> assessments: array<Assessment>;

const ROUNDING = 5e-7;
const HUNG = 4.0;

@compute @workgroup_size(ITEMS_PER_GROUP)
fn main(
    @builtin(workgroup_id) id: vec3u,
    @builtin(num_workgroups) count: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    let index = item_index(id, count, lane);
    if index >= params.count { return; }
    let tissue = elements[index].tissue;
    if tissue == NONE {
        assessments[index] = Assessment();
        return;
    }
    let local = unrotate(tissue, tissues[tissue].law, rest_shape(elements[index].level), displacements_of(index)).local;
    let mean = mean_slope(tissue, local);
    var means = vec4f();
    var hanging = 0.0;
    for (var at = 0u; at < 8u; at++) {
        let point = point_of(tissue, slope_of(tissue, at, local));
        let departure = (point.slope - mean) + transpose(point.slope - mean);
        let vertex = elements[index].vertices[at];
        means += vec4f(energy_of(point), point.swelling, inner(departure, departure), dot(abs(nodes[vertex].displacement.xyz), vec3f(1.0))) / 8.0;
        hanging += f32(vertices[vertex].role == HANGING);
    }
    let volume = tissues[tissue].volume;
    let pressure = pressures[index].x + pressures[index].y;
    let energy = volume * (means.x + pressure * pressure / (2.0 * tissues[tissue].bulk));
    let side = f32(1u << elements[index].level);
    let stiffness = volume * tissues[tissue].shear;
    let rounding = ROUNDING * means.w / side;
    let noise = stiffness * rounding * rounding;
    let roughness = params.weight * max(stiffness * means.z / 4.0 - noise, 0.0);
    let error = roughness * (1.0 - 1.0 / (side * side) + HUNG * hanging / 8.0) + elements[index].doubt * max(energy - noise, 0.0);
    assessments[index] = Assessment(energy, error, roughness, volume * (1.0 + means.y));
}
