//! The implicit step: conjugate gradients, preconditioned by a multigrid V-cycle.
//!
//! The scalars stay in a buffer. A batch of iterations is recorded, and a flag on the device skips those
//! that are left over, so a solve usually waits once.

use super::State;
use super::physics::Physics;
use crate::compute::{Buffer, Compute};
use crate::kernels::fem::element::{
    Corners, Element, Frame, Hold, Inverse, Node, Params, Solver, Span, System, Tissue, Vector,
};
use crate::kernels::fem::load::Drift;
use crate::kernels::fem::{
    advance, apply, coarsen, descend, diagonal, dot, load, prolong, restrict, scalars, smooth,
};

/// Of the preconditioned residual, over the step's load; and over the strain that is already there.
pub(super) const TOLERANCE: f32 = 1e-3;
const FLOOR: f64 = 1e-6;

/// The weights of `N` Jacobi steps that together damp the modes from `lowest` to 1 evenly.
fn chebyshev<const N: usize>(lowest: f32) -> [f32; N] {
    let root = |at: usize| (std::f32::consts::PI * (at as f32 + 0.5) / N as f32).cos();
    std::array::from_fn(|at| 2.0 / (1.0 + lowest + (1.0 - lowest) * root(at)))
}

struct Stage {
    /// With this level's count of elements, and of vertices.
    by_element: Params,
    by_vertex: Params,
    elements: Buffer<Element>,
    vertices: Buffer<Span>,
    uses: Buffer<u32>,
    children: Buffer<u32>,
    frames: Buffer<Frame>,
    forces: Buffer<Corners>,
    inverses: Buffer<Inverse>,
    right: Buffer<Vector>,
    solution: Buffer<Vector>,
}

pub(super) struct Device {
    stages: Vec<Stage>,
    systems: Buffer<System>,
    pub tissues: Buffer<Tissue>,
    pub holds: Buffer<Hold>,
    pub drifts: Buffer<Drift>,
    pub nodes: Buffer<Node>,
    pub solver: Buffer<Solver>,
    direction: Buffer<Vector>,
    curvature: Buffer<Vector>,
    pub change: Buffer<Vector>,
    partial: Buffer<f32>,
}

impl Device {
    pub fn new(compute: &Compute, level_count: usize) -> Self {
        let stage = |_| Stage {
            by_element: Params::default(),
            by_vertex: Params::default(),
            elements: compute.zeroed(0),
            vertices: compute.zeroed(0),
            uses: compute.zeroed(0),
            children: compute.zeroed(0),
            frames: compute.zeroed(0),
            forces: compute.zeroed(0),
            inverses: compute.zeroed(0),
            right: compute.zeroed(0),
            solution: compute.zeroed(0),
        };
        Self {
            stages: (0..level_count).map(stage).collect(),
            systems: compute.zeroed(0),
            tissues: compute.zeroed(0),
            holds: compute.zeroed(0),
            drifts: compute.zeroed(0),
            nodes: compute.zeroed(0),
            solver: compute.zeroed(1),
            direction: compute.zeroed(0),
            curvature: compute.zeroed(0),
            change: compute.zeroed(0),
            partial: compute.zeroed(0),
        }
    }

    pub fn elements(&self) -> &Buffer<Element> {
        &self.stages[0].elements
    }

    /// Patches in what the host has changed. If it has added nodes, all of its own must be up to date.
    pub fn sync(&mut self, compute: &mut Compute, physics: &Physics, state: &mut State) {
        for (index, (stage, level)) in self.stages.iter_mut().zip(&mut state.hierarchy.levels).enumerate() {
            let (elements, vertices) = (level.elements.len(), level.vertices.len());
            (stage.by_element, stage.by_vertex) = (physics.params(elements), physics.params(vertices));
            level.elements.sync(compute, &mut stage.elements);
            level.vertices.sync(compute, &mut stage.vertices);
            level.uses.sync(compute, &mut stage.uses);
            level.children.sync(compute, &mut stage.children);
            compute.reserve(&mut stage.frames, elements);
            compute.reserve(&mut stage.forces, elements);
            compute.reserve(&mut stage.inverses, vertices);
            let finest = [&mut self.direction, &mut self.curvature, &mut self.change]
                .into_iter()
                .filter(|_| index == 0);
            finest
                .chain([&mut stage.right, &mut stage.solution])
                .for_each(|it| compute.reserve(it, vertices));
            compute.reserve(&mut self.partial, vertices.div_ceil(dot::VERTICES_PER_CHUNK));
        }
        state.hierarchy.systems.items.sync(compute, &mut self.systems);
        state.hierarchy.tissues.items.sync(compute, &mut self.tissues);
        state.holds.records.sync(compute, &mut self.holds);
        state.nodes.sync(compute, &mut self.nodes);
    }

    /// Sets up the step's system. `energy` is the strain energy so far, and `span` the body's length in elements.
    pub fn begin(&mut self, compute: &mut Compute, energy: f64, span: i32) {
        let goal = (FLOOR * FLOOR * 2.0 * energy).max(1e-35) as f32;
        // A stiff body that turns is loaded by its own coasting, which would hide what really strains it.
        let product = TOLERANCE * TOLERANCE * 2.0 * energy as f32;
        compute.write(&mut self.solver, 0, &[Solver { goal, product, ..Solver::default() }]);
        let top = &mut self.stages[0];
        let inputs = (&top.elements, &self.tissues, &self.holds, &self.drifts, &self.nodes);
        load::run(
            compute,
            &Params { weight: (span as f32).powi(2), ..top.by_element },
            inputs,
            &mut top.frames,
            &mut top.forces,
        );
        for index in 0..self.stages.len() {
            let (finer, [it, ..]) = self.stages.split_at_mut(index) else { break };
            if let Some(fine) = finer.last() {
                coarsen::run(
                    compute,
                    &it.by_element,
                    (&it.elements, &it.children, &fine.frames),
                    &mut it.frames,
                );
            }
            diagonal::run(
                compute,
                &it.by_vertex,
                (&it.vertices, &it.uses, &it.elements, &self.systems, &it.frames),
                &mut it.inverses,
            );
        }
        let weight = self.weights(0)[0];
        self.stages[0].smooth(compute, &self.solver, smooth::START, weight);
    }

    /// Records this many more iterations.
    pub fn iterate(&mut self, compute: &mut Compute, count: u32, tolerance: f32) {
        let (by_vertex, first_weight) = (self.stages[0].by_vertex, self.weights(0)[0]);
        let chunks = by_vertex.count.div_ceil(dot::VERTICES_PER_CHUNK as u32);
        let by_chunk = Params { groups: chunks, ..by_vertex };
        let alone =
            |mode| Params { groups: 1, count: chunks, weight: tolerance * tolerance, mode, ..by_vertex };
        for _ in 0..count {
            self.cycle(compute, 0);
            let Self { stages, systems, solver, direction, curvature, change, partial, .. } = self;
            let top = &mut stages[0];
            dot::run(compute, &by_chunk, (solver, &top.right, &top.solution), partial);
            scalars::run(compute, &alone(scalars::RESIDUAL), (partial,), solver);
            let params = Params { mode: descend::TURN, ..by_vertex };
            descend::run(
                compute,
                &params,
                (solver, &top.inverses, curvature),
                direction,
                change,
                &mut top.right,
                &mut top.solution,
            );

            apply::run(
                compute,
                &top.by_element,
                (solver, &top.elements, systems, &top.frames, direction),
                &mut top.forces,
            );
            // Only the gathering is wanted; the next step overwrites the solution.
            let (params, inputs) = (
                Params { mode: smooth::START, ..by_vertex },
                (&*solver, &top.vertices, &top.uses, &top.forces, &top.inverses),
            );
            smooth::run(compute, &params, inputs, curvature, &mut top.solution);
            dot::run(compute, &by_chunk, (solver, direction, curvature), partial);
            scalars::run(compute, &alone(scalars::CURVATURE), (partial,), solver);
            let params = Params { mode: descend::MOVE, weight: first_weight, ..by_vertex };
            descend::run(
                compute,
                &params,
                (solver, &top.inverses, curvature),
                direction,
                change,
                &mut top.right,
                &mut top.solution,
            );
        }
    }

    /// Does nothing unless the solver is done.
    pub fn advance(&mut self, compute: &mut Compute) {
        let top = &self.stages[0];
        let inputs = (&self.solver, &top.vertices, &top.uses, &top.elements, &self.drifts);
        advance::run(compute, &top.by_vertex, inputs, &mut self.change, &mut self.nodes);
    }

    /// The coarsest level has none to help it, so it takes more steps.
    fn weights(&self, level: usize) -> Vec<f32> {
        if level + 1 == self.stages.len() { chebyshev::<6>(0.03).into() } else { chebyshev::<2>(0.1).into() }
    }

    /// The level has had its first smoothing step. The steps back up mirror those down, as CG needs.
    fn cycle(&mut self, compute: &mut Compute, level: usize) {
        let weights = self.weights(level);
        self.relax(compute, level, weights[1..].iter());
        if level + 1 == self.stages.len() {
            return;
        }
        let coarse_weight = self.weights(level + 1)[0];
        let [fine, coarse, ..] = &mut self.stages[level..] else { return };
        fine.apply(compute, &self.solver, &self.systems);
        let inputs = (
            &self.solver,
            &coarse.elements,
            &coarse.children,
            &fine.elements,
            &fine.vertices,
            &fine.right,
            &fine.forces,
        );
        restrict::run(compute, &coarse.by_element, inputs, &mut coarse.forces);
        coarse.smooth(compute, &self.solver, smooth::START, coarse_weight);
        self.cycle(compute, level + 1);

        let [fine, coarse, ..] = &mut self.stages[level..] else { return };
        let inputs =
            (&self.solver, &fine.vertices, &fine.uses, &fine.elements, &coarse.elements, &coarse.solution);
        prolong::run(compute, &fine.by_vertex, inputs, &mut fine.solution);
        self.relax(compute, level, weights.iter().rev());
    }

    fn relax<'a>(&mut self, compute: &mut Compute, level: usize, weights: impl Iterator<Item = &'a f32>) {
        for &weight in weights {
            self.stages[level].apply(compute, &self.solver, &self.systems);
            self.stages[level].smooth(compute, &self.solver, smooth::CONTINUE, weight);
        }
    }
}

impl Stage {
    fn apply(&mut self, compute: &mut Compute, solver: &Buffer<Solver>, systems: &Buffer<System>) {
        apply::run(
            compute,
            &self.by_element,
            (solver, &self.elements, systems, &self.frames, &self.solution),
            &mut self.forces,
        );
    }

    fn smooth(&mut self, compute: &mut Compute, solver: &Buffer<Solver>, mode: u32, weight: f32) {
        let inputs = (solver, &self.vertices, &self.uses, &self.forces, &self.inverses);
        smooth::run(
            compute,
            &Params { mode, weight, ..self.by_vertex },
            inputs,
            &mut self.right,
            &mut self.solution,
        );
    }
}
