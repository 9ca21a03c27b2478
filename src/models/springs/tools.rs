//! What the tools do to the body.

use glam::{DAffine3, DVec3};

use super::{PINS, Springs, State};
use crate::contact::impulses::Scale;
use crate::geometry::lattice::{Stroke, Swath};
use crate::geometry::shape::Bounds;
use crate::geometry::sweep::Sweep;
use crate::geometry::tetra::{Focus, NONE};
use crate::models::Grasp;

/// In mean edges: how far a tool moves before the active mesh is chosen again.
const REFOCUS: f64 = 0.5;

/// Of the speed of sound: a shell is refined where it moves faster, beyond its rigid motion.
const FAST: f64 = 0.03;

/// A pose, with its origin in the body's own lengths.
pub(super) fn in_body(scale: Scale, pose: DAffine3) -> DAffine3 {
    DAffine3 { translation: scale.to_body(pose.translation), ..pose }
}

impl Springs {
    fn bounds_in_body(&self, bounds: Bounds) -> Bounds {
        Bounds { min: self.scale.to_body(bounds.min), max: self.scale.to_body(bounds.max) }
    }

    fn swath_bounds(&self, swath: &Swath) -> Bounds {
        self.bounds_in_body(
            swath
                .frames
                .iter()
                .map(|it| swath.shape.bounds().transformed(it))
                .fold(Bounds::EMPTY, Bounds::union),
        )
    }

    pub(super) fn take_hold(&mut self, &Grasp { tool, reach, pose, is_tack }: &Grasp) -> usize {
        let (bounds, inverse, scale) =
            (self.bounds_in_body(reach.bounds().transformed(&pose)), pose.inverse(), self.scale);
        let mesh = &mut self.state.mesh;
        mesh.place_riders();
        let is_taken = |&point: &u32| {
            let (holder, place) = (
                mesh.point(point).holder,
                inverse.transform_point3(scale.to_world(mesh.point(point).position)),
            );
            (holder == NONE || is_tack && holder != PINS) && reach.contains(place, 1e-5 * scale.unit)
        };
        let taken: Vec<u32> = mesh.points_near(|it| it.overlaps(bounds)).filter(is_taken).collect();
        taken.iter().for_each(|&point| mesh.activate(point));
        taken.iter().for_each(|&point| mesh.points[point as usize].holder = tool as u32);
        mesh.touched.extend(&taken);
        if !taken.is_empty() {
            self.state.grips.insert(tool as u32, [in_body(scale, pose); 2]);
        }
        self.drop_empty_grips();
        taken.len()
    }

    fn drop_empty_grips(&mut self) {
        let State { mesh, grips, .. } = &mut self.state;
        grips.retain(|&tool, _| mesh.finest.points().any(|it| mesh.point(it).holder == tool));
    }

    pub(super) fn let_go(&mut self, tool: usize) {
        let State { mesh, grips, blades, steps, .. } = &mut self.state;
        if let Some((mut seam, edge, step)) = blades.remove(&tool) {
            mesh.place_riders();
            mesh.sweep(&mut seam, &Sweep::between(edge.clone(), edge), step != *steps, true);
        }
        if grips.remove(&(tool as u32)).is_some() {
            for (id, point) in (0..).zip(&mut mesh.points).filter(|it| it.1.holder == tool as u32) {
                point.holder = NONE;
                mesh.touched.push(id);
            }
        }
    }

    pub(super) fn sweep(&mut self, stroke: &Stroke) -> usize {
        let [from, to] = [&stroke.from, &stroke.to]
            .map(|edge| edge.iter().map(|&it| self.scale.to_body(it)).collect::<Vec<_>>());
        let State { mesh, blades, steps, .. } = &mut self.state;
        mesh.place_riders();
        let known = blades.remove(&stroke.tool).filter(|_| stroke.continues);
        let (mut seam, drifted) =
            known.map_or_else(Default::default, |(seam, _, step)| (seam, step != *steps));
        let count = mesh.sweep(&mut seam, &Sweep::between(from, to.clone()), drifted, stroke.is_last);
        if !stroke.is_last {
            blades.insert(stroke.tool, (seam, to, *steps));
        }
        count
    }

    pub(super) fn carve(&mut self, swath: &Swath) -> usize {
        let (bounds, scale) = (self.swath_bounds(swath), self.scale);
        self.state.mesh.place_riders();
        let count = self.state.mesh.carve(bounds, |point| swath.covers(scale.to_world(point), 0.0));
        if count > 0 {
            self.drop_empty_grips();
        }
        count
    }

    pub(super) fn close(&mut self, swath: &Swath) -> usize {
        let (bounds, scale, State { mesh, probes, .. }) =
            (self.swath_bounds(swath), self.scale, &mut self.state);
        mesh.place_riders();
        let count = mesh.weld(bounds, |point| swath.covers(scale.to_world(point), 0.0));
        for (point, _) in probes.iter_mut().filter(|it| count > 0 && !mesh.finest.has(it.0)) {
            *point = mesh
                .finest
                .points()
                .find(|&it| mesh.point(it).rest == mesh.point(*point).rest)
                .unwrap_or(*point);
        }
        count
    }

    pub(super) fn lacerate(&mut self) -> bool {
        self.update_finest_faces();
        let tissues = &self.settings.tissues;
        let (frailties, sound) = (
            tissues.iter().map(|it| it.frailty).collect::<Vec<_>>(),
            tissues.iter().map(|it| (it.young / it.density).sqrt()).fold(f64::MAX, f64::min),
        );
        let (speed, State { mesh, tear, .. }) = (sound * self.settings.dt / self.metres(), &mut self.state);
        mesh.lacerate(tear, &self.finest_faces.1, &frailties, speed)
    }

    /// A shell goes by the paper's criteria. The buffers must be up to date.
    pub(super) fn adapt(&mut self, foci: &[Focus]) {
        let sound =
            self.settings.tissues.iter().map(|it| (it.young / it.density).sqrt()).fold(f64::MAX, f64::min)
                / self.metres();
        let State { mesh, totals, .. } = &mut self.state;
        let pulls = |&point: &u32| {
            mesh.active
                .star(point)
                .iter()
                .flat_map(|&it| mesh.tet(it).corners)
                .any(|it| mesh.point(it).holder == NONE)
        };
        let pressed: Vec<u32> = self
            .network
            .gripped
            .iter()
            .copied()
            .filter(pulls)
            .chain(totals.pressed.iter().copied().filter(|&it| mesh.active.has(it)))
            .collect();
        mesh.adapt(&self.network.active, foci, &pressed, |point| {
            totals.stirring_of(point).length() / (FAST * sound)
        });
    }

    /// Chooses the active mesh again, if that is due. With no tool at work, the detail stays where it is.
    pub(super) fn follow(&mut self, foci: Vec<Focus>) {
        let (State { mesh, extracted: (last, edits, fitted), .. }, budget) =
            (&self.state, self.settings.budget);
        let is_near = |(one, other): (&Focus, &Focus)| {
            one.ends.iter().zip(other.ends).all(|(&end, other): (&DVec3, _)| end.distance(other) < REFOCUS)
        };
        let has_moved = !foci.is_empty() && (foci.len() != last.len() || !foci.iter().zip(last).all(is_near));
        let is_over = mesh.active.tet_count > budget && (*fitted || *edits != mesh.edits);
        if is_over || has_moved && mesh.active.point_count < mesh.finest.point_count {
            self.extract(if foci.is_empty() { last.clone() } else { foci });
        }
    }
}
