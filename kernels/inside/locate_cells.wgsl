// Puts the centres of a `chainmail` body's listed bricks in the grid. Twin: locate_cells.rs.

struct Params { groups: u32 }
struct Job { slot: u32, brick: u32 }
struct Frame { columns: array<f32, 12> }

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> jobs: array<Job>;
@group(0) @binding(2) var<storage> bricks: array<Brick>;
@group(0) @binding(3) var<storage> cells: array<u32>;
@group(0) @binding(4) var<storage> parts: array<Part>;
@group(0) @binding(5) var<storage> frames: array<Frame>;
@group(0) @binding(6) var<storage> current: array<f32>;
@group(0) @binding(7) var<storage, read_write> centres: array<vec2u>;

const LANES = 128u;

fn place(slot: u32, coords: vec3i) -> vec3f {
    let found = locate(coords);
    let first = 3u * CELLS * bricks[slot].neighbours[found.x] + found.y;
    return vec3f(coords) + vec3f(current[first], current[first + CELLS], current[first + 2u * CELLS]);
}

fn located(job: u32, index: u32, old: vec2u) -> vec2u {
    let slot = jobs[job].slot;
    let cell = cells[slot * CELLS + index];
    let frame = matrix_of(frames[parts[bricks[slot].first_part + ((cell >> PART_SHIFT) & PART_MASK)].piece].columns);
    let own = place(slot, cell_coords(index));
    var width = 0.0;
    for (var way = 0u; way < 6u; way++) {
        let step = select(vec3i(), vec3i(i32(way & 1u) * 2 - 1), vec3u(way / 2u) == vec3u(0u, 1u, 2u));
        let side = select(vec3f(step), place(slot, cell_coords(index) + step) - own, ((cell >> way) & 1u) != 0u);
        width = max(width, length(frame * vec4f(side, 0.0)));
    }
    let origin = vec3f(vec3i(bricks[slot].origin[0], bricks[slot].origin[1], bricks[slot].origin[2]));
    return moved(old, frame * vec4f(origin + own, 1.0), width);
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
