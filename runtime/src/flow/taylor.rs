//! Chooses how far a Taylor series can be trusted.
//!
//! Three tests bound a step. The last two terms must be within the tolerances. No risky function's argument may move
//! so far that its series could hide a surge. And the series must still satisfy the equations at the end of the step,
//! which catches one whose last terms merely happen to vanish.

use hypec_codegen::{Risk, TIME_SLOT};
use hypec_model::VarId;

use super::mode::Stepped;
use crate::scalar::run;
use crate::trajectory::Settings;

/// Near the cheapest for tolerances from 1e-4 to 1e-10. It is even, so that a decay never overshoots its asymptote.
pub const ORDER: usize = 10;
pub const WIDTH: usize = ORDER + 1;
type Row = [f64; WIDTH];

/// The share of the tolerance that the last terms may take.
const SAFETY: f64 = 0.5;
const SHRINK: f64 = 0.7;
/// Below this exponent, an exponential counts for nothing beside any factor that a model would give it.
pub const NEGLIGIBLE_EXPONENT: f64 = -150.0;
/// The series is stable up to a step of about 5 over the fastest rate, and accurate ones are far shorter than this.
const STIFF_STEP: f64 = 3.5;

pub struct Step {
    pub length: f64,
    /// Whether stability, not accuracy, seems to have set the length.
    pub looks_stiff: bool,
    pub rejections: u32,
}

#[derive(Default)]
pub struct Taylor {
    /// The moving slots at the end of the step.
    pub ends: Vec<f64>,
    /// The length of the step before, or 0.
    pub last_length: f64,
    end_slopes: Vec<f64>,
    field: Vec<f64>,
}

impl Taylor {
    /// Writes the series into `coefficients`. `None` if there is none, as at the foot of a square root.
    pub fn step(
        &mut self,
        mode: &Stepped,
        moving: &[VarId],
        slots: &mut [f64],
        coefficients: &mut Vec<f64>,
        reach: f64,
        settings: &Settings,
    ) -> Option<Step> {
        let rows: &[Row] = run(&mode.series, slots, coefficients).as_chunks().0;
        let states = &rows[..moving.len()];
        // A tolerance looks ahead to the values that the step reaches, so it needs a guess at the length.
        let mut tails = Tails::of(states, self.last_length, settings)?;
        if tails.length() < 0.5 * self.last_length {
            tails = Tails::of(states, tails.length(), settings)?;
        }
        let state_tails = tails;
        mode.surface_rows.iter().for_each(|&row| tails.resolve_gap(&rows[row]));
        let natural = tails.length();
        let mut step = Step { length: natural.min(reach), looks_stiff: false, rejections: 0 };
        for &(risk, row) in &mode.risks {
            while strays(risk, &rows[row], step.length) {
                if risk == Risk::Pole && rows[row][0].abs() < settings.atol {
                    return None;
                }
                step.length *= SHRINK;
            }
        }
        while !self.satisfies_equations(mode, moving, slots, states, step.length, settings) {
            step.length *= SHRINK * SHRINK;
            step.rejections += 1;
            if step.rejections > 60 {
                return None;
            }
        }
        step.looks_stiff = step.length < reach && state_tails.is_stiff(step.length);
        self.last_length = if step.length < reach { step.length } else { self.last_length };
        (step.length > 0.0).then_some(step)
    }

    fn satisfies_equations(
        &mut self,
        mode: &Stepped,
        moving: &[VarId],
        slots: &mut [f64],
        states: &[Row],
        length: f64,
        settings: &Settings,
    ) -> bool {
        let start = slots[TIME_SLOT.index()];
        self.ends.resize(states.len(), 0.0);
        self.end_slopes.resize(states.len(), 0.0);
        let powers = powers(length);
        let slope_factors: Row = std::array::from_fn(|k| if k == 0 { 0.0 } else { k as f64 * powers[k - 1] });
        for (((row, slot), end), slope) in states.iter().zip(moving).zip(&mut self.ends).zip(&mut self.end_slopes) {
            (*end, *slope) = (row[0] + dot(row, &powers), dot(row, &slope_factors));
            slots[slot.index()] = *end;
        }
        slots[TIME_SLOT.index()] = start + length;
        let field = run(&mode.field, slots, &mut self.field);
        slots[TIME_SLOT.index()] = start;
        let mut holds = true;
        for (position, (row, slot)) in states.iter().zip(moving).enumerate() {
            slots[slot.index()] = row[0];
            // A defect that grows like the first missing term has this integral over the step.
            let error = (field[position] - self.end_slopes[position]).abs() * length * (1.0 / WIDTH as f64);
            let size = larger(larger(row[0].abs(), self.ends[position].abs()), 0.5 * row[1].abs() * length);
            holds &= error <= settings.atol + settings.rtol * size && size < f64::INFINITY;
        }
        holds
    }
}

/// The last three coefficients over their tolerances, each at its largest.
#[derive(Clone, Copy)]
struct Tails([f64; 3]);

impl Tails {
    #[inline]
    fn of(states: &[Row], guess: f64, settings: &Settings) -> Option<Self> {
        let (mut tails, mut total) = (Self([0.0; 3]), 0.0);
        for row in states {
            tails.include(row, SAFETY * (settings.atol + settings.rtol * (row[0].abs() + 0.5 * guess * row[1].abs())));
            total += row[1].abs() + row[ORDER - 1].abs() + row[ORDER].abs();
        }
        total.is_finite().then_some(tails)
    }

    #[inline]
    fn include(&mut self, row: &Row, tolerance: f64) {
        let weight = 1.0 / (tolerance + f64::MIN_POSITIVE);
        (0..3).for_each(|k| self.0[k] = larger(self.0[k], row[ORDER - 2 + k].abs() * weight));
    }

    /// Keeps the error well below a small gap, so that a threshold that is only approached is not crossed by mistake.
    #[inline]
    fn resolve_gap(&mut self, gap: &Row) {
        if gap[0] != 0.0 {
            self.include(gap, 0.01 * (gap[0].abs() + (gap[1] * (gap[1] / gap[2])).abs()));
        }
    }

    #[inline]
    fn length(self) -> f64 {
        let (last, before) = (inverse_root(self.0[2], ORDER), inverse_root(self.0[1], ORDER - 1));
        if last < before { last } else { before }
    }

    /// The last coefficients of a stiff series are those of its fastest exponential.
    fn is_stiff(self, length: f64) -> bool {
        (ORDER * (ORDER - 1)) as f64 * self.0[2] * length * length > STIFF_STEP * STIFF_STEP * self.0[0]
    }
}

/// `a` if `b` is NaN, in one instruction.
#[inline]
fn larger(a: f64, b: f64) -> f64 {
    if b > a { b } else { a }
}

/// `x^(-1/n)` to within 7%, by reading the bits of a float as its logarithm.
#[inline]
fn inverse_root(x: f64, n: usize) -> f64 {
    const ONE: i64 = 1f64.to_bits() as i64;
    const BIAS: i64 = 1 << 48;
    f64::from_bits((ONE - BIAS - (x.to_bits() as i64 - ONE) / n as i64) as u64)
}

#[inline]
fn powers(x: f64) -> Row {
    let mut powers = [1.0; WIDTH];
    powers[1] = x;
    (2..WIDTH).for_each(|k| powers[k] = powers[k / 2] * powers[k - k / 2]);
    powers
}

/// The sum of the products past the first, in two chains that run side by side.
#[inline]
fn dot(a: &Row, b: &Row) -> f64 {
    let mut sums = [0.0; 2];
    for (a, b) in a[1..].as_chunks::<2>().0.iter().zip(b[1..].as_chunks::<2>().0).rev() {
        (0..2).for_each(|lane| sums[lane] += a[lane] * b[lane]);
    }
    sums[0] + sums[1]
}

/// Whether an argument can move too far in a step, were time complex. An unused branch may be NaN, and passes.
#[inline]
fn strays(risk: Risk, argument: &Row, length: f64) -> bool {
    let powers = powers(length);
    let excursion = dot(&argument.map(f64::abs), &powers);
    let start = argument[0];
    (excursion < f64::INFINITY || argument.iter().all(|coefficient| coefficient.is_finite()))
        && match risk {
            Risk::Pole => excursion > 0.9 * start.abs(),
            Risk::Exponential => {
                excursion > 3.0 && start + dot(&argument.map(|c| c.max(0.0)), &powers) > NEGLIGIBLE_EXPONENT
            }
            Risk::Saturation => excursion > larger(1.4, 0.5 * start.abs()),
            Risk::Wave => excursion > 4.0,
        }
}
