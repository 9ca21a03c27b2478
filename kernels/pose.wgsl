// Carries surface vertices along with their elements, into the world. Twin: pose.rs.

struct Params { groups: u32 }
struct Job { slot: u32, first_vertex: u32, vertex_count: u32 }
struct Frame { columns: array<f32, 12> }

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> jobs: array<Job>;
@group(0) @binding(2) var<storage> bricks: array<Brick>;
@group(0) @binding(3) var<storage> cells: array<u32>;
@group(0) @binding(4) var<storage> parts: array<Part>;
@group(0) @binding(5) var<storage> frames: array<Frame>;
@group(0) @binding(6) var<storage> current: array<f32>;
@group(0) @binding(7) var<storage> vertices: array<Vertex>;
@group(0) @binding(8) var<storage, read_write> posed: array<Posed>;

const LANES = 64u;

fn displacement(slot: u32, coords: vec3i) -> vec3f {
    let located = locate(coords);
    let first = bricks[slot].neighbours[located.x] * 3u * CELLS + located.y;
    return vec3f(current[first], current[first + CELLS], current[first + 2u * CELLS]);
}

// The slope along `axis` in xyz, and in w whether a link gave one.
fn slope_along(slot: u32, coords: vec3i, cell: u32, own: vec3f, member: u32, axis: u32) -> vec4f {
    // The link across the corner if there is one, else the link away from it.
    let direction = inward(member, axis) ^ ((~cell >> inward(member, axis)) & 1u);
    let way = i32(direction & 1u) * 2 - 1;
    let step = select(vec3i(), vec3i(way), vec3u(axis) == vec3u(0u, 1u, 2u));
    let slope = (displacement(slot, coords + step) - own) * f32(way);
    return select(vec4f(), vec4f(slope, 1.0), ((cell >> direction) & 1u) != 0u);
}

fn pose(slot: u32, vertex: Vertex) -> Posed {
    let corner = corner_coords(vertex.place & 0x3ffu);
    let members = (vertex.place >> 10u) & 0xffu;
    var centre = vec3f();
    var moved = vec3f();
    var part = 0u;
    var along_x = vec4f();
    var along_y = vec4f();
    var along_z = vec4f();
    for (var left = members; left != 0u; left &= left - 1u) {
        let member = firstTrailingBit(left);
        let coords = corner - 1 + member_coords(member);
        let located = locate(coords);
        let cell = cells[bricks[slot].neighbours[located.x] * CELLS + located.y];
        let own = displacement(slot, coords);
        if located.x == CENTRE { part = (cell >> PART_SHIFT) & PART_MASK; }
        centre += vec3f(member_coords(member)) - 0.5;
        moved += own;
        along_x += slope_along(slot, coords, cell, own, member, 0u);
        along_y += slope_along(slot, coords, cell, own, member, 1u);
        along_z += slope_along(slot, coords, cell, own, member, 2u);
    }
    let count = f32(countOneBits(members));
    let gradient = mat3x3f(
        along_x.xyz / max(along_x.w, 1.0),
        along_y.xyz / max(along_y.w, 1.0),
        along_z.xyz / max(along_z.w, 1.0),
    );
    let offset = vec3f(vertex.offset[0], vertex.offset[1], vertex.offset[2]);
    let local = offset + moved / count + gradient * (offset - centre / count);
    let origin = vec3i(bricks[slot].origin[0], bricks[slot].origin[1], bricks[slot].origin[2]);
    let in_lattice = (vec3f(origin + corner) - 0.5) + local;

    let piece = parts[bricks[slot].first_part + part].piece;
    let c = frames[piece].columns;
    let axes = mat3x3f(c[0], c[1], c[2], c[3], c[4], c[5], c[6], c[7], c[8]);
    let position = axes * in_lattice + vec3f(c[9], c[10], c[11]);
    // Scaled so that a normal stays in range whatever the unit of length, and outward in a mirror.
    let unit_axes = axes * (1.0 / length(axes[0]));
    let bent = unit_axes + unit_axes * gradient;
    let handedness = sign(determinant(unit_axes));
    let x = cross(bent[1], bent[2]) * handedness;
    let y = cross(bent[2], bent[0]) * handedness;
    let z = cross(bent[0], bent[1]) * handedness;
    return Posed(array(position.x, position.y, position.z), array(x.x, x.y, x.z, y.x, y.y, y.z, z.x, z.y, z.z), 0.0, piece);
}

@compute @workgroup_size(LANES)
fn main(
    @builtin(workgroup_id) id: vec3u,
    @builtin(num_workgroups) count: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    let group = group_index(id, count);
    if group >= params.groups { return; }
    let job = jobs[group];
    for (var index = job.first_vertex + lane; index < job.first_vertex + job.vertex_count; index += LANES) {
        posed[index] = pose(job.slot, vertices[index]);
    }
}
