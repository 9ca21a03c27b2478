
// The pull of an element's six links, and the room that they leave it. Twin: springs.rs.
//
// It works on quads: four cells in a row, one in each lane of a vec4. The including kernel binds
// `bricks`, `cells`, `materials`, `parts` and `current`, and has `params.spacing`.

struct Material {
    axial_compliance: f32,
    shear_compliance: f32,
    shrink: f32,
    grow: f32,
    shear: f32,
    density: f32,
}

const QUADS = 128u;
const FAR = 1e30;
const LEAST_STIFFNESS = 1e-20;

struct Halves {
    axial_compliance: vec4f,
    shear_compliance: vec4f,
    shrink: vec4f,
    grow: vec4f,
    shear: vec4f,
    density: vec4f,
}

// A missing link has no stiffness and no limits.
struct Link { axial_stiffness: vec4f, shear_stiffness: vec4f, shrink: vec4f, grow: vec4f, shear: vec4f }

struct Quad {
    cells: vec4u,
    // The slot and the quad where its neighbours are, by direction.
    slots: array<u32, 6>,
    quads: array<u32, 6>,
    slot: u32,
    quad: u32,
    links: array<Link, 6>,
    // By cell, then by axis.
    weight: mat4x3f,
}

struct Pull { at: vec4f, force: vec4f, stiffness: vec4f, low: vec4f, high: vec4f, peak: vec4f, energy: vec4f }

fn halves_of(a: Material, b: Material, c: Material, d: Material) -> Halves {
    return Halves(
        vec4f(a.axial_compliance, b.axial_compliance, c.axial_compliance, d.axial_compliance),
        vec4f(a.shear_compliance, b.shear_compliance, c.shear_compliance, d.shear_compliance),
        vec4f(a.shrink, b.shrink, c.shrink, d.shrink),
        vec4f(a.grow, b.grow, c.grow, d.grow),
        vec4f(a.shear, b.shear, c.shear, d.shear),
        vec4f(a.density, b.density, c.density, d.density),
    );
}

fn halves(words: vec4u) -> Halves {
    let index = (words >> vec4u(MATERIAL_SHIFT)) & vec4u(MATERIAL_MASK);
    return halves_of(materials[index.x], materials[index.y], materials[index.z], materials[index.w]);
}

fn join(a: Halves, b: Halves, side: f32) -> Link {
    let weight = 1.0 / (side * side);
    return Link(
        weight / (a.axial_compliance + b.axial_compliance),
        weight / (a.shear_compliance + b.shear_compliance),
        a.shrink + b.shrink,
        a.grow + b.grow,
        a.shear + b.shear,
    );
}

fn if_linked(link: Link, words: vec4u, direction: u32) -> Link {
    let linked = (words & vec4u(1u << direction)) != vec4u();
    return Link(
        select(vec4f(), link.axial_stiffness, linked),
        select(vec4f(), link.shear_stiffness, linked),
        select(vec4f(FAR), link.shrink, linked),
        select(vec4f(FAR), link.grow, linked),
        select(vec4f(FAR), link.shear, linked),
    );
}

fn cells_at(slot: u32, quad: u32) -> vec4u {
    return cells[slot * QUADS + quad];
}

fn load_quad(record: u32, quad: u32) -> Quad {
    let slot = bricks[record].neighbours[CENTRE];
    let x = quad & 1u;
    let y = (quad >> 1u) & 7u;
    let z = quad >> 4u;
    var it: Quad;
    it.slot = slot;
    it.quad = quad;
    it.slots = array(
        select(slot, bricks[record].neighbours[12], x == 0u),
        select(slot, bricks[record].neighbours[14], x == 1u),
        select(slot, bricks[record].neighbours[10], y == 0u),
        select(slot, bricks[record].neighbours[16], y == 7u),
        select(slot, bricks[record].neighbours[4], z == 0u),
        select(slot, bricks[record].neighbours[22], z == 7u),
    );
    it.quads = array(
        quad ^ 1u,
        quad ^ 1u,
        (quad & 0x71u) | ((quad + 14u) & 14u),
        (quad & 0x71u) | ((quad + 2u) & 14u),
        (quad + 112u) & 127u,
        (quad + 16u) & 127u,
    );

    let lowest = bricks[record].materials[0];
    let first_part = bricks[record].first_part;
    let words = cells_at(slot, quad);
    it.cells = words;
    if lowest == bricks[record].materials[1] && bricks[record].part_count == 1u {
        let material = materials[lowest];
        let only = halves_of(material, material, material, material);
        let along_x = join(only, only, params.spacing.x);
        let along_y = join(only, only, params.spacing.y);
        let along_z = join(only, only, params.spacing.z);
        it.links = array(along_x, along_x, along_y, along_y, along_z, along_z);
        let weight = parts[first_part].gravity * material.density;
        it.weight = mat4x3f(weight, weight, weight, weight);
    } else {
        let own = halves(words);
        it.links = array(
            join(own, halves(vec4u(cells_at(it.slots[0], it.quads[0]).w, words.xyz)), params.spacing.x),
            join(own, halves(vec4u(words.yzw, cells_at(it.slots[1], it.quads[1]).x)), params.spacing.x),
            join(own, halves(cells_at(it.slots[2], it.quads[2])), params.spacing.y),
            join(own, halves(cells_at(it.slots[3], it.quads[3])), params.spacing.y),
            join(own, halves(cells_at(it.slots[4], it.quads[4])), params.spacing.z),
            join(own, halves(cells_at(it.slots[5], it.quads[5])), params.spacing.z),
        );
        let part = first_part + ((words >> vec4u(PART_SHIFT)) & vec4u(PART_MASK));
        it.weight = mat4x3f(
            parts[part.x].gravity * own.density.x,
            parts[part.y].gravity * own.density.y,
            parts[part.z].gravity * own.density.z,
            parts[part.w].gravity * own.density.w,
        );
    }
    it.links = array(
        if_linked(it.links[0], words, 0u),
        if_linked(it.links[1], words, 1u),
        if_linked(it.links[2], words, 2u),
        if_linked(it.links[3], words, 3u),
        if_linked(it.links[4], words, 4u),
        if_linked(it.links[5], words, 5u),
    );
    return it;
}

fn address(slot: u32, axis: u32, quad: u32) -> u32 {
    return (slot * 3u + axis) * QUADS + quad;
}

// Callers give constants for `direction` and `axis`, so the choices on them fold away.
fn add_link(so_far: Pull, link: Link, other: vec4f, direction: u32, axis: u32) -> Pull {
    let forward = (direction & 1u) == 1u;
    let axial = direction / 2u == axis;
    let shear = link.shear * (params.spacing[direction / 2u] / params.spacing[axis]);
    let stiffness = select(link.shear_stiffness, link.axial_stiffness, axial);
    let gap = other - so_far.at;
    let tension = stiffness * gap;
    return Pull(
        so_far.at,
        so_far.force + tension,
        so_far.stiffness + stiffness,
        max(so_far.low, gap - select(shear, select(link.shrink, link.grow, forward), axial)),
        min(so_far.high, gap + select(shear, select(link.grow, link.shrink, forward), axial)),
        select(so_far.peak, max(so_far.peak, abs(tension)), forward),
        select(so_far.energy, so_far.energy + tension * gap, forward),
    );
}

fn pull_along(it: Quad, axis: u32) -> Pull {
    let at = current[address(it.slot, axis, it.quad)];
    let weight = vec4f(it.weight[0][axis], it.weight[1][axis], it.weight[2][axis], it.weight[3][axis]);
    var pull = Pull(at, weight, vec4f(LEAST_STIFFNESS), vec4f(-FAR), vec4f(FAR), vec4f(), vec4f());
    pull = add_link(pull, it.links[0], vec4f(current[address(it.slots[0], axis, it.quads[0])].w, at.xyz), 0u, axis);
    pull = add_link(pull, it.links[1], vec4f(at.yzw, current[address(it.slots[1], axis, it.quads[1])].x), 1u, axis);
    pull = add_link(pull, it.links[2], current[address(it.slots[2], axis, it.quads[2])], 2u, axis);
    pull = add_link(pull, it.links[3], current[address(it.slots[3], axis, it.quads[3])], 3u, axis);
    pull = add_link(pull, it.links[4], current[address(it.slots[4], axis, it.quads[4])], 4u, axis);
    pull = add_link(pull, it.links[5], current[address(it.slots[5], axis, it.quads[5])], 5u, axis);
    // Rounding can leave a link just past its limit; staying put is always allowed.
    pull.low = min(pull.low, vec4f());
    pull.high = max(pull.high, vec4f());
    return pull;
}

// Which of these cells exist and are held by `holder`.
fn held_by(words: vec4u, holder: u32) -> vec4<bool> {
    return (words & vec4u((0x7fu << HOLDER_SHIFT) | CONFINED | SOLID)) == vec4u((holder << HOLDER_SHIFT) | SOLID);
}
