//! The expressions that are watched along a step, each with a threshold that it must not pass unseen.

use hypec_ir::{Accuracy, ConstraintId, Purpose, SlotId, SurfaceId, SurfaceKind, Watch, WatchForm};
use hypec_lanes::{Mask, Real};

use crate::constraints;
use crate::context::Context;
use crate::polynomial::Polynomial;
use crate::roots::Point;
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

pub struct Curve<'b> {
    pub effect: Effect,
    pub threshold: Real<'b>,
    /// When it reaches that, or infinity. The search sets it.
    pub time: Real<'b>,
    pub watch: &'b Watch,
    /// Only the first two terms, for an exponential.
    pub series: Polynomial<'b>,
    /// The side of the threshold that it is on, as -1 or 1.
    pub sign: Real<'b>,
    pub is_watched: Mask<'b>,
    /// It starts on the threshold, whatever rounding says.
    is_leaving: Mask<'b>,
    /// It starts there with no slope, and its side is not known yet.
    pub is_resting: Mask<'b>,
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
                            sign: if series.degree() > 1 || watch.as_sum().is_some() {
                                is_resting.select(1.0, side)
                            } else {
                                side
                            },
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

impl<'b> Curve<'b> {
    /// Whether it is a polynomial that can turn within a step.
    pub fn is_bent(&self) -> bool {
        self.series.degree() > 1
    }

    /// What error control has to know of it, unless it is exact.
    pub fn truncated(&self, cx: &Context<'b>) -> Option<Truncated<'b>> {
        let level = match self.effect {
            Effect::Arrival(id) => cx.number(cx.plan.surfaces[id].level).min(f64::MAX.sqrt()),
            Effect::Release(_) | Effect::BadRate => cx.real(0.0),
        };
        let (role, equation) = match (&self.watch.form, self.effect) {
            // The hazard's own error control covers its rates.
            (WatchForm::Polynomial | WatchForm::Exponentials(_), _) | (_, Effect::BadRate) => return None,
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

    pub fn is_polynomial(&self) -> bool {
        matches!(self.watch.form, WatchForm::Polynomial)
    }

    /// From the threshold. The side is the truth, so it is never negative.
    pub fn distance(&self) -> Real<'b> {
        self.is_leaving.select(0.0, ((self.series.coefficient(0) - self.threshold) * self.sign).max(0.0))
    }

    /// What rounding and truncation can do to it, as a share of its size.
    fn error(&self, cx: &Context) -> f64 {
        match self.watch.accuracy {
            Accuracy::Exact if self.is_polynomial() => EXACT_ERROR,
            Accuracy::ClosedForm if self.watch.is_exponential() => EXACT_ERROR,
            Accuracy::Exact | Accuracy::ClosedForm => CLOSED_FORM_ERROR,
            Accuracy::Tolerance => cx.options.rtol,
        }
    }

    /// How far a curve with this start may move in a length, or in the last step if error control made that longer.
    pub fn swing(&self, cx: &Context<'b>, start: Point<'b>, length: Real<'b>) -> Real<'b> {
        let is_stepped = self.watch.accuracy == Accuracy::Tolerance && !self.is_polynomial();
        let length = if is_stepped { cx.get(cx.layout.stepping.last_length).max(length) } else { length };
        (start.bend * 0.5).mul_add(length, start.slope.abs()) * length
    }

    /// How far below zero a rate may be through its error, as where it falls to zero just as it is switched off. Hands
    /// over the lanes of the mask in which it is lower already.
    pub fn room_below_zero(
        &self,
        cx: &Context<'b>,
        swing: Real<'b>,
        mask: Mask<'b>,
        statuses: &mut Statuses<'b>,
    ) -> Real<'b> {
        let [value, slope] = [0, 1].map(|k| self.series.coefficient(k));
        let room = (value.abs() + swing).mul_add(self.error(cx), slope.abs() * cx.slot(SlotId::TIME) * EXACT_ERROR);
        statuses
            .hand_over(mask & self.is_watched & !((value + room).ge(0.0) & room.is_finite()), Difficulty::OutOfRange);
        room
    }

    /// Its start as a distance from the threshold, and the margin for a grazing root. `start` has its bounds, times its
    /// sign. Hands over the lanes of the mask in which it has no value.
    pub fn as_distance(
        &self,
        cx: &Context<'b>,
        (start, swing): (Point<'b>, Real<'b>),
        mask: Mask<'b>,
        statuses: &mut Statuses<'b>,
    ) -> (Point<'b>, Real<'b>) {
        let start = Point { value: self.distance(), slope: self.series.coefficient(1) * self.sign, ..start };
        let id = match self.effect {
            Effect::BadRate => {
                let value = self.series.coefficient(0) + self.room_below_zero(cx, swing, mask, statuses);
                return (Point { value, ..start }, cx.real(0.0));
            }
            Effect::Release(_) => return (start, cx.real(0.0)),
            Effect::Arrival(id) => id,
        };
        statuses.hand_over(mask & self.is_watched & !swing.is_finite(), Difficulty::Grazing(id));
        let (surface, error) = (&cx.plan.surfaces[id], self.error(cx));
        let level = cx.number(surface.level) + self.threshold.abs();
        // The swing of a polynomial far past its threshold says nothing of the rounding before it.
        let size = level + if self.is_polynomial() { start.value } else { swing };
        let margin = match surface.is_equality {
            true => size.mul_add(error.max(cx.options.rtol), cx.options.atol),
            false => size * error,
        };
        // After a release, the slope is zero but for rounding.
        let is_known = surfaces::known_side(cx, id).ne(0.0) & self.is_leaving;
        let slope = (is_known & start.is_gentle((level + swing) * error)).select(0.0, start.slope);
        (Point { slope, ..start }, level.is_finite().select(margin, 0.0))
    }

    /// What a lane's status is if it grazes the threshold.
    pub fn grazing_status(&self) -> Status {
        Status::Handover(if let Effect::Arrival(id) = self.effect {
            Difficulty::Grazing(id)
        } else {
            Difficulty::OutOfRange
        })
    }
}
