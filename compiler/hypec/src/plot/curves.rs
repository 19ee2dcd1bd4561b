//! How curves are drawn: bands behind sample paths behind lines, with jumps set apart from flows.

use super::colour::Colour;
use super::figure::{Band, Curve, Point};
use super::scene::{GAP, Layer, Pen, Style};

const LINE_WIDTH: f64 = 1.6;
/// For a line of so many points that a wide pen would blot them together.
const BUSY_LINE_WIDTH: f64 = 1.0;
const BUSY_TURNS: usize = 150;
const DOT_WIDTH: f64 = 6.0;
/// A jump of less than this share of the axis is too small to draw as one.
const LEAST_JUMP: f64 = 0.02;
/// A panel with more jumps than this has plain steps, since dashes and dots would hide the flows.
const MOST_MARKED_JUMPS: usize = 60;

pub(super) fn line_pen(colour: Colour) -> Pen {
    Pen::new(Style::Line, colour, LINE_WIDTH)
}

pub(super) fn path_pen(colour: Colour) -> Pen {
    Pen::new(Style::Line, colour, 0.7).faded(0.5)
}

/// Bands that overlap add up, so the narrowest is the darkest.
pub(super) fn band_pen(colour: Colour) -> Pen {
    Pen::new(Style::Area, colour, 0.0).faded(0.16)
}

/// Every x and y of a curve.
pub(super) fn points(curve: &Curve) -> impl Iterator<Item = Point> + Clone {
    let edges = curve.bands.iter().flat_map(|band| &band.points).flat_map(|&[x, low, high]| [[x, low], [x, high]]);
    curve.line.iter().chain(curve.paths.iter().flatten()).copied().chain(edges)
}

/// The layers of a panel's curves, whose y axis has a length of `span`.
pub(super) fn layers(curves: &[Curve], colours: &[Colour], span: f64) -> Vec<Layer> {
    let is_jump = |pair: &[Point]| pair[0][0] == pair[1][0] && (pair[1][1] - pair[0][1]).abs() > LEAST_JUMP * span;
    let jumps = curves.iter().flat_map(|curve| curve.line.windows(2)).filter(|pair| is_jump(pair)).count();
    let (mut bands, mut paths, mut lines) = (Vec::new(), Vec::new(), Vec::new());
    for (curve, &colour) in curves.iter().zip(colours) {
        let name = |meaning: &str| Some(format!("{} {meaning}", curve.name).trim().to_owned());
        for band in &curve.bands {
            bands.extend(outlines(band).map(|points| Layer {
                points,
                pen: band_pen(colour),
                name: name(&band.meaning),
            }));
        }
        paths.extend(curve.paths.iter().map(|path| Layer { points: path.clone(), pen: path_pen(colour), name: None }));

        let (mut flows, mut leaps) = (Vec::new(), Vec::new());
        for flow in curve.line.chunk_by(|&from, &to| jumps > MOST_MARKED_JUMPS || !is_jump(&[from, to])) {
            if let Some(&from) = flows.last() {
                leaps.extend([from, flow[0], GAP]);
                flows.push(GAP);
            }
            flows.extend_from_slice(flow);
        }
        let width = if turns(&curve.line) > BUSY_TURNS { BUSY_LINE_WIDTH } else { LINE_WIDTH };
        // A path is right-continuous, so the dot goes where a jump lands.
        let landings = leaps.iter().skip(1).step_by(3).copied().collect();
        let dots = if curve.has_dots || curve.line.len() == 1 { curve.line.clone() } else { landings };
        let dot_width = if curve.has_dots { DOT_WIDTH } else { 3.0 * width };
        lines.extend([
            Layer { points: leaps, pen: Pen::new(Style::Dashed, colour, 1.0), name: None },
            Layer { points: flows, pen: Pen { width, ..line_pen(colour) }, name: name(&curve.meaning) },
            Layer { points: dots, pen: Pen::new(Style::Dots, colour, dot_width), name: None },
        ]);
    }
    bands.into_iter().chain(paths).chain(lines).filter(|layer| !layer.points.is_empty()).collect()
}

/// For each stretch of a band without a gap: its lower edge, and then its upper edge backward.
fn outlines(band: &Band) -> impl Iterator<Item = Vec<Point>> {
    band.points.split(|point| !point.iter().all(|it| it.is_finite())).map(|stretch| {
        let lower = stretch.iter().map(|&[x, low, _]| [x, low]);
        lower.chain(stretch.iter().rev().map(|&[x, _, high]| [x, high])).collect()
    })
}

/// How often a line changes between rising and falling.
fn turns(line: &[Point]) -> usize {
    let mut rises: Vec<_> = line.windows(2).filter(|it| it[0][1] != it[1][1]).map(|it| it[0][1] < it[1][1]).collect();
    rises.dedup();
    rises.len()
}
