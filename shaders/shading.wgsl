
// The final colours.

const KEY_LIGHT = vec3f(1.0, 0.96, 0.9) * 1.05;
const SKY = vec3f(0.5, 0.54, 0.62);
const GROUND = vec3f(0.2, 0.16, 0.15);

fn backdrop_color(pixel: vec2f) -> vec3f {
    let from_centre = (pixel / vec2f(view.width, view.height) - vec2f(0.5, 0.42)) * vec2f(1.0, 1.1);
    let glow = mix(vec3f(0.042, 0.052, 0.07), vec3f(0.012, 0.015, 0.022), smoothstep(0.0, 0.85, length(from_centre)));
    // A little noise keeps the dark gradient from showing bands.
    return glow * (1.0 + 0.05 * (fract(52.98 * fract(dot(pixel, vec2f(0.0671, 0.00584)))) - 0.5));
}

@fragment
fn backdrop(@builtin(position) at: vec4f) -> @location(0) vec4f {
    return vec4f(backdrop_color(at.xy), 1.0);
}

// `wrap` carries light a little round the edge of a shadow, as translucent flesh does.
fn lit(point: Point, albedo: vec3f, gloss: f32, shine: f32, wrap: f32) -> vec3f {
    let open = openness_at(point.clip.xy);
    let normal = facing_normal(point);
    let to_eye = safe_normalize(view.eye - point.position);
    let facing = dot(normal, view.to_light);
    let direct = saturate((facing + wrap) / (1.0 + wrap)) * mix(0.22 * open.x, 1.0, open.y);
    let fill = 0.2 * saturate(dot(normal, safe_normalize(view.right - 0.6 * view.forward)));
    let ambient = (mix(GROUND, SKY, 0.5 + 0.5 * dot(normal, view.up)) + fill) * open.x;
    // Light that has bounced around in a hollow has taken on its colour.
    let bounced = albedo * 0.3 * (1.0 - open.x);
    let grazing = pow(1.0 - saturate(dot(normal, to_eye)) * 0.999, 4.0);
    let highlight = pow(max(dot(normal, safe_normalize(view.to_light + to_eye)), 1e-4), gloss) * saturate(4.0 * facing);
    let diffuse = albedo * (KEY_LIGHT * direct * mix(0.55, 1.0, open.x) + 0.75 * ambient + bounced);
    return diffuse + shine * (KEY_LIGHT * highlight * open.y + SKY * grazing * open.x);
}

// Rolls highlights off, and leaves mid-tones almost alone.
fn toned(color: vec3f) -> vec3f {
    return color * inverseSqrt(1.0 + 0.6 * color * color);
}

@fragment
fn shade_tissue(point: Point) -> @location(0) vec4f {
    let texel = textureSample(wrapping, wrapping_sampler, point.uv).rgb;
    let pixels = point.edges / max(fwidth(point.edges), vec3f(1e-6));
    if point.hidden > 0.0 { discard; }
    let ink = mix(0.12, 1.0, smoothstep(0.2, 1.0, min(pixels.x, min(pixels.y, pixels.z))));
    let grey = point.color.a;
    let dark = point.color.rgb * point.color.rgb * 0.45 + point.color.rgb * 0.08;
    let light = mix(point.color.rgb, vec3f(1.0, 0.93, 0.82), 0.45);
    let inside = mix(mix(dark, point.color.rgb, smoothstep(-0.2, 0.6, grey)), light, smoothstep(0.55, 1.1, grey));
    // A wound is dim, and its texture is what one looks for.
    let albedo = mix(point.color.rgb, 1.25 * inside, point.finish) * mix(texel, vec3f(1.0), point.finish) * ink;
    return vec4f(toned(lit(point, albedo, mix(70.0, 30.0, point.finish), mix(0.3, 0.12, point.finish), 0.3)), 1.0);
}

@fragment
fn shade_prop(point: Point) -> @location(0) vec4f {
    let metal = saturate(point.finish);
    let mirrored = reflect(safe_normalize(point.position - view.eye), facing_normal(point));
    let room = mix(0.25, 1.0, smoothstep(-0.7, 0.8, dot(mirrored, view.up) - 0.4 * dot(mirrored, view.right)));
    let matte = lit(point, point.color.rgb * (1.0 - 0.7 * metal), 50.0, select(0.5, 0.0, point.finish < 0.0), 0.0);
    let color = toned(matte + point.color.rgb * room * 0.6 * metal);
    let fading = select(0.0, smoothstep(0.9, 3.2, length(point.position)), point.finish < 0.0);
    return vec4f(mix(color, backdrop_color(point.clip.xy), fading), point.color.a);
}
