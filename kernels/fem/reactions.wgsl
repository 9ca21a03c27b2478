// Sums the force on a holder, over runs of leaves. Twin: reactions.rs.

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> jobs: array<Job>;
@group(0) @binding(2) var<storage> list: array<u32>;
@group(0) @binding(3) var<storage> elements: array<Element>;
@group(0) @binding(4) var<storage> attachments: array<Attachment>;
@group(0) @binding(5) var<storage> start: array<Node>;
@group(0) @binding(6) var<storage> guesses: array<Guess>;
@group(0) @binding(7) var<storage> change: array<vec4f>;
@group(0) @binding(8) var<storage, read_write> sums: array<vec4f>;

struct Job { elements: Span, holder: u32, origin: array<f32, 3> }

var<workgroup> lanes: array<vec3f, ITEMS_PER_GROUP>;

fn change_at(vertex: u32) -> vec3f { return change[vertex].xyz; }

@compute @workgroup_size(ITEMS_PER_GROUP)
fn main(
    @builtin(workgroup_id) id: vec3u,
    @builtin(num_workgroups) count: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    let group = group_index(id, count);
    let job = jobs[min(group, params.groups - 1u)];
    var force = vec3f();
    for (var entry = lane; group < params.groups && entry < job.elements.count; entry += ITEMS_PER_GROUP) {
        let element = list[job.elements.start + entry];
        for (var attachment = elements[element].first_attachment; attachment != NONE; attachment = attachments[attachment].next) {
            for (var at = 0u; at < 8u && attachments[attachment].holder == job.holder; at++) {
                force -= attachment_force(element, attachment, at);
            }
        }
    }
    lanes[lane] = force;
    workgroupBarrier();
    if lane == 0u && group < params.groups {
        for (var at = 1u; at < ITEMS_PER_GROUP; at++) { force += lanes[at]; }
        sums[group] = vec4f(force, 0.0);
    }
}
