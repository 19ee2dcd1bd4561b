//! Sets a figure's title and panels one under another.

use super::colour::{AXIS, Colour, DISTINCT, INK, PENCIL};
use super::figure::{Content, Curve, Marks, Panel, Point};
use super::scale::{Scale, extent};
use super::scene::{Anchor, LABEL_GAP, Layer, Pen, Scene, Shape, Style, TICK_TEXT, Text, View, Y_SPACING};
use super::{curves, font, heat_map, histogram, legend};

pub(super) const LABEL_TEXT: f64 = 14.0;
const TITLE_TEXT: f64 = 18.0;
const SUBTITLE_TEXT: f64 = 13.0;
const MARGIN: f64 = 16.0;
/// Leaves room for half of the last label on an x axis.
const RIGHT_MARGIN: f64 = 28.0;
/// The least and the most room for the labels of ticks and of rows. A page needs some to spare, for its zoom.
const LABEL_ROOM: [f64; 2] = [36.0, 150.0];
/// Under a panel that shares its x axis with the next, and under one that labels it.
const PANEL_GAP: f64 = 16.0;
const X_AXIS_ROOM: f64 = 54.0;
const MARKS_ROW: f64 = 17.0;
/// How much of its length an axis adds beyond the data, at each end.
const PADDING: f64 = 0.05;
/// Up to this many marks are also ruled through the panels above them.
const MOST_RULES: usize = 40;

/// The height of each panel, as a share of the figure's width, if there are one, two, three or more.
const HEIGHTS: [f64; 4] = [0.42, 0.26, 0.2, 0.155];

pub(super) fn lay_out(title: &str, subtitle: &str, panels: &[Panel], width: f64) -> Scene {
    let labels: Vec<_> = panels.iter().map(|panel| panel.x.label.as_str()).take(1).collect();
    let description = if title.is_empty() { labels.concat() } else { format!("{title}: {subtitle}") };
    let tall = panels.iter().filter(|panel| !matches!(panel.content, Content::Marks(_))).count();
    let height = (width * HEIGHTS[tall.clamp(1, HEIGHTS.len()) - 1]).round();
    let room = panels.iter().map(|panel| label_room(panel, height)).fold(LABEL_ROOM[0], f64::max).min(LABEL_ROOM[1]);
    let mut sheet = Sheet {
        scene: Scene { width, height: MARGIN, description, views: Vec::new(), shapes: Vec::new() },
        edges: [(MARGIN + LABEL_TEXT + 2.0 * LABEL_GAP + room).round() + 0.5, width - RIGHT_MARGIN],
        panel_height: height,
        names: Vec::new(),
    };
    for curve in panels.iter().flat_map(curves_of) {
        if sheet.names.len() <= DISTINCT.len() && !sheet.names.contains(&curve.name.as_str()) {
            sheet.names.push(&curve.name);
        }
    }
    sheet.heading(title, subtitle, panels);
    let can_share = |panel: &Panel| matches!(panel.content, Content::Curves { .. } | Content::Marks(_));
    for (number, stack) in panels.chunk_by(|a, b| a.x == b.x && can_share(a) && can_share(b)).enumerate() {
        sheet.stack(number, stack);
    }
    sheet.scene
}

/// A label that reads upward, in the middle of two heights.
pub(super) fn upright(label: &str, x: f64, [bottom, top]: [f64; 2]) -> Shape {
    let label = font::fitted(label, LABEL_TEXT, bottom - top + PANEL_GAP / 2.0);
    Shape::Text(Text {
        reads_upward: true,
        ..Text::new(label, [x, (bottom + top) / 2.0], Anchor::Middle, LABEL_TEXT, INK)
    })
}

/// A scene that grows downward.
struct Sheet<'a> {
    scene: Scene,
    /// The left and right of every panel.
    edges: [f64; 2],
    panel_height: f64,
    /// Those of the curves, as far as one more than there are colours.
    names: Vec<&'a str>,
}

impl Sheet<'_> {
    fn heading(&mut self, title: &str, subtitle: &str, panels: &[Panel]) {
        let [left, right] = self.edges;
        for (text, size, colour) in [(title, TITLE_TEXT, INK), (subtitle, SUBTITLE_TEXT, PENCIL)] {
            if !text.is_empty() {
                let at = [left, self.scene.height + size / 2.0];
                self.text(Text::new(font::fitted(text, size, right - left), at, Anchor::Start, size, colour));
                self.scene.height += size + LABEL_GAP;
            }
        }
        if let Some(curve) = panels.iter().flat_map(curves_of).max_by_key(|it| it.bands.len() + it.paths.len()) {
            let colour = if self.names.len() == 1 { Colour::distinct(0) } else { PENCIL };
            self.legend(&legend::of_parts(curve, colour));
        }
        self.scene.height += LABEL_GAP / 2.0;
    }

    /// Panels over one x axis.
    fn stack(&mut self, number: usize, panels: &[Panel]) {
        let x = x_scale(panels).drawn(self.edges[0], self.edges[1]);
        let marks = panels.iter().flat_map(marks_of).flat_map(|marks| &marks.xs);
        let rules: Vec<Point> = marks.map(|&x| [x, 0.0]).take(MOST_RULES + 1).collect();
        for (index, panel) in panels.iter().enumerate() {
            let curves = curves_of(panel);
            let colours = self.colours(curves);
            let above = panels[..index].last().map_or(&[][..], curves_of);
            if curves.len() > 1 && !curves.iter().map(|it| &it.name).eq(above.iter().map(|it| &it.name)) {
                self.legend(&legend::of_curves(curves, &colours));
            }
            let height = match &panel.content {
                Content::Marks(rows) => MARKS_ROW * rows.len() as f64,
                Content::Histogram(_) => {
                    self.scene.height += TICK_TEXT;
                    self.panel_height
                }
                _ => self.panel_height,
            };
            // Halves put the axes on whole pixels.
            let top = self.scene.height.floor() + 0.5;
            let y = y_scale(panel).drawn(top + height, top);
            let (x_label, labels_x) = (panel.x.label.clone(), index + 1 == panels.len());
            let is_sparse = curves.iter().any(|curve| curve.has_dots);
            let mut view =
                View { x, y, x_label, stack: number, labels_x, labels_y: true, is_sparse, layers: Vec::new() };
            if !curves.is_empty() && (1..=MOST_RULES).contains(&rules.len()) {
                let pen = Pen::new(Style::Rules, AXIS, 0.7).faded(0.6);
                view.layers.push(Layer { points: rules.clone(), pen, name: None });
            }
            self.fill(panel, view, &colours);
            self.scene.height = top + height + if labels_x { X_AXIS_ROOM } else { PANEL_GAP };
        }
        let (label, [left, right]) = (&panels[0].x.label, self.edges);
        let right = if matches!(panels[0].content, Content::HeatMap(_)) { right - heat_map::BAR_ROOM } else { right };
        let at = [(left + right) / 2.0, self.scene.height - MARGIN];
        self.text(Text::new(font::fitted(label, LABEL_TEXT, right - left), at, Anchor::Middle, LABEL_TEXT, INK));
        self.scene.height = (self.scene.height + LABEL_GAP / 2.0).ceil();
    }

    fn fill(&mut self, panel: &Panel, mut view: View, colours: &[Colour]) {
        let (shapes, y) = (&mut self.scene.shapes, view.y);
        let y_label = |label: &str| upright(label, MARGIN + LABEL_TEXT / 2.0, y.pixels);
        match &panel.content {
            Content::Curves { label, curves } => {
                shapes.push(y_label(label));
                view.layers.extend(curves::layers(curves, colours, y.range[1] - y.range[0]));
            }
            Content::Marks(rows) => {
                view.labels_y = false;
                for (row, Marks { name, xs }) in rows.iter().enumerate() {
                    let (level, right) = ((rows.len() - row) as f64 - 0.5, self.edges[0] - LABEL_GAP);
                    let label = font::fitted(name, TICK_TEXT, right - MARGIN);
                    shapes.push(Shape::Text(Text::new(label, [right, y.place(level)], Anchor::End, TICK_TEXT, INK)));
                    let (points, pen) = (xs.iter().map(|&x| [x, level]).collect(), Pen::new(Style::Marks, PENCIL, 1.2));
                    view.layers.push(Layer { points, pen, name: Some(name.clone()) });
                }
            }
            Content::Histogram(bins) => {
                shapes.push(y_label("trajectories"));
                shapes.extend(histogram::lay_out(bins, &panel.x.label, &view.x, &y));
            }
            Content::HeatMap(map) => {
                shapes.push(y_label(&map.y_label));
                return shapes.extend(heat_map::lay_out(map, &panel.x.label, self.edges, y.pixels));
            }
        }
        self.scene.views.push(view);
    }

    /// A name keeps its colour from panel to panel, if there are enough colours for that.
    fn colours(&self, curves: &[Curve]) -> Vec<Colour> {
        let colour = |(index, curve): (usize, &Curve)| match self.names.iter().position(|name| *name == curve.name) {
            Some(place) if self.names.len() <= DISTINCT.len() => Colour::distinct(place),
            _ => Colour::among(index, curves.len()),
        };
        curves.iter().enumerate().map(colour).collect()
    }

    fn legend(&mut self, entries: &[legend::Entry]) {
        let height = legend::lay_out(entries, self.edges, self.scene.height, &mut self.scene.shapes);
        self.scene.height += if entries.is_empty() { 0.0 } else { height + LABEL_GAP / 2.0 };
    }

    fn text(&mut self, text: Text) {
        self.scene.shapes.push(Shape::Text(text));
    }
}

fn curves_of(panel: &Panel) -> &[Curve] {
    if let Content::Curves { curves, .. } = &panel.content { curves } else { &[] }
}

fn marks_of(panel: &Panel) -> &[Marks] {
    if let Content::Marks(rows) = &panel.content { rows } else { &[] }
}

fn x_scale(panels: &[Panel]) -> Scale {
    let axis = &panels[0].x;
    if let Content::Histogram(bins) = &panels[0].content {
        let is_whole = bins.is_discrete && bins.width == 1.0;
        return Scale { is_whole, ..Scale::over(Some(histogram::extent(bins)), PADDING, false) };
    }
    if axis.range.is_some() {
        return Scale::over(axis.range, 0.0, axis.is_log);
    }
    let of_curves = panels.iter().flat_map(curves_of).flat_map(curves::points).map(|[x, _]| x);
    let xs = of_curves.chain(panels.iter().flat_map(marks_of).flat_map(|marks| marks.xs.iter().copied()));
    Scale { is_whole: xs.clone().all(|x| x.fract() == 0.0), ..Scale::over(extent(xs), PADDING / 2.0, axis.is_log) }
}

fn y_scale(panel: &Panel) -> Scale {
    match &panel.content {
        Content::Curves { curves, .. } => {
            let ys = curves.iter().flat_map(curves::points).map(|[_, y]| y);
            Scale { is_whole: ys.clone().all(|y| y.fract() == 0.0), ..Scale::over(extent(ys), PADDING, false) }
        }
        Content::Marks(rows) => Scale::over(Some([0.0, rows.len() as f64]), 0.0, false),
        Content::Histogram(bins) => {
            let most = bins.counts.iter().copied().fold(1, u64::max) as f64;
            Scale { is_whole: true, ..Scale::over(Some([0.0, most * (1.0 + PADDING)]), 0.0, false) }
        }
        Content::HeatMap(_) => Scale::over(None, 0.0, false),
    }
}

/// The width of the labels at a panel's left.
fn label_room(panel: &Panel, height: f64) -> f64 {
    let widest = |labels: Vec<String>| labels.iter().map(|label| font::width(label, TICK_TEXT)).fold(0.0, f64::max);
    match &panel.content {
        // These may take the room of an upright label too.
        Content::Marks(rows) => {
            widest(rows.iter().map(|row| row.name.clone()).collect()) - LABEL_TEXT - LABEL_GAP + 1.0
        }
        Content::HeatMap(map) => widest(heat_map::labels(&map.ys)),
        _ => widest(y_scale(panel).drawn(0.0, height).ticks(Y_SPACING).into_iter().map(|(_, label)| label).collect()),
    }
}
