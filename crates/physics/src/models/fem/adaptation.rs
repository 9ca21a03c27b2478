//! Keeps the estimated error under the tolerance, within the budget: when to refine and to coarsen, and how far.

use std::collections::HashSet;

use sectile_base::Result;
use sectile_geometry::tetra::Focus;
use sectile_kernels::compute::{Compute, Reads};
use sectile_kernels::fem::assess::Assessment;
use sectile_kernels::fem::element::{Guess, Node};
use sectile_kernels::lattice::step_towards;
use serde::{Deserialize, Serialize};

use super::marking::{DOFS_OF_A_SPLIT, Rated, Splits, count_for};
use super::newton::Status;
use super::octree::{Place, children_of};
use super::transfer::Transfer;
use super::{Fem, HIGHEST_LEVEL, Resolution, State};
use crate::models::{Adaptive, Unrest};

/// Of the tolerance: what refining aims for, and past what a step with inertia is taken again.
const AIM: f64 = 0.75;
const RETAKEN: f64 = 1.5;
/// Of a leaf's even share of the tolerance: the error under which a block is coarsened.
const COARSENED: f64 = 0.4;
/// Of the leaves: the fewest that are coarsened, unless others are refined too.
const WORTH_COARSENING: f64 = 0.05;
/// Within a budget, a block gives way to one with so many times its error.
const OUTWEIGHED: f64 = 3.0;
/// Steps between looks for what to coarsen, and after a look that changed nothing.
const PATIENCE: [u32; 2] = [8, 3];
/// The change in the energy's logarithm that is a new load, and the looks after that which may coarsen.
const NEW_LOAD: f64 = 0.2;
const LOOKS: u32 = 5;
/// Seconds for which the tools must be still to count as resting.
const REST: f64 = 0.15;
/// Of the greatest energy so far, and of the kinetic energy: the least that an error is compared with. Otherwise the last
/// tremors would be refined for.
const LEAST_ENERGY: [f64; 2] = [1e-4, 1e-3];

/// What adaptation remembers.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Memory {
    /// The greatest energy of the strain, as far as that can be trusted.
    peak: f64,
    /// The energy when the load last changed, and the looks since. Only the first few coarsen, so that it all comes to rest.
    energy: f64,
    looks: u32,
    /// Since the last look, and whether that could add nothing.
    steps: u32,
    is_stuck: bool,
    /// The logarithm of what the ceiling on the moduli has been multiplied by.
    pub rise: f64,
    /// Where the tools were, and for how many steps more they count as moving.
    tools: Vec<Focus>,
    moving: u32,
}

impl Fem {
    pub(super) fn reference_energy(&self) -> f64 {
        let State { totals, memory, .. } = &self.state;
        totals
            .elastic
            .max(LEAST_ENERGY[0] * memory.peak)
            .max(LEAST_ENERGY[1] * totals.kinetic)
            .max(f64::MIN_POSITIVE)
    }

    /// The estimate of the relative error in the strain's energy, against the full grid.
    pub(super) fn error(&self) -> f64 {
        self.unbounded_error().min(1.0)
    }

    pub(super) fn unbounded_error(&self) -> f64 {
        let totals = &self.state.totals;
        (totals.error + self.locking_share * totals.elastic.max(0.0)) / self.reference_energy()
            + self.risk_of_ceiling()
    }

    /// The tolerance and the budget as things stand, unless the level is fixed.
    pub(super) fn limits(&self) -> Option<(f64, usize)> {
        let Resolution::Adaptive { tolerance, budget, moving_budget, .. } = self.resolution else {
            return None;
        };
        Some((tolerance, if self.state.memory.moving > 0 { budget.min(moving_budget) } else { budget }))
    }

    /// Whether it has less than its whole budget, until the tools rest.
    pub(super) fn is_held_back(&self) -> bool {
        matches!(self.resolution, Resolution::Adaptive { budget, .. } if Some(budget) != self.limits().map(|it| it.1))
    }

    /// Whether refining is called for, and could do any good, now or once the tools rest.
    pub(super) fn wants_detail(&self) -> bool {
        self.is_too_soft()
            || self.limits().is_some_and(|(tolerance, _)| {
                self.error() > tolerance && (self.is_held_back() || !self.state.memory.is_stuck)
            })
    }

    /// Before a step.
    pub(super) fn adapt_to(&mut self, compute: &mut Compute, tools: &[Focus]) -> Result<()> {
        let (error, memory) = (self.error(), &mut self.state.memory);
        memory.peak = memory.peak.max(if error < 0.5 { self.state.totals.elastic } else { 0.0 });
        let (has_moved, settings) = (memory.tools != tools, &self.physics.settings);
        let rest = if settings.is_static { 1 } else { (REST / settings.dt).round().max(1.0) as u32 };
        let was_moving = memory.moving > 0;
        memory.moving = if has_moved { rest } else { memory.moving.saturating_sub(1) };
        if memory.moving == 0 && was_moving {
            (memory.is_stuck, memory.looks) = (false, 0);
        }
        (memory.tools, memory.steps) = (tools.to_vec(), memory.steps.saturating_add(1));
        let Some((tolerance, budget)) = self.limits() else {
            return if self.is_too_soft() { self.remesh(compute, &mut None) } else { Ok(()) };
        };
        self.sync(compute);
        let (energy, memory) = (self.reference_energy(), &mut self.state.memory);
        if (energy / memory.energy).ln().abs() > NEW_LOAD || has_moved {
            (memory.energy, memory.looks) = (energy, 0);
        }
        let Memory { steps, looks, is_stuck, .. } = self.state.memory;
        let is_coarse = error > tolerance || !self.under_small_tools().is_empty();
        let is_due = is_coarse
            && (!is_stuck
                || looks < LOOKS && steps >= PATIENCE[1]
                || self.dofs < budget / 2 && steps >= PATIENCE[0])
            || looks < LOOKS && steps >= PATIENCE[0] && self.has_detail;
        if is_due || self.dofs > budget {
            self.remesh(compute, &mut None)?;
        }
        Ok(())
    }

    fn assessments(&mut self, compute: &mut Compute) -> Result<Vec<Assessment>> {
        self.sync(compute);
        self.device.assess(compute);
        let (mut found, mut reads) =
            (vec![Assessment::default(); self.state.tree.elements.len()], Reads::default());
        reads.add(&self.device.assessments, 0, &mut found);
        self.state.request(&self.device, &mut reads);
        compute.read(reads).map(|()| found)
    }

    /// Refines and coarsens, each by one level. In the midst of a step, the nodes at its start and the guess go along.
    fn remesh(&mut self, compute: &mut Compute, step: &mut Option<Step>) -> Result<()> {
        let (assessments, error) = (self.assessments(compute)?, self.error());
        if self.raise_ceiling(compute, &assessments) {
            self.state.memory.is_stuck = false;
            return Ok(());
        }
        let (Some((tolerance, budget)), Resolution::Adaptive { base, .. }) = (self.limits(), self.resolution)
        else {
            return Ok(());
        };
        let (marking, kept) = self.marking(&assessments);
        let mut wanted: Vec<Rated> =
            self.under_small_tools().into_iter().map(|it| (f64::MAX / 2.0, it)).collect();
        if error > tolerance {
            let mut worst = marking.worst();
            worst.truncate(count_for(&worst, AIM * tolerance / error));
            wanted.extend(worst);
        }

        let slight = COARSENED * tolerance * self.reference_energy() / self.leaf_count.max(1) as f64;
        let mut room = budget.saturating_sub(self.dofs) / DOFS_OF_A_SPLIT;
        let contested = wanted.get(room / 2).map_or(0.0, |it| it.0 / OUTWEIGHED);
        let level = if self.state.memory.looks < LOOKS { base as usize } else { 0 };
        let mut best = marking.best(level, slight.max(contested), &kept).into_iter().peekable();
        let mut merged: Vec<Place> =
            std::iter::from_fn(|| best.next_if(|it| it.0 <= slight)).map(|it| it.1).collect();
        // Any change stirs the body, which a slight saving is not worth.
        if wanted.is_empty() && ((8 * merged.len()) as f64) < WORTH_COARSENING * self.leaf_count as f64 {
            merged.clear();
        }
        room += merged.len() / 2;
        let mut splits = Splits::default();
        'wanted: for &(error, place) in &wanted {
            let count = merged.len();
            while !splits.add(&self.state.tree, place, room) {
                let Some(spared) = best.next_if(|it| it.0 * OUTWEIGHED < error) else {
                    merged.truncate(count);
                    break 'wanted;
                };
                merged.push(spared.1);
                room += 1;
            }
        }
        // What is to be refined must not lose its neighbours first.
        let near = splits.blocks.iter().flat_map(|&(level, block)| {
            (0..6).map(move |it| (level + 1, (block + step_towards(it)) >> 1i32))
        });
        let near: HashSet<Place> = near.collect();
        merged.retain(|it| !near.contains(it));
        let before = self.dofs;
        self.coarsen(&merged, step);
        self.refine(&splits.blocks, step);

        // Cuts add vertices too, and the count of a split is only roughly known.
        while self.state.tree.dofs() > budget {
            let assessments = self.assessments(compute)?;
            let ((marking, kept), count) =
                (self.marking(&assessments), (self.dofs - budget).div_ceil(DOFS_OF_A_SPLIT / 2));
            let best = marking.best(HIGHEST_LEVEL as usize, f64::MAX, &kept);
            if best.is_empty() {
                break;
            }
            // The worse half may be spared, once the better has made way for coarser ones.
            self.coarsen(
                &best[..count.min(best.len().div_ceil(2))].iter().map(|it| it.1).collect::<Vec<_>>(),
                step,
            );
        }
        self.sync(compute);
        let (is_full, memory) = (self.dofs > budget - budget / 10, &mut self.state.memory);
        let is_stuck = splits.blocks.is_empty()
            || is_full && self.dofs <= before + before / 200 && memory.looks >= LOOKS / 2;
        (memory.steps, memory.looks, memory.is_stuck) =
            (0, memory.looks.saturating_add(1), is_stuck && !wanted.is_empty());
        Ok(())
    }

    /// The children have their parents' motion exactly.
    pub(super) fn refine(&mut self, blocks: &[Place], step: &mut Option<Step>) {
        if !blocks.is_empty() {
            let dims = |level: usize| self.state.tree.levels[level].dims;
            let children: Vec<Place> = children(blocks).filter(|it| it.1.cmplt(dims(it.0)).all()).collect();
            let transfer = self.rebuild(&children, &[]);
            Step::carry(step, &self.state, &transfer);
        }
    }

    pub(super) fn coarsen(&mut self, blocks: &[Place], step: &mut Option<Step>) {
        if blocks.is_empty() {
            return;
        }
        let State { tree, pressures, .. } = &mut self.state;
        for &id in blocks.iter().flat_map(|&it| tree.elements_in(it)) {
            let children = tree.elements[id as usize].children.of(&tree.children);
            let sum: f32 = children.iter().flat_map(|&it| pressures[it as usize]).sum();
            pressures[id as usize] = [sum / children.len() as f32, 0.0];
        }
        let up = Transfer::to_parents(tree, blocks);
        self.state.carry(&up);
        Step::carry(step, &self.state, &up);
        let transfer = self.rebuild(blocks, &children(blocks).collect::<Vec<_>>());
        Step::carry(step, &self.state, &transfer);
        let down = Transfer::to_hanging(&self.state.tree);
        self.state.carry(&down);
        Step::carry(step, &self.state, &down);
    }
}

fn children(blocks: &[Place]) -> impl Iterator<Item = Place> {
    blocks.iter().flat_map(|&(level, block)| children_of(block).map(move |it| (level - 1, it)))
}

/// Of a step that is to be taken again.
pub(super) struct Step {
    start: Vec<Node>,
    guesses: Vec<Guess>,
}

impl Step {
    fn carry(step: &mut Option<Self>, state: &State, transfer: &Transfer) {
        if let Some(Self { start, guesses }) = step {
            transfer.carry(&state.tree, start);
            transfer.carry(&state.tree, guesses);
        }
    }
}

impl Adaptive for Fem {
    fn is_too_coarse(&self) -> bool {
        if self.newton.status != Status::Converged {
            return false;
        }
        let Some((tolerance, budget)) = self.limits() else { return self.is_too_soft() };
        let is_static = self.physics.settings.is_static;
        // With little left of its budget, the next step is soon enough.
        let has_room = if is_static {
            !self.state.memory.is_stuck || self.dofs < budget / 2
        } else {
            self.dofs < budget / 2
        };
        let is_coarse = self.error() > tolerance * if is_static { 1.0 } else { RETAKEN }
            || !self.under_small_tools().is_empty();
        has_room && is_coarse
    }

    fn rewind(&mut self, compute: &mut Compute) -> Result<()> {
        let (count, is_too_coarse) = (self.state.nodes.len(), self.is_too_coarse());
        let Some(before) = self.before.take() else { return Ok(()) };
        if is_too_coarse {
            self.guess(compute);
            let (mut start, mut guesses, mut reads) =
                (self.state.nodes.clone(), vec![Guess::default(); count], Reads::default());
            reads.add(&self.device.start, 0, &mut start);
            reads.add(&self.device.guesses, 0, &mut guesses);
            compute.read(reads)?;
            let mut step = Some(Step { start, guesses });
            self.remesh(compute, &mut step)?;
            let Some(Step { start, guesses }) = step else { unreachable!("it is only carried along") };
            compute.fill(&mut self.device.guesses, &guesses);
            compute.fill(&mut self.device.change, &vec![[0.0; 4]; guesses.len()]);
            compute.fill(&mut self.device.start, &start);
            self.newton.status = Status::Converged;
        }
        compute.copy(&self.device.start, 0, &mut self.device.nodes, 0, self.state.nodes.len());
        (self.state.totals, self.state.stale) = (before, true);
        self.added_masses.clear();
        Ok(())
    }

    fn unrest(&self) -> Option<Unrest> {
        self.unrest_now()
    }
}
