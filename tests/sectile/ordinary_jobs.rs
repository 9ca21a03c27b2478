//! Every model is held against `fem`, on one table of ordinary jobs.

#[path = "../../examples/jobs/table.rs"]
mod table;

use self::table::{MODELS, Subject};

/// The least and the most of `fem`'s answer, and of its own volume at the start, that a model may give.
fn bounds(model: &str) -> [[f64; 2]; 2] {
    match model {
        "springs" => [[0.7, 1.4], [0.95, 1.05]],
        // It is hollow, and `fem` is not.
        "shell" => [[0.015, 3.0], [0.6, 1.2]],
        _ => [[0.4, 2.5], [0.85, 1.15]],
    }
}

fn hold_against_fem(subject: &Subject) {
    let mut faults = Vec::new();
    for job in subject.jobs() {
        let right = subject.take(&job, MODELS[0]).unwrap().value;
        for &model in &MODELS[1..] {
            let outcome = subject.take(&job, model).unwrap();
            let [answers, volumes] = bounds(model);
            let answers = match (job.name.split(' ').next(), model) {
                (Some("Cut"), _) => [1.0; 2],
                // Links resist turning at all, and a cluster cannot follow the kink where a thick hold ends.
                (Some("Twist"), "chainmail" | "shape-matching") => [answers[0], 4.0],
                _ => answers,
            };
            for (ratio, [least, most]) in [(outcome.value / right, answers), (outcome.volume, volumes)] {
                if !(least..=most).contains(&ratio) {
                    faults.push(format!("{}, in {model}: {ratio} is not from {least} to {most}", job.name));
                }
            }
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn no_model_is_absurd_on_a_block() {
    hold_against_fem(&Subject::block().unwrap());
}

#[test]
fn no_model_is_absurd_on_an_organ() {
    hold_against_fem(&Subject::made_up_organ().unwrap());
}
