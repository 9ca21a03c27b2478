// Lists each sample that is over a triangle that faces it, and may reach it. Twin: meet_triangles.rs.

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> samples: array<Envelope>;
@group(0) @binding(2) var<storage> motions: array<Motion>;
@group(0) @binding(3) var<storage> rests: array<Rest>;
@group(0) @binding(4) var<storage> bodies: array<Body>;
@group(0) @binding(5) var<storage> triangles: array<Triangle>;
@group(0) @binding(6) var<storage> map: array<u32>;
@group(0) @binding(7) var<storage, read_write> hits: array<Hit>;
@group(0) @binding(8) var<storage, read_write> tally: array<atomic<u32>>;

const BESIDE = 0.03;
const FAR_SIDE = 2.0;

fn nearest(corners: mat3x3f, area: vec3f) -> vec3f {
    let weights = area * mat3x3f(cross(corners[1], corners[2]), cross(corners[2], corners[0]), cross(corners[0], corners[1]));
    if all(weights > vec3f(0.0)) { return weights / (weights.x + weights.y + weights.z); }
    var least = 3e38;
    var best = vec3f(1.0, 0.0, 0.0);
    for (var side = 0u; side < 3u; side++) {
        let start = select(vec3f(0.0), vec3f(1.0), vec3u(0u, 1u, 2u) == vec3u(side));
        let edge = corners * start.zxy - corners * start;
        let along = clamp(-dot(corners * start, edge) / max(dot(edge, edge), 1e-30), 0.0, 1.0);
        let away = corners * start + edge * along;
        if dot(away, away) < least {
            least = dot(away, away);
            best = start * (1.0 - along) + start.zxy * along;
        }
    }
    return best;
}

fn area_of(corners: mat3x3f) -> vec3f {
    return cross(corners[1] - corners[0], corners[2] - corners[0]);
}

fn meet(other: u32, body: Body, at: u32) {
    let ids = triangles[other].corners;
    let sample = samples[at];
    let corners = mat3x3f(samples[ids.x].low - sample.low, samples[ids.y].low - sample.low, samples[ids.z].low - sample.low);
    let area = area_of(corners);
    let is_thin = body.clearance > 0.0;
    let zero = vec3f(0.0);
    let side = select(1.0, -1.0, is_thin && dot(area, select(sample.axis, corners[0], all(sample.axis == zero))) > 0.0);
    let normal = area * (side / max(length(area), 1e-15));
    let is_corner = all(corners[0] == zero) || all(corners[1] == zero) || all(corners[2] == zero);
    if all(area == zero) || !faces(sample.axis, normal) || (is_thin && is_corner) { return; }

    let weights = nearest(corners, area);
    let height = -dot(corners[0], normal);
    let travel = motions[at].travel - mat3x3f(motions[ids.x].travel, motions[ids.y].travel, motions[ids.z].travel) * weights;
    var gap = height - body.clearance;
    if length(corners * weights + normal * height) >= BESIDE * body.unit || height >= body.front
        || gap <= -DEEPEST * body.unit || !may_close(gap, normal, travel, body.unit) { return; }

    var lift = 0.0;
    if at >= params.first_proxy {
        if -height >= sample.limit { return; }
        gap = height;
    } else if at - body.points.start < body.points.count {
        let own = rests[at];
        let resting = mat3x3f(rests[ids.x].place - own.place, rests[ids.y].place - own.place, rests[ids.z].place - own.place);
        let away = resting * weights;
        let behind = dot(area_of(resting), away) / max(length(area_of(resting)), 1e-15);
        let is_beside = dot(away, away) < 1.0;
        let depth = select(0.0, max(behind, 0.0), is_beside);
        let is_far_side = own.piece == rests[ids.x].piece && behind > 1e-3
            && (body.unfolds != 0u || dot(away, away) < FAR_SIDE * FAR_SIDE);
        if any(ids == vec3u(at)) || (is_thin && is_beside) || is_far_side { return; }
        lift = depth * body.unit;
    }
    let slot = atomicAdd(&tally[0], 1u);
    if slot < params.room {
        let badness = abs(gap + lift) / body.unit + 0.1 * dot(sample.axis, normal);
        hits[slot] = Hit(weights, at, other | select(0u, BACK, side < 0.0), gap + lift, lift, badness);
    }
}

@compute @workgroup_size(LANES)
fn main(
    @builtin(workgroup_id) id: vec3u,
    @builtin(num_workgroups) count: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    let index = group_index(id, count) * LANES + lane;
    if index >= params.count { return; }
    let ids = triangles[index].corners;
    let body = bodies[triangles[index].body];
    let piece = samples[ids.x].piece;
    let reach = max(body.front, DEEPEST * body.unit) + BESIDE * body.unit;
    let low = max(min(samples[ids.x].low, min(samples[ids.y].low, samples[ids.z].low)) - reach, body.low);
    let high = min(max(samples[ids.x].low, max(samples[ids.y].low, samples[ids.z].low)) + reach, body.high);
    for (var kind = 0u; kind <= min(params.proxy_count, 1u); kind++) {
        let rows = rows_of(select(params.point_grid, params.proxy_grid, kind == 1u), low, high);
        for (var row = 0u; row < rows.size.y * rows.size.z; row++) {
            let ends = ends_of(rows, row);
            let unwrapped = map[ends.y] - map[ends.x];
            for (var entry = 0u; entry < unwrapped + map[ends.w] - map[ends.z]; entry++) {
                let at = map[first_entry(params.bucket_count) + select(entry - unwrapped, map[ends.x] + entry, entry < unwrapped)];
                let sample = samples[at];
                if is_within(sample.low, low, high) && is_in_row(rows, row, sample) && (piece == 0u || sample.piece != piece) {
                    meet(index, body, at);
                }
            }
        }
    }
}
