//! Drives the tools from a program: how much does an incision weaken a strip under tension?
//!
//! Run it with `cargo run --release --example incision`.

use sectile::{Options, Result, Scene, Simulation};

const SCENE: &str = r#"
version = 1
units = "mm"
materials.tissue = { young = 5e3, stretch = [0.5, 2], shear = 1 }
tools = [{ name = "clamp", kind = "grab", half_size = [2, 20, 20] }, { name = "scalpel", kind = "blade" }]

[[bodies]]
name = "strip"
material = "tissue"
box = { min = [0, 0, 0], max = [80, 30, 30] }
cell_size = 1
pins = [{ box = { min = [0, 0, 0], max = [2, 30, 30] } }]
"#;

fn main() -> Result<()> {
    let mut simulation = Simulation::new(&Scene::from_toml(SCENE)?, &Options::default())?;
    for x in [80.0, 92.0] {
        simulation.move_grab("clamp", [x, 15.0, 15.0], [0.0; 3])?;
        simulation.step()?;
    }
    println!("whole: {:.3} N", settled_tension(&mut simulation)?);

    let stretched = simulation.save()?;
    for depth in [6.0, 12.0, 18.0] {
        simulation.restore(&stretched)?;
        for z in [31.0, 30.0 - depth, 40.0] {
            simulation.move_blade("scalpel", &[[45.0, -5.0, z], [45.0, 35.0, z]])?;
            simulation.step()?;
        }
        println!("cut {depth} mm deep: {:.3} N", settled_tension(&mut simulation)?);
    }
    simulation.picture()?.save("incision.png")
}

fn settled_tension(simulation: &mut Simulation) -> Result<f64> {
    while !simulation.is_settled() {
        simulation.step()?;
    }
    Ok(-simulation.reading("clamp.fx")?)
}
