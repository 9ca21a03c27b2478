//! The scene of `beam.toml` in Rapier. Prints a CSV row for t = 0 and for each step, with Sectile's columns.

use std::time::Instant;

use rapier3d::prelude::*;

const SIZE: Vector = Vector::new(4.0, 1.0, 1.0);
const CELL: f32 = 0.125;
const DENSITY: f32 = 1000.0;
const DT: f32 = 1.0 / 60.0;
/// The blade's edge goes down from `TOP` to `BOTTOM` between these steps.
const CUT: [u32; 2] = [30, 45];
const TOP: f32 = 1.05;
const BOTTOM: f32 = 0.52;

fn beam() -> SoftBodyBuilder {
    let [nx, ny, nz] = (SIZE / CELL).to_array().map(|cells| cells as usize + 1);
    let grid = SoftBodyBuilder::cuboid(SIZE / 2.0, SIZE / 2.0, nx, ny, nz);
    // Rapier's default of equal masses would put too much of the weight on the faces.
    let share = |at: f32, end: f32| if at == 0.0 || at == end { CELL / 2.0 } else { CELL };
    let mass = |at: &Vector| DENSITY * share(at.x, SIZE.x) * share(at.y, SIZE.y) * share(at.z, SIZE.z);
    let masses = grid.positions.iter().map(mass).collect();
    let wall: Vec<u32> = (0..).zip(&grid.positions).filter(|(_, at)| at.x == 0.0).map(|(i, _)| i).collect();
    grid.masses(masses)
        .pinned_particles(wall)
        .solver(SoftBodySolver::Fem)
        .cell_model(SoftBodyCellModel::Corotational)
        .material(SoftBodyMaterial {
            young_modulus: 1e8,
            poisson_ratio: 0.3,
            elastic_damping_ratio: 0.0,
            ..Default::default()
        })
        .linear_damping(12.0)
        .can_sleep(false)
        // Nothing touches, so neither side pays for contact.
        .no_surface_collider()
        .additional_pgs_iterations(0)
}

/// A triangle that covers all that the blade has swept by this step.
fn blade(step: u32) -> [Vector; 3] {
    let z = TOP + (BOTTOM - TOP) * (step - CUT[0]) as f32 / (CUT[1] - CUT[0]) as f32;
    // Just past the particles at x = 1, which the sag has moved, so that only they split.
    let x = 1.015;
    [Vector::new(x, -1.0, z), Vector::new(x, 2.0, z), Vector::new(x, 0.5, z + 3.0)]
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [steps, tolerance, iterations] = &arguments[..] else {
        return Err("usage: rapier-beam STEPS CG_TOLERANCE CG_ITERATIONS".into());
    };
    let mut world = PhysicsWorld::new();
    world.gravity = Vector::new(0.0, 0.0, -9.81);
    let settings = &mut world.integration_parameters;
    settings.dt = DT;
    settings.num_solver_iterations = 1;
    settings.soft_bodies.max_extra_substeps = 0;
    settings.soft_bodies.fem.linear_tolerance = tolerance.parse()?;
    settings.soft_bodies.fem.max_linear_iterations = iterations.parse()?;

    let beam = beam();
    let tip = beam.positions.iter().position(|&at| at == Vector::new(4.0, 0.5, 0.5)).ok_or("no tip")?;
    let handle = world.insert_soft_body(beam);
    let print = |world: &PhysicsWorld, ms: f64| {
        let body = &world.soft_bodies[handle];
        println!("{ms},{},{}", body.particle_position(tip).z, 3 * body.num_particles());
    };

    println!("step_ms,tip.z,beam.dofs");
    print(&world, 0.0);
    for step in 1..=steps.parse()? {
        let start = Instant::now();
        if CUT[0] < step && step <= CUT[1] {
            world.cut_soft_body(handle, &blade(step));
        }
        world.step();
        print(&world, start.elapsed().as_secs_f64() * 1e3);
    }
    Ok(())
}
