
// Large dispatches fold into y, so the last row may hold groups past `params.groups`.
fn group_index(id: vec3u, count: vec3u) -> u32 {
    return id.y * count.x + id.x;
}
