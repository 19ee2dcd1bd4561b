//! Hot functions written out as arithmetic, for Taylor kernels. A call into libm would cost as much as the whole series.
//! They are right to a few units in the last place of 1, but not to the bit.

use std::f64::consts::{FRAC_1_PI, PI};

use hypec_model::{Binary, Comparison, Unary};

use crate::tape::{Op, Recorder, ValueId};

/// Adding and subtracting this rounds to a whole number.
const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;
/// What the float `PI` leaves out.
const PI_REST: f64 = 1.224_646_799_147_353_2e-16;
/// Enough terms of the sine and cosine series for a quarter turn.
const WAVE_TERMS: usize = 11;
/// Below this, the formula for `tanh` by `exp` would cancel, and four terms of its series are exact.
const SMALL_TANH: f64 = 0.015;

impl Recorder<'_> {
    /// `None` for a function that is left to libm.
    pub fn inlined(&mut self, op: Unary, x: ValueId) -> Option<ValueId> {
        match op {
            Unary::Sin | Unary::Cos => Some(self.wave(op == Unary::Sin, x)),
            Unary::Tanh => Some(self.tanh(x)),
            _ => None,
        }
    }

    /// The sine and cosine of one argument share all but their polynomials.
    fn wave(&mut self, is_sine: bool, x: ValueId) -> ValueId {
        let half_turns = self.rounded(x, FRAC_1_PI);
        let rest = [-PI, -PI_REST].into_iter().fold(x, |rest, part| self.scaled_plus(half_turns, part, rest));
        // An argument so large that it has no digits left must still give a bounded value. NaN stays NaN.
        let (size, two, zero) = (self.push(Op::Unary(Unary::Abs, rest)), self.literal(2.0), self.literal(0.0));
        let is_lost = self.push(Op::Binary(Binary::Compare(Comparison::Greater), size, two));
        let rest = self.push(Op::Select(is_lost, zero, rest));

        let (turns, one) = (self.rounded(half_turns, 0.5), self.literal(1.0));
        let parity = self.scaled_plus(turns, -2.0, half_turns);
        let is_odd = self.push(Op::Binary(Binary::Mul, parity, parity));
        let sign = self.scaled_plus(is_odd, -2.0, one);

        let mut coefficients = [1.0; WAVE_TERMS];
        for term in 1..WAVE_TERMS {
            let power = 2 * term + usize::from(is_sine);
            coefficients[term] = -coefficients[term - 1] / (power * (power - 1)) as f64;
        }
        let square = self.push(Op::Binary(Binary::Mul, rest, rest));
        let series = self.polynomial(&coefficients, square);
        let factor = if is_sine { self.push(Op::Binary(Binary::Mul, sign, rest)) } else { sign };
        self.push(Op::Binary(Binary::Mul, factor, series))
    }

    fn tanh(&mut self, x: ValueId) -> ValueId {
        let (one, two, small) = (self.literal(1.0), self.literal(2.0), self.literal(SMALL_TANH));
        let doubled = self.push(Op::Binary(Binary::Add, x, x));
        let growth = self.push(Op::Unary(Unary::Exp, doubled));
        let divisor = self.push(Op::Binary(Binary::Add, growth, one));
        let shortfall = self.push(Op::Binary(Binary::Div, two, divisor));
        let far = self.push(Op::Binary(Binary::Sub, one, shortfall));
        let square = self.push(Op::Binary(Binary::Mul, x, x));
        let series = self.polynomial(&[1.0, -1.0 / 3.0, 2.0 / 15.0, -17.0 / 315.0], square);
        let (near, size) = (self.push(Op::Binary(Binary::Mul, x, series)), self.push(Op::Unary(Unary::Abs, x)));
        let is_small = self.push(Op::Binary(Binary::Compare(Comparison::Less), size, small));
        self.push(Op::Select(is_small, near, far))
    }

    /// The whole number nearest to `x * factor`.
    fn rounded(&mut self, x: ValueId, factor: f64) -> ValueId {
        let rounder = self.literal(ROUNDER);
        let shifted = self.scaled_plus(x, factor, rounder);
        self.push(Op::Binary(Binary::Sub, shifted, rounder))
    }

    fn scaled_plus(&mut self, x: ValueId, factor: f64, addend: ValueId) -> ValueId {
        let factor = self.literal(factor);
        self.push(Op::MulAdd(x, factor, addend))
    }

    /// By Estrin's scheme, whose products do not wait on each other.
    fn polynomial(&mut self, coefficients: &[f64], mut x: ValueId) -> ValueId {
        let mut terms: Vec<ValueId> = coefficients.iter().map(|&coefficient| self.literal(coefficient)).collect();
        while terms.len() > 1 {
            let pair =
                |pair: &[ValueId]| if let &[low, high] = pair { self.push(Op::MulAdd(high, x, low)) } else { pair[0] };
            terms = terms.chunks(2).map(pair).collect();
            x = self.push(Op::Binary(Binary::Mul, x, x));
        }
        terms[0]
    }
}
