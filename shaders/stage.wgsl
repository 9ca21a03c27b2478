// What is bound, and the vertex shaders. Lengths are in stage units: the subject fills the unit ball.

struct View {
    clip_from_stage: mat4x4f,
    light_from_stage: mat4x4f,
    eye: vec3f,
    half_view: f32,
    forward: vec3f,
    aspect: f32,
    right: vec3f,
    width: f32,
    up: vec3f,
    height: f32,
    to_light: vec3f,
    lit_radius: f32,
}

@group(0) @binding(0) var<uniform> view: View;

// The camera's relief, and whatever else the pass reads.
@group(1) @binding(0) var relief_image: texture_2d<u32>;
@group(1) @binding(1) var input_image: texture_2d<u32>;

struct Page {
    origin: vec3f,
    scale: f32,
    // The share of the colour map that a pascal takes, or 0.
    per_pascal: f32,
    // If it is coloured by piece, what is added to their numbers; else negative.
    first_piece: f32,
    // 1 if the triangles' edges are drawn.
    wire: f32,
    // See `Volume`.
    clip: vec4f,
    stops: array<vec4f, 5>,
}

@group(2) @binding(0) var<uniform> page: Page;
@group(2) @binding(1) var<storage> quads: array<Quad>;
@group(2) @binding(2) var<storage> vertices: array<Vertex>;
@group(2) @binding(3) var<storage> posed: array<Posed>;
// It multiplies the colour. A vertex that has no texture has a white one, and its offset then means something else.
@group(2) @binding(7) var wrapping: texture_2d<f32>;
@group(2) @binding(8) var wrapping_sampler: sampler;

struct Point {
    @builtin(position) clip: vec4f,
    @location(0) position: vec3f,
    @location(1) normal: vec3f,
    // Linear. In w: for tissue the scan's grey value, for a prop its opacity.
    @location(2) color: vec4f,
    // For tissue, 1 on a cut. For a prop, how metallic it is, or -1 to fade with distance.
    @location(3) finish: f32,
    // Positive on the side that the clipping plane hides.
    @location(4) hidden: f32,
    @location(5) uv: vec2f,
    // Each falls to 0 at one edge of the triangle, if those are drawn.
    @location(6) edges: vec3f,
}

@vertex
fn tissue_vertex(@builtin(vertex_index) index: u32) -> Point {
    // Two triangles: 0 1 2 and 0 2 3.
    let at = quads[index / 6u].vertices[(0x320210u >> (4u * (index % 6u))) & 3u];
    let face = quads[index / 6u].face;
    // On a crease, each side keeps its own normal.
    let rest_normal = unpack_normal(select(vertices[at].normal, face.normal, (vertices[at].place & CREASE) != 0u));
    let m = posed[at].normal_matrix;
    let normal = mat3x3f(m[0], m[1], m[2], m[3], m[4], m[5], m[6], m[7], m[8]) * rest_normal;
    let position = page.origin + page.scale * vec3f(posed[at].position[0], posed[at].position[1], posed[at].position[2]);
    var color = unpack4x8unorm(vertices[at].color);
    if page.per_pascal > 0.0 {
        let place = 3.999 * saturate(posed[at].stress * page.per_pascal);
        color = mix(page.stops[u32(place)], page.stops[u32(place) + 1u], fract(place));
    } else if page.first_piece >= 0.0 {
        // Steps of the golden angle keep the hues of any few pieces apart.
        let hue = 0.55 + 0.618034 * (f32(posed[at].piece) + page.first_piece);
        color = vec4f(0.6 + 0.3 * cos(6.2832 * (hue + vec3f(0.0, 0.333, 0.667))), color.a);
    }
    return Point(
        view.clip_from_stage * vec4f(position, 1.0),
        position,
        safe_normalize(normal),
        vec4f(pow(color.rgb + 1e-6, vec3f(2.2)), color.a),
        f32(face_finish(face) == CUT && page.per_pascal == 0.0 && page.first_piece < 0.0),
        dot(page.clip, vec4f(position, 1.0)),
        vec2f(vertices[at].offset[0], 1.0 - vertices[at].offset[1]),
        select(vec3f(1.0 - page.wire), vec3f(1.0), vec3u(index % 3u) == vec3u(0u, 1u, 2u)),
    );
}

@vertex
fn prop_vertex(@location(0) position: vec3f, @location(1) normal: vec3f, @location(2) color: vec4f, @location(3) finish: f32) -> Point {
    return Point(view.clip_from_stage * vec4f(position, 1.0), position, normal, color, finish, -1.0, vec2f(), vec3f(1.0));
}

// One triangle that covers the picture, behind all else.
@vertex
fn screen_vertex(@builtin(vertex_index) index: u32) -> @builtin(position) vec4f {
    return vec4f(f32(index & 1u) * 4.0 - 1.0, f32(index & 2u) * 2.0 - 1.0, 1.0, 1.0);
}

fn safe_normalize(v: vec3f) -> vec3f {
    return v * inverseSqrt(max(dot(v, v), 1e-20));
}

// A prop has two sides, and a smoothed normal can face away at an outline.
fn facing_normal(point: Point) -> vec3f {
    let normal = safe_normalize(point.normal);
    let to_eye = safe_normalize(view.eye - point.position);
    return normal - 2.0 * min(dot(normal, to_eye), 0.0) * to_eye;
}
