// Finds each loose piece's rigid motion from its clusters'. Twin: drift.rs.

struct Piece { gravity: vec3f, drag: f32, clusters: Span, unused: vec2f }

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> pieces: array<Piece>;
@group(0) @binding(2) var<storage> clusters: array<Cluster>;
@group(0) @binding(3) var<storage> fits: array<Fit>;
@group(0) @binding(4) var<storage, read_write> drifts: array<Drift>;

@compute @workgroup_size(ITEMS_PER_GROUP)
fn main(
    @builtin(workgroup_id) id: vec3u,
    @builtin(num_workgroups) count: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    let index = group_index(id, count) * ITEMS_PER_GROUP + lane;
    if index >= params.count { return; }
    let piece = pieces[index];
    drifts[index] = Drift(piece.gravity, piece.drag, vec4f(), vec4f(), vec4f());
    if piece.clusters.count == 0u { return; }
    let origin = fits[piece.clusters.start].origin;
    var sums = Motion();
    for (var at = piece.clusters.start; at < piece.clusters.start + piece.clusters.count; at++) {
        let own = fits[at].motion;
        sums = plus(sums, of_point(fits[at].origin - origin + own.position, own.velocity), clusters[at].weight);
        sums = plus(sums, Motion(vec3f(), vec3f(), own.turning, own.squares, own.products), clusters[at].weight);
    }
    let motion = centred(sums);
    drifts[index].centre = vec4f(origin + motion.position, 0.0);
    drifts[index].velocity = vec4f(motion.velocity, 0.0);
    drifts[index].spin = vec4f(spin_of(motion), 0.0);
}
