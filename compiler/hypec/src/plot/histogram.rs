//! Lays out the bars of a histogram.

use super::colour::{Colour, INK};
use super::figure::Histogram;
use super::font;
use super::scale::Scale;
use super::scene::{Anchor, Pen, Shape, Style, TICK_TEXT, Text};
use crate::words::{counted, grouped, number, to_digits};

const BAR: Colour = Colour([0x4d, 0x9c, 0xc9]);
/// No bar with a trajectory in it is too low to see.
const LEAST_HEIGHT: f64 = 1.0;

pub(super) fn extent(histogram: &Histogram) -> [f64; 2] {
    [histogram.start, histogram.start + histogram.width * histogram.counts.len() as f64]
}

pub(super) fn lay_out(histogram: &Histogram, name: &str, x: &Scale, y: &Scale) -> Vec<Shape> {
    let ([left, right], [bottom, top]) = (x.pixels, y.pixels);
    let mut shapes = Vec::new();
    for (bin, &count) in histogram.counts.iter().enumerate().filter(|(_, count)| **count > 0) {
        let [from, middle, to] = [0.0, 0.5, 1.0].map(|part| histogram.start + (bin as f64 + part) * histogram.width);
        let values = if histogram.is_discrete {
            format!("{name} = {}", number(middle))
        } else {
            format!("{} ≤ {name} < {}", number(from), number(to))
        };
        let gap = (x.place(to) - x.place(from)) * if histogram.is_discrete { 0.1 } else { 0.04 };
        let height = y.place(count as f64).min(bottom - LEAST_HEIGHT);
        let corners = [[x.place(from) + gap, height], [x.place(to) - gap, bottom]];
        shapes.push(Shape::Tile { corners, colour: BAR, tip: format!("{values}\n{}", counted(count, "trajectory")) });
    }
    let mut note = |text: String, at: f64| {
        let reach = font::width(&text, TICK_TEXT) / 2.0;
        let at = [at.min(right - reach).max(left + reach), top - TICK_TEXT * 0.75];
        shapes.push(Shape::Text(Text::new(text, at, Anchor::Middle, TICK_TEXT, INK)));
    };
    if histogram.left_out > 0 {
        note(format!("{} infinite or not a number", grouped(histogram.left_out)), right);
    } else if let Some(mean) = histogram.mean {
        let at = x.place(mean);
        note(format!("mean {}", number(to_digits(mean, 4).parse().unwrap_or(mean)).replace('-', "−")), at);
        shapes.push(Shape::Path(vec![[at, top], [at, bottom]], Pen::new(Style::Dashed, INK, 1.0)));
    }
    shapes
}
