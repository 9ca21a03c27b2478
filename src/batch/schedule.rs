//! The steps at which something is due.

/// The step nearest to each multiple of a period, and the last.
#[derive(Clone, Copy)]
pub(super) struct Schedule {
    /// In a step. It is at most 1.
    periods: f64,
    last: u64,
}

impl Schedule {
    pub fn new(scene: &crate::Scene, period: f64) -> Self {
        Self { periods: (scene.file.dt / period).min(1.0), last: scene.step_count() }
    }

    pub fn has(self, step: u64) -> bool {
        step == 0 || step == self.last || self.passed(step) > self.passed(step - 1)
    }

    /// Within one.
    pub fn count(self) -> u64 {
        self.passed(self.last) + 1
    }

    fn passed(self, step: u64) -> u64 {
        // The nudge decides a multiple that lies midway between two steps, whatever the rounding.
        ((step as f64 + 0.500_001) * self.periods) as u64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_multiple_goes_to_its_nearest_step() {
        let due = |period: f64| {
            let schedule = Schedule { periods: (0.01 / period).min(1.0), last: 11 };
            (0..=11).filter(|&step| schedule.has(step)).collect::<Vec<_>>()
        };
        assert_eq!(due(0.05), [0, 5, 10, 11]);
        assert_eq!(due(0.033), [0, 3, 7, 10, 11]);
        assert_eq!(due(0.025), [0, 2, 5, 7, 10, 11]);
        assert_eq!(due(1e-9).len(), 12);
        assert_eq!(due(7.0), [0, 11]);
    }
}
