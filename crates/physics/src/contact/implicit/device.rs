//! Conjugate gradients on point masses, preconditioned by a Chebyshev iteration (Saad 2003).

use glam::DVec3;
use sectile_base::Result;
use sectile_kernels::compute::{Buffer, Compute};
use sectile_kernels::fem::element::{self, Inverse, Solver, Span, Vector};
use sectile_kernels::fem::{descend, dot, scalars};
use sectile_kernels::particles::system::{Cluster, Gradient, Member, Params, Relief, Row, Spring};
use sectile_kernels::particles::{dilate, multiply, project, resist};

use super::linearisation::Matrix;
use crate::contact::ports::{Ports, Terms};
use crate::contact::{Joint, check_room};

/// No eigenvalue of the matrix over its diagonal blocks is higher.
const HIGHEST: f64 = 2.0;
/// The condition number that is left to conjugate gradients, and the most steps that are spent on the rest.
const LEFT_OVER: f64 = 16.0;
const MOST_DEGREE: f64 = 24.0;
/// Of a solve with no contacts, over its load.
const TOLERANCE: f32 = 1e-3;

struct Operator {
    rows: Buffer<Row>,
    springs: Buffer<Spring>,
    clusters: Buffer<Cluster>,
    members: [Buffer<Member>; 2],
    reliefs: Buffer<Relief>,
    cluster_count: u32,
    volumes: Buffer<Span>,
    gradients: [Buffer<Gradient>; 2],
    tensions: Buffer<f32>,
    volume_count: usize,
}

impl Operator {
    fn multiply(
        &mut self,
        compute: &mut Compute,
        (solver, params): (&Buffer<Solver>, Params),
        [right, vector]: [&Buffer<Vector>; 2],
        result: &mut Buffer<Vector>,
    ) {
        let Self { rows, springs, clusters, members: [by_cluster, by_node], reliefs, .. } = self;
        project::run(
            compute,
            &Params { groups: self.cluster_count, ..params },
            (solver, clusters, by_cluster, vector),
            reliefs,
        );
        multiply::run(compute, &params, (solver, rows, springs, by_node, reliefs, right, vector), result);
        if self.volume_count > 0 {
            let Self { rows, volumes, gradients: [by_volume, by_node], tensions, .. } = self;
            dilate::run(
                compute,
                &Params::over(self.volume_count),
                (solver, volumes, by_volume, vector),
                tensions,
            );
            resist::run(compute, &params, (solver, rows, by_node, tensions), result);
        }
    }
}

pub(super) struct Device {
    operator: Operator,
    count: usize,
    /// The weights of the Chebyshev iteration's first step, and the parameters of the others.
    first_weight: f32,
    steps: Vec<Params>,
    inverses: Buffer<Inverse>,
    right: Buffer<Vector>,
    solution: Buffer<Vector>,
    spare: Buffer<Vector>,
    curvature: Buffer<Vector>,
    pub direction: Buffer<Vector>,
    change: Buffer<Vector>,
}

pub(super) fn padded(vectors: impl Iterator<Item = DVec3>) -> Vec<Vector> {
    vectors.map(|it| it.as_vec3().extend(0.0).into()).collect()
}

impl Device {
    pub fn new(compute: &Compute) -> Self {
        let [right, solution, spare, curvature, direction, change] = [(); 6].map(|()| compute.zeroed(0));
        let operator = Operator {
            rows: compute.zeroed(0),
            springs: compute.zeroed(0),
            clusters: compute.zeroed(0),
            members: [compute.zeroed(0), compute.zeroed(0)],
            reliefs: compute.zeroed(0),
            cluster_count: 0,
            volumes: compute.zeroed(0),
            gradients: [compute.zeroed(0), compute.zeroed(0)],
            tensions: compute.zeroed(0),
            volume_count: 0,
        };
        let (inverses, steps) = (compute.zeroed(0), Vec::new());
        Self {
            operator,
            count: 0,
            first_weight: 1.0,
            steps,
            inverses,
            right,
            solution,
            spare,
            curvature,
            direction,
            change,
        }
    }

    /// `lowest` is about the least eigenvalue of the matrix over its diagonal blocks.
    pub fn load(&mut self, compute: &mut Compute, matrix: &Matrix, lowest: f64) -> Result<()> {
        check_room::<Row>(compute, matrix.rows.len())?;
        check_room::<Spring>(compute, matrix.springs.len())?;
        check_room::<Member>(compute, matrix.members[0].len())?;
        check_room::<Gradient>(compute, matrix.gradients[0].len())?;
        let operator = &mut self.operator;
        (self.count, operator.cluster_count) = (matrix.rows.len(), matrix.clusters.len() as u32);
        compute.fill(&mut operator.rows, &matrix.rows);
        compute.fill(&mut operator.springs, &matrix.springs);
        compute.fill(&mut operator.clusters, &matrix.clusters);
        operator.members.iter_mut().zip(&matrix.members).for_each(|(buffer, it)| compute.fill(buffer, it));
        compute.reserve(&mut operator.reliefs, matrix.clusters.len());
        operator.volume_count = matrix.volumes.len();
        compute.fill(&mut operator.volumes, &matrix.volumes);
        operator
            .gradients
            .iter_mut()
            .zip(&matrix.gradients)
            .for_each(|(buffer, it)| compute.fill(buffer, it));
        compute.reserve(&mut operator.tensions, matrix.volumes.len());
        compute.fill(&mut self.inverses, &matrix.rows.iter().map(|it| it.inverse).collect::<Vec<_>>());
        [&mut self.right, &mut self.solution, &mut self.curvature]
            .into_iter()
            .for_each(|it| compute.reserve(it, self.count));

        let degree = (HIGHEST / lowest / LEFT_OVER).sqrt().round().clamp(1.0, MOST_DEGREE);
        let low = HIGHEST / (2.0 * degree * degree);
        let (middle, half) = ((HIGHEST + low) / 2.0, (HIGHEST - low) / 2.0);
        let (mut ratio, over) = (half / middle, Params::over(self.count));
        let step = |number: u32| {
            let next = (2.0 * middle / half - ratio).recip();
            let momentum = (std::mem::replace(&mut ratio, next) * next) as f32;
            let past = if number == 1 { 0.0 } else { -momentum };
            Params {
                mode: multiply::SMOOTH,
                present: 1.0 + momentum,
                past,
                weight: (2.0 * next / half) as f32,
                ..over
            }
        };
        (self.first_weight, self.steps) = (middle.recip() as f32, (1..degree as u32).map(step).collect());
        Ok(())
    }

    fn by_node(&self) -> element::Params {
        let Params { groups, count, .. } = Params::over(self.count);
        element::Params { groups, count, weight: self.first_weight, ..Default::default() }
    }

    /// Starts from no change, with a residual of the `loads` less the matrix times the `flow`.
    pub fn begin(&mut self, compute: &mut Compute, solver: &Buffer<Solver>, [loads, flow]: [&[Vector]; 2]) {
        compute.fill(&mut self.spare, loads);
        compute.fill(&mut self.direction, flow);
        compute.fill(&mut self.change, &vec![Vector::default(); self.count]);
        let params = Params { mode: multiply::RESIDUAL, ..Params::over(self.count) };
        self.operator.multiply(compute, (solver, params), [&self.spare, &self.direction], &mut self.right);
        let params = Params { mode: multiply::SMOOTH, weight: self.first_weight, ..params };
        self.operator.multiply(compute, (solver, params), [&self.right, &self.change], &mut self.solution);
        compute.copy(&self.change, 0, &mut self.curvature, 0, self.count);
    }

    pub fn term_count(&self) -> u32 {
        self.count.div_ceil(dot::VERTICES_PER_CHUNK) as u32
    }

    fn dot(
        &self,
        compute: &mut Compute,
        solver: &Buffer<Solver>,
        [one, other]: [&Buffer<Vector>; 2],
        terms: Terms,
    ) {
        let params = element::Params {
            groups: self.term_count(),
            mode: terms.first,
            weight: terms.scale,
            ..self.by_node()
        };
        dot::run(compute, &params, (solver, one, other), terms.into);
    }

    /// The first step has been taken. Takes the others, and the product of the result and the residual.
    pub fn precondition(&mut self, compute: &mut Compute, solver: &Buffer<Solver>, terms: Terms) {
        for &params in &self.steps {
            self.operator.multiply(compute, (solver, params), [&self.right, &self.solution], &mut self.spare);
            std::mem::swap(&mut self.solution, &mut self.spare);
        }
        self.dot(compute, solver, [&self.right, &self.solution], terms);
    }

    /// The product of that result and the last curvature.
    pub fn mix(&self, compute: &mut Compute, solver: &Buffer<Solver>, terms: Terms) {
        self.dot(compute, solver, [&self.curvature, &self.solution], terms);
    }

    /// Finds the next direction and the matrix times it, and takes the product of the two.
    pub fn next_direction(&mut self, compute: &mut Compute, solver: &Buffer<Solver>, terms: Terms) {
        self.descend(compute, solver, descend::NEXT_DIRECTION);
        let params = Params { mode: multiply::PRODUCT, ..Params::over(self.count) };
        self.operator.multiply(
            compute,
            (solver, params),
            [&self.right, &self.direction],
            &mut self.curvature,
        );
        self.dot(compute, solver, [&self.direction, &self.curvature], terms);
    }

    pub fn descend(&mut self, compute: &mut Compute, solver: &Buffer<Solver>, mode: u32) {
        let (params, Self { inverses, curvature, direction, change, right, solution, .. }) =
            (element::Params { mode, ..self.by_node() }, self);
        descend::run(compute, &params, (solver, inverses, curvature), direction, change, right, solution);
    }

    pub fn take_pushes(&mut self, compute: &mut Compute, joint: &Joint, ports: &Ports) {
        let vectors = [&mut self.right, &mut self.solution, &mut self.curvature];
        ports.apply_transpose(compute, joint, (&self.inverses, self.first_weight), vectors);
    }

    /// Runs a solve with no contacts to its end, from `begin`.
    pub fn solve(
        &mut self,
        compute: &mut Compute,
        solver: &mut Buffer<Solver>,
        mut batch: u32,
    ) -> Result<Solver> {
        let mut partial = compute.zeroed(self.term_count() as usize);
        let alone = element::Params {
            groups: 1,
            count: self.term_count(),
            weight: TOLERANCE * TOLERANCE,
            ..self.by_node()
        };
        loop {
            for _ in 0..batch {
                self.precondition(compute, solver, Terms { into: &mut partial, first: 0, scale: 1.0 });
                scalars::run(
                    compute,
                    &element::Params { mode: scalars::RESIDUAL, ..alone },
                    (&partial,),
                    solver,
                );
                self.next_direction(compute, solver, Terms { into: &mut partial, first: 0, scale: 1.0 });
                scalars::run(
                    compute,
                    &element::Params { mode: scalars::CURVATURE, ..alone },
                    (&partial,),
                    solver,
                );
                self.descend(compute, solver, descend::MOVE);
            }
            match compute.download(solver, 1)?[0] {
                Solver { done: 0, .. } => batch = 2 * batch.max(8),
                solved => return Ok(solved),
            }
        }
    }

    /// What the solve has added to each node's motion.
    pub fn changes(&self, compute: &mut Compute) -> Result<Vec<DVec3>> {
        let widen = |&[x, y, z, _]: &Vector| DVec3::new(x.into(), y.into(), z.into());
        Ok(compute.view(&self.change, self.count)?.iter().map(widen).collect())
    }
}

#[cfg(test)]
impl super::Linearisation {
    /// As the kernels have it, with a vector for each point.
    pub(crate) fn stiffness_along(&self, compute: &mut Compute, ways: &[DVec3]) -> f64 {
        let (mut matrix, mut device) = (Matrix::default(), Device::new(compute));
        matrix.append(self);
        device.load(compute, &matrix, 1.0).unwrap();
        let solver = compute.upload(&[Solver::default()]);
        device.begin(compute, &solver, [&vec![Vector::default(); ways.len()], &padded(ways.iter().copied())]);
        std::mem::swap(&mut device.change, &mut device.right);
        -device.changes(compute).unwrap().iter().zip(ways).map(|(force, way)| force.dot(*way)).sum::<f64>()
    }
}
