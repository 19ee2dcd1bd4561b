//! Rows of swatches with their names.

use super::colour::{Colour, INK};
use super::curves::{band_pen, line_pen, path_pen};
use super::figure::Curve;
use super::font;
use super::scene::{Anchor, Pen, Shape, Style, TICK_TEXT, Text};

const SWATCH: f64 = 18.0;
const BAND_REACH: f64 = 5.0;
const ROW: f64 = 18.0;
/// A longer legend names only some of its curves, whose colours run from one to the next.
const LONGEST: usize = 12;

pub(super) struct Entry {
    name: String,
    /// Drawn over each other.
    pens: Vec<Pen>,
}

/// Which curve has which colour.
pub(super) fn of_curves(curves: &[Curve], colours: &[Colour]) -> Vec<Entry> {
    let shown = curves.len().min(LONGEST);
    let places = (0..shown).map(|rank| rank * (curves.len() - 1) / (shown - 1).max(1));
    let entry =
        |at: usize| Entry { name: curves[at].name.clone(), pens: vec![Pen { width: 2.5, ..line_pen(colours[at]) }] };
    places.map(entry).collect()
}

/// What the parts of a curve mean.
pub(super) fn of_parts(curve: &Curve, colour: Colour) -> Vec<Entry> {
    let line = Entry { name: curve.meaning.clone(), pens: vec![line_pen(colour)] };
    let bands = curve.bands.iter().enumerate().rev();
    let bands =
        bands.map(|(wider, band)| Entry { name: band.meaning.clone(), pens: vec![band_pen(colour); wider + 1] });
    let paths = curve.paths.first().map(|_| Entry { name: "sample paths".to_owned(), pens: vec![path_pen(colour)] });
    [line].into_iter().chain(bands).chain(paths).filter(|entry| !entry.name.is_empty()).collect()
}

/// Sets the entries in rows between two edges from `top` down, and gives their height.
pub(super) fn lay_out(entries: &[Entry], [left, right]: [f64; 2], top: f64, shapes: &mut Vec<Shape>) -> f64 {
    let (mut x, mut y) = (left, top + ROW / 2.0);
    for entry in entries {
        let name = font::fitted(&entry.name, TICK_TEXT, (right - left) / 2.0);
        let width = SWATCH + TICK_TEXT / 2.0 + font::width(&name, TICK_TEXT);
        if x + width > right {
            (x, y) = (left, y + ROW);
        }
        for pen in &entry.pens {
            let (end, above, below) = (x + SWATCH, y - BAND_REACH, y + BAND_REACH);
            let points = match pen.style {
                Style::Area => vec![[x, above], [end, above], [end, below], [x, below]],
                _ => vec![[x, y], [end, y]],
            };
            shapes.push(Shape::Path(points, *pen));
        }
        shapes.push(Shape::Text(Text::new(name, [x + SWATCH + TICK_TEXT / 2.0, y], Anchor::Start, TICK_TEXT, INK)));
        x += width + SWATCH;
    }
    if entries.is_empty() { 0.0 } else { y + ROW / 2.0 - top }
}
