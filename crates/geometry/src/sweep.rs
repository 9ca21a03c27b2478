//! The surface that a moving edge sweeps, and whether a link crosses it.

use glam::DVec3;

use super::meeting::Passage;
use super::shape::Bounds;
use super::triangles::{blend, closest_on_triangle};

/// Users put blades exactly through element centres. This nudge, in cells, settles such ties.
const NUDGE: DVec3 = DVec3::new(0.618_034e-6, 0.414_213_6e-6, 0.732_050_8e-6);
/// How far, in cells, flat triangles may stray from the curved surface that a twisting edge sweeps.
pub(super) const FLATNESS: f64 = 0.02;
const MOST_DIVISIONS: f64 = 48.0;

/// A triangle of a swept surface.
pub struct Facet {
    corners: [DVec3; 3],
    normal: DVec3,
    bounds: Bounds,
    /// Along the edge, and the way that it went there over the whole sweep.
    pub edge: DVec3,
    pub motion: DVec3,
}

impl Facet {
    pub fn new(corners: [DVec3; 3], edge: DVec3, motion: DVec3) -> Self {
        let normal = (corners[1] - corners[0]).cross(corners[2] - corners[0]);
        Self { corners, normal, bounds: Bounds::of(corners), edge, motion }
    }

    /// Never false if it does touch the box.
    pub fn may_touch(&self, bounds: Bounds) -> bool {
        let (centre, half) = (bounds.centre(), bounds.size() / 2.0);
        let beyond = |point: DVec3, normal: DVec3| normal.dot(centre - point) > normal.abs().dot(half);
        let [a, b, c] = self.corners;
        self.bounds.overlaps(bounds)
            && !beyond(a, self.normal)
            && !beyond(a, -self.normal)
            && [(a, b), (b, c), (c, a)]
                .iter()
                .all(|&(from, to)| !beyond(from, (to - from).cross(self.normal)))
    }

    /// If the segment passes through: how far along it, and the weights of the three corners there.
    ///
    /// Facets that share a side judge it by the same product, so no segment slips between them.
    #[inline]
    pub fn pierce(&self, from: DVec3, to: DVec3) -> Option<(f64, DVec3)> {
        let [start, end] = [from, to].map(|point| self.normal.dot(point - self.corners[0]));
        if (start > 0.0) == (end > 0.0) {
            return None;
        }
        let ([a, b, c], span) = (self.corners.map(|corner| corner - from), to - from);
        let weights = DVec3::new(span.dot(b.cross(c)), span.dot(c.cross(a)), span.dot(a.cross(b)));
        let inside = weights.min_element() >= 0.0 || weights.max_element() <= 0.0;
        (inside && weights != DVec3::ZERO).then(|| (start / (start - end), weights / weights.element_sum()))
    }
}

/// The space between two parallel planes that holds some edges and facets: a quick test to rule out hits.
pub(super) struct Sheet {
    normal: DVec3,
    heights: [f64; 2],
}

impl Sheet {
    pub fn around<'a>(
        edges: impl Iterator<Item = [DVec3; 2]> + Clone,
        facets: impl Iterator<Item = &'a Facet> + Clone,
    ) -> Self {
        let across_edge = || edges.clone().next().map(|[from, to]| (to - from).any_orthogonal_vector());
        let normal = facets.clone().next().map(|facet| facet.normal).or_else(across_edge);
        let normal = normal.unwrap_or_default().normalize_or(DVec3::X);
        let heights = edges.flatten().chain(facets.flat_map(|facet| facet.corners)).map(|it| normal.dot(it));
        // Far thicker than rounding, and far thinner than a cell.
        let widened = |[low, high]: [f64; 2], it: f64| [low.min(it - 1e-3), high.max(it + 1e-3)];
        Self { normal, heights: heights.fold([f64::INFINITY, f64::NEG_INFINITY], widened) }
    }

    /// A bit for each side that both points lie beyond. What shares a bit cannot touch the sheet.
    #[inline]
    pub fn sides(&self, points: [DVec3; 2]) -> u8 {
        let ([one, other], [low, high]) = (points.map(|it| self.normal.dot(it)), self.heights);
        u8::from(one < low && other < low) | u8::from(one > high && other > high) << 1
    }
}

/// What an edge covers as it moves, in lattice coordinates.
pub struct Sweep {
    /// Where the edge starts and ends.
    pub first: Vec<DVec3>,
    pub last: Vec<DVec3>,
    pub facets: Vec<Facet>,
    pub bounds: Bounds,
}

impl Sweep {
    /// Each point of the polyline `first` moves straight to its place in `last`.
    pub fn between(mut first: Vec<DVec3>, mut last: Vec<DVec3>) -> Self {
        first.iter_mut().chain(&mut last).for_each(|point| *point += NUDGE);
        let mut facets = Vec::new();
        for (from, to) in first.windows(2).zip(last.windows(2)) {
            add_patch(&mut facets, [from[0], from[1], to[0], to[1]]);
        }
        Self { bounds: Bounds::of(first.iter().chain(&last).copied()), first, last, facets }
    }

    /// Of each straight part of the edge.
    pub(super) fn passages(&self) -> impl Iterator<Item = Passage> + Clone + '_ {
        self.first.windows(2).zip(self.last.windows(2)).map(|(from, to)| [[from[0], from[1]], [to[0], to[1]]])
    }

    /// Of the facet that is nearest to a point. It is zero if the edge swept no area.
    pub fn normal_near(&self, point: DVec3) -> DVec3 {
        let measure = |&Facet { corners, normal, .. }: &Facet| {
            let normal = normal.try_normalize()?;
            Some((point.distance(blend(corners, closest_on_triangle(corners, point))), normal))
        };
        let nearest = self.facets.iter().filter_map(measure).min_by(|one, other| one.0.total_cmp(&other.0));
        nearest.map_or(DVec3::ZERO, |it| it.1)
    }
}

fn add_patch(facets: &mut Vec<Facet>, [a, b, c, d]: [DVec3; 4]) {
    if (a, b) == (c, d) {
        return;
    }
    // A flat patch needs dividing too if the edge pivots about a point of itself: it is then a bow tie.
    let (twist, ends) = ((a - b) - (c - d), [(b - a).cross(c - a), (d - c).cross(d - b)]);
    let folded = ends[0].dot(ends[1]) < 0.0 || (b - a).cross(d - b).dot((d - c).cross(c - a)) < 0.0;
    let bulge =
        if folded { twist.length() } else { twist.dot((ends[0] + ends[1]).normalize_or_zero()).abs() };
    let count = (bulge / (4.0 * FLATNESS)).sqrt().ceil().clamp(1.0, MOST_DIVISIONS);
    let blend = |one: DVec3, other: DVec3, at: f64| one * (1.0 - at / count) + other * (at / count);
    let point = |along: f64, when: f64| blend(blend(a, b, along), blend(c, d, along), when);
    for (along, when) in
        (0..count as u32).flat_map(|i| (0..count as u32).map(move |j| (f64::from(i), f64::from(j))))
    {
        let [p, q, r, s] =
            [(0.0, 0.0), (1.0, 0.0), (1.0, 1.0), (0.0, 1.0)].map(|(i, j)| point(along + i, when + j));
        let (edge, motion) = ((q - p) + (r - s), ((s - p) + (r - q)) * (count / 2.0));
        facets.extend([[p, q, r], [p, r, s]].map(|corners| Facet::new(corners, edge, motion)));
    }
}
