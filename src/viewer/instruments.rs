//! The panels that only report: forces, speed and the recording.

use eframe::egui::{Color32, Grid, Ui};
use egui_plot::{AxisHints, Corner, Legend, Line, Plot};

use super::panels::section;
use super::shown::{Costs, Live};
use crate::numbers::{grouped, rounded};

/// After Okabe and Ito, so that most eyes can tell them apart.
const LINE_COLORS: [[u8; 3]; 6] =
    [[86, 180, 233], [230, 159, 0], [0, 178, 130], [240, 228, 66], [204, 121, 167], [213, 94, 0]];

pub(super) fn show(ui: &mut Ui, live: &Live, draw_calls: u32) {
    section(ui, "Forces, N", true, |ui| forces(ui, live));
    section(ui, "Speed", true, |ui| speed(ui, live, draw_calls));
    ui.separator();
    let (since, strokes) = live.recorded;
    let recorded = format!("{strokes} stroke{} recorded", if strokes == 1 { "" } else { "s" });
    ui.weak(match since > 0.0 {
        true => format!(
            "{recorded} since the material changed. Reset first, for a recording that replays exactly."
        ),
        false => recorded,
    });
}

fn forces(ui: &mut Ui, live: &Live) {
    if live.forces.0.is_empty() {
        ui.weak("Grab, push or tack the tissue to plot its pull.");
        return;
    }
    let plot = Plot::new("forces")
        .height(130.0)
        .include_y(0.0)
        .custom_y_axes(vec![AxisHints::new_y().label_spacing(12.0..=16.0).min_thickness(30.0)])
        .grid_spacing(12.0..=200.0)
        .legend(Legend::default().position(Corner::LeftTop));
    plot.allow_drag(false).allow_zoom(false).allow_scroll(false).allow_boxed_zoom(false).show(ui, |plot| {
        for ((name, points), [red, green, blue]) in live.forces.0.iter().zip(LINE_COLORS) {
            let line = Line::new(
                format!("{name}: {}", rounded(points.back().map_or(0.0, |it| it[1]), 3)),
                points.iter().copied().collect::<Vec<_>>(),
            );
            plot.line(line.color(Color32::from_rgb(red, green, blue)).width(1.5));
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
