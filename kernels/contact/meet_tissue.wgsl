// Finds the surface that each sample is most squarely in, or near. Twin: meet_tissue.rs.

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> samples: array<Sample>;
@group(0) @binding(2) var<storage> regions: array<Region>;
@group(0) @binding(3) var<storage> hexahedra: array<Hexahedron>;
@group(0) @binding(4) var<storage> envelopes: array<Envelope>;
@group(0) @binding(5) var<storage> map: array<u32>;
@group(0) @binding(6) var<storage> pool: array<u32>;
@group(0) @binding(7) var<storage, read_write> hits: array<Hit>;
@group(0) @binding(8) var<storage, read_write> tally: array<atomic<u32>>;

const ENGULFED = 1u;
const PRESSED_ONLY = 2u;
const SLACK = 0.02;
const MARGIN = 0.5;
const AHEAD = 0.5;
const INSIDE = -0.3;
const ALIKE = 0.8;
const NOWHERE = -1e30;

const ROUGH = 0.3;
const ASIDE = 0.5;
const LAST_RESORT = 100.0;
const MISSED = 1e30;

struct Contact { score: f32, gap: f32, outward: vec3f, place: vec3f, cell: u32, other: u32 }
// Of a cell's planes that face the sample, the one that the sample is highest above, and that height; then the
// sample's greatest height above any of the other planes.
struct Heights { met: vec3f, height: f32, beside: f32 }

fn with_plane(so_far: Heights, plane: vec4f, offset: vec3f, facing: vec3f) -> Heights {
    let above = dot(plane.xyz, offset) - plane.w;
    if dot(plane.xyz, facing) >= FACING { return Heights(so_far.met, so_far.height, max(so_far.beside, above)); }
    if above > so_far.height { return Heights(plane.xyz, above, so_far.beside); }
    return so_far;
}

fn heights_in(record: u32, cell: u32, offset: vec3f, facing: vec3f, edges: mat3x3f) -> Heights {
    let word = pool[record + cell];
    var heights = Heights(vec3f(), NOWHERE, NOWHERE);
    for (var face = 0u; face < face_count(word); face++) {
        heights = with_plane(heights, plane_of(record, word, face), offset, facing);
    }
    if face_count(word) == 0u && pool[record + VECTORS + cell] != UNREACHED {
        let vector = vec3f(unpack_vector(pool[record + VECTORS + cell])) / GRAIN;
        let normal = direction_of((edges * vector) * edges);
        heights = with_plane(heights, vec4f(normal, dot(normal, vector)), offset, facing);
    }
    return heights;
}

fn meet(sample: Sample, sought: vec3f, own_outward: vec3f, other: u32) -> Contact {
    let region = regions[other];
    let terms = terms_at(hexahedra[other], params.time);
    let side = side_of(region);
    let corner = block_corner(region);
    var found = Contact(MISSED, 0.0, vec3f(), vec3f(), 0u, other);
    var place = ((filled(region, 0u) + filled(region, 1u)) / 2.0 - corner) / side;
    var gradients = mat3x3f();
    for (var trial = 0; trial < 4; trial++) {
        let miss = sought - value_at(terms, place);
        gradients = inverse_transposed(slope_at(terms, place));
        place = clamp(place + miss * gradients, vec3f(-2.0), vec3f(3.0));
        if dot(miss, miss) < 1e-4 { break; }
    }
    let along = own_outward * gradients * side;
    let miss = sought - value_at(terms, place);
    if dot(miss, miss) > 1e-2 || all(along == vec3f()) { return found; }

    // From here on, in cells of the region's brick.
    let ahead = corner + place * side;
    let point = ahead - along * AHEAD;
    let edges = slope_at(terms, place);
    var planes: array<vec4f, 8>;
    var shares: array<f32, 8>;
    // The best plane's normal and score. A rough plane, from a cell with no faces, has a negative share.
    var best = vec4f(0.0, 0.0, 0.0, MISSED);
    var best_share = 0.0;
    var heaviest = 0.0;
    var engulfed = false;
    for (var at = 0u; at < 8u; at++) {
        let coords = vec3i(floor(ahead)) + member_coords(at);
        if any((coords & vec3i(~7)) != vec3i()) { continue; }
        let cell = u32(coords.x + 8 * coords.y + 64 * coords.z);
        if ((pool[region.record + cell] >> NUMBER_SHIFT) & NO_REGION) != region.number { continue; }
        let offset = point - vec3f(coords);
        let heights = heights_in(region.record, cell, offset, direction_of(along), edges);
        let weights = 1.0 - abs(ahead - vec3f(coords));
        let weight = weights.x * weights.y * weights.z;
        engulfed = engulfed || (all(abs(offset) <= vec3f(0.501)) && max(heights.beside, heights.height) < INSIDE);
        if heights.height > NOWHERE && heights.beside < SLACK && weight > 1e-3 {
            planes[at] = vec4f(heights.met, heights.height);
            let rough = face_count(pool[region.record + cell]) == 0u;
            let across = abs(offset - heights.met * dot(heights.met, offset));
            let aside = clamp(max(max(across.x, across.y), across.z) - 0.5, 0.0, 0.5);
            let score = dot(heights.met, direction_of(along)) + 0.2 * heights.height + ASIDE * aside + select(0.0, ROUGH, rough);
            shares[at] = select(weight, -weight, rough);
            if score < best.w {
                best = vec4f(heights.met, score);
                best_share = shares[at];
            }
        }
        if weight >= heaviest {
            found.cell = cell;
            heaviest = weight;
        }
    }
    found.place = (point - corner) / side;
    let own = regions[sample.hexahedron];
    var sum = vec4f();
    var total = 0.0;
    for (var at = 0u; at < 8u; at++) {
        let share = select(0.0, abs(shares[at]), shares[at] * best_share > 0.0 && dot(planes[at].xyz, best.xyz) > ALIKE);
        sum += planes[at] * share;
        total += share;
    }
    if total == 0.0 {
        found.gap = -hexahedra[other].setting.cell;
        found.score = select(MISSED, LAST_RESORT, engulfed && (params.mode & ENGULFED) != 0u && region.body != own.body);
        return found;
    }
    let normal = sum.xyz / total;
    var gap = sum.w / total;
    if region.body == own.body {
        let moved = point - (vec3f(own.origin - region.origin) + block_corner(own) + place_of(sample) * side_of(own));
        gap -= min(gap - dot(normal, moved), 0.0) * saturate(1.5 - length(moved));
    }
    let outward = gradients * normal * side;
    return Contact(best.w, gap / max(length(outward), 1e-15), direction_of(outward), found.place, found.cell, other);
}

fn is_candidate(envelope: Envelope, piece: u32, ahead: vec3f, outward: vec3f) -> bool {
    if any(ahead < envelope.low) || any(ahead > envelope.high) { return false; }
    let may_face = dot(outward, envelope.axis) < envelope.limit;
    if envelope.piece == piece { return may_face && envelope.limit < INTERIOR; }
    return may_face || (params.mode & ENGULFED) != 0u;
}

@compute @workgroup_size(LANES)
fn main(
    @builtin(workgroup_id) id: vec3u,
    @builtin(num_workgroups) count: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    let index = group_index(id, count) * LANES + lane;
    if index >= params.count { return; }
    let sample = samples[index];
    let setting = hexahedra[sample.hexahedron].setting;
    let piece = regions[sample.hexahedron].piece;
    let terms = terms_at(hexahedra[sample.hexahedron], params.time);
    let point = value_at(terms, place_of(sample));
    let outward = outward_at(terms, place_of(sample), sample.normal);
    let ahead = point + outward * AHEAD;
    var best = Contact(MISSED, 0.0, vec3f(), vec3f(), 0u, 0u);
    for (var levels = map[0]; levels != 0u; levels &= levels - 1u) {
        let grid = 32u * setting.group + firstTrailingBit(levels);
        let first = vec3i(floor(ahead / grid_spacing(grid) - 0.5));
        for (var at = 0u; at < 8u; at++) {
            let bucket = bucket_of(first + member_coords(at), grid, params.bucket_count);
            for (var entry = map[1u + bucket]; entry < map[2u + bucket]; entry++) {
                let other = map[first_entry(params.bucket_count) + entry];
                let envelope = envelopes[other];
                if envelope.grid == grid && other != sample.hexahedron && is_candidate(envelope, piece, ahead, outward) {
                    let found = meet(sample, ahead, outward, other);
                    if found.score < best.score || (found.score == best.score && other < best.other) { best = found; }
                }
            }
        }
    }
    if best.score == MISSED { return; }
    let flags = HELD | select(0u, RIGID, piece == regions[best.other].piece);
    let lenient = (params.mode & PRESSED_ONLY) != 0u && (piece & regions[best.other].piece & flags) != 0u;
    if best.gap >= min(setting.cell, hexahedra[best.other].setting.cell) * select(MARGIN, -SLACK, lenient) { return; }
    let slot = atomicAdd(&tally[0], 1u);
    if slot < params.room {
        let motion = value_at(hexahedra[sample.hexahedron].motion, place_of(sample));
        let other_motion = value_at(hexahedra[best.other].motion, best.place);
        hits[slot] = Hit(point, best.gap, best.outward, params.time, motion, index, other_motion, best.other, best.place, best.cell);
    }
}
