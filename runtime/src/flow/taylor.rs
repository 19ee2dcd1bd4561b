//! Chooses how far a Taylor series can be trusted.
//!
//! Three tests bound a step. The last two terms must be within the tolerances. No risky function's argument may move
//! so far that its series could hide a surge. And a step that starts afresh, or is much longer than the one before,
//! must still satisfy the equations at its end, which catches a series whose last terms merely happen to vanish.

use hypec_ir::{Risk, SlotId};

use super::mode::Stepped;
use super::series::{NEGLIGIBLE_EXPONENT, ORDER, Powers, Row, is_negligible_power};
use super::tolerance::share_of;
use crate::scalar::run;
use crate::trajectory::Settings;

/// The last term may take the whole tolerance, since the error is that of the next. The one before may take this much.
const ROOM_BEFORE_LAST: f64 = 4.0;
const SHRINK: f64 = 0.75;
/// Steps that a divisor has cut to this share of the longest one are closing in on a singular point.
const POLE_SHARE: f64 = 1e-5;
/// A point in a step that no period of the model is likely to share with its ends.
const GOLDEN_SHARE: f64 = 0.618_033_988_749_895;
/// A value that grows keeps this relative accuracy however far below `atol` it is, since its error grows with it.
const SEED_ACCURACY: f64 = 1e-5;
/// The series is stable up to a step of about 6 over the fastest rate, and accurate ones are shorter than this.
const STIFF_STEP: f64 = 4.6;
const MOST_REJECTIONS: u32 = 60;

pub struct Step {
    pub length: f64,
    /// Whether stability, not accuracy, seems to have set the length.
    pub looks_stiff: bool,
    pub rejections: u32,
}

/// What a step starts from.
pub struct Start<'s> {
    pub mode: &'s Stepped,
    pub moving: &'s [SlotId],
    pub settings: &'s Settings,
    /// The largest size that each slot has had.
    pub largest: &'s [f64],
    pub reach: f64,
    /// It goes on from the end of a Taylor step in the same mode.
    pub is_continuation: bool,
}

#[derive(Default)]
pub struct Taylor {
    /// The moving slots at the end of the step.
    pub ends: Vec<f64>,
    /// The length of the step before, or 0.
    pub last_length: f64,
    longest: f64,
    field: Vec<f64>,
    vectors: pulp::Arch,
}

/// The arguments of [`Taylor::control`], which is compiled once for each width of vector.
struct Control<'c> {
    taylor: &'c mut Taylor,
    start: &'c Start<'c>,
    slots: &'c mut [f64],
    rows: &'c [Row],
}

impl pulp::WithSimd for Control<'_> {
    type Output = Option<Step>;

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, _: S) -> Option<Step> {
        self.taylor.control(self.start, self.slots, self.rows)
    }
}

impl Taylor {
    /// Forgets the trajectory before.
    pub fn reset(&mut self) {
        (self.last_length, self.longest) = (0.0, 0.0);
    }

    /// Writes the series into `coefficients`. `None` if there is none, as at the foot of a square root.
    #[inline]
    pub fn step(&mut self, start: &Start, slots: &mut [f64], coefficients: &mut Vec<f64>) -> Option<Step> {
        let rows: &[Row] = run(&start.mode.series, slots, coefficients).as_chunks().0;
        // The widest vectors give the same bits as the narrowest, since the order of each sum is fixed.
        self.vectors.dispatch(Control { taylor: self, start, slots, rows })
    }

    #[inline(always)]
    fn control(&mut self, start: &Start, slots: &mut [f64], rows: &[Row]) -> Option<Step> {
        let Start { mode, settings, reach, .. } = *start;
        let states = &rows[..start.moving.len()];
        // A tolerance looks ahead to the values that the step reaches, so it needs a guess at the length.
        let mut estimate = ErrorEstimate::of(states, self.last_length, start)?;
        if estimate.length() < 0.15 * self.last_length || self.last_length == 0.0 {
            estimate = ErrorEstimate::of(states, estimate.length().min(reach), start)?;
        }
        let state_estimate = estimate;
        for &row in &mode.surface_rows {
            estimate.resolve_event_function(&rows[row]);
        }
        let natural = estimate.length();
        let mut length = if natural < reach { natural } else { reach };
        let mut powers = Powers::of(length);
        for &(risk, row) in &mode.risks {
            if powers.excursion(&rows[row]) > allowance(risk, rows[row][0]) {
                length = self.shortened(length, risk, &rows[row], settings)?;
                powers = Powers::of(length);
            }
        }

        let mut rejections = 0;
        if !start.is_continuation || length > 2.0 * self.last_length {
            // Where the last terms set no bound, the end may be just another point at which all seems still.
            while natural > 2.0 * length
                && !self.satisfies_equations(start, slots, states, &Powers::of(GOLDEN_SHARE * length))
                || !self.satisfies_equations(start, slots, states, &powers)
            {
                (length, rejections) = (0.5 * length, rejections + 1);
                powers = Powers::of(length);
                if rejections > MOST_REJECTIONS {
                    return None;
                }
            }
        } else {
            self.find_ends(states, &powers);
        }
        if length < reach {
            (self.last_length, self.longest) = (length, larger(self.longest, length));
        }
        (length > 0.0).then_some(Step {
            length,
            looks_stiff: length < reach && state_estimate.is_stiff(length),
            rejections,
        })
    }

    /// A length over which a risky argument does not stray. `None` if it is a divisor at a singular point.
    #[inline(never)]
    fn shortened(&self, mut length: f64, risk: Risk, argument: &Row, settings: &Settings) -> Option<f64> {
        while strays(risk, argument, &Powers::of(length)) {
            if risk == Risk::Pole && (argument[0].abs() < settings.atol || length < POLE_SHARE * self.longest) {
                return None;
            }
            length *= SHRINK;
        }
        Some(length)
    }

    #[inline(always)]
    fn find_ends(&mut self, states: &[Row], powers: &Powers) {
        if self.ends.len() < states.len() {
            self.ends.resize(states.len(), 0.0);
        }
        for (end, row) in self.ends.iter_mut().zip(states) {
            *end = row[0] + powers.change(row);
        }
    }

    #[inline(always)]
    fn satisfies_equations(&mut self, start: &Start, slots: &mut [f64], states: &[Row], powers: &Powers) -> bool {
        let (time, length) = (slots[SlotId::TIME.index()], powers.base());
        self.find_ends(states, powers);
        for (slot, &end) in start.moving.iter().zip(&self.ends) {
            slots[slot.index()] = end;
        }
        slots[SlotId::TIME.index()] = time + length;
        let field = run(&start.mode.field, slots, &mut self.field);
        slots[SlotId::TIME.index()] = time;
        let mut holds = true;
        for (position, (row, slot)) in states.iter().zip(start.moving).enumerate() {
            slots[slot.index()] = row[0];
            // A defect that grows like the first missing term has this integral over the step.
            let error = (field[position] - powers.slope(row)).abs() * (length / (ORDER + 1) as f64);
            let size = larger(larger(row[0].abs(), self.ends[position].abs()), 0.5 * row[1].abs() * length);
            holds &= error <= start.settings.atol + start.settings.rtol * size && size < f64::INFINITY;
        }
        holds
    }
}

/// The last four coefficients over their tolerances, each at its largest.
#[derive(Clone, Copy)]
struct ErrorEstimate([f64; 4]);

impl ErrorEstimate {
    #[inline(always)]
    fn of(states: &[Row], guess: f64, start: &Start) -> Option<Self> {
        let (mut estimate, mut total, settings) = (Self([0.0; 4]), 0.0, start.settings);
        for (row, slot) in states.iter().zip(start.moving) {
            let size = row[0].abs() + 0.3 * guess * row[1].abs();
            let atol = share_of(settings.atol, larger(size, start.largest[slot.index()]));
            let is_seed = SEED_ACCURACY * size < atol && row[0] * row[1] > 0.0;
            estimate.include(row, if is_seed { SEED_ACCURACY * size } else { atol } + settings.rtol * size);
            total += size + row[ORDER];
        }
        total.is_finite().then_some(estimate)
    }

    #[inline(always)]
    fn include(&mut self, row: &Row, tolerance: f64) {
        let weight = 1.0 / (tolerance + f64::MIN_POSITIVE);
        for k in 0..4 {
            self.0[k] = larger(self.0[k], row[ORDER - 3 + k].abs() * weight);
        }
    }

    /// Keeps the error well below a small event function, so that a threshold that is only approached is not crossed by
    /// mistake.
    #[inline(always)]
    fn resolve_event_function(&mut self, function: &Row) {
        if function[0] != 0.0 {
            self.include(function, 0.01 * (function[0].abs() + (function[1] * (function[1] / function[2])).abs()));
        }
    }

    #[inline(always)]
    fn length(self) -> f64 {
        let (last, before) =
            (inverse_root(self.0[3], ORDER), inverse_root(self.0[2] * ROOM_BEFORE_LAST.recip(), ORDER - 1));
        if last < before { last } else { before }
    }

    /// The last coefficients of a stiff series are those of its fastest exponential.
    #[inline(always)]
    fn is_stiff(self, length: f64) -> bool {
        (ORDER * (ORDER - 1)) as f64 * self.0[3] * length * length > STIFF_STEP * STIFF_STEP * self.0[1]
    }
}

/// `a` if `b` is NaN, in one instruction.
#[inline(always)]
fn larger(a: f64, b: f64) -> f64 {
    if b > a { b } else { a }
}

/// `x^(-1/n)`, or up to 7% less, by reading the bits of a float as its logarithm.
#[inline(always)]
fn inverse_root(x: f64, n: usize) -> f64 {
    const ONE: u64 = 1f64.to_bits();
    const BIAS: u64 = 25 << 44;
    f64::from_bits(ONE + ONE / n as u64 - BIAS - x.to_bits() / n as u64)
}

/// How far an argument may move from its start in a step, were time complex.
#[inline(always)]
fn allowance(risk: Risk, start: f64) -> f64 {
    match risk {
        Risk::Pole => 0.9 * start.abs(),
        Risk::Exponential => 3.0,
        Risk::Saturation => larger(1.4, 0.5 * start.abs()),
        Risk::Wave => 4.0,
        Risk::Power(exponent) => 4.0 * start.abs() / f64::from(exponent),
    }
}

/// Whether an argument can move too far while its function counts. An unused branch may not be finite, and passes.
fn strays(risk: Risk, argument: &Row, powers: &Powers) -> bool {
    let (start, excursion) = (argument[0], powers.excursion(argument));
    let counts = match risk {
        Risk::Exponential => start + powers.range(argument).1 > NEGLIGIBLE_EXPONENT,
        Risk::Power(exponent) => !is_negligible_power(start.abs() + excursion, exponent),
        Risk::Pole | Risk::Saturation | Risk::Wave => true,
    };
    counts && excursion > allowance(risk, start) && argument.iter().all(|coefficient| coefficient.is_finite())
}
