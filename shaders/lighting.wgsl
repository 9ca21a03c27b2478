
// How much ambient and direct light reaches each pixel.

const TAPS = 14;
const GOLDEN_ANGLE = 2.39996323;
const OCCLUSION_REACH = 0.3;
const SHADOW_BLUR = 0.022;
const FULLY_OPEN = 0xffffffffu;

@fragment
fn relief(point: Point) -> @location(0) vec2u {
    if point.hidden > 0.0 { discard; }
    return vec2u(pack_normal(facing_normal(point)), bitcast<u32>(dot(point.position - view.eye, view.forward)));
}

fn in_picture(pixel: vec2f) -> vec2i {
    return vec2i(clamp(pixel, vec2f(), vec2f(view.width, view.height) - 1.0));
}

fn distance_at(pixel: vec2f) -> f32 {
    return bitcast<f32>(textureLoad(relief_image, in_picture(pixel), 0).y);
}

fn openness_at(pixel: vec2f) -> vec2f {
    return unpack2x16unorm(textureLoad(input_image, in_picture(pixel), 0).x);
}

fn position_at(pixel: vec2f, distance: f32) -> vec3f {
    let across = ((floor(pixel) + 0.5) / vec2f(view.width, view.height) * 2.0 - 1.0) * view.half_view;
    return view.eye + (view.forward + view.right * across.x * view.aspect - view.up * across.y) * distance;
}

// Taps lie on a spiral, turned differently in each pixel of a 4 x 4 tile. `blur` averages the tile.
@fragment
fn occlude(@builtin(position) at: vec4f) -> @location(0) u32 {
    let here = vec4f(unpack_normal(textureLoad(relief_image, vec2i(at.xy), 0).x), distance_at(at.xy));
    if here.w == 0.0 { return FULLY_OPEN; }
    let position = position_at(at.xy, here.w);
    let tile = vec2u(at.xy) & vec2u(3u);
    let shift = (f32((tile.x * 4u + tile.y) * 7u % 16u) + 0.5) / 16.0;
    let start = f32(tile.x + 4u * tile.y) * 0.39269908;
    let reach_pixels = OCCLUSION_REACH * view.height / (2.0 * view.half_view * here.w);

    // Lifting the point off its surface keeps the blur from shadowing it.
    let lifted = position + here.xyz * SHADOW_BLUR;
    let in_light = (view.light_from_stage * vec4f(lifted, 1.0)).xy * vec2f(0.5, -0.5) + 0.5;
    let light_distance = 2.0 * view.lit_radius - dot(lifted, view.to_light);
    let light_size = vec2f(textureDimensions(input_image));

    var hidden = vec2f();
    for (var tap = 0; tap < TAPS; tap++) {
        let share = (f32(tap) + shift) / f32(TAPS);
        let angle = start + f32(tap) * GOLDEN_ANGLE;
        let way = vec2f(cos(angle), sin(angle));

        let pixel = at.xy + way * (2.0 + reach_pixels * share * share);
        let distance = distance_at(pixel);
        let to_other = position_at(pixel, distance) - position;
        let above = max(dot(safe_normalize(to_other), here.xyz) - 0.1, 0.0);
        hidden.x += above * smoothstep(-2.0, -0.8, -length(to_other) / OCCLUSION_REACH) * f32(distance > 0.0);

        let texel = in_light + way * sqrt(share) * SHADOW_BLUR / (2.0 * view.lit_radius);
        let blocker = bitcast<f32>(textureLoad(input_image, vec2i(saturate(texel) * (light_size - 1.0) + 0.5), 0).y);
        hidden.y += f32(blocker > 0.0 && blocker < light_distance - 0.01 && all(texel == saturate(texel)));
    }
    return pack2x16unorm(1.0 - hidden * vec2f(1.7, 1.0) / f32(TAPS));
}

@fragment
fn blur(@builtin(position) at: vec4f) -> @location(0) u32 {
    let here = distance_at(at.xy);
    if here == 0.0 { return FULLY_OPEN; }
    var sum = vec3f();
    for (var tap = 0; tap < 16; tap++) {
        let pixel = at.xy + vec2f(f32(tap & 3), f32(tap >> 2u)) - 2.0;
        sum += vec3f(openness_at(pixel), 1.0) * (1.0 - smoothstep(0.02, 0.06, abs(distance_at(pixel) - here)));
    }
    return pack2x16unorm(sum.xy / sum.z);
}

// In place of `occlude` and `blur`, for a quick frame.
@fragment
fn leave_open() -> @location(0) u32 {
    return FULLY_OPEN;
}
