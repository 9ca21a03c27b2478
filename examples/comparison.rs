//! Gives all five models one task: `cargo run --release --example comparison` prints the table in docs/models.md, and
//! draws its picture as models.png.

use std::time::Instant;

use sectile::{Backend, Options, Result, Scene, Simulation};

/// Each with its colour, and its own keys.
const MODELS: [(&str, &str, &str); 5] = [
    ("chainmail", "#c8574d", "cell_size = 0.0125\nchainmail.relax_sweeps = 100"),
    ("fem", "#e3b94f", "cell_size = 0.0125\nfem.level = 1"),
    ("springs", "#5d9bb5", "cell_size = 0.025"),
    ("shell", "#7fb58a", "cell_size = 0.025\nshell = { thickness = 0.025, levels = 0, firmness = 0 }"),
    ("shape-matching", "#9c6fb0", "cell_size = 0.025\nshape-matching.clusters = [8, 2, 2]"),
];

/// By scikit-fem for small strains, as in docs/validation.md.
const SAG: f64 = 0.039_285_73;
/// By Hooke's law, for a strain of 1%.
const FORCE: f64 = 100.0;

const PULL: &str = "tools = [{ name = 'hand', kind = 'grab', half_size = [0.007, 9, 9], path = [\
    { t = 0, at = [0.4, 0, 0] }, { t = 0.1, at = [0.404, 0, 0] }, { t = 9, at = [0.404, 0, 0] }] }]";

/// The beams lie side by side.
fn start(keys: &str, models: &[(&str, &str, &str)]) -> Result<Simulation> {
    let mut text = format!("version = 1\nduration = 1.5\n{keys}\n");
    for (place, (model, color, own)) in (0..).zip(models) {
        text += &format!(
            "[materials.{model}]\nyoung = 1e6\npoisson = 0.3\ndensity = 1000\ndamping = 30\ncolor = '{color}'\n\
             [[bodies]]\nname = '{model}'\nmodel = '{model}'\nmaterial = '{model}'\n{own}\ntranslate = [0, {}, 0]\n\
             box = {{ min = [0, 0, 0], max = [0.4, 0.1, 0.1] }}\npins = [{{ box = {{ min = [0, -9, -9], max = [0.007, 9, 9] }} }}]\n",
            0.2 * f64::from(place)
        );
    }
    let mut options = Options::default();
    options.backend = Backend::Cpu;
    Simulation::new(&Scene::from_toml(&text)?, &options)
}

fn main() -> Result<()> {
    println!(
        "| Model | Degrees of freedom | Milliseconds for a step | Error in the force | Error in the sag |"
    );
    println!("| --- | --- | --- | --- | --- |");
    for model @ (name, ..) in MODELS {
        let mut pulled = start(PULL, &[model])?;
        pulled.run()?;
        let weight = format!(
            "gravity = [0, 0, -9.81]\nprobes = [{{ name = 'tip', body = '{name}', at = [0.4, 0.05, 0.05] }}]"
        );
        let (mut hung, started) = (start(&weight, &[model])?, Instant::now());
        // Timed while it still swings, since some models sleep at rest.
        (0..20).try_for_each(|_| hung.step())?;
        let ms = started.elapsed().as_secs_f64() * 1e3 / 20.0;
        hung.run()?;
        let errors = [-pulled.reading("hand.fx")? / FORCE, (0.05 - hung.reading("tip.z")?) / SAG]
            .map(|it| 100.0 * (it - 1.0));
        let dofs = hung.reading(&format!("{name}.dofs"))?;
        println!("| `{name}` | {dofs} | {ms:.2} | {:+.0}% | {:+.0}% |", errors[0], errors[1]);
    }
    let mut all =
        start("gravity = [0, 0, -9.81]\nview = { from = [1, -0.55, 0.45], size = [900, 480] }", &MODELS)?;
    all.run()?;
    all.picture()?.save("models.png")
}
