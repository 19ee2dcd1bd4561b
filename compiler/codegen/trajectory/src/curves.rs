//! Searches the expressions that are watched along a step for the first that reaches its threshold.
//!
//! Nothing here depends on when the next jump comes, so a hand-over that it asks for biases nothing.

use hypec_ir::{Accuracy, ConstraintId, Purpose, RelaxationId, SlotId, SurfaceId, SurfaceKind, Watch, WatchForm};
use hypec_lanes::{Mask, Real, Variable};
use hypec_model::IndexVec;

use crate::constraints;
use crate::context::{Context, SAME_INSTANT};
use crate::polynomial::Polynomial;
use crate::relaxation::{Exponential, Level};
use crate::roots::{self, Bounded};
use crate::status::{Difficulty, Status, Statuses};
use crate::step_control::{Equation, Role, Truncated};
use crate::surfaces::{self, Departures};
use crate::tables::Reader;
use crate::taylor::Expansion;

/// What rounding can do to a polynomial, and truncation to a series that stands in for a closed form.
const EXACT_ERROR: f64 = 1e-12;
const CLOSED_FORM_ERROR: f64 = 1e-10;

/// What happens where a curve reaches its threshold.
#[derive(Clone, Copy)]
pub enum Effect {
    Arrival(SurfaceId),
    Release(ConstraintId),
    /// A rate turns negative.
    BadRate,
}

/// A watched expression, with a threshold that it must not pass unseen.
pub struct Curve<'b> {
    pub effect: Effect,
    pub threshold: Real<'b>,
    /// When it reaches that, or infinity. The search sets it.
    pub time: Real<'b>,
    watch: &'b Watch,
    /// Only the first two terms, for an exponential.
    series: Polynomial<'b>,
    /// The side of the threshold that it is on, as -1 or 1.
    sign: Real<'b>,
    is_watched: Mask<'b>,
    /// It starts on the threshold, whatever rounding says.
    is_leaving: Mask<'b>,
    /// It starts there with no slope, and its side is not known yet.
    is_resting: Mask<'b>,
}

/// Where the searches end the step.
pub struct Cut<'b> {
    pub length: Real<'b>,
    /// The status that a lane has if it gets there, or 0.
    pub status: Real<'b>,
    /// A search got no further than that.
    pub is_unfinished: Mask<'b>,
}

/// The curves of a step. Rates are not watched where `ignores_rates` holds.
pub fn collect<'b>(
    cx: &Context<'b>,
    expansion: &mut Expansion<'_, 'b>,
    departures: &Departures<'b>,
    ignores_rates: Mask<'b>,
) -> Vec<Curve<'b>> {
    let (never, mut curves) = (cx.builder.truth(false), Vec::new());
    for watch in &cx.methods.watches {
        let series = expansion.series(watch.value, if watch.is_exponential() { 1 } else { cx.methods.series.order() });
        let curve = |effect, is_watched| Curve {
            effect,
            threshold: cx.real(0.0),
            time: cx.real(f64::INFINITY),
            watch,
            series: series.clone(),
            sign: cx.real(1.0),
            is_watched,
            is_leaving: never,
            is_resting: never,
        };
        match watch.purpose {
            Purpose::Rate(_) => curves.push(curve(Effect::BadRate, !ignores_rates)),
            Purpose::Release(id) => {
                curves.push(curve(Effect::Release(id), cx.slot(cx.plan.constraints[id].activity).ne(0.0)));
            }
            Purpose::Surface(id) => {
                let (surface, is_on) = (&cx.plan.surfaces[id], surfaces::is_on(cx, id));
                let (side, is_resting) = (cx.slot(surface.side), is_on & departures[id].eq(0.0));
                let plain =
                    || curve(Effect::Arrival(id), surfaces::is_watched(cx, id) & !constraints::is_sliding(cx, id));
                let upper = match surface.kind {
                    SurfaceKind::Sign => {
                        curves.push(Curve {
                            sign: if series.degree() > 1 { is_resting.select(1.0, side) } else { side },
                            is_leaving: is_on,
                            is_resting,
                            ..plain()
                        });
                        continue;
                    }
                    SurfaceKind::Floor => side + 1.0,
                    SurfaceKind::Corners(table) => cx.tables.piece(table, Reader::Surface(id), side).end,
                };
                let is_on = |threshold| cx.slot(surface.threshold).eq(threshold);
                curves.push(Curve { threshold: side, is_leaving: is_on(side), is_resting, ..plain() });
                curves.push(Curve { threshold: upper, sign: cx.real(-1.0), is_leaving: is_on(upper), ..plain() });
            }
            Purpose::Peak(_) => {}
        }
    }
    curves
}

/// Searches the lanes of the mask up to a length, and sets the time of each curve.
pub fn search<'b>(
    cx: &Context<'b>,
    curves: &mut [Curve<'b>],
    exponentials: &IndexVec<RelaxationId, Exponential<'b>>,
    (mask, mut length): (Mask<'b>, Real<'b>),
    statuses: &mut Statuses<'b>,
) -> Cut<'b> {
    for curve in curves.iter().filter(|curve| curve.is_polynomial() && curve.series.degree() > 2) {
        length = curve.is_watched.select(curve.series.natural_length(), f64::INFINITY).min(length);
    }
    let longest = length;
    for (id, &exponential) in exponentials.iter_enumerated() {
        search_exponential(cx, curves, id, exponential);
    }
    for curve in curves.iter_mut().filter(|curve| !curve.watch.is_exponential() && curve.series.degree() <= 1) {
        let (start, slope) = match curve.effect {
            Effect::BadRate => (curve.oriented_start(cx, cx.real(0.0), longest, mask, statuses).0, curve.series.coefficient(1)),
            _ => (curve.series.coefficient(0) - curve.threshold, curve.series.coefficient(1)),
        };
        if curve.series.degree() == 1 {
            let closes = curve.is_watched & (slope * curve.sign).lt(0.0);
            curve.time = closes.select((start / -slope).max(0.0), f64::INFINITY);
        }
    }
    length = curves.iter().fold(length, |length, curve| curve.time.min(length));

    let mut bent: Vec<&mut Curve> = curves.iter_mut().filter(|curve| curve.is_bent()).collect();
    let mut cut = search_bent(cx, &mut bent, mask, length, statuses);
    let out_of_range = Status::Handover(Difficulty::OutOfRange).code();
    for curve in curves.iter().filter(|curve| matches!(curve.effect, Effect::BadRate)) {
        cut.status = curve.time.le(cut.length).select(out_of_range, cut.status);
    }
    cut
}

/// A relaxation is monotone, so only the nearest of its levels needs a logarithm.
fn search_exponential<'b>(cx: &Context<'b>, curves: &mut [Curve<'b>], id: RelaxationId, exponential: Exponential<'b>) {
    let levels = curves.iter_mut().filter_map(|curve| match curve.watch.form {
        WatchForm::Exponential(affine) if affine.relaxation == id => {
            let (factor, offset) = (cx.number(affine.factor), cx.number(affine.offset) - curve.threshold);
            let level = exponential.level(curve.is_watched, curve.distance(), factor * curve.sign, offset * curve.sign);
            Some((curve, level))
        }
        _ => None,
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

/// A curve that its bounds do not rule out.
#[derive(Clone)]
struct Candidate<'b> {
    /// Its terms past the first two are not multiplied by the sign yet.
    curve: Bounded<'b>,
    sign: Real<'b>,
    position: Real<'b>,
}

/// Each round searches one candidate in each lane, so the cost follows the curves that are near, not all of them.
fn search_bent<'b>(
    cx: &Context<'b>,
    curves: &mut [&mut Curve<'b>],
    mask: Mask<'b>,
    length: Real<'b>,
    statuses: &mut Statuses<'b>,
) -> Cut<'b> {
    let builder = cx.builder;
    if curves.is_empty() {
        return Cut { length, status: cx.real(0.0), is_unfinished: builder.truth(false) };
    }
    let candidates = curves.iter().enumerate().map(|(position, curve)| {
        let (fall, bend) = roots::curvature(&curve.series, curve.sign, length);
        let (start, slope, margin) = curve.oriented_start(cx, bend, length, mask, statuses);
        let is_open = curve.is_watched
            & (roots::may_reach_zero(start, slope, fall, margin, through(cx, length))
                | curve.is_resting & bend.gt(0.0));
        let polynomial = curve.series.map(|k, term| [start, slope].get(k).copied().unwrap_or(term));
        let bounded = Bounded { polynomial, fall, bend, margin };
        (is_open, Candidate { curve: bounded, sign: curve.sign, position: cx.real(position as f64) })
    });
    let candidates: Vec<(Mask, Candidate)> = candidates.collect();

    let times: Vec<Variable> = curves.iter().map(|_| builder.local(cx.real(f64::INFINITY))).collect();
    let [cut, status, unfinished_at, searched] =
        [length, cx.real(0.0), cx.real(f64::INFINITY), cx.real(-1.0)].map(|initial| builder.local(initial));
    let is_left = |(is_open, candidate): &(Mask<'b>, Candidate<'b>)| *is_open & candidate.position.gt(cx.get(searched));
    builder.while_any(mask & statuses.running() & cx.any(candidates.iter().map(|it| it.0)), || {
        let mut rest = candidates.iter().rev();
        let last = rest.next().expect("there is a curve").1.clone();
        let chosen = rest.fold(last, |later, candidate| candidate.1.or_else(is_left(candidate), &later));
        let is_chosen = |position: usize| chosen.position.eq(position as f64);
        let polynomial = chosen.curve.polynomial.map(|k, term| if k < 2 { term } else { term * chosen.sign });

        // A curve with neither height nor slope leaves as its leading term does.
        let is_flat = polynomial.coefficient(0).eq(0.0) & polynomial.coefficient(1).eq(0.0);
        let from = builder.local(cx.real(0.0));
        builder.if_any(is_flat, || {
            let (leading, safe_time) = roots::leading_term(&polynomial, length);
            cx.set(from, safe_time.min(f64::INFINITY));
            for (position, curve) in curves.iter().enumerate() {
                if let Effect::Arrival(id) = curve.effect {
                    cx.set_where(
                        is_chosen(position) & curve.is_resting,
                        cx.layout.known_sides[id],
                        surfaces::sign(leading),
                    );
                }
                cx.set_where(is_chosen(position) & !curve.is_resting & leading.lt(0.0), times[position], cx.real(0.0));
                // A side that has just become known must be shown to the guards before time passes.
                cx.set_where(is_chosen(position) & (curve.is_resting | leading.lt(0.0)), cut, cx.real(0.0));
            }
        });

        let bounded = Bounded { polynomial, ..chosen.curve.clone() };
        let end = through(cx, cx.get(cut));
        let finding = bounded.first_root(cx.get(from), end, 2.0 * f64::EPSILON);
        let mut grazing = cx.real(0.0);
        for (position, curve) in curves.iter().enumerate() {
            cx.set_where(is_chosen(position) & finding.is_root, times[position], finding.time);
            if let Effect::Arrival(id) = curve.effect {
                grazing = is_chosen(position).select(Status::Handover(Difficulty::Grazing(id)).code(), grazing);
            }
        }
        let ends_step = finding.is_root | finding.is_grazing | finding.is_unfinished;
        let is_sooner = ends_step & through(cx, finding.time).lt(cx.get(cut));
        cx.set(status, finding.is_grazing.select(grazing, is_sooner.select(0.0, cx.get(status))));
        cx.set_where(finding.is_unfinished, unfinished_at, finding.time);
        cx.set_where(ends_step, cut, finding.time.min(cx.get(cut)));
        cx.set(searched, chosen.position);
        cx.any(candidates.iter().skip(1).map(is_left))
    });
    curves.iter_mut().zip(times).for_each(|(curve, time)| curve.time = cx.get(time));
    Cut { length: cx.get(cut), status: cx.get(status), is_unfinished: cx.get(unfinished_at).le(cx.get(cut)) }
}

/// The end of the instant at which a step of this length ends.
pub fn through<'b>(cx: &Context<'b>, length: Real<'b>) -> Real<'b> {
    (cx.slot(SlotId::TIME) + length).mul_add(SAME_INSTANT, length)
}

impl<'b> Curve<'b> {
    /// Whether it can turn within a step.
    pub fn is_bent(&self) -> bool {
        self.series.degree() > 1
    }

    /// What error control has to know of it, unless it is exact.
    pub fn truncated(&self, cx: &Context<'b>) -> Option<Truncated<'b>> {
        let level = match self.effect {
            Effect::Arrival(id) => cx.number(cx.plan.surfaces[id].level).min(f64::MAX.sqrt()),
            Effect::Release(_) | Effect::BadRate => cx.real(0.0),
        };
        let (role, equation) = match (self.watch.form, self.effect) {
            // The hazard's own error control covers its rates.
            (WatchForm::Polynomial | WatchForm::Exponential(_), _) | (_, Effect::BadRate) => return None,
            (WatchForm::Combination, _) if self.watch.accuracy != Accuracy::Tolerance => return None,
            (WatchForm::Combination, _) => (Role::Distance, None),
            (WatchForm::Series, _) => (Role::Function { level }, Some(Equation::Value(self.watch.value))),
        };
        let series = match role {
            Role::Distance => self.series.map(|k, term| if k == 0 { self.distance() } else { term }),
            _ => self.series.clone(),
        };
        // A threshold at infinity is never reached.
        let counts = self.is_watched & self.series.coefficient(0).abs().ne(f64::INFINITY);
        Some(Truncated { series, role, accuracy: self.watch.accuracy, equation, counts })
    }

    fn is_polynomial(&self) -> bool {
        matches!(self.watch.form, WatchForm::Polynomial)
    }

    /// From the threshold. The side is the truth, so it is never negative.
    fn distance(&self) -> Real<'b> {
        self.is_leaving.select(0.0, ((self.series.coefficient(0) - self.threshold) * self.sign).max(0.0))
    }

    /// The distance from the threshold, the slope of that distance, and the margin for a grazing root. Hands over the
    /// lanes of the mask in which the curve has no value, or is a rate that is negative already.
    fn oriented_start(
        &self,
        cx: &Context<'b>,
        bend: Real<'b>,
        length: Real<'b>,
        mask: Mask<'b>,
        statuses: &mut Statuses<'b>,
    ) -> (Real<'b>, Real<'b>, Real<'b>) {
        let (value, slope, zero) = (self.series.coefficient(0), self.series.coefficient(1) * self.sign, cx.real(0.0));
        let swing = (bend * 0.5).mul_add(length, slope.abs()) * length;
        let error = match self.watch.accuracy {
            Accuracy::Exact if self.is_polynomial() => EXACT_ERROR,
            Accuracy::Exact | Accuracy::ClosedForm => CLOSED_FORM_ERROR,
            Accuracy::Tolerance => cx.options.rtol,
        };
        let is_checked = mask & self.is_watched;
        match self.effect {
            Effect::BadRate => {
                // A rate that falls to zero just where it is switched off may be below that by its error.
                let room = (value.abs() + swing).mul_add(error, slope.abs() * cx.slot(SlotId::TIME) * EXACT_ERROR);
                statuses.hand_over(is_checked & !((value + room).ge(0.0) & room.is_finite()), Difficulty::OutOfRange);
                (value + room, slope, zero)
            }
            Effect::Release(_) => (self.distance(), slope, zero),
            Effect::Arrival(id) => {
                statuses.hand_over(is_checked & !swing.is_finite(), Difficulty::Grazing(id));
                let surface = &cx.plan.surfaces[id];
                let level = cx.number(surface.level) + self.threshold.abs();
                // The swing of a polynomial far past its threshold says nothing of the rounding before it.
                let size = level + if self.is_polynomial() { self.distance() } else { swing };
                let margin = match surface.is_equality {
                    true => size.mul_add(error.max(cx.options.rtol), cx.options.atol),
                    false => size * error,
                };
                let margin = level.is_finite().select(margin, 0.0);
                // After a release, the slope is zero but for rounding.
                let is_known = cx.get(cx.layout.known_sides[id]).ne(0.0) & self.is_leaving;
                let is_rounding = roots::is_gentle(slope, bend, (level + swing) * error);
                (self.distance(), (is_known & is_rounding).select(0.0, slope), margin)
            }
        }
    }
}

impl<'b> Candidate<'b> {
    /// This one where the mask holds, and the other elsewhere.
    fn or_else(&self, mask: Mask<'b>, other: &Self) -> Self {
        let (ours, theirs) = (&self.curve, &other.curve);
        let curve = Bounded {
            polynomial: ours.polynomial.or_else(mask, &theirs.polynomial),
            fall: mask.select(ours.fall, theirs.fall),
            bend: mask.select(ours.bend, theirs.bend),
            margin: mask.select(ours.margin, theirs.margin),
        };
        Self { curve, sign: mask.select(self.sign, other.sign), position: mask.select(self.position, other.position) }
    }
}
