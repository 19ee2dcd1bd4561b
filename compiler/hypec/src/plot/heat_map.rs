//! Lays out a heat map, with its labels and its bar of colours.

use super::colour::{Colour, INK, NO_VALUE, PAPER, PENCIL};
use super::figure::HeatMap;
use super::font;
use super::layout::{LABEL_TEXT, upright};
use super::scale::{Scale, extent};
use super::scene::{Anchor, LABEL_GAP, Shape, TICK_TEXT, Text, Y_SPACING};
use crate::words::{number, to_digits};

/// The room that the bar and its labels take from the right of a panel.
pub(super) const BAR_ROOM: f64 = 104.0;
const BAR_WIDTH: f64 = 14.0;
const BAR_STEPS: usize = 64;
const CELL_DIGITS: i32 = 3;
/// Where on the ramp dark text comes to be the easier to read.
const LIGHT_FROM: f64 = 0.6;

/// The labels of a heat map's rows or columns, to as few digits as tell them apart.
pub(super) fn labels(values: &[f64]) -> Vec<String> {
    let to = |digits| values.iter().map(move |&value| number(to_digits(value, digits).parse().unwrap_or(value)));
    let digits = (4..7).find(|&digits| to(digits).zip(to(digits).skip(1)).all(|(a, b)| a != b)).unwrap_or(7);
    to(digits).map(|label| label.replace('-', "−")).collect()
}

pub(super) fn lay_out(map: &HeatMap, x_label: &str, [left, right]: [f64; 2], [bottom, top]: [f64; 2]) -> Vec<Shape> {
    let (edge, right) = (right, right - BAR_ROOM);
    let (width, height) = ((right - left) / map.xs.len() as f64, (bottom - top) / map.ys.len() as f64);
    let (columns, rows) = (labels(&map.xs), labels(&map.ys));
    let values = Scale::over(extent(map.values.iter().copied()), 0.0, false);
    let text = |text: &str, at, anchor, colour| Shape::Text(Text::new(text, at, anchor, TICK_TEXT, colour));
    let mut shapes = Vec::new();

    let figure = |value: f64| to_digits(value, CELL_DIGITS).replace('-', "−");
    let fits = |value: &f64| font::width(&figure(*value), TICK_TEXT) + LABEL_GAP < width;
    let has_figures = height > 1.5 * TICK_TEXT && map.values.iter().all(fits);
    for (index, &value) in map.values.iter().enumerate() {
        let (column, row) = (index % columns.len(), index / columns.len());
        let (x, y) = (left + column as f64 * width, bottom - row as f64 * height);
        let share = values.place(value);
        let (colour, said) =
            if value.is_finite() { (Colour::ramp(share), number(value)) } else { (NO_VALUE, "none".into()) };
        let tip = format!("{x_label} = {}, {} = {}\n{}: {said}", columns[column], map.y_label, rows[row], map.label);
        shapes.push(Shape::Tile { corners: [[x, y - height], [x + width, y]], colour, tip });
        if has_figures && value.is_finite() {
            let colour = if share < LIGHT_FROM { PAPER } else { INK };
            shapes.push(text(&figure(value), [x + width / 2.0, y - height / 2.0], Anchor::Middle, colour));
        }
    }

    let stride = |needed: f64, room: f64| (needed / room).ceil().max(1.0) as usize;
    let widest = columns.iter().map(|label| font::width(label, TICK_TEXT)).fold(0.0, f64::max);
    for (column, label) in columns.iter().enumerate().step_by(stride(widest + 2.0 * LABEL_GAP, width)) {
        let at = [left + (column as f64 + 0.5) * width, bottom + LABEL_GAP + TICK_TEXT / 2.0];
        shapes.push(text(label, at, Anchor::Middle, PENCIL));
    }
    for (row, label) in rows.iter().enumerate().step_by(stride(2.0 * TICK_TEXT, height)) {
        shapes.push(text(label, [left - LABEL_GAP, bottom - (row as f64 + 0.5) * height], Anchor::End, PENCIL));
    }

    let (bar, step) = (right + 2.0 * LABEL_GAP, (bottom - top) / BAR_STEPS as f64);
    shapes.extend((0..BAR_STEPS).map(|it| it as f64).map(|rank| Shape::Tile {
        corners: [[bar, bottom - (rank + 1.0) * step], [bar + BAR_WIDTH, bottom - rank * step]],
        colour: Colour::ramp((rank + 0.5) / BAR_STEPS as f64),
        tip: String::new(),
    }));
    let values = values.drawn(bottom, top);
    let (start, mut widest) = (bar + BAR_WIDTH + LABEL_GAP / 2.0, 0.0f64);
    for (value, label) in values.ticks(1.5 * Y_SPACING) {
        shapes.push(text(&label, [start, values.place(value)], Anchor::Start, PENCIL));
        widest = widest.max(font::width(&label, TICK_TEXT));
    }
    shapes.push(upright(&map.label, (start + widest + LABEL_GAP).min(edge) + LABEL_TEXT / 2.0, [bottom, top]));
    shapes
}
