// The deformed scan: its greys on the clipping plane, and its volume by rays.

struct Volume {
    grid_from_stage: mat4x4f,
    clip: vec4f,
    low: vec3f,
    black: f32,
    high: vec3f,
    white: f32,
    places: array<vec4f, 8>,
    colors: array<vec4f, 8>,
}

@group(2) @binding(4) var<uniform> volume: Volume;
@group(2) @binding(5) var voxels: texture_3d<f32>;
@group(2) @binding(6) var smoothly: sampler;

// A little under a half, so that no crack shows between the plane and the surface around it.
const FILLED = 0.4;
// In voxels.
const STRIDE = 0.7;
const MOST_STEPS = 2048;
// How much light the skin of a body stops, so that a cut shows even in what is clear.
const SKIN = 0.09;

// How full it is at a point of the grid, and the value there.
fn sample_at(point: vec3f) -> vec2f {
    let found = textureSampleLevel(voxels, smoothly, point / vec3f(textureDimensions(voxels)), 0.0).xy;
    return vec2f(found.x, found.y / max(found.x, 1e-3));
}

fn in_grid(point: vec3f) -> vec3f {
    return (volume.grid_from_stage * vec4f(point, 1.0)).xyz;
}

// From the eye to a pixel, one unit forward.
fn ray_to(pixel: vec2f) -> vec3f {
    return position_at(pixel, 1.0) - view.eye;
}

// How far along a ray the plane is, if the eye is on its hidden side; else 0.
fn plane_along(ray: vec3f) -> f32 {
    let height = dot(volume.clip, vec4f(view.eye, 1.0));
    return select(0.0, height / max(-dot(volume.clip.xyz, ray), 1e-9), height > 0.0);
}

struct Section { @location(0) color: vec4f, @builtin(frag_depth) depth: f32 }

@fragment
fn section(@builtin(position) at: vec4f) -> Section {
    let ray = ray_to(at.xy);
    let point = view.eye + ray * plane_along(ray);
    let found = sample_at(in_grid(point));
    if plane_along(ray) == 0.0 || found.x < FILLED || any(in_grid(point) < volume.low) || any(in_grid(point) > volume.high) {
        discard;
    }
    let grey = mix(0.03, 1.0, saturate((found.y - volume.black) / max(volume.white - volume.black, 1e-20)));
    let clip = view.clip_from_stage * vec4f(point, 1.0);
    return Section(vec4f(vec3f(pow(grey, 2.2)), 1.0), clip.z / clip.w);
}

// The colour of a value, and how fast it dims light.
fn transfer(value: f32) -> vec4f {
    var found = vec4f(volume.colors[0].rgb, volume.places[0].y);
    for (var stop = 1; stop < 8; stop++) {
        let share = saturate((value - volume.places[stop - 1].x) / max(volume.places[stop].x - volume.places[stop - 1].x, 1e-6));
        found = mix(found, vec4f(volume.colors[stop].rgb, volume.places[stop].y), share);
    }
    return found;
}

// What makes a surface to shade: the edge of the body, or a rise in value.
fn density_at(point: vec3f) -> f32 {
    let found = sample_at(point);
    return found.x * (0.5 + saturate((found.y - volume.places[0].x) / max(volume.places[7].x - volume.places[0].x, 1e-20)));
}

fn shaded(color: vec3f, point: vec3f, to_eye: vec3f) -> vec3f {
    let k = vec2f(0.6, -0.6);
    let slope = k.xyy * density_at(point + k.xyy) + k.yyx * density_at(point + k.yyx) + k.yxy * density_at(point + k.yxy) + k.xxx * density_at(point + k.xxx);
    var normal = safe_normalize((vec4f(slope, 0.0) * volume.grid_from_stage).xyz);
    normal *= sign(dot(normal, to_eye));
    let highlight = pow(max(dot(normal, safe_normalize(view.to_light + to_eye)), 1e-4), 40.0);
    let lit = color * (0.25 + 0.95 * saturate(dot(normal, view.to_light))) + 0.15 * highlight;
    // Where nothing changes there is no surface, and the normal is only noise.
    return mix(0.7 * color, lit, smoothstep(0.01, 0.08, length(slope)));
}

@fragment
fn march(@builtin(position) at: vec4f) -> @location(0) vec4f {
    let ray = ray_to(at.xy);
    let start = in_grid(view.eye);
    let way = (volume.grid_from_stage * vec4f(ray, 0.0)).xyz;
    let inverse = 1.0 / select(way, vec3f(1e-9), abs(way) < vec3f(1e-9));
    let near = min((volume.low - start) * inverse, (volume.high - start) * inverse);
    let far = max((volume.low - start) * inverse, (volume.high - start) * inverse);
    let prop = distance_at(at.xy);
    var end = min(min(far.x, far.y), min(far.z, select(prop, 1e9, prop == 0.0)));
    let plane = plane_along(ray);
    if plane > 0.0 && sample_at(start + way * plane).x >= FILLED {
        return vec4f();
    }
    if plane == 0.0 && dot(volume.clip.xyz, ray) > 0.0 {
        end = min(end, -dot(volume.clip, vec4f(view.eye, 1.0)) / dot(volume.clip.xyz, ray));
    }
    let stride = STRIDE / length(way);
    // Each pixel starts a little differently, or the steps would show as rings.
    var along = max(max(near.x, near.y), max(near.z, plane)) + stride * fract(52.98 * fract(dot(at.xy, vec2f(0.0671, 0.00584))));
    var sum = vec4f();
    var before = 0.0;
    for (var step = 0; step < MOST_STEPS && along < end && sum.a < 0.985; step++) {
        let point = start + way * along;
        let found = sample_at(point);
        let inside = smoothstep(0.3, 0.7, found.x);
        if inside + before > 0.0 {
            let own = transfer(found.y);
            let opacity = saturate(1.0 - exp(-own.a * inside * stride * length(ray)) + SKIN * abs(inside - before));
            var color = 0.7 * own.rgb;
            if opacity > 0.01 {
                color = shaded(own.rgb, point, -safe_normalize(ray));
            }
            sum += vec4f(color, 1.0) * opacity * (1.0 - sum.a);
        }
        before = inside;
        along += stride;
    }
    return vec4f(toned(1.25 * sum.rgb / max(sum.a, 1e-4)), sum.a);
}
