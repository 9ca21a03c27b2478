//! Tools, and where each one goes in a step, by its path or at a program's command.

use glam::{DAffine3, DVec3};

use crate::geometry::shape::{Shape, turn_by_degrees};

/// A blade's edge; or a grab's centre, then its turn in degrees. Either is blended point by point.
pub(crate) type Pose = Vec<DVec3>;

pub(crate) fn grab_frame(pose: &Pose) -> DAffine3 {
    DAffine3::from_mat3_translation(turn_by_degrees(pose[1]), pose[0])
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum Kind {
    /// With its reach, around its centre.
    Grab(Shape),
    Blade,
}

#[derive(Debug, Clone)]
pub(crate) struct Tool {
    pub name: String,
    pub kind: Kind,
    /// By body: whether it acts on it.
    pub acts_on: Vec<bool>,
    path: Vec<(f64, Pose)>,
    /// Once a program has moved it, it leaves its path for good. `Some(None)` has it put away.
    command: Option<Option<Pose>>,
    /// Whether it acted in the last step.
    pub engaged: bool,
    /// Where it last was, and the last other place before that.
    pub last_poses: Option<[Pose; 2]>,
    /// The elements that it has taken hold of, or the links that it has cut.
    pub effect: usize,
}

/// What a tool does in one step.
#[derive(Debug, Default)]
pub(crate) struct Motion {
    /// Two or more; or none, if it does not act.
    pub poses: Vec<Pose>,
    pub starts: bool,
    pub stops: bool,
}

impl Motion {
    /// Whether the step differs in any way from leaving the tool alone.
    pub fn is_eventful(&self) -> bool {
        self.starts || self.stops || self.poses.windows(2).any(|pair| pair[0] != pair[1])
    }
}

impl Tool {
    pub fn new(name: String, kind: Kind, acts_on: Vec<bool>, path: Vec<(f64, Pose)>) -> Self {
        Self { name, kind, acts_on, path, command: None, engaged: false, last_poses: None, effect: 0 }
    }

    /// When its path starts, if it has one.
    pub fn start_time(&self) -> Option<f64> {
        self.path.first().map(|key| key.0)
    }

    /// Sends it to `pose` in the next step, or puts it away.
    pub fn command(&mut self, pose: Option<Pose>) {
        self.command = Some(pose);
    }

    /// The pose that it is in, if it is acting.
    pub fn pose(&self) -> Option<&Pose> {
        self.last_poses.as_ref().filter(|_| self.engaged).map(|[last, _]| last)
    }

    /// Moves it through the step from `start` to `end`.
    pub fn advance(&mut self, start: f64, end: f64) -> Motion {
        let poses = match &self.command {
            Some(Some(target)) => vec![self.pose().unwrap_or(target).clone(), target.clone()],
            Some(None) => Vec::new(),
            None => self.along_path(start, end),
        };
        let was_engaged = std::mem::replace(&mut self.engaged, !poses.is_empty());
        for pose in &poses {
            self.last_poses = Some(match self.last_poses.take() {
                Some(same) if same[0] == *pose => same,
                Some([last, _]) => [pose.clone(), last],
                None => [pose.clone(), pose.clone()],
            });
        }
        Motion { starts: self.engaged && !was_engaged, stops: was_engaged && !self.engaged, poses }
    }

    /// Every key within the step is visited, so a stroke may be much faster than a step.
    fn along_path(&self, start: f64, end: f64) -> Vec<Pose> {
        let (Some(&(first, _)), Some(&(last, _))) = (self.path.first(), self.path.last()) else {
            return Vec::new();
        };
        // A key that is meant to lie on the step's edge misses it by rounding.
        let rounding = 1e-6 * (end - start).min(last - first);
        if end <= first + rounding || start >= last - rounding {
            return Vec::new();
        }
        let inner = self.path.iter().map(|key| key.0).filter(|&time| start < time && time < end);
        let times = std::iter::once(start).chain(inner).chain([end]);
        times.map(|time| self.pose_at(time, rounding)).collect()
    }

    fn pose_at(&self, time: f64, rounding: f64) -> Pose {
        let next = self.path.partition_point(|key| key.0 <= time + rounding).clamp(1, self.path.len() - 1);
        let ((from_time, from), (to_time, to)) = (&self.path[next - 1], &self.path[next]);
        if time <= from_time + rounding {
            return from.clone();
        }
        if time >= to_time - rounding {
            return to.clone();
        }
        let share = (time - from_time) / (to_time - from_time);
        from.iter().zip(to).map(|(&from, &to)| from + (to - from) * share).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn blade(keys: &[(f64, f64)]) -> Tool {
        let path = keys.iter().map(|&(time, x)| (time, vec![DVec3::X * x, DVec3::Y])).collect();
        Tool::new("blade".into(), Kind::Blade, vec![true], path)
    }

    fn places(motion: &Motion) -> Vec<f64> {
        let mut places: Vec<f64> = motion.poses.iter().map(|pose| pose[0].x).collect();
        places.dedup();
        places
    }

    #[test]
    fn a_stroke_shorter_than_a_step_visits_every_key() {
        let mut tool = blade(&[(0.012, 0.0), (0.013, 5.0), (0.014, 1.0)]);
        assert!(tool.advance(0.0, 0.01).poses.is_empty());
        let motion = tool.advance(0.01, 0.02);
        assert!(motion.starts);
        assert_eq!(places(&motion), [0.0, 5.0, 1.0]);
        assert!(tool.advance(0.02, 0.03).stops);
    }

    #[test]
    fn a_tool_that_holds_still_is_no_event_despite_rounding() {
        let mut tool = blade(&[(0.0, 0.0), (0.3, 0.7), (0.9, 0.7)]);
        let events: Vec<bool> = (0..10)
            .map(|it| tool.advance(0.1 * f64::from(it), 0.1 * f64::from(it + 1)).is_eventful())
            .collect();
        assert_eq!(events, [true, true, true, false, false, false, false, false, false, true]);
    }
}
