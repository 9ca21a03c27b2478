//! Stages the world for the renderer.

use glam::DVec3;

use super::world::World;
use crate::Result;
use crate::geometry::shape::Bounds;
use crate::render::{Camera, Incision, Picture, Props, Renderer, Tissue, top_of_scale};
use crate::scene::{Model, ViewMode};
use crate::tools::{Kind, grab_frame};

/// How far from the bodies' place the picture reaches, over their size.
const IN_SIGHT: f64 = 3.0;

impl World {
    pub fn draw(&mut self, renderer: &Renderer) -> Result<Picture> {
        let mut boxes = Vec::new();
        for body in &mut self.bodies {
            let half_cell = body.lattice().spacing() / 2.0;
            boxes.extend(
                body.part_bounds(&mut self.compute)?.into_iter().map(|(bounds, _)| bounds.grown(half_cell)),
            );
        }
        // What has fallen far away would shrink the rest to a dot. If all of it has, the camera follows.
        let home = self
            .bodies
            .iter()
            .map(|body| body.lattice().rest_bounds().grown(body.lattice().spacing()))
            .fold(Bounds::EMPTY, Bounds::union);
        let reach = DVec3::splat(IN_SIGHT * home.size().length());
        let anchor = if boxes.iter().any(|it| it.overlaps(home.grown(reach))) { home } else { boxes[0] };
        boxes.retain(|it| it.overlaps(anchor.grown(reach)));
        let stage = boxes.iter().copied().fold(Bounds::EMPTY, Bounds::union);
        let mut props = Props::around(stage);
        for tool in &self.tools {
            match (tool.kind, &tool.last_poses) {
                (Kind::Grab(reach), Some([pose, _])) if tool.engaged => {
                    props.add_grab(&reach, &grab_frame(pose))
                }
                (Kind::Blade, Some([edge, before])) => props.add_blade(edge, before),
                _ => {}
            }
        }
        if let Some(height) = self.scene.file.floor {
            props.add_floor(height);
        }

        let view = &self.scene.file.view;
        let from = view.from.map_or_else(|| Camera::best_direction(self.incision()), DVec3::from);
        let subjects =
            boxes.iter().flat_map(|bounds| bounds.corners()).chain(props.landmarks.iter().copied());
        // The legend takes the right of the picture.
        let room = if view.mode == ViewMode::Stress { 0.8 } else { 1.0 };
        let camera = Camera::framing(&subjects.collect::<Vec<_>>(), from, view.size, view.zoom * room);
        let (mut tissues, mut stresses) = (Vec::new(), Vec::new());
        for (body, spec) in self.bodies.iter_mut().zip(&self.scene.file.bodies) {
            let (surface, _, origin) = body.surface(&mut self.compute)?;
            let top_stress = (view.mode == ViewMode::Stress && spec.model == Model::Fem).then_some(1.0);
            tissues.extend(surface.pages.iter().map(|page| Tissue { page, origin, top_stress }));
            if top_stress.is_some() {
                stresses.extend(surface.stresses(&mut self.compute)?);
            }
        }
        let top = top_of_scale(stresses);
        tissues.iter_mut().filter_map(|tissue| tissue.top_stress.as_mut()).for_each(|it| *it = top);
        self.compute.finish()?;
        let mut picture = renderer.draw(&camera, &tissues, &props)?;
        if view.mode == ViewMode::Stress {
            picture.add_legend(top);
        }
        Ok(picture)
    }

    /// The largest.
    fn incision(&self) -> Option<Incision> {
        let lattice =
            self.bodies.iter().map(|body| body.lattice()).max_by_key(|lattice| lattice.wound.links)?;
        let (wound, body) = (lattice.wound, lattice.rest_bounds());
        let blades = self.tools.iter().filter(|tool| matches!(tool.kind, Kind::Blade));
        let [edge, _] = blades.max_by_key(|tool| tool.effect)?.last_poses.as_ref()?;
        let from_centre = |point: DVec3| (point - body.centre()) / body.size().max(lattice.spacing());
        Some(Incision {
            normal: wound.normals.try_normalize()?,
            place: from_centre(wound.places / wound.links as f64),
            blade: from_centre(edge.iter().sum::<DVec3>() / edge.len() as f64),
        })
    }
}
