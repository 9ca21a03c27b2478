// One Jacobi sweep of elastic relaxation, with momentum, within the links' limits. Twin: relax.rs.

struct Params { spacing: vec3f, groups: u32, rate: f32, momentum: f32, curved: u32 }

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> list: array<u32>;
@group(0) @binding(2) var<storage> bricks: array<Brick>;
@group(0) @binding(3) var<storage> cells: array<vec4u>;
@group(0) @binding(4) var<storage> materials: array<Material>;
@group(0) @binding(5) var<storage> parts: array<Part>;
@group(0) @binding(6) var<storage> current: array<vec4f>;
@group(0) @binding(7) var<storage, read_write> next: array<vec4f>;

fn sweep(it: Quad, axis: u32, free: vec4<bool>) {
    let pull = pull_along(it, axis);
    let index = address(it.slot, axis, it.quad);
    let wanted = pull.force * (params.rate / pull.stiffness) + (pull.at - next[index]) * params.momentum;
    let moved = pull.at + min(max(wanted, pull.low * 0.5), pull.high * 0.5);
    next[index] = select(pull.at, moved, free);
}

@compute @workgroup_size(QUADS)
fn main(
    @builtin(workgroup_id) id: vec3u,
    @builtin(num_workgroups) count: vec3u,
    @builtin(local_invocation_index) quad: u32,
) {
    let group = group_index(id, count);
    if group >= params.groups { return; }
    let it = load_quad(list[group], quad);
    // An element with no link has nothing to relax against.
    let free = select(vec4(false), held_by(it.cells, 0u), (it.cells & vec4u(0x3fu)) != vec4u());
    sweep(it, 0u, free);
    sweep(it, 1u, free);
    sweep(it, 2u, free);
}
