//! Runs the kernels of the implicit step of point masses on a made-up matrix.

use sectile_kernels::compute::Compute;
use sectile_kernels::fem::element::{Solver, Span};
use sectile_kernels::particles::system::{Cluster, Gradient, Member, Params, Row, Spring};
use sectile_kernels::particles::{dilate, multiply, project, resist};

use super::fem_twins::pick;
use super::twins::{Outputs, noise};

const COUNT: u32 = 700;
const CLUSTERS: u32 = 9;

pub(super) fn run_all(compute: &mut Compute, outputs: &mut Outputs) {
    fn list<T>(count: u32, item: impl Fn(u32) -> T) -> Vec<T> {
        (0..count).map(item).collect()
    }
    let vector = |at: u32, seed| [noise(3 * at, seed), noise(3 * at + 1, seed), noise(3 * at + 2, seed), 0.0];
    let cluster = |at: u32| Cluster {
        inverse_spread: [[2.0, 0.1, 0.0, 0.0], [0.1, 1.0, 0.3, 0.0], [0.0, 0.3, 3.0, 0.0]],
        inverse_inertia: [1, 2, 3].map(|seed| vector(at, seed)),
        members: Span { start: 50 * at, count: 1 + 20 * at },
        rigid: 2.0,
        affine: 0.1 * at as f32,
    };
    let member = |at: u32| Member {
        shapes: std::array::from_fn(|shape| 0.2 * noise(at, 4 + shape as u64)),
        node: pick(at, 14, COUNT),
        cluster: pick(at, 15, CLUSTERS),
    };
    let row = |at: u32| Row {
        inverse: [16, 17, 18].map(|seed| vector(at, seed)),
        springs: Span { start: at, count: at % 15 },
        members: Span { start: at, count: at % 3 },
        gradients: Span { start: at, count: at % 7 },
        diagonal: 1.5,
        ..Row::default()
    };
    let spring = |at: u32| Spring {
        along: [19, 20, 21].map(|seed| noise(at, seed)),
        isotropic: 0.3,
        end: pick(at, 22, COUNT),
    };
    let (solver, clusters) = (compute.upload(&[Solver::default()]), compute.upload(&list(CLUSTERS, cluster)));
    let (members, rows) = (compute.upload(&list(COUNT + 3, member)), compute.upload(&list(COUNT, row)));
    let (springs, mut reliefs) =
        (compute.upload(&list(COUNT + 15, spring)), compute.zeroed(CLUSTERS as usize));
    let [given, right, mut result] =
        [23, 24, 25].map(|seed| compute.upload(&list(COUNT, |at| vector(at, seed))));
    let params = Params { groups: CLUSTERS, ..Params::default() };
    project::run(compute, &params, (&solver, &clusters, &members, &given), &mut reliefs);
    outputs.add(compute, "project", &reliefs, CLUSTERS as usize);
    let gradient =
        |at: u32| Gradient { slope: [26, 27, 28].map(|seed| noise(at, seed)), other: pick(at, 29, COUNT) };
    let volumes = compute.upload(&list(COUNT, |at| Span { start: at, count: at % 7 }));
    let (gradients, mut tensions) =
        (compute.upload(&list(COUNT + 7, gradient)), compute.zeroed(COUNT as usize));
    dilate::run(
        compute,
        &Params::over(COUNT as usize),
        (&solver, &volumes, &gradients, &given),
        &mut tensions,
    );
    outputs.add(compute, "dilate", &tensions, COUNT as usize);
    for (mode, past) in [
        (multiply::SMOOTH, -0.4),
        (multiply::SMOOTH, 0.0),
        (multiply::PRODUCT, 0.0),
        (multiply::RESIDUAL, 0.0),
    ] {
        let params = Params { mode, present: 1.4, past, weight: 0.7, ..Params::over(COUNT as usize) };
        multiply::run(
            compute,
            &params,
            (&solver, &rows, &springs, &members, &reliefs, &right, &given),
            &mut result,
        );
        outputs.add(compute, "multiply", &result, COUNT as usize);
        resist::run(compute, &params, (&solver, &rows, &gradients, &tensions), &mut result);
        outputs.add(compute, "resist", &result, COUNT as usize);
    }
}
