// Puts the centres of a `fem` body's listed bricks in the grid. Twin: locate_in_elements.rs.

struct Job { frame: array<f32, 12>, origin: array<i32, 3>, slot: u32, brick: u32 }

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> jobs: array<Job>;
@group(0) @binding(2) var<storage> cells: array<u32>;
@group(0) @binding(3) var<storage> owners: array<vec2u>;
@group(0) @binding(4) var<storage> elements: array<Element>;
@group(0) @binding(5) var<storage> nodes: array<Node>;
@group(0) @binding(6) var<storage, read_write> centres: array<vec2u>;

const LANES = 128u;

// The position in the grid of the point that is `step` cells from a cell's centre at rest.
fn point_at(job: u32, index: u32, step: vec3f) -> vec3f {
    let element = owners[jobs[job].slot * CELLS + index].x;
    let origin = vec3i(jobs[job].origin[0], jobs[job].origin[1], jobs[job].origin[2]);
    let rest = vec3f(origin + cell_coords(index)) + 0.5 + step;
    let block = elements[element].block;
    var point = params.edges * rest;
    for (var corner = 0u; corner < 8u; corner++) {
        let weight = weight_at(corner, rest / f32(1u << elements[element].level) - vec3f(vec3u(block[0], block[1], block[2])));
        point += nodes[elements[element].vertices[corner]].displacement.xyz * weight;
    }
    return matrix_of(jobs[job].frame) * vec4f(point, 1.0);
}

fn located(job: u32, index: u32, old: vec2u) -> vec2u {
    let own = point_at(job, index, vec3f());
    var width = 0.0;
    for (var axis = 0u; axis < 3u; axis++) {
        width = max(width, distance(point_at(job, index, corner_place(1u << axis)), own));
    }
    return moved(old, own, width);
}

@compute @workgroup_size(LANES)
fn main(
    @builtin(workgroup_id) id: vec3u,
    @builtin(num_workgroups) count: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    let group = group_index(id, count);
    if group >= params.groups {
        return;
    }
    for (var index = lane; index < CELLS; index += LANES) {
        let at = jobs[group].brick * CELLS + index;
        if (cells[jobs[group].slot * CELLS + index] & SOLID) == 0u {
            centres[at] = absent(centres[at]);
        } else {
            centres[at] = located(group, index, centres[at]);
        }
    }
}
