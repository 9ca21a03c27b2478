// Finds each contact's impulse after a substep. Twin: exchange.rs.

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> sides: array<Pair>;
@group(0) @binding(2) var<storage, read_write> contacts: array<Contact>;
@group(0) @binding(3) var<storage, read_write> impulses: array<vec4f>;
@group(0) @binding(4) var<storage, read_write> borne: array<vec4f>;

@compute @workgroup_size(ITEMS_PER_GROUP)
fn main(
    @builtin(workgroup_id) id: vec3u,
    @builtin(num_workgroups) count: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    let index = group_index(id, count) * ITEMS_PER_GROUP + lane;
    if index >= params.count { return; }
    var it = contacts[index];
    let is_first = params.round == 0u;
    it.offset -= it.velocity * select(0.0, params.step, is_first);
    let earlier = select(borne[index].xyz, vec3f(), is_first);
    let offset = it.offset + (sides[2u * index][0] - sides[2u * index + 1u][0]).xyz;
    let closing = (sides[2u * index][1] - sides[2u * index + 1u][1]).xyz - it.velocity;
    let wanted = earlier + (offset / params.step + closing) * (-it.mass / 1.5);
    let pressure = max(dot(wanted, it.outward), 0.0);
    let across = wanted - it.outward * dot(wanted, it.outward);
    let share = min(it.friction * pressure / sqrt(dot(across, across) + TINY), 1.0);
    let impulse = it.outward * pressure + across * share;
    let depth = -dot(offset, it.outward);
    if params.round == params.last_round {
        it.offset -= (offset + it.outward * depth) * (1.0 - share);
        it.total += impulse;
    } else {
        borne[index] = vec4f(impulse, 0.0);
    }
    it.depth = select(it.depth, depth, is_first);
    contacts[index] = it;
    impulses[index] = vec4f(impulse - earlier, 0.0);
}
