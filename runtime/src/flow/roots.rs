//! Finds where a curve first meets a threshold, which way it leaves one, and how high it gets.
//!
//! Every verdict rests on bounds over whole intervals of time, so no excursion is too brief to be found.

use hypec_model::Interval;

use super::bisection::{Bisection, FINEST_SHARE};
use super::curve::Curve;
use super::dense_output::Accuracy;
use super::interpolant::{Bounds, Point};

/// What rounding can do to a closed form, relative to its terms.
pub const CLOSED_FORM_ERROR: f64 = 1e-12;
/// Corrections to a root that are this small and no longer shrink are rounding.
const ROUNDED: f64 = 1e-13;
/// After an unknown approach, a start in one direction that turns back within this share of the tolerance is rounding.
const UNKNOWN_SHARE: f64 = 1e-3;

/// The distance from a threshold, positive on the side where the curve is known to be.
pub struct EventFunction<'p> {
    curve: Curve<'p>,
    sign: f64,
    base: f64,
}

/// How near counts as touching.
#[derive(Clone, Copy)]
pub struct RootTolerance {
    pub accuracy: Accuracy,
    /// The size of the threshold.
    pub level: f64,
    pub absolute: f64,
    /// Of the larger of the level and the curve's swing.
    pub relative: f64,
    /// When the step starts, which limits how finely times can be told apart.
    pub clock: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Root {
    Crossing(f64),
    /// The event function turns back within the tolerance.
    Grazing(f64),
    /// By then the event function has passed a pole, or has become or ceased to be NaN.
    Discontinuity(f64),
    /// There is none before this time, at which the search paused.
    Pause(f64),
}

/// How a curve came onto the threshold that it starts on.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Approach {
    #[default]
    Transversal,
    /// It has only just turned, so it may start off the wrong way by its integration error.
    Grazing,
    /// It came from a checkpoint, which does not say.
    Unknown,
}

/// Which way a curve leaves the threshold that it starts on.
#[derive(Clone, Copy)]
pub struct Departure {
    /// -1, 1 or NaN, or 0 if it stays there.
    pub side: f64,
    /// Before this time the curve is too near the threshold to tell.
    pub clear_from: f64,
}

impl<'p> EventFunction<'p> {
    #[inline]
    pub fn new(curve: Curve<'p>, threshold: f64, side: f64) -> Self {
        Self { base: side * (curve.origin() - threshold), curve, sign: side }
    }

    /// The event function from a threshold that the curve starts on, whatever rounding says.
    #[inline]
    pub fn from_start(mut curve: Curve<'p>, side: f64) -> Self {
        let start = if let Curve::Interpolant(_) = curve { 0.0 } else { curve.at(0.0).value };
        Self { base: if start.is_finite() { -side * start } else { 0.0 }, curve, sign: side }
    }

    pub fn widened(self, by: f64) -> Self {
        Self { base: self.base + by, ..self }
    }

    #[inline]
    pub fn at(&mut self, time: f64) -> Point {
        let point = self.curve.at(time);
        Point { value: self.base + self.sign * point.value, slope: self.sign * point.slope }
    }

    #[inline]
    fn oriented(&self, range: Interval, base: f64) -> Interval {
        let range = if self.sign < 0.0 { -range } else { range };
        Interval { low: range.low + base, high: range.high + base, ..range }
    }

    /// The side to which the curve leaves the threshold that it starts on.
    pub fn departure(&mut self, length: f64, tolerance: RootTolerance, approach: Approach) -> Departure {
        let is_rough = approach == Approach::Grazing || tolerance.accuracy == Accuracy::Collocation;
        let along_tangent =
            self.first_slope().filter(|_| !is_rough).map(|slope| Departure { side: sign_of(slope), clear_from: 0.0 });
        if let Some(departure) = along_tangent.filter(|_| approach == Approach::Transversal) {
            return departure;
        }
        let share = match approach {
            _ if is_rough => 1.0,
            Approach::Unknown => UNKNOWN_SHARE,
            _ => 0.0,
        };
        let rounding = 16.0 * f64::EPSILON * (tolerance.level + self.curve.amplitude());
        let noise = rounding + share * tolerance.absolute + share * tolerance.relative * tolerance.level;
        let mut time = length * FINEST_SHARE;
        loop {
            let value = self.at(time).value;
            if value.is_nan() || value.abs() > noise {
                return Departure { side: sign_of(value), clear_from: time };
            }
            if time >= length {
                // A turn that has not cleared the noise yet is left for the next step to settle.
                return along_tangent.unwrap_or(Departure { side: 0.0, clear_from: length });
            }
            time = (time * if time < 1e-3 * length { 16.0 } else { 1.7 }).min(length);
        }
    }

    /// The first derivative that is not zero at the start, where the curve shows it exactly.
    fn first_slope(&self) -> Option<f64> {
        let Curve::Interpolant(interpolant) = self.curve else { return None };
        let first_term = || interpolant.coefficients[1..].iter().copied().find(|&c| c != 0.0).unwrap_or(0.0);
        let of_exponential = interpolant.as_exponential().map(|(amplitude, rate)| amplitude * rate);
        of_exponential.or_else(|| interpolant.rates.is_empty().then(first_term))
    }

    /// The first root between two times.
    #[inline]
    pub fn first_root(&mut self, from: f64, to: f64, tolerance: RootTolerance) -> Option<Root> {
        if let Curve::Interpolant(interpolant) = self.curve {
            if let Some(slope) = interpolant.as_line() {
                let slope = self.sign * slope;
                return (slope < 0.0)
                    .then(|| (self.base / -slope).max(0.0))
                    .filter(|&time| time <= to)
                    .map(Root::Crossing);
            }
            if let Some((amplitude, rate)) = interpolant.as_exponential() {
                return self
                    .exponential_crossing(self.sign * amplitude, rate, tolerance)
                    .filter(|&time| time <= to)
                    .map(Root::Crossing);
            }
        }
        let range = self.curve.range(to);
        let range = self.oriented(range, self.base);
        // On an exact step of any length, only the way from the start to the threshold is rounded.
        let swing = match tolerance.accuracy {
            Accuracy::Exact => {
                self.curve.amplitude() + if let Curve::Interpolant(_) = self.curve { self.base.abs() } else { 0.0 }
            }
            _ => range.width(),
        };
        let swing = if swing.is_finite() { swing } else { 0.0 };
        let is_rounded_only = tolerance.accuracy == Accuracy::Exact && tolerance.relative <= CLOSED_FORM_ERROR;
        let floor =
            if is_rounded_only && matches!(self.curve, Curve::Interpolant(_)) { 0.0 } else { tolerance.absolute };
        let clearance = floor + tolerance.relative * tolerance.level.max(swing);
        if range.low > clearance && !range.maybe_nan || self.base == f64::INFINITY {
            return None;
        }
        // A far-off level says little about the error of a small swing, and a real crossing must not pass for a touch.
        let depth = (floor + tolerance.relative * swing + CLOSED_FORM_ERROR * tolerance.level).min(clearance);
        Isolation { function: self, clearance, depth, tolerance, start: from, crossed_at: None, was_falling: false }
            .run(to)
    }

    /// An asymptote that lies on the threshold, but for rounding, is never reached.
    #[inline]
    fn exponential_crossing(&self, amplitude: f64, rate: f64, tolerance: RootTolerance) -> Option<f64> {
        let rounding = 8.0 * f64::EPSILON * (tolerance.level + amplitude.abs());
        let is_reached = amplitude * rate < 0.0 && (rate > 0.0 || self.base - amplitude < -rounding);
        is_reached.then(|| {
            let ratio = -self.base / amplitude;
            let exponent = if ratio.abs() < 0.03 { ratio.ln_1p() } else { (1.0 + ratio).ln() };
            (exponent / rate).max(0.0)
        })
    }

    /// When an event function that only falls reaches zero, if it does by `to`.
    #[inline]
    pub fn exhaustion(&mut self, to: f64) -> Option<f64> {
        if let Curve::Interpolant(interpolant) = self.curve
            && let Some(slope) = interpolant.as_line()
        {
            return Some((self.base / (-self.sign * slope)).max(0.0))
                .filter(|&time| self.sign * slope < 0.0 && time <= to);
        }
        (self.at(to).value <= 0.0).then(|| self.zero(0.0, to))
    }

    /// When an event function that is NaN at the start first has a value.
    pub fn first_number(&mut self, to: f64, clock: f64) -> Option<Root> {
        let mut bisection = Bisection::new(0.0, to, clock);
        while let Some((from, to)) = bisection.interval() {
            if bisection.is_spent() {
                return Some(Root::Pause(from));
            }
            let is_nan_throughout = self.curve.bounds(from, to).value.is_empty();
            if !is_nan_throughout && bisection.split() {
                continue;
            }
            if !is_nan_throughout && !self.at(to).value.is_nan() {
                return Some(Root::Discontinuity(to));
            }
            bisection.pass();
        }
        None
    }

    /// The zero of an event function that is not positive at `to`.
    fn zero(&mut self, from: f64, to: f64) -> f64 {
        let start = self.at(from);
        if start.value <= 0.0 { from } else { falling_root(from, start, to, |time| self.at(time)) }
    }

    /// Where the slope changes sign, given the slopes at both ends.
    fn turn(&mut self, from: f64, to: f64, slopes: (f64, f64)) -> f64 {
        let sign = if slopes.0 > 0.0 { 1.0 } else { -1.0 };
        let mut last = (from, sign * slopes.0);
        let start = Point { value: last.1, slope: sign * (slopes.1 - slopes.0) / (to - from) };
        falling_root(from, start, to, |time| {
            let value = sign * self.at(time).slope;
            let (before, earlier) = std::mem::replace(&mut last, (time, value));
            Point { value, slope: (value - earlier) / (time - before) }
        })
    }
}

fn sign_of(value: f64) -> f64 {
    if value == 0.0 { 0.0 } else { value.signum() }
}

/// The root of a function that is positive at `low` and not at `high`: Newton's method, kept inside the bracket.
#[inline]
fn falling_root(mut low: f64, start: Point, mut high: f64, mut function: impl FnMut(f64) -> Point) -> f64 {
    let (mut time, mut point) = (low, start);
    let mut last_correction: Option<f64> = None;
    loop {
        let correction = -point.value / point.slope;
        let next = time + correction;
        let shrinkage = last_correction.map(|last| (correction / last).abs());
        if low <= next && next <= high && point.slope.is_finite() && shrinkage.is_none_or(|shrinkage| shrinkage < 0.7) {
            // Each correction is about the square of the one before, which tells how large the next would be.
            let remaining = correction.abs() * shrinkage.map_or(1.0, |shrinkage| (shrinkage * shrinkage).max(1e-8));
            if remaining <= 2.0 * f64::EPSILON * next {
                return next;
            }
            (time, last_correction) = (next, Some(correction));
        } else if correction.abs() <= ROUNDED * time && point.slope.is_finite() {
            return time;
        } else {
            (time, last_correction) = (low.midpoint(high), None);
            if time == low || time == high {
                return high;
            }
        }
        point = function(time);
        *(if point.value > 0.0 { &mut low } else { &mut high }) = time;
    }
}

/// A search for the first root. A crossing counts once the event function is past the tolerance; if it turns before, it
/// touched.
struct Isolation<'s, 'p> {
    function: &'s mut EventFunction<'p>,
    /// A turn within this distance before the threshold is a touch...
    clearance: f64,
    /// ...as is one within this distance past it.
    depth: f64,
    tolerance: RootTolerance,
    start: f64,
    crossed_at: Option<f64>,
    was_falling: bool,
}

impl Isolation<'_, '_> {
    fn run(mut self, end: f64) -> Option<Root> {
        let mut bisection = Bisection::new(self.start, end, self.tolerance.clock);
        while let Some((from, to)) = bisection.interval() {
            if bisection.is_spent() {
                return Some(self.crossed_at.map_or(Root::Pause(from), Root::Crossing));
            }
            let Bounds { value, slope, turns_once } = self.function.curve.bounds(from, to);
            let value = self.function.oriented(value, self.function.base);
            let is_broken = value.maybe_nan || value.low == f64::NEG_INFINITY;
            // Bounds can hint at a NaN that is not there, however short the interval.
            let is_clear = value.low > self.clearance
                && (!is_broken || to - from <= end / 64.0 && !self.function.at(to).value.is_nan());
            if !is_clear {
                let is_simple =
                    turns_once || slope.low >= 0.0 || slope.high <= 0.0 || value.width() <= 0.25 * self.depth;
                if (is_broken || !is_simple) && bisection.split() {
                    continue;
                }
                let root = if is_broken { self.broken_piece(from, to) } else { self.simple_piece(from, to) };
                if root.is_some() {
                    return root;
                }
            }
            bisection.pass();
        }
        self.crossed_at.filter(|_| self.keeps_falling(end)).map(Root::Crossing)
    }

    /// A piece in which the event function turns at most once.
    fn simple_piece(&mut self, from: f64, to: f64) -> Option<Root> {
        let (start, end) = (self.function.at(from), self.function.at(to));
        let starts_falling = start.slope < 0.0 || start.slope == 0.0 && self.was_falling;
        self.was_falling = end.slope < 0.0 || end.slope == 0.0 && starts_falling;
        if starts_falling && end.slope > 0.0 {
            let lowest = if start.slope == 0.0 { from } else { self.function.turn(from, to, (start.slope, end.slope)) };
            let value = self.function.at(lowest).value;
            if value < -self.depth {
                return Some(Root::Crossing(self.crossed_at.unwrap_or_else(|| self.function.zero(from, lowest))));
            }
            return (value <= self.clearance).then_some(Root::Grazing(lowest));
        }
        if self.crossed_at.is_none() && end.value <= 0.0 && (end.slope < 0.0 || end.value < start.value) {
            let has_just_left = start.value <= 0.0 && start.slope >= 0.0 && from == self.start;
            self.crossed_at = if has_just_left {
                self.return_to_zero(from, to, end.value)
            } else {
                Some(self.function.zero(from, to))
            };
        }
        self.crossed_at.filter(|_| end.value < -self.depth).map(Root::Crossing)
    }

    /// When an event function that leaves zero at `from` comes back to it. `None` if it never tells from zero.
    fn return_to_zero(&mut self, from: f64, mut to: f64, end: f64) -> Option<f64> {
        let shortest = FINEST_SHARE * (to - from);
        while to - from > shortest.max(4.0 * f64::EPSILON * from) {
            let middle = from.midpoint(to);
            if self.function.at(middle).value > 0.0 {
                return Some(self.function.zero(middle, to));
            }
            to = middle;
        }
        (end < -self.depth).then_some(to)
    }

    /// The shortest piece around a pole or the edge of a domain.
    fn broken_piece(&mut self, from: f64, to: f64) -> Option<Root> {
        let (start, end) = (self.function.at(from), self.function.at(to));
        // A root such as that of `sqrt(x)` lies on the edge itself.
        let ends_at_zero =
            end.value.is_nan() && start.value <= -4.0 * start.slope * (to - from) && start.value.is_finite();
        if self.crossed_at.is_some() || ends_at_zero && start.value < 1e-6 * (1.0 + self.tolerance.level) && from > 0.0
        {
            return Some(Root::Crossing(self.crossed_at.unwrap_or(to)));
        }
        (end.value.is_nan() || end.value < 0.0).then_some(Root::Discontinuity(to))
    }

    /// Whether an event function that ends just past zero is set to leave the tolerance. If not, the next step decides.
    fn keeps_falling(&mut self, end: f64) -> bool {
        let Point { value, slope } = self.function.at(end);
        if slope >= 0.0 {
            return self.tolerance.accuracy != Accuracy::Exact;
        }
        let step = 1e-3 * end;
        let bend = (slope - self.function.at(end - step).slope) / step;
        bend <= 0.0 || value - slope * slope / (2.0 * bend) < -self.depth
    }
}

/// The larger of `best` and the curve's highest value up to `length`. A peak that may beat the best by no more than
/// the tolerance is not looked for.
pub fn peak(curve: Curve, length: f64, best: f64, tolerance: RootTolerance) -> f64 {
    let mut height = EventFunction::new(curve, 0.0, 1.0);
    let range = height.curve.range(length);
    if best.is_nan() || range.high + height.base <= best && !range.maybe_nan {
        return best;
    }
    let mut best = hypec_model::Binary::Max.apply(best, height.at(length).value);
    let mut bisection = Bisection::new(0.0, length, tolerance.clock);
    while let Some((from, to)) = bisection.interval().filter(|_| best.is_finite()) {
        let Bounds { value, slope, turns_once } = height.curve.bounds(from, to);
        let clearance = tolerance.absolute + tolerance.relative * best.abs();
        if value.high + height.base > best + clearance || value.maybe_nan {
            let is_simple = turns_once || slope.low >= 0.0 || slope.high <= 0.0 || value.width() <= 1e3 * clearance;
            if !is_simple && bisection.split() {
                continue;
            }
            let (start, end) = (height.at(from), height.at(to));
            let top =
                if start.slope > 0.0 && end.slope < 0.0 { height.turn(from, to, (start.slope, end.slope)) } else { to };
            let value = if value.high == f64::INFINITY && !value.maybe_nan { value.high } else { height.at(top).value };
            best = hypec_model::Binary::Max.apply(best, value);
        }
        bisection.pass();
    }
    best
}
