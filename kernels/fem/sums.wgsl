// Sums runs of a piece's leaves. Twin: sums.rs.

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> jobs: array<Job>;
@group(0) @binding(2) var<storage> list: array<u32>;
@group(0) @binding(3) var<storage> elements: array<Element>;
@group(0) @binding(4) var<storage> tissues: array<Tissue>;
@group(0) @binding(5) var<storage> nodes: array<Node>;
@group(0) @binding(6) var<storage> assessments: array<Assessment>;
@group(0) @binding(7) var<storage, read_write> sums: array<vec4f>;

struct Job { elements: Span, holder: u32, origin: array<f32, 3> }

const ROWS = 11u;
const ADDED_ROWS = 7u;
const LEAST = vec4f(-1e30, -1e30, -1e30, 0.0);

var<workgroup> lanes: array<array<vec4f, ROWS>, ITEMS_PER_GROUP>;

@compute @workgroup_size(ITEMS_PER_GROUP)
fn main(
    @builtin(workgroup_id) id: vec3u,
    @builtin(num_workgroups) count: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    let group = group_index(id, count);
    let job = jobs[min(group, params.groups - 1u)];
    let wanted = group < params.groups;
    var rows = array(vec4f(), vec4f(), vec4f(), vec4f(), vec4f(), vec4f(), vec4f(), LEAST, LEAST, LEAST, LEAST);
    for (var entry = lane; wanted && entry < job.elements.count; entry += ITEMS_PER_GROUP) {
        let element = list[job.elements.start + entry];
        for (var at = 0u; at < 8u; at++) {
            let mass = tissues[elements[element].tissue].mass[at / 4u][at % 4u];
            let drag = tissues[elements[element].tissue].drag[at / 4u][at % 4u];
            let node = nodes[elements[element].vertices[at]];
            let rest = rest_corner(elements[element].block, elements[element].level, at);
            let arm = rest + node.displacement.xyz - vec3f(job.origin[0], job.origin[1], job.origin[2]);
            let velocity = node.velocity.xyz;
            rows[0] += mass * vec4f(arm, 1.0);
            rows[1] += mass * vec4f(velocity, dot(velocity, velocity) / 2.0);
            rows[2] += vec4f(mass * cross(arm, velocity), 0.0);
            rows[3] += vec4f(mass * (arm * arm), drag);
            rows[4] += mass * vec4f(arm * arm.yzx, 0.0);
            rows[5] += drag * node.velocity;
            rows[6] += mass * (node.displacement * node.displacement);
            rows[7] = max(rows[7], vec4f(arm, 0.0));
            rows[8] = max(rows[8], vec4f(-arm, 0.0));
            rows[9] = max(rows[9], node.velocity);
            rows[10] = max(rows[10], -node.velocity);
        }
        rows[2].w += assessments[element].energy;
        rows[4].w += assessments[element].volume;
        rows[5].w += assessments[element].error;
        rows[6].w += assessments[element].energy * tissues[elements[element].tissue].shortfall;
    }
    lanes[lane] = rows;
    workgroupBarrier();
    if lane < ROWS && wanted {
        var sum = lanes[0][lane];
        for (var other = 1u; other < ITEMS_PER_GROUP; other++) {
            sum = select(max(sum, lanes[other][lane]), sum + lanes[other][lane], lane < ADDED_ROWS);
        }
        sums[ROWS * group + lane] = sum;
    }
}
