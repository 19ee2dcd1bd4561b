//! The jump loop's random numbers, made inside the loop, where they cost nothing while it waits on its rates.

use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{InstBuilder, MemFlagsData, Value};

use crate::emit::Emitter;

const GOLDEN_GAMMA: u64 = 0x9e37_79b9_7f4a_7c15;
const ONE_BITS: i64 = 1f64.to_bits() as i64;
const FRACTION_BITS: i64 = 52;

/// A position in the SplitMix64 sequence. Each jump takes two numbers: its wait, then its choice.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(transparent)]
pub struct Chances(pub u64);

impl Chances {
    pub(crate) const STRIDE: u64 = GOLDEN_GAMMA.wrapping_mul(2);

    /// Passes over the numbers of one jump.
    pub fn skip(&mut self) {
        self.0 = self.0.wrapping_add(Self::STRIDE);
    }
}

impl Emitter<'_> {
    /// An exponential with mean 1 and a uniform in [0, 1), for the jump at a position.
    pub fn chance(&mut self, position: Value) -> (Value, Value) {
        let [for_wait, for_choice] = [GOLDEN_GAMMA, Chances::STRIDE].map(|offset| self.one_to_two(position, offset));
        let (one, two) = (self.builder.ins().f64const(1.0), self.builder.ins().f64const(2.0));
        let above_zero = self.builder.ins().fsub(two, for_wait);
        (self.minus_log(above_zero), self.builder.ins().fsub(for_choice, one))
    }

    /// Uniform in [1, 2).
    fn one_to_two(&mut self, position: Value, offset: u64) -> Value {
        let mut word = self.builder.ins().iadd_imm_s(position, offset as i64);
        for (shift, factor) in [(30, 0xbf58_476d_1ce4_e5b9_u64), (27, 0x94d0_49bb_1331_11eb)] {
            let shifted = self.builder.ins().ushr_imm_u(word, shift);
            let mixed = self.builder.ins().bxor(word, shifted);
            word = self.builder.ins().imul_imm_s(mixed, factor as i64);
        }
        // SplitMix64's last shift changes only the low bits, which hardly count here.
        let fraction = self.builder.ins().ushr_imm_u(word, 64 - FRACTION_BITS);
        let bits = self.builder.ins().bor_imm_s(fraction, ONE_BITS);
        self.builder.ins().bitcast(F64, MemFlagsData::new(), bits)
    }

    /// For x in (0, 1], to about 1e-11. With x = 2^e m and m near 1, log m is 2 atanh((m - 1) / (m + 1)).
    fn minus_log(&mut self, x: Value) -> Value {
        let bits = self.builder.ins().bitcast(I64, MemFlagsData::new(), x);
        let excess = self.builder.ins().iadd_imm_s(bits, -(std::f64::consts::FRAC_1_SQRT_2.to_bits() as i64));
        let exponent = self.builder.ins().sshr_imm_u(excess, FRACTION_BITS);
        let scale = self.builder.ins().ishl_imm_u(exponent, FRACTION_BITS);
        let near_one = self.builder.ins().isub(bits, scale);
        let m = self.builder.ins().bitcast(F64, MemFlagsData::new(), near_one);
        let one = self.builder.ins().f64const(1.0);
        let (below, above) = (self.builder.ins().fsub(one, m), self.builder.ins().fadd(one, m));
        let ratio = self.builder.ins().fdiv(below, above);
        let square = self.builder.ins().fmul(ratio, ratio);
        let series = [9.0, 7.0, 5.0, 3.0, 1.0].into_iter().fold(self.builder.ins().f64const(2.0 / 11.0), |sum, odd| {
            let coefficient = self.builder.ins().f64const(2.0 / odd);
            self.mul_add(sum, square, coefficient)
        });
        let (halvings, minus_log_two) = (self.builder.ins().fcvt_from_sint(F64, exponent), -std::f64::consts::LN_2);
        let minus_log_two = self.builder.ins().f64const(minus_log_two);
        let whole = self.builder.ins().fmul(halvings, minus_log_two);
        self.mul_add(ratio, series, whole)
    }
}
