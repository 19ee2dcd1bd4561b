//! Makes the figure of a sweep: for each measure, lines with their intervals, or a heat map.

use super::choice::{self, picks};
use super::figure::{Axis, Band, Content, Curve, Figure, HeatMap, Panel};
use crate::diagnostic::Failure;
use crate::summary::sections;
use crate::sweep::Column;
use crate::words::number;
use crate::{Model, Sweep};

/// How many panels there are unasked.
const USUAL: usize = 8;
/// If both of two parameters have more values than this, they make a heat map.
const MOST_LINES: usize = 4;
/// More lines than this have no bands, and more points no dots.
const MOST_WITH_BANDS: usize = 7;
const MOST_DOTS: usize = 60;
/// Values that span a smaller ratio never get a logarithmic axis.
const LEAST_LOG_RATIO: f64 = 8.0;

/// Finds, before a sweep, what would keep it from being drawn.
pub(crate) fn check(model: &Model, vary: &[String], show: &[String]) -> Result<(), Failure> {
    if vary.is_empty() {
        return Err(nothing_varies());
    }
    let mut sections = sections(&model.flat).into_iter().zip(["a measure", "a variable", "an event"]);
    let (names, kind) = sections.find(|(names, _)| !names.is_empty()).ok_or_else(nothing_measured)?;
    let names: Vec<_> = names.into_iter().map(|(name, _)| name).collect();
    choice::require_known(show, &names, kind)?;
    choice::require_few(names.iter().filter(|name| show.iter().any(|word| picks(word, name))).count())
}

/// `show` picks measures, each with its derivatives.
pub(crate) fn figure(sweep: &Sweep, show: &[String]) -> Result<Figure, Failure> {
    // Of the longest, the first.
    let along = (0..sweep.vary.len()).rev().max_by_key(|&axis| sweep.vary[axis].1.len()).ok_or_else(nothing_varies)?;
    let others: Vec<_> = (0..sweep.vary.len()).filter(|&axis| axis != along && sweep.vary[axis].1.len() > 1).collect();
    let mut columns = sweep.columns();
    let mut facts = vec![sweep.heading().split_once(": ").map_or(String::new(), |(_, facts)| facts.to_owned())];
    let fixed = sweep.vary.iter().enumerate().filter(|(axis, (_, values))| *axis != along && values.len() == 1);
    facts.extend(fixed.map(|(_, (name, values))| format!("{name} = {}", number(values[0]))));
    if show.is_empty() {
        facts.extend(choice::omission(USUAL, columns.len(), "quantities"));
        columns.truncate(USUAL);
    } else {
        columns.retain(|column| show.iter().any(|word| picks(word, measure_of(column))));
        columns.truncate(choice::MOST);
    }
    if columns.is_empty() {
        return Err(nothing_measured());
    }
    let panel = |column: &Column| match others[..] {
        [other] if sweep.vary[other].1.len() > MOST_LINES => {
            heat_map(sweep, column, along.min(other), along.max(other))
        }
        _ => lines(sweep, column, along, &others),
    };
    let panels = columns.iter().map(panel).collect();
    Ok(Figure { title: sweep.system.clone(), subtitle: facts.join(", "), panels, ..Figure::default() })
}

fn nothing_varies() -> Failure {
    Failure::usage("the plot of a sweep needs `--vary`")
        .help("name a parameter and its values, as in `--vary a=1..10:5`")
}

fn nothing_measured() -> Failure {
    Failure::usage("there is no measure to plot")
}

/// `m` for `d(m)/d(p)`.
fn measure_of(column: &Column) -> &str {
    let derived = column.name.strip_prefix("d(").and_then(|rest| rest.rsplit_once(")/d("));
    derived.map_or(&column.name, |(measure, _)| measure)
}

/// One point of a sweep, as a line shows it.
struct Dot {
    /// The values of the parameters that stay fixed along its line.
    fixed: Vec<f64>,
    x: f64,
    mean: f64,
    interval: [f64; 2],
}

/// A line along one parameter for each combination of the `others`.
fn lines(sweep: &Sweep, column: &Column, along: usize, others: &[usize]) -> Panel {
    let dots = sweep.points.iter().zip(&column.estimates).map(|(point, estimate)| Dot {
        fixed: others.iter().map(|&axis| point.parameters[axis].1).collect(),
        x: point.parameters[along].1,
        mean: estimate.and_then(|it| it.mean).unwrap_or(f64::NAN),
        interval: estimate.and_then(|it| it.ci).unwrap_or([f64::NAN; 2]),
    });
    let mut dots: Vec<Dot> = dots.collect();
    dots.sort_by(|a, b| (&a.fixed, a.x).partial_cmp(&(&b.fixed, b.x)).unwrap_or(std::cmp::Ordering::Equal));
    let groups: Vec<_> = dots.chunk_by(|a, b| a.fixed == b.fixed).collect();
    let confidence = sweep.points.first().map_or(0.0, |point| point.results.confidence);
    let curves = groups.iter().map(|group| {
        let names =
            others.iter().zip(&group[0].fixed).map(|(&axis, &at)| format!("{} = {}", sweep.vary[axis].0, number(at)));
        let name = if others.is_empty() { column.name.clone() } else { names.collect::<Vec<_>>().join(", ") };
        let line = group.iter().map(|dot| [dot.x, dot.mean]).collect();
        let points: Vec<_> = group.iter().map(|&Dot { x, interval: [low, high], .. }| [x, low, high]).collect();
        let has_band = groups.len() <= MOST_WITH_BANDS && points.iter().any(|[_, low, high]| low < high);
        let band = has_band.then(|| Band { meaning: format!("{}% interval", number(100.0 * confidence)), points });
        let meaning = if has_band { "mean" } else { "" }.to_owned();
        Curve {
            name,
            line,
            meaning,
            has_dots: group.len() <= MOST_DOTS,
            bands: Vec::from_iter(band),
            paths: Vec::new(),
        }
    });
    let (name, values) = &sweep.vary[along];
    let x = Axis { is_log: is_geometric(&in_order(values)), ..Axis::named(name) };
    Panel { x, content: Content::Curves { label: column.name.clone(), curves: curves.collect() } }
}

fn heat_map(sweep: &Sweep, column: &Column, across: usize, up: usize) -> Panel {
    let [xs, ys] = [across, up].map(|axis| in_order(&sweep.vary[axis].1));
    let mut values = vec![f64::NAN; xs.len() * ys.len()];
    for (point, estimate) in sweep.points.iter().zip(&column.estimates) {
        let place = |known: &[f64], axis: usize| known.partition_point(|&it| it < point.parameters[axis].1);
        values[place(&ys, up) * xs.len() + place(&xs, across)] = estimate.and_then(|it| it.mean).unwrap_or(f64::NAN);
    }
    let map = HeatMap { label: column.name.clone(), y_label: sweep.vary[up].0.clone(), xs, ys, values };
    Panel { x: Axis::named(&sweep.vary[across].0), content: Content::HeatMap(map) }
}

fn in_order(values: &[f64]) -> Vec<f64> {
    let mut values = values.to_vec();
    values.sort_by(f64::total_cmp);
    values.dedup();
    values
}

/// Whether values in order are nearer to having equal ratios than equal steps.
fn is_geometric(values: &[f64]) -> bool {
    let &[low, _, .., high] = values else { return false };
    let middle = (values.len() - 1) / 2;
    let share = middle as f64 / (values.len() - 1) as f64;
    let [plain, log] = [(values[middle] - low) / (high - low), (values[middle] / low).ln() / (high / low).ln()];
    low > 0.0 && high >= LEAST_LOG_RATIO * low && (log - share).abs() < (plain - share).abs()
}
