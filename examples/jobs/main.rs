//! Puts every model through the same ordinary jobs: `cargo run --release --example jobs` prints the table in
//! docs/models.md. `-- MESH SCALE CELL_SIZE` takes that mesh for the organ, in millimetres once it is scaled.

mod table;

use sectile::Result;

use self::table::{MODELS, Subject};

fn main() -> Result<()> {
    let organ = match &std::env::args().skip(1).collect::<Vec<_>>()[..] {
        [] => Subject::made_up_organ()?,
        [mesh, scale, cell_size] if let Ok(cell_size) = cell_size.parse() => {
            Subject::new(format!("mesh = {}\nscale = {scale}", toml::Value::from(&**mesh)), cell_size)?
        }
        _ => {
            eprintln!("give no arguments, or a mesh, its scale and a cell size");
            std::process::exit(2);
        }
    };
    let subjects = [Subject::block()?, organ];
    println!("| Job | `{}` |\n|{}", MODELS[1..].join("` | `"), " --- |".repeat(MODELS.len()));
    let mut volumes = [[1.0f64; 2]; MODELS.len()];
    for (number, job) in subjects[0].jobs().iter().enumerate() {
        let mut values = [[0.0; 2]; MODELS.len()];
        for (at, subject) in subjects.iter().enumerate() {
            for (model, name) in MODELS.into_iter().enumerate() {
                let outcome = subject.take(&subject.jobs()[number], name)?;
                let worst = &mut volumes[model][at];
                *worst =
                    if (outcome.volume - 1.0).abs() > (*worst - 1.0).abs() { outcome.volume } else { *worst };
                values[model][at] = outcome.value;
            }
        }
        print_row(job.name, &values.map(|it| [0, 1].map(|at| it[at] / values[0][at])));
    }
    print_row("The greatest change of volume", &volumes);
    Ok(())
}

/// Ratios by model, for the block and the organ.
fn print_row(name: &str, ratios: &[[f64; 2]]) {
    // Where a loose organ slips out from between the tools, there is no force to compare with.
    let error = |ratio: f64| {
        if ratio.is_finite() { format!("{:+.0}%", 100.0 * (ratio - 1.0)) } else { "none".into() }
    };
    let cells = ratios[1..].iter().map(|both| both.map(error).join(", "));
    println!("| {name} | {} |", cells.collect::<Vec<_>>().join(" | "));
}
