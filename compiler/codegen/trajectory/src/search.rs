//! Searches the curves of a step for the first that reaches its threshold.
//!
//! Nothing here depends on when the next jump comes, so a hand-over that it asks for biases nothing.

use hypec_ir::{RelaxationId, WatchForm};
use hypec_lanes::{Mask, Real, Variable};

use crate::context::{Context, SAME_INSTANT};
use crate::curves::{Curve, Effect};
use crate::exponential_sum::{ExponentialSum, Exponentials};
use crate::polynomial::Polynomial;
use crate::relaxation::{Exponential, Level};
use crate::roots::{Finding, Point, Search};
use crate::status::Statuses;
use crate::surfaces;

/// Where the searches end the step.
#[derive(Clone, Copy)]
pub struct Cut<T> {
    pub length: T,
    /// The status that a lane has if it gets there, or 0.
    pub status: T,
    /// Where a search got no further, or infinity. It is negative where a side has just become known, which the guards
    /// must see before time passes.
    pub unfinished_at: T,
}

/// Searches the lanes of the mask up to a length, and sets the time of each curve.
pub fn search<'b>(
    cx: &Context<'b>,
    curves: &mut [Curve<'b>],
    exponentials: &Exponentials<'b>,
    (mask, mut length): (Mask<'b>, Real<'b>),
    statuses: &mut Statuses<'b>,
) -> Cut<Real<'b>> {
    for curve in curves.iter().filter(|curve| curve.is_polynomial() && curve.series.degree() > 2) {
        length = curve.is_watched.select(curve.series.natural_length(), f64::INFINITY).min(length);
    }
    for (id, &exponential) in exponentials.iter_enumerated() {
        search_exponential(cx, curves, (id, exponential), mask, statuses);
    }
    for curve in curves.iter_mut().filter(|curve| !curve.watch.is_exponential() && curve.series.degree() <= 1) {
        search_line(cx, curve, (mask, length), statuses);
    }
    length = curves.iter().fold(length, |length, curve| curve.time.min(length));

    let mut cut = Cut { length, status: cx.real(0.0), unfinished_at: cx.real(f64::INFINITY) };
    for curve in curves.iter_mut() {
        if let Some(affine) = curve.watch.as_sum() {
            cut = search_sum(cx, curve, ExponentialSum::new(cx, affine, exponentials), (mask, cut), statuses);
        }
    }
    let mut bent: Vec<&mut Curve> = curves.iter_mut().filter(|curve| curve.is_bent()).collect();
    if !bent.is_empty() {
        cut = search_polynomials(cx, &mut bent, (mask, cut), statuses);
    }
    for curve in curves.iter().filter(|curve| matches!(curve.effect, Effect::BadRate)) {
        cut.status = curve.time.le(cut.length).select(curve.grazing_status().code(), cut.status);
    }
    cut
}

/// The end of the instant at which a step of this length ends.
pub fn through<'b>(cx: &Context<'b>, length: Real<'b>) -> Real<'b> {
    (cx.slot(hypec_ir::SlotId::TIME) + length).mul_add(SAME_INSTANT, length)
}

fn search_line<'b>(
    cx: &Context<'b>,
    curve: &mut Curve<'b>,
    (mask, length): (Mask<'b>, Real<'b>),
    statuses: &mut Statuses<'b>,
) {
    let (mut start, slope) = (curve.series.coefficient(0) - curve.threshold, curve.series.coefficient(1));
    if let Effect::BadRate = curve.effect {
        start = start + curve.room_below_zero(cx, slope.abs() * length, mask, statuses);
    }
    if curve.series.degree() == 1 {
        let closes = curve.is_watched & (slope * curve.sign).lt(0.0);
        curve.time = closes.select((start / -slope).max(0.0), f64::INFINITY);
    }
}

/// A relaxation is monotone, so of the curves that read it alone, only the nearest needs a logarithm.
fn search_exponential<'b>(
    cx: &Context<'b>,
    curves: &mut [Curve<'b>],
    (id, exponential): (RelaxationId, Exponential<'b>),
    mask: Mask<'b>,
    statuses: &mut Statuses<'b>,
) {
    let levels = curves.iter_mut().filter_map(|curve| {
        let WatchForm::Exponentials(affine) = &curve.watch.form else { return None };
        let [(_, factor)] = affine.terms[..] else { return None };
        (affine.terms[0].0 == id).then(|| {
            let (offset, mut distance) = (cx.number(affine.offset), curve.distance());
            let mut room = cx.real(0.0);
            if let Effect::BadRate = curve.effect {
                room = curve.room_below_zero(cx, offset.abs(), mask, statuses);
                distance = curve.series.coefficient(0) + room;
            }
            let offset = (offset - curve.threshold + room) * curve.sign;
            let level = exponential.level(curve.is_watched, distance, cx.number(factor) * curve.sign, offset);
            (curve, level)
        })
    });
    let levels: Vec<(&mut Curve, Level)> = levels.collect();
    let nearer = |a: Level<'b>, b: Level<'b>| {
        // Levels close to the asymptote differ in their slopes alone.
        let is_nearer =
            b.linear_time.lt(a.linear_time) | b.linear_time.eq(a.linear_time) & b.slope_ratio.gt(a.slope_ratio);
        Level {
            linear_time: b.linear_time.min(a.linear_time),
            slope_ratio: is_nearer.select(b.slope_ratio, a.slope_ratio),
        }
    };
    let Some(nearest) = levels.iter().map(|level| level.1).reduce(nearer) else { return };
    let time = exponential.time_to(nearest);
    for (curve, level) in levels {
        let is_as_near = level.linear_time.le(nearest.linear_time * (1.0 + SAME_INSTANT));
        curve.time = (is_as_near & level.slope_ratio.ge(nearest.slope_ratio * 0.999)).select(time, f64::INFINITY);
    }
}

fn search_sum<'b>(
    cx: &Context<'b>,
    curve: &mut Curve<'b>,
    sum: ExponentialSum<'b>,
    (mask, cut): (Mask<'b>, Cut<Real<'b>>),
    statuses: &mut Statuses<'b>,
) -> Cut<Real<'b>> {
    let (sum, zero) = (sum.times(curve.sign), cx.real(0.0));
    let (start, margin) = curve.as_distance(cx, (sum.point(zero, zero), sum.amplitude(cut.length)), mask, statuses);
    let sum = sum.plus(match curve.effect {
        Effect::BadRate => start.value - curve.series.coefficient(0),
        _ => -(curve.threshold * curve.sign),
    });
    // The terms of a sum that starts with neither height nor slope cancel, and cannot tell which way it leaves.
    let is_flat = curve.is_watched & start.value.eq(0.0) & start.slope.eq(0.0) & sum.amplitude(cx.real(1.0)).gt(0.0);
    statuses.raise(mask & is_flat, curve.grazing_status());

    let end = through(cx, cut.length);
    let searches = mask & statuses.running() & curve.is_watched & start.may_reach_zero(margin, end);
    let finding = Search { start, at: |time| sum.point(start.value, time), margin }.first_root(searches, zero, end);
    curve.time = finding.is_root.select(finding.time, f64::INFINITY);
    cut.including(cx, &finding, cx.real(curve.grazing_status().code()))
}

/// A polynomial that its bounds do not rule out.
#[derive(Clone)]
struct Candidate<'b> {
    start: Point<'b>,
    /// Not yet multiplied by the sign.
    series: Polynomial<'b>,
    sign: Real<'b>,
    margin: Real<'b>,
    grazing_status: Real<'b>,
    position: Real<'b>,
}

/// Each round searches one candidate in each lane, so the cost follows the curves that are near, not all of them.
fn search_polynomials<'b>(
    cx: &Context<'b>,
    curves: &mut [&mut Curve<'b>],
    (mask, first_cut): (Mask<'b>, Cut<Real<'b>>),
    statuses: &mut Statuses<'b>,
) -> Cut<Real<'b>> {
    let (builder, length) = (cx.builder, first_cut.length);
    let candidates = curves.iter().enumerate().map(|(position, curve)| {
        let bounds = curve.series.start(curve.sign, length);
        let (start, margin) = curve.as_distance(cx, (bounds, curve.swing(cx, bounds, length)), mask, statuses);
        let may_reach = start.may_reach_zero(margin, through(cx, length)) | curve.is_resting & start.bend.gt(0.0);
        let [grazing_status, position] = [curve.grazing_status().code(), position as f64].map(|it| cx.real(it));
        let series = curve.series.clone();
        (curve.is_watched & may_reach, Candidate { start, series, sign: curve.sign, margin, grazing_status, position })
    });
    let candidates: Vec<(Mask, Candidate)> = candidates.collect();

    let times: Vec<Variable> = curves.iter().map(|_| builder.local(cx.real(f64::INFINITY))).collect();
    let (cut, searched) = (first_cut.map(|initial| builder.local(initial)), builder.local(cx.real(-1.0)));
    let is_left = |(is_open, candidate): &(Mask<'b>, Candidate<'b>)| *is_open & candidate.position.gt(cx.get(searched));
    builder.while_any(mask & statuses.running() & cx.any(candidates.iter().map(|it| it.0)), || {
        let mut rest = candidates.iter().rev();
        let last = rest.next().expect("there is a curve").1.clone();
        let chosen = rest.fold(last, |later, candidate| candidate.1.or_else(is_left(candidate), &later));
        let (start, is_chosen) = (chosen.start, |position: usize| chosen.position.eq(position as f64));
        let polynomial =
            chosen.series.map(|k, term| [start.value, start.slope].get(k).copied().unwrap_or(term * chosen.sign));

        // A curve with neither height nor slope leaves as its leading term does.
        let from = builder.local(cx.real(0.0));
        builder.if_any(start.value.eq(0.0) & start.slope.eq(0.0), || {
            let (leading, safe_time) = polynomial.leading_term(length);
            let mut is_resting = builder.truth(false);
            for (position, curve) in curves.iter().enumerate() {
                let rests = is_chosen(position) & curve.is_resting;
                if let Effect::Arrival(id) = curve.effect {
                    cx.set_where(rests, cx.layout.known_sides[id], surfaces::sign(leading));
                }
                is_resting = is_resting | rests;
            }
            cx.set(from, is_resting.select(f64::INFINITY, leading.lt(0.0).select(0.0, safe_time)));
            cx.set_where(is_resting, cut.length, cx.real(0.0));
            cx.set_where(is_resting, cut.unfinished_at, cx.real(-1.0));
        });

        let search = Search { start, at: |time| polynomial.point(time, start), margin: chosen.margin };
        let finding = search.first_root(builder.truth(true), cx.get(from), through(cx, cx.get(cut.length)));
        for (position, &time) in times.iter().enumerate() {
            cx.set_where(is_chosen(position) & finding.is_root, time, finding.time);
        }
        let shorter = cut.map(|variable| cx.get(variable)).including(cx, &finding, chosen.grazing_status);
        cx.set(cut.length, shorter.length);
        cx.set(cut.status, shorter.status);
        cx.set(cut.unfinished_at, shorter.unfinished_at);
        cx.set(searched, chosen.position);
        cx.any(candidates.iter().skip(1).map(is_left))
    });
    curves.iter_mut().zip(times).for_each(|(curve, time)| curve.time = cx.get(time));
    cut.map(|variable| cx.get(variable))
}

impl<T> Cut<T> {
    fn map<U>(self, map: impl Fn(T) -> U) -> Cut<U> {
        Cut { length: map(self.length), status: map(self.status), unfinished_at: map(self.unfinished_at) }
    }
}

impl<'b> Cut<Real<'b>> {
    fn including(self, cx: &Context<'b>, finding: &Finding<'b>, grazing_status: Real<'b>) -> Self {
        let ends_step = finding.is_root | finding.is_grazing | finding.is_unfinished;
        let is_sooner = ends_step & through(cx, finding.time).lt(self.length);
        Self {
            length: ends_step.select(finding.time.min(self.length), self.length),
            status: finding.is_grazing.select(grazing_status, is_sooner.select(0.0, self.status)),
            unfinished_at: finding.is_unfinished.select(finding.time.min(self.unfinished_at), self.unfinished_at),
        }
    }
}

impl<'b> Candidate<'b> {
    /// This one where the mask holds, and the other elsewhere.
    fn or_else(&self, mask: Mask<'b>, other: &Self) -> Self {
        let either = |field: fn(&Self) -> Real<'b>| mask.select(field(self), field(other));
        let start = Point {
            value: either(|it| it.start.value),
            slope: either(|it| it.start.slope),
            second: either(|it| it.start.second),
            fall: either(|it| it.start.fall),
            rise: either(|it| it.start.rise),
            bend: either(|it| it.start.bend),
            jerk: either(|it| it.start.jerk),
        };
        Self {
            start,
            series: self.series.or_else(mask, &other.series),
            sign: either(|it| it.sign),
            margin: either(|it| it.margin),
            grazing_status: either(|it| it.grazing_status),
            position: either(|it| it.position),
        }
    }
}
