//! The panels that only report: forces and speed.

use eframe::egui::{Color32, Grid, Ui};
use egui_plot::{AxisHints, Line, Plot};
use sectile_base::numbers::{grouped, rounded};

use super::panels::section;
use super::shown::{Costs, Live};

/// After Okabe and Ito, so that most eyes can tell them apart.
const LINE_COLORS: [[u8; 3]; 6] =
    [[86, 180, 233], [230, 159, 0], [0, 178, 130], [240, 228, 66], [204, 121, 167], [213, 94, 0]];

/// In newtons. Less is only rounding.
const LEAST_FORCE: f64 = 1e-6;

pub(super) fn show(ui: &mut Ui, live: &Live, draw_calls: u32) {
    section(ui, "Forces, N", true, |ui| forces(ui, live));
    section(ui, "Speed", true, |ui| speed(ui, live, draw_calls));
}

fn forces(ui: &mut Ui, live: &Live) {
    if live.forces.0.is_empty() {
        ui.weak("Grab, push or tack the tissue to plot its pull.");
        return;
    }
    let lines = || {
        live.forces.0.iter().zip(LINE_COLORS.map(|[red, green, blue]| Color32::from_rgb(red, green, blue)))
    };
    ui.horizontal_wrapped(|ui| {
        for ((name, points), color) in lines() {
            let now = points
                .back()
                .filter(|it| it[0] == live.time)
                .map(|it| if it[1] < LEAST_FORCE { 0.0 } else { it[1] });
            ui.colored_label(color, now.map_or(name.clone(), |it| format!("{name}: {}", rounded(it, 3))));
        }
    });
    if let Some((error, dofs)) = live.error {
        let size =
            if error < 1.0 { format!("about {}%", rounded(100.0 * error, 2)) } else { "over 100%".into() };
        ui.weak(format!("Error: {size}, on {} DOFs", grouped(dofs))).on_hover_text(
            "Estimated, against the full grid. It falls as the elements refine, once the hand rests.",
        );
    }
    let scale = AxisHints::new_y().label_spacing(12.0..=16.0).min_thickness(30.0);
    let plot = Plot::new("forces")
        .height(100.0)
        .include_y(0.0)
        .include_y(100.0 * LEAST_FORCE)
        .custom_y_axes(vec![scale])
        .grid_spacing(12.0..=200.0);
    plot.allow_drag(false).allow_zoom(false).allow_scroll(false).allow_boxed_zoom(false).show(ui, |plot| {
        for ((name, points), color) in lines() {
            plot.line(Line::new(name, points.iter().copied().collect::<Vec<_>>()).color(color).width(1.5));
        }
    });
}

fn speed(ui: &mut Ui, live: &Live, draw_calls: u32) {
    let (costs, effort) = (live.costs, live.cast.effort);
    ui.label(&live.subject.backend);
    let times = Costs::PHASES
        .into_iter()
        .zip(costs.phases)
        .chain([("Whole step", costs.step), ("Surface and volume", costs.surface)]);
    let counts = [
        ("Awake elements", grouped(live.awake)),
        ("Draw calls", draw_calls.to_string()),
        (
            "Uploaded to draw",
            format!("{} kB", rounded((effort.tissue_bytes + effort.other_bytes) as f64 / 1e3, 3)),
        ),
    ];
    Grid::new("speed")
        .num_columns(2)
        .min_col_width(135.0)
        .min_row_height(14.0)
        .spacing([8.0, 2.0])
        .striped(true)
        .show(ui, |ui| {
            for (name, value) in times.map(|(name, ms)| (name, format!("{ms:.1} ms"))).chain(counts) {
                ui.label(name);
                ui.monospace(format!("{value:>12}"));
                ui.end_row();
            }
        });
}
