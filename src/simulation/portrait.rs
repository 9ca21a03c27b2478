//! Stages the world for the renderer.

use glam::DVec3;

use super::world::World;
use crate::geometry::shape::Bounds;
use crate::render::{Camera, Incision, Picture, Props, Renderer, Tissue, top_of_scale};
use crate::scene::{Model, ViewMode};
use crate::tools::{Kind, Tool, frame_of};
use crate::{Result, formats};

/// How far from the bodies' place the picture reaches, over their size.
pub(super) const IN_SIGHT: f64 = 3.0;

/// What stays the same from one frame of an animation to the next.
pub(crate) struct Shot {
    camera: Camera,
    /// Holds the bodies. The tools and the floor are sized to suit it.
    stage: Bounds,
    top_stress: Option<f64>,
}

impl World {
    pub fn draw(&mut self, renderer: &Renderer) -> Result<Picture> {
        let (mut boxes, home, top_stress) = (self.part_boxes()?, self.home(), self.top_stress()?);
        // What has fallen far away would shrink the rest to a dot. If all of it has, the camera follows.
        let reach = DVec3::splat(IN_SIGHT * home.size().length());
        if boxes.is_empty() {
            boxes.push(home);
        }
        let anchor = if boxes.iter().any(|it| it.overlaps(home.grown(reach))) { home } else { boxes[0] };
        boxes.retain(|it| it.overlaps(anchor.grown(reach)));
        let shot = self.shot_of(&boxes, &self.tools, self.scene.file.view.size, top_stress);
        self.draw_shot(renderer, &shot)
    }

    /// Small boxes that together hold all the bodies.
    pub(super) fn part_boxes(&mut self) -> Result<Vec<Bounds>> {
        let mut boxes = Vec::new();
        for body in &mut self.bodies {
            let half_cell = body.lattice().spacing() / 2.0;
            boxes.extend(
                body.part_bounds(&mut self.compute)?.into_iter().map(|bounds| bounds.grown(half_cell)),
            );
        }
        Ok(boxes)
    }

    /// The box around all bodies as they were placed.
    pub(super) fn home(&self) -> Bounds {
        self.homes
            .iter()
            .zip(&self.bodies)
            .map(|(home, body)| home.grown(body.lattice().spacing()))
            .fold(Bounds::EMPTY, Bounds::union)
    }

    /// The top of a scale that suits the stresses as they now are, if the view shows stress.
    pub(super) fn top_stress(&mut self) -> Result<Option<f64>> {
        if self.scene.file.view.mode != ViewMode::Stress {
            return Ok(None);
        }
        let mut stresses = Vec::new();
        for (body, spec) in self.bodies.iter_mut().zip(&self.scene.file.bodies) {
            if spec.model == Model::Fem {
                stresses.extend(body.surface(&mut self.compute)?.0.stresses(&mut self.compute)?);
            }
        }
        Ok(Some(top_of_scale(stresses)))
    }

    /// Frames `boxes`, and those of `tools` that are near them.
    pub(super) fn shot_of(
        &self,
        boxes: &[Bounds],
        tools: &[Tool],
        size: [u32; 2],
        top_stress: Option<f64>,
    ) -> Shot {
        let (view, stage) = (&self.scene.file.view, boxes.iter().copied().fold(Bounds::EMPTY, Bounds::union));
        let (best, up) =
            self.facing_sheet().unwrap_or_else(|| (Camera::best_direction(self.incision()), DVec3::Z));
        let from = view.from.map_or(best, DVec3::from);
        let landmarks = props_of(tools, stage, stage).landmarks;
        let subjects: Vec<_> = boxes.iter().flat_map(|bounds| bounds.corners()).chain(landmarks).collect();
        // The legend takes the right of the picture.
        let room = if top_stress.is_some() { 0.8 } else { 1.0 };
        Shot { camera: Camera::framing(&subjects, [from, up], size, view.zoom * room), stage, top_stress }
    }

    pub fn draw_shot(&mut self, renderer: &Renderer, shot: &Shot) -> Result<Picture> {
        let on_stage = self.part_boxes()?.into_iter().filter(|it| it.overlaps(shot.stage));
        let bodies = on_stage.reduce(Bounds::union).unwrap_or(shot.stage);
        let mut props = props_of(&self.tools, shot.stage, bodies);
        if let Some(height) = self.scene.file.floor {
            props.add_floor(height);
        }
        let mut tissues = Vec::new();
        for (body, spec) in self.bodies.iter_mut().zip(&self.scene.file.bodies) {
            let (surface, _, origin) = body.surface(&mut self.compute)?;
            let top_stress = shot.top_stress.filter(|_| spec.model == Model::Fem);
            tissues.extend(surface.pages.iter().map(|page| Tissue { page, origin, top_stress }));
        }
        self.compute.finish()?;
        let mut picture = renderer.draw(&shot.camera, &tissues, &props)?;
        if let Some(top) = shot.top_stress {
            picture.add_legend(top);
        }
        Ok(picture)
    }

    /// If all bodies are sheets: the direction from the first to a camera that faces it, and which way is up.
    fn facing_sheet(&self) -> Option<(DVec3, DVec3)> {
        let normal = self
            .bodies
            .iter()
            .map(|body| body.lattice().sheet_normal())
            .reduce(|first, it| it.and(first))??;
        let is_picture = self.scene.file.bodies[0].scan.as_deref().is_some_and(formats::is_picture);
        Some(match normal.z.abs() > 0.7 {
            // A picture's rows go down, and an axial slice is seen from the feet.
            true => (normal * -normal.z.signum(), if is_picture { DVec3::NEG_Y } else { DVec3::Y }),
            false => (normal * normal.dot(Camera::best_direction(None)).signum(), DVec3::Z),
        })
    }

    /// The largest.
    fn incision(&self) -> Option<Incision> {
        let lattices = self.bodies.iter().map(|body| body.lattice()).zip(&self.homes);
        let (lattice, body) = lattices.max_by_key(|(lattice, _)| lattice.wound.links)?;
        let wound = lattice.wound;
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

fn props_of(tools: &[Tool], stage: Bounds, bodies: Bounds) -> Props {
    let mut props = Props::around(stage, bodies);
    for tool in tools {
        match (tool.kind, &tool.last_poses) {
            (Kind::Grab(reach), Some([pose, _])) if tool.engaged => props.add_grab(&reach, &frame_of(pose)),
            (Kind::Push(shape), Some([pose, _])) if tool.engaged => props.add_push(&shape, &frame_of(pose)),
            (Kind::Tack(reach), Some([pose, _])) if tool.engaged => props.add_tack(&reach, &frame_of(pose)),
            (Kind::Carve(shape), Some([pose, _])) if tool.engaged => props.add_carve(&shape, &frame_of(pose)),
            (Kind::Join(reach), Some([pose, _])) if tool.engaged => props.add_join(&reach, &frame_of(pose)),
            (Kind::Scissors, Some([triangle, _])) => {
                props.add_scissors([triangle[0], triangle[1], triangle[2]])
            }
            (Kind::Blade, Some([edge, before])) => props.add_blade(edge, before),
            _ => {}
        }
    }
    props
}
