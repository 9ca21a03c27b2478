//! All of a scene's bodies in one set of buffers, so that their count does not change that of the dispatches.

use std::sync::Arc;

use glam::{DVec3, Vec4};
use rayon::prelude::*;
use sectile_base::{Error, Result};
use sectile_geometry::tetra::{Face, NONE, TetMesh};
use sectile_kernels::compute::{Buffer, Compute, Reads, split_mut};
use sectile_kernels::fem::element::Vector;
use sectile_kernels::matching::clusters::{Cluster, Drift, Fit, Member, Params, Sums};
use sectile_kernels::matching::{drift, fit, gather, pull};
use sectile_kernels::network::nodes::Pair;
use sectile_kernels::network::stars::Facets;

use super::clusters::{Clusters, Lists};
use super::crushing::Crushing;
use super::{Matched, Totals};
use crate::contact::{ExternalLoads, Linearisation, ParticleSystem, Particles, Scale};
use crate::models::solid::node_of;

const BODIES_PER_TASK: usize = 32;

/// It has no state of its own: each step starts from the bodies'.
pub struct Pool {
    /// What it was made from, and each one's nodes.
    sources: Vec<Arc<Clusters>>,
    places: Vec<std::ops::Range<usize>>,
    members: Buffer<Member>,
    goals: Buffer<Member>,
    chunks: Buffer<gather::Chunk>,
    clusters: Buffer<Cluster>,
    pieces: Buffer<drift::Piece>,
    rows: Buffer<pull::Row>,
    crushing: Crushing,
    sums: Buffer<Sums>,
    fits: Buffer<Fit>,
    drifts: Buffer<Drift>,
    nodes: Buffer<Pair>,
    loads: Buffer<Vector>,
    /// The host's copies of those two.
    mirror: (Vec<Pair>, Vec<Vector>),
    substeps: u32,
}

impl Pool {
    fn new(compute: &mut Compute, sources: Vec<Arc<Clusters>>) -> Result<Self> {
        let (mut all, mut places) = (Lists::default(), Vec::new());
        for source in &sources {
            places.push(all.rows.len()..all.rows.len() + source.lists.rows.len());
            all.append(&source.lists);
        }
        if all.members.len() > compute.capacity::<Member>()
            || all.chunks.len() > compute.capacity::<Fit>()
            || all.facets.len() > compute.capacity::<Facets>()
        {
            return Err(Error::failure(
                "the shape-matching bodies have more points and clusters than one buffer can hold",
                "raise their `cell_size`, give them fewer `clusters`, or run with `--backend cpu`",
            ));
        }
        let count = all.rows.len();
        Ok(Self {
            sources,
            places,
            members: compute.upload(&all.members),
            goals: compute.upload(&all.goals),
            chunks: compute.upload(&all.chunks),
            clusters: compute.upload(&all.clusters),
            pieces: compute.upload(&all.pieces),
            rows: compute.upload(&all.rows),
            crushing: Crushing::new(compute, &all),
            sums: compute.zeroed(all.chunks.len()),
            fits: compute.zeroed(all.clusters.len()),
            drifts: compute.zeroed(all.pieces.len()),
            nodes: compute.zeroed(count),
            loads: compute.zeroed(count),
            mirror: (vec![Pair::default(); count], vec![Vector::default(); count]),
            substeps: 0,
        })
    }
}

pub struct Batch<'a> {
    pool: &'a mut Pool,
    bodies: Vec<&'a mut Matched>,
    /// By body: see `ParticleSystem::leave_out`.
    implicit: Vec<bool>,
}

impl<'a> Batch<'a> {
    /// Follows the tools' work on the bodies. `pool` is kept from step to step.
    pub fn new(
        compute: &mut Compute,
        pool: &'a mut Option<Pool>,
        mut bodies: Vec<&'a mut Matched>,
    ) -> Result<Self> {
        bodies.par_iter_mut().with_min_len(BODIES_PER_TASK).for_each(|body| body.sync());
        let is_current = |pool: &Pool| {
            pool.sources.iter().zip(&bodies).all(|(it, body)| Arc::ptr_eq(it, &body.state.clusters))
        };
        let current = match pool.take().filter(is_current) {
            Some(current) => current,
            None => Pool::new(compute, bodies.iter().map(|it| it.state.clusters.clone()).collect())?,
        };
        Ok(Self { pool: pool.insert(current), implicit: vec![false; bodies.len()], bodies })
    }
}

impl Particles for Matched {
    fn mesh(&self) -> &TetMesh {
        &self.state.solid.mesh
    }

    fn scale(&self) -> Scale {
        self.state.solid.scale
    }

    fn skin(&self) -> &[Face] {
        &self.state.clusters.faces
    }

    fn inverse_mass(&self, point: u32) -> f64 {
        self.state.clusters.inverse_masses[point as usize]
    }

    fn feel(&self, point: u32) -> [f64; 2] {
        match &self.settings.tissues[..] {
            [only] => [only.friction, only.young],
            _ => self.state.solid.feel(&self.settings, point),
        }
    }

    fn linearise(&self, dt: f64) -> Linearisation {
        self.tangent(dt)
    }

    fn topology(&self) -> Arc<dyn Send + Sync> {
        self.state.clusters.clone()
    }

    fn unfolds(&self) -> bool {
        true
    }

    fn folds(&self, piece: u32) -> bool {
        !self.state.clusters.is_simple[piece as usize]
    }

    fn minds_forces(&self) -> bool {
        self.state.clusters.is_held
    }
}

impl ParticleSystem for Batch<'_> {
    fn bodies(&self) -> Vec<(&dyn Particles, u32)> {
        self.bodies
            .iter()
            .zip(&self.pool.places)
            .map(|(body, it)| (&**body as &dyn Particles, it.start as u32))
            .collect()
    }

    fn begin_step(&mut self, compute: &mut Compute) -> Result<f64> {
        let Pool { rows, places, nodes, substeps, .. } = &mut *self.pool;
        let mut nodes = compute.stage(nodes, rows.len());
        let bodies = self.bodies.par_iter_mut().zip(split_mut(nodes.items(), places.iter().cloned()));
        bodies.with_min_len(BODIES_PER_TASK).for_each(|(body, nodes)| {
            let state = &mut body.state;
            state.totals = Totals::default();
            state.solid.steer(&state.clusters.gripped, body.settings.dt);
            for (point, node) in state.solid.mesh.points.iter_mut().zip(nodes) {
                (point.before, *node) = (point.position, node_of(point));
            }
        });
        compute.send(nodes);
        *substeps = 0;
        Ok(f64::INFINITY)
    }

    fn leave_out(&mut self, implicit: &[bool]) {
        self.implicit = implicit.into();
    }

    fn commit(
        &mut self,
        _: &mut Compute,
        body: usize,
        nodes: &[Pair],
        external_loads: ExternalLoads,
    ) -> Result<()> {
        let body = &mut *self.bodies[body];
        body.take_nodes(nodes, body.settings.dt, &external_loads);
        body.take_loads(&body.evaluate(nodes).1, 0);
        Ok(())
    }

    fn begin_interval(&mut self, _: &mut Compute) -> f64 {
        self.pool.sources.iter().map(|it| it.longest_substep).fold(f64::INFINITY, f64::min)
    }

    fn substep(&mut self, compute: &mut Compute, [seconds, _]: [f64; 2], is_last: bool) {
        let Pool {
            members,
            goals,
            chunks,
            clusters,
            pieces,
            rows,
            sums,
            fits,
            drifts,
            nodes,
            loads,
            crushing,
            ..
        } = &mut *self.pool;
        let params = Params { step: seconds as f32, measures: is_last.into(), ..Params::default() };
        gather::run(compute, &params.over(chunks.len()), (chunks, members, nodes), sums);
        fit::run(compute, &params.over(clusters.len()), (clusters, sums, nodes), fits);
        drift::run(compute, &params.over(pieces.len()), (pieces, clusters, fits), drifts);
        crushing.press(compute, nodes, params.step);
        pull::run(
            compute,
            &params.over(rows.len()),
            (rows, goals, fits, drifts, &crushing.pressures),
            nodes,
            loads,
        );
        self.pool.substeps += 1;
    }

    fn nodes(&mut self) -> &mut Buffer<Pair> {
        &mut self.pool.nodes
    }

    fn end_interval(
        &mut self,
        compute: &mut Compute,
        seconds: f64,
        is_last: bool,
        external_loads: &[ExternalLoads],
    ) -> Result<()> {
        let (pool, mut reads) = (&mut *self.pool, Reads::default());
        reads.add(&pool.nodes, 0, &mut pool.mirror.0);
        if is_last {
            reads.add(&pool.loads, 0, &mut pool.mirror.1);
        }
        compute.read(reads)?;
        let bodies = (&mut self.bodies, &pool.places, external_loads, &self.implicit).into_par_iter();
        bodies.with_min_len(BODIES_PER_TASK).filter(|it| !it.3).for_each(
            |(body, place, external_loads, _)| {
                body.take_nodes(&pool.mirror.0[place.clone()], seconds, external_loads);
                if is_last {
                    body.take_loads(&pool.mirror.1[place.clone()], pool.substeps);
                }
            },
        );
        Ok(())
    }
}

fn widen(vector: Vector) -> DVec3 {
    Vec4::from(vector).truncate().as_dvec3()
}

impl Matched {
    fn take_nodes(&mut self, nodes: &[Pair], seconds: f64, external_loads: &ExternalLoads) {
        let points = &mut self.state.solid.mesh.points;
        for (point, node) in points.iter_mut().zip(nodes) {
            match point.holder {
                NONE => [point.position, point.velocity] = node.map(widen),
                _ => point.position += point.velocity * seconds,
            }
        }
        for (holder, force) in
            external_loads.iter().map(|it| (points[it.0 as usize].holder, it.1)).filter(|it| it.0 != NONE)
        {
            *self.state.totals.forces.entry(holder).or_default() += force;
        }
    }

    fn take_loads(&mut self, loads: &[Vector], substeps: u32) {
        let (metres, state) = (self.metres(), &mut self.state);
        for ((point, load), mass) in state.solid.mesh.points.iter().zip(loads).zip(&state.clusters.masses) {
            state.totals.kinetic += point.velocity.length_squared() * mass * metres * metres / 2.0;
            state.totals.elastic += f64::from(load[3]) * mass * metres * metres;
            if point.holder != NONE {
                *state.totals.forces.entry(point.holder).or_default() += widen(*load) * (mass * metres);
            }
        }
        state.totals.substeps = substeps;
        state.solid.mesh.note_motion();
    }
}
