//! Which variables share a panel, and how much of each can be drawn there without hiding the rest.

use hypec_model::{Model, VarId};

use super::choice::{USUAL, family};
use super::curves;
use super::figure::{Content, Curve};
use super::scale::extent;
use super::spread::travel;

/// Variables share a panel if each then fills this share of its height. Those of one unit may differ more.
const LEAST_SHARE: f64 = 0.6;
const LEAST_SHARE_IN_ONE_UNIT: f64 = 0.15;
/// The most curves in a panel, unless they are one family. More have no bands or paths.
const MOST_TOGETHER: usize = 4;
/// Counts with no more range than this run along each other.
const FEW_LEVELS: f64 = 4.0;
/// Bands that would fill this share of a panel if they were stacked are mud when they overlap.
const MOST_BAND_COVER: f64 = 0.9;
/// The sample paths of a panel may climb and fall this many times its height in all, or they would hide its bands.
const MOST_TRAVEL: f64 = 120.0;

/// A curve, and what decides its panel.
struct Item {
    curve: Curve,
    range: [f64; 2],
    /// Whether it counts components, or else changes by jumps alone.
    is_count: bool,
}

/// `curves` has one for each of `variables`.
pub(super) fn arrange(model: &Model, variables: &[VarId], curves: Vec<Curve>) -> impl Iterator<Item = Content> {
    let mut panels: Vec<Vec<Item>> = Vec::new();
    for (&variable, curve) in variables.iter().zip(curves) {
        let range = extent(curves::points(&curve).map(|[_, y]| y)).unwrap_or_default();
        let is_count = !model.populations.is_empty() || model.influences.iter().all(|it| it.target != variable);
        let item = Item { curve, range, is_count };
        match panels.iter_mut().find(|panel| suits(panel, &item, variables.len() > USUAL / 2)) {
            Some(panel) => panel.push(item),
            None => panels.push(vec![item]),
        }
    }
    let apart = |panel: Vec<Item>| {
        if is_crowded(&panel) { panel.into_iter().map(|it| vec![it]).collect() } else { vec![panel] }
    };
    panels.into_iter().flat_map(apart).map(content)
}

/// Among many variables, a family is drawn as one fan whatever the ranges of its members.
fn suits(panel: &[Item], item: &Item, is_among_many: bool) -> bool {
    let (first, name) = (&panel[0], &item.curve.name);
    let is_family = family(&first.curve.name) == family(name);
    let are_lone = [&first.curve.name, name].iter().all(|name| family(name) == *name);
    let may_mix = are_lone && panel.len() < MOST_TOGETHER && first.is_count == item.is_count;
    let least = if is_family || item.is_count { LEAST_SHARE_IN_ONE_UNIT } else { LEAST_SHARE };
    let together = || panel.iter().chain([item]);
    let each_fills = || together().all(|it| height([it]) >= least * height(together()));
    (is_family && is_among_many) || ((is_family || may_mix) && each_fills())
}

fn is_crowded(panel: &[Item]) -> bool {
    let cover = |item: &Item| {
        let points = item.curve.bands.first().map_or(&[][..], |band| &band.points);
        points.iter().map(|[_, low, high]| (high - low) / points.len() as f64).sum::<f64>()
    };
    let has_few_levels = panel[0].is_count && height(panel) <= FEW_LEVELS;
    let is_muddy = panel.iter().map(cover).sum::<f64>() > MOST_BAND_COVER * height(panel);
    panel.len() <= MOST_TOGETHER && (has_few_levels || is_muddy)
}

fn content(panel: Vec<Item>) -> Content {
    let (count, most_travel) = (panel.len(), MOST_TRAVEL * height(&panel) / panel.len() as f64);
    let mut curves: Vec<_> = panel.into_iter().map(|item| item.curve).collect();
    for curve in &mut curves {
        if count > 1 {
            curve.bands.truncate(usize::from(count <= MOST_TOGETHER));
            curve.paths.truncate(usize::from(count <= MOST_TOGETHER));
        }
        let mut travelled = 0.0;
        curve.paths.retain(|path| {
            travelled += travel(path);
            travelled <= most_travel
        });
    }
    let mut names: Vec<_> = curves.iter().map(|it| if count > 1 { family(&it.name) } else { &it.name }).collect();
    names.dedup();
    Content::Curves { label: names.join(", "), curves }
}

/// The length of the range that holds them all.
fn height<'a>(items: impl IntoIterator<Item = &'a Item>) -> f64 {
    extent(items.into_iter().flat_map(|item| item.range)).map_or(0.0, |[low, high]| high - low)
}
