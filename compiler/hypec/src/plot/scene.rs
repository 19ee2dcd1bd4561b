//! A figure laid out as shapes, which is all that a format needs to know. Lengths are CSS pixels, with y downward.

use serde::Serialize;

use super::colour::{AXIS, Colour, GRID, PENCIL};
use super::figure::Point;
use super::scale::Scale;
use super::thin::{keep_extremes, straighten};

/// Lifts the pen between two points.
pub(super) const GAP: Point = [f64::NAN; 2];
pub(super) const TICK_TEXT: f64 = 12.0;
/// The room between an axis and its labels, and the length of a tick.
pub(super) const LABEL_GAP: f64 = 8.0;
const TICK_LENGTH: f64 = 4.0;
/// About how far apart ticks are.
const X_SPACING: f64 = 90.0;
pub(super) const Y_SPACING: f64 = 40.0;
/// Half the height of a mark.
const MARK_REACH: f64 = 5.0;
/// Lines are exact to a column of this width and to this height, which is finer than a printer draws them.
const COLUMN: f64 = 0.25;
const TOLERANCE: f64 = 0.03;

pub(super) struct Scene {
    pub width: f64,
    pub height: f64,
    /// For readers who cannot see it.
    pub description: String,
    pub views: Vec<View>,
    /// Drawn over the views.
    pub shapes: Vec<Shape>,
}

pub(super) enum Shape {
    Text(Text),
    Path(Vec<Point>, Pen),
    /// `tip` is shown under the pointer.
    Tile {
        corners: [Point; 2],
        colour: Colour,
        tip: String,
    },
}

pub(super) struct Text {
    pub text: String,
    /// Halfway up a digit.
    pub at: Point,
    pub anchor: Anchor,
    pub size: f64,
    pub colour: Colour,
    pub reads_upward: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Anchor {
    Start,
    Middle,
    End,
}

impl Text {
    pub fn new(text: impl Into<String>, at: Point, anchor: Anchor, size: f64, colour: Colour) -> Self {
        Self { text: text.into(), at, anchor, size, colour, reads_upward: false }
    }

    /// How far the baseline is below `at`.
    pub fn drop(&self) -> f64 {
        0.35 * self.size
    }
}

#[derive(Clone, Copy, Serialize)]
pub(super) struct Pen {
    pub style: Style,
    pub colour: Colour,
    pub width: f64,
    pub opacity: f64,
}

impl Pen {
    pub fn new(style: Style, colour: Colour, width: f64) -> Self {
        Self { style, colour, width, opacity: 1.0 }
    }

    #[must_use]
    pub fn faded(self, opacity: f64) -> Self {
        Self { opacity, ..self }
    }

    /// The lengths of a dash and of the space after it.
    pub fn dashes(&self) -> Option<[f64; 2]> {
        (self.style == Style::Dashed).then_some([2.0, 3.0])
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Style {
    Line,
    Dashed,
    /// The inside of the points.
    Area,
    /// A dot of the pen's width at each point.
    Dots,
    /// A short upright stroke at each point.
    Marks,
    /// A line from the bottom of the view to the top at each x.
    Rules,
}

/// Points in the units of the data, which a page draws again when it zooms.
#[derive(Serialize)]
pub(super) struct Layer {
    pub points: Vec<Point>,
    #[serde(flatten)]
    pub pen: Pen,
    /// Under which the page shows its value at the pointer.
    pub name: Option<String>,
}

/// A pair of axes and what lies between them.
#[derive(Serialize)]
pub(super) struct View {
    pub x: Scale,
    pub y: Scale,
    pub x_label: String,
    /// Views with the same number share their x axis.
    pub stack: usize,
    pub labels_x: bool,
    pub labels_y: bool,
    /// Whether the points are all that is known, so that there is no value between them.
    pub is_sparse: bool,
    pub layers: Vec<Layer>,
}

impl View {
    /// The grid, the axes and the ticks' labels.
    pub fn axes(&self) -> Vec<Shape> {
        let ([left, right], [bottom, top]) = (self.x.pixels, self.y.pixels);
        let (mut grid, mut axes, mut labels) =
            (Vec::new(), vec![[left, top], [left, bottom], [right, bottom]], Vec::new());
        let mut label = |text, at, anchor| labels.push(Shape::Text(Text::new(text, at, anchor, TICK_TEXT, PENCIL)));
        for (value, text) in self.x.ticks(X_SPACING) {
            let x = self.x.place(value);
            grid.extend([[x, top], [x, bottom], GAP]);
            axes.extend([GAP, [x, bottom], [x, bottom + TICK_LENGTH]]);
            if self.labels_x {
                label(text, [x, bottom + LABEL_GAP + TICK_TEXT / 2.0], Anchor::Middle);
            }
        }
        for (value, text) in self.y.ticks(Y_SPACING).into_iter().filter(|_| self.labels_y) {
            let y = self.y.place(value);
            grid.extend([[left, y], [right, y], GAP]);
            axes.extend([GAP, [left - TICK_LENGTH, y], [left, y]]);
            label(text, [left - LABEL_GAP, y], Anchor::End);
        }
        let lines =
            [(grid, GRID), (axes, AXIS)].map(|(points, ink)| Shape::Path(points, Pen::new(Style::Line, ink, 1.0)));
        lines.into_iter().chain(labels).collect()
    }

    /// A shape for each layer.
    pub fn data(&self) -> Vec<Shape> {
        self.layers.iter().map(|layer| Shape::Path(self.project(layer), layer.pen)).collect()
    }

    fn project(&self, layer: &Layer) -> Vec<Point> {
        let mut points: Vec<_> = layer.points.iter().map(|&[x, y]| [self.x.place(x), self.y.place(y)]).collect();
        let strokes = |points: Vec<Point>, ends: &dyn Fn(f64) -> [f64; 2]| {
            points.into_iter().flat_map(|[x, y]| [[x, ends(y)[0]], [x, ends(y)[1]], GAP]).collect()
        };
        match layer.pen.style {
            Style::Line => straighten(&keep_extremes(&points, COLUMN), TOLERANCE),
            Style::Dashed | Style::Area => points,
            Style::Dots => strokes(points, &|y| [y, y]),
            Style::Rules => strokes(points, &|_| self.y.pixels),
            Style::Marks => {
                points.dedup_by(|next, last| next[0] - last[0] < 2.0 * COLUMN);
                strokes(points, &|y| [y - MARK_REACH, y + MARK_REACH])
            }
        }
    }
}

impl Scene {
    /// Everything, from the back to the front.
    pub fn for_each_shape(&self, mut draw: impl FnMut(&Shape)) {
        let in_views = self.views.iter().flat_map(|view| [view.axes(), view.data()]).flatten();
        in_views.for_each(|shape| draw(&shape));
        self.shapes.iter().for_each(draw);
    }
}

/// The stretches between gaps.
pub(super) fn strokes(points: &[Point]) -> impl Iterator<Item = &[Point]> {
    points.split(|point| !point.iter().all(|it| it.is_finite())).filter(|stroke| !stroke.is_empty())
}
