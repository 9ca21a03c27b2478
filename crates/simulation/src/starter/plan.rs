//! Where the starter scene holds, pulls and cuts a body of any shape.

use glam::DVec3;
use sectile_geometry::lattice::Lattice;
use sectile_geometry::shape::Bounds;

/// As shares of the body's height: what is pinned, and where the incision ends.
const PINNED: f64 = 0.2;
const UNCUT: f64 = 0.33;
/// As shares of its length: how far from the incision each grab is, its radius, and how far it pulls.
const GRAB_OFFSET: f64 = 0.2;
const GRAB_RADIUS: f64 = 0.085;
const TENSION: f64 = 0.025;
const RETRACTION: f64 = 0.12;
/// As shares of its distance from bone: the most that a grab reaches, and pulls. Prying bones apart takes tonnes.
const CLEAR_RADIUS: f64 = 0.55;
const CLEAR_RETRACTION: f64 = 0.6;
/// Of the usual pull, for a grab that cannot help holding bone.
const ON_BONE: f64 = 0.01;
/// The most points of the body, and of its bones, that are compared.
const MOST_COMPARED: usize = 8000;

pub(super) struct Plan {
    pub bounds: Bounds,
    /// The axis at whose low end it is pinned.
    pub up: usize,
    pub pin: Bounds,
    pub grab_radius: f64,
    /// For each side: at the start, under tension, and retracted.
    pub grabs: [[DVec3; 3]; 2],
    /// The edge at the start and at the end of the stroke.
    pub stroke: [[DVec3; 2]; 2],
    /// Towards a camera that looks into the incision.
    pub view: DVec3,
}

impl Plan {
    /// The grabs keep clear of `bones`, which are cells' centres.
    pub fn new(lattice: &Lattice, bones: &[DVec3]) -> Self {
        let (bounds, cell) = (lattice.rest_bounds(), lattice.spacing().max_element());
        let size = bounds.size();
        // A flat or slender body is stood on its side.
        let up = [2, 1, 0].into_iter().find(|&axis| size[axis] >= 0.3 * size.max_element()).unwrap_or(2);
        let (first, second) = ((up + 1) % 3, (up + 2) % 3);
        let (pull, along) = if size[first] >= size[second] { (first, second) } else { (second, first) };
        let (length, height) = (size[pull].max(cell), size[up]);

        let stride = (lattice.element_count() / 100_000) | 1;
        let sites = lattice.brick_ids().flat_map(|brick| lattice.sites(brick));
        let points: Vec<DVec3> = sites.step_by(stride).map(|site| lattice.rest_position(site)).collect();
        let nearest = |points: &mut dyn Iterator<Item = DVec3>, cost: &dyn Fn(DVec3) -> f64| {
            points.map(|it| (cost(it), it)).min_by(|a, b| a.0.total_cmp(&b.0)).map(|it| it.1)
        };
        // The median element, so that the plane meets the body even if it is in two far-apart lumps.
        let mut sorted = points.clone();
        let mut centre =
            *sorted.select_nth_unstable_by(points.len() / 2, |a, b| a[pull].total_cmp(&b[pull])).1;
        centre[along] = points.iter().map(|point| point[along]).sum::<f64>() / points.len() as f64;
        centre[pull] += 0.37 * lattice.spacing().min_element();

        let margin = DVec3::splat(cell + 0.02 * size.max_element());
        let mut pin = bounds.grown(margin);
        pin.max[up] = bounds.min[up] + (PINNED * height).max(0.1 * lattice.spacing().min_element());

        let grab_radius = (GRAB_RADIUS * length).min(0.25 * height).max(cell);
        let clearance = |point: DVec3| {
            let some = bones.iter().step_by((bones.len() / MOST_COMPARED) | 1);
            some.map(|it| it.distance_squared(point)).fold(f64::MAX, f64::min).sqrt()
        };
        let place = |side: f64| {
            let mut aim = centre;
            aim[pull] += side * GRAB_OFFSET * length;
            // High up and near the aim, which is the surface above it if there is one.
            let cost = |point: DVec3| {
                2.0 * (point[pull] - aim[pull]).hypot(point[along] - aim[along]) - point[up]
                    + 12.0 * (grab_radius - CLEAR_RADIUS * clearance(point)).max(0.0)
            };
            let mut on_side = points
                .iter()
                .step_by(if bones.is_empty() { 1 } else { (points.len() / MOST_COMPARED) | 1 })
                .copied()
                .filter(|it| side * (it[pull] - centre[pull]) > 0.0 && it[up] > pin.max[up]);
            nearest(&mut on_side, &cost)
                .or_else(|| nearest(&mut points.iter().copied(), &cost))
                .unwrap_or(centre)
        };
        let places = [-1.0, 1.0].map(|side| (side, place(side)));
        let least_clearance = places.map(|it| clearance(it.1)).into_iter().fold(f64::MAX, f64::min);
        let is_on_bone = least_clearance < 2.0 * cell;
        let grab_radius =
            if is_on_bone { grab_radius } else { grab_radius.min(CLEAR_RADIUS * least_clearance) };
        let grab = |(side, start): (f64, DVec3)| {
            // No further than the links down to the pins can shear.
            let room = 0.5 * (start[up] - grab_radius - pin.max[up]).max(0.0);
            let retraction = (RETRACTION * length.min(1.5 * height)).min(room);
            let retraction = match is_on_bone {
                true => ON_BONE * retraction,
                false => retraction.min(CLEAR_RETRACTION * clearance(start)),
            };
            [0.0, TENSION / RETRACTION, 1.0]
                .map(|share| start + DVec3::AXES[pull] * side * share * retraction)
        };

        // The incision is as deep as the body is where it passes.
        let slice = Bounds::of(
            points.iter().copied().filter(|it| (it[pull] - centre[pull]).abs() < 0.03 * length + 2.0 * cell),
        );
        let tip_height = (slice.min[up] + UNCUT * slice.size()[up]).max(bounds.min[up] + 0.25 * height);
        // The camera follows the blade in, from a patient's front or from above.
        let forward = if along == 0 { 1.0 } else { -1.0 };
        let (lean, top) = (0.12 * height * forward, slice.max[up] + 3.0 * margin.x);
        let half_stroke = forward * (slice.size()[along] / 2.0 + 2.0 * margin.x);
        let edge = |place: f64| {
            [(place, tip_height), (place + lean, top)].map(|(place, height)| {
                let mut point = centre;
                (point[along], point[up]) = (place, height);
                point
            })
        };
        Self {
            bounds,
            up,
            pin,
            grab_radius,
            grabs: places.map(grab),
            view: 0.8 * DVec3::AXES[up] - forward * DVec3::AXES[along]
                + 0.3 * DVec3::AXES[pull] * if pull == 1 { -1.0 } else { 1.0 },
            stroke: [slice.centre()[along] - half_stroke - lean, slice.centre()[along] + half_stroke]
                .map(edge),
        }
    }
}
