//! When two moving segments pass through each other.
//!
//! Their four ends move straight, so the volume that those span is a cubic in time. The segments can meet only at its
//! roots. Its values at the start and the end depend only on the places then, so no meeting is lost
//! between one step and the next.

use glam::DVec3;

/// Of the step: how exactly a root is found.
const EXACTNESS: f64 = 1e-12;
/// The squared sine of an angle under which two segments are parallel, and so cannot cross.
const PARALLEL: f64 = 1e-20;

/// A segment's ends at the start of a step, and at its end.
pub type Passage = [[DVec3; 2]; 2];

pub struct Meeting {
    /// From 0 to 1: when, and how far along each of the two.
    pub time: f64,
    pub alongs: [f64; 2],
}

/// Where a segment's ends are at a time.
pub fn ends_at([start, end]: Passage, time: f64) -> [DVec3; 2] {
    [0, 1].map(|at| start[at].lerp(end[at], time))
}

/// How far a place along a segment goes in the step.
pub fn motion_at([start, end]: Passage, along: f64) -> DVec3 {
    (end[0] - start[0]).lerp(end[1] - start[1], along)
}

/// The first, if there is any.
#[inline]
pub fn meeting(one: Passage, other: Passage) -> Option<Meeting> {
    let [[a, b, c], [d, e, f]] =
        [0, 1].map(|at| [one[at][1] - one[at][0], other[at][1] - other[at][0], other[at][0] - one[at][0]]);
    let (early, mixed, late) = (a.cross(b), a.cross(e) + d.cross(b), d.cross(e));
    let volumes =
        [early.dot(c), (early.dot(f) + mixed.dot(c)) / 3.0, (mixed.dot(f) + late.dot(c)) / 3.0, late.dot(f)];
    let meet = |time: f64| {
        let [[from, to], [other_from, other_to]] = [one, other].map(|it| ends_at(it, time));
        let (span, other_span, gap) = (to - from, other_to - other_from, other_from - from);
        let normal = span.cross(other_span);
        let alongs = [other_span, span].map(|it| gap.cross(it).dot(normal) / normal.length_squared());
        let crosses =
            normal.length_squared() > PARALLEL * span.length_squared() * other_span.length_squared();
        (crosses && alongs.iter().all(|it| (0.0..=1.0).contains(it))).then_some(Meeting { time, alongs })
    };
    first_root(volumes, [0.0, 1.0], &meet)
}

/// Tries the roots of a cubic in turn. It is given by its Bézier points over this stretch of time, which bound it.
fn first_root(
    points @ [a, b, c, d]: [f64; 4],
    [start, length]: [f64; 2],
    meet: &impl Fn(f64) -> Option<Meeting>,
) -> Option<Meeting> {
    if points.iter().all(|&it| (it > 0.0) == (a > 0.0)) {
        return None;
    }
    let bend = (a - 2.0 * b + c).abs() + (b - 2.0 * c + d).abs();
    if length * bend <= EXACTNESS * (d - a).abs() || length < EXACTNESS {
        return ((a > 0.0) != (d > 0.0)).then(|| meet(start + length * a / (a - d)))?;
    }
    let (left, middle, right) = ((a + b) / 2.0, (b + c) / 2.0, (c + d) / 2.0);
    let (before, after) = ((left + middle) / 2.0, (middle + right) / 2.0);
    let (halfway, half) = ((before + after) / 2.0, length / 2.0);
    first_root([a, left, before, halfway], [start, half], meet)
        .or_else(|| first_root([halfway, after, right, d], [start + half, half], meet))
}
