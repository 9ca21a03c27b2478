//! The run as a looping picture.
//!
//! A camera and a stress scale that never jump can be chosen only once the run is over, and every frame's
//! surface would be too much to keep. So the run is surveyed as it goes, and then replayed to be drawn.

use std::time::Duration;

use crate::formats::png::Apng;
use crate::simulation::Survey;
use crate::{Error, Result, Simulation, State};

const FRAMES_PER_SECOND: f64 = 25.0;
/// A shorter run is slowed down, and a longer one sped up.
const PLAYBACK_SECONDS: [f64; 2] = [2.0, 4.0];
/// On the last state, so that the eye can tell where the loop starts.
const PAUSE: Duration = Duration::from_millis(600);
const LONGEST_SIDE: u32 = 640;

pub(super) struct Animation {
    start: State,
    schedule: Schedule,
    survey: Survey,
}

impl Animation {
    /// `simulation` has yet to take a step.
    pub fn new(simulation: &mut Simulation) -> Result<Self> {
        let scene = &simulation.world.scene;
        let schedule = Schedule::new(scene.step_count(), scene.file.dt);
        let mut animation = Self { start: simulation.save()?, schedule, survey: Survey::default() };
        animation.watch(simulation)?;
        Ok(animation)
    }

    /// Call it after each step.
    pub fn watch(&mut self, simulation: &mut Simulation) -> Result<()> {
        if self.schedule.shows(simulation.world.steps) {
            simulation.with_world(|world| self.survey.look_at(world))?;
        }
        Ok(())
    }

    /// Takes the run's steps again, and returns the file's bytes; unless `goes_on`, which is told each step, says no.
    /// A run that was resumed has not been watched up to `first_step`.
    pub fn replay(
        mut self,
        simulation: &mut Simulation,
        first_step: u64,
        goes_on: impl Fn(u64) -> bool,
    ) -> Result<Option<Vec<u8>>> {
        let Schedule { steps, delay, .. } = self.schedule;
        let size = frame_size(simulation.world.scene.file.view.size);
        // With no adapter this fails at once.
        simulation.with_renderer(|_, _| Ok(()))?;
        let (start, end) = (self.start.clone(), simulation.save()?);
        let pass =
            |simulation: &mut Simulation, last: u64, look: &mut dyn FnMut(&mut Simulation) -> Result<()>| {
                simulation.restore(&start)?;
                look(simulation)?;
                while simulation.world.steps < last && goes_on(simulation.world.steps) {
                    simulation.step()?;
                    look(simulation)?;
                }
                let is_through = simulation.world.steps == last;
                simulation.restore(&end).map(|()| is_through)
            };
        if first_step > 0 && !pass(simulation, first_step, &mut |it| self.watch(it))? {
            return Ok(None);
        }
        let shot = simulation.with_world(|world| self.survey.shot(world, size));
        let unencodable =
            |cause| Error::failure(format!("cannot encode the animation: {cause}"), "report this as a bug");

        let mut bytes = Vec::new();
        let mut apng = Apng::new(&mut bytes, size, self.schedule.frame_count()).map_err(unencodable)?;
        let mut draw = |simulation: &mut Simulation| {
            let step = simulation.world.steps;
            if !self.schedule.shows(step) {
                return Ok(());
            }
            let picture = simulation.with_renderer(|world, renderer| world.draw_shot(renderer, &shot))?;
            apng.add_frame(picture.rgb, if step == steps { delay.max(PAUSE) } else { delay })
                .map_err(unencodable)
        };
        if !pass(simulation, steps, &mut draw)? {
            return Ok(None);
        }
        apng.finish().map_err(unencodable)?;
        Ok(Some(bytes))
    }
}

fn frame_size(view: [u32; 2]) -> [u32; 2] {
    let longest = view[0].max(view[1]);
    view.map(|side| (side * longest.min(LONGEST_SIDE) + longest / 2) / longest)
}

/// Which steps are shown, and for how long.
struct Schedule {
    steps: u64,
    /// A whole number of steps, as uneven gaps would make steady motion judder.
    stride: u64,
    delay: Duration,
}

impl Schedule {
    fn new(steps: u64, dt: f64) -> Self {
        let ([shortest, longest], count) = (PLAYBACK_SECONDS, steps.max(1) as f64);
        let playback = (count * dt).clamp(shortest, longest);
        let stride_for = |seconds: f64| count / (seconds * FRAMES_PER_SECOND);
        let stride = stride_for(playback).round().max(stride_for(longest).ceil());
        Self { steps, stride: stride as u64, delay: Duration::from_secs_f64(playback * stride / count) }
    }

    fn shows(&self, step: u64) -> bool {
        step.is_multiple_of(self.stride) || step == self.steps
    }

    fn frame_count(&self) -> u32 {
        self.steps.div_ceil(self.stride) as u32 + 1
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_run_plays_for_a_few_seconds_in_a_bounded_count_of_frames() {
        for (steps, dt) in (0..700).chain([99_999]).flat_map(|steps| [1e-4, 0.01, 5.0].map(|dt| (steps, dt)))
        {
            let schedule = Schedule::new(steps, dt);
            let shown = (0..=steps).filter(|&step| schedule.shows(step)).count() as u32;
            assert!(shown == schedule.frame_count() && shown <= 101 && u64::from(shown) > steps.min(37));
            let playback = (schedule.delay * (shown - 1)).as_secs_f64();
            assert!(steps == 0 || (1.99..4.1).contains(&playback), "{steps} steps of {dt} s");
        }
        let real_time = Schedule::new(300, 0.01);
        assert_eq!((real_time.stride, real_time.delay), (4, Duration::from_millis(40)));
    }

    #[test]
    fn frames_keep_the_shape_of_the_view_and_are_never_larger() {
        let sizes = [[1280, 960], [64, 4096], [330, 250]].map(frame_size);
        assert_eq!(sizes, [[640, 480], [10, 640], [330, 250]]);
    }
}
