//! The values of a lane program as it is recorded, with the operators of ordinary arithmetic.

use std::ops::{Add, BitAnd, BitOr, BitXor, Div, Mul, Neg, Not, Shl, Shr, Sub};

use crate::Builder;
use crate::program::{Binary, Comparison, Logic, Op, Unary, ValueId};

const SIGN_BIT: u64 = 1 << 63;

/// A float in each lane.
#[derive(Clone, Copy)]
pub struct Real<'b> {
    pub(crate) builder: &'b Builder,
    pub(crate) id: ValueId,
}

/// An integer of 64 bits in each lane, whose arithmetic wraps.
#[derive(Clone, Copy)]
pub struct Bits<'b> {
    pub(crate) builder: &'b Builder,
    pub(crate) id: ValueId,
}

/// A truth in each lane.
#[derive(Clone, Copy)]
pub struct Mask<'b> {
    pub(crate) builder: &'b Builder,
    pub(crate) id: ValueId,
}

/// A value of type `T`, or a constant that can stand for one.
pub trait Operand<T>: Copy {
    fn id(self, builder: &Builder) -> ValueId;
}

impl<'b> Operand<Real<'b>> for Real<'b> {
    fn id(self, _: &Builder) -> ValueId {
        self.id
    }
}

impl Operand<Real<'_>> for f64 {
    fn id(self, builder: &Builder) -> ValueId {
        builder.real(self).id
    }
}

impl<'b> Operand<Bits<'b>> for Bits<'b> {
    fn id(self, _: &Builder) -> ValueId {
        self.id
    }
}

impl Operand<Bits<'_>> for u64 {
    fn id(self, builder: &Builder) -> ValueId {
        builder.bits(self).id
    }
}

macro_rules! operators {
    ($type:ident: $($trait:ident $method:ident $op:ident),*) => {$(
        impl<'b, T: Operand<$type<'b>>> $trait<T> for $type<'b> {
            type Output = Self;
            fn $method(self, other: T) -> Self {
                Self { id: self.builder.define(Op::Binary(Binary::$op, self.id, other.id(self.builder))), ..self }
            }
        }
    )*};
}

operators!(Real: Add add Add, Sub sub Sub, Mul mul Mul, Div div Div);
operators!(Bits: Add add IntegerAdd, Sub sub IntegerSub, Mul mul IntegerMul);
operators!(Bits: BitAnd bitand And, BitOr bitor Or, BitXor bitxor Xor);

macro_rules! constant_first {
    ($($trait:ident $method:ident),*) => {$(
        impl<'b> $trait<Real<'b>> for f64 {
            type Output = Real<'b>;
            fn $method(self, other: Real<'b>) -> Real<'b> {
                other.builder.real(self).$method(other)
            }
        }
    )*};
}

constant_first!(Add add, Sub sub, Mul mul, Div div);

impl<'b> Real<'b> {
    pub fn builder(self) -> &'b Builder {
        self.builder
    }

    /// The number that it is in every lane, if that is known while recording.
    pub fn as_constant(self) -> Option<f64> {
        self.builder.constant(self.id).map(f64::from_bits)
    }

    /// Whether the two are known to be one value.
    pub fn is(self, other: Self) -> bool {
        self.id == other.id
    }

    pub fn to_bits(self) -> Bits<'b> {
        Bits { builder: self.builder, id: self.id }
    }

    /// `self * factor + addend`, rounded once.
    pub fn mul_add(self, factor: impl Operand<Self>, addend: impl Operand<Self>) -> Self {
        self.with(Op::MulAdd(self.id, factor.id(self.builder), addend.id(self.builder)))
    }

    /// `addend - self * factor`, rounded once.
    pub fn neg_mul_add(self, factor: impl Operand<Self>, addend: impl Operand<Self>) -> Self {
        self.with(Op::NegMulAdd(self.id, factor.id(self.builder), addend.id(self.builder)))
    }

    pub fn sqrt(self) -> Self {
        self.with(Op::Unary(Unary::Sqrt, self.id))
    }

    pub fn floor(self) -> Self {
        self.with(Op::Unary(Unary::Floor, self.id))
    }

    pub fn abs(self) -> Self {
        (self.to_bits() & !SIGN_BIT).to_real()
    }

    /// It is negated where the sign bit of `other` is set.
    pub fn times_sign_of(self, other: Self) -> Self {
        (self.to_bits() ^ (other.to_bits() & SIGN_BIT)).to_real()
    }

    /// `other` if either is NaN.
    pub fn min(self, other: impl Operand<Self>) -> Self {
        self.with(Op::Binary(Binary::Min, self.id, other.id(self.builder)))
    }

    /// `other` if either is NaN.
    pub fn max(self, other: impl Operand<Self>) -> Self {
        self.with(Op::Binary(Binary::Max, self.id, other.id(self.builder)))
    }

    pub fn lt(self, other: impl Operand<Self>) -> Mask<'b> {
        self.compare(Comparison::Less, self.id, other.id(self.builder))
    }

    pub fn le(self, other: impl Operand<Self>) -> Mask<'b> {
        self.compare(Comparison::LessOrEqual, self.id, other.id(self.builder))
    }

    pub fn gt(self, other: impl Operand<Self>) -> Mask<'b> {
        self.compare(Comparison::Less, other.id(self.builder), self.id)
    }

    pub fn ge(self, other: impl Operand<Self>) -> Mask<'b> {
        self.compare(Comparison::LessOrEqual, other.id(self.builder), self.id)
    }

    pub fn eq(self, other: impl Operand<Self>) -> Mask<'b> {
        self.compare(Comparison::Equal, self.id, other.id(self.builder))
    }

    pub fn ne(self, other: impl Operand<Self>) -> Mask<'b> {
        !self.eq(other)
    }

    pub fn is_nan(self) -> Mask<'b> {
        self.ne(self)
    }

    pub fn is_finite(self) -> Mask<'b> {
        self.abs().lt(f64::INFINITY)
    }

    fn with(self, op: Op) -> Self {
        Self { id: self.builder.define(op), ..self }
    }

    fn compare(self, comparison: Comparison, a: ValueId, b: ValueId) -> Mask<'b> {
        Mask { builder: self.builder, id: self.builder.define(Op::Compare(comparison, a, b)) }
    }
}

impl Neg for Real<'_> {
    type Output = Self;
    fn neg(self) -> Self {
        (self.to_bits() ^ SIGN_BIT).to_real()
    }
}

impl<'b> Bits<'b> {
    /// The float that has these bits.
    pub fn to_real(self) -> Real<'b> {
        Real { builder: self.builder, id: self.id }
    }
}

impl Shl<u8> for Bits<'_> {
    type Output = Self;
    fn shl(self, bits: u8) -> Self {
        assert!(bits < 64);
        self.to_real().with(Op::Unary(Unary::ShiftLeft(bits), self.id)).to_bits()
    }
}

impl Shr<u8> for Bits<'_> {
    type Output = Self;
    fn shr(self, bits: u8) -> Self {
        assert!(bits < 64);
        self.to_real().with(Op::Unary(Unary::ShiftRight(bits), self.id)).to_bits()
    }
}

impl<'b> Mask<'b> {
    /// The truth that it has in every lane, if that is known while recording.
    pub fn as_constant(self) -> Option<bool> {
        self.builder.constant(self.id).map(|truth| truth != 0)
    }

    pub fn select(self, then: impl Operand<Real<'b>>, otherwise: impl Operand<Real<'b>>) -> Real<'b> {
        let builder = self.builder;
        Real { builder, id: builder.define(Op::Select(self.id, then.id(builder), otherwise.id(builder))) }
    }

    /// 1 or 0.
    pub fn to_real(self) -> Real<'b> {
        self.select(1.0, 0.0)
    }

    fn with(self, op: Op) -> Self {
        Self { id: self.builder.define(op), ..self }
    }
}

impl BitAnd for Mask<'_> {
    type Output = Self;
    fn bitand(self, other: Self) -> Self {
        self.with(Op::Logic(Logic::And, self.id, other.id))
    }
}

impl BitOr for Mask<'_> {
    type Output = Self;
    fn bitor(self, other: Self) -> Self {
        self.with(Op::Logic(Logic::Or, self.id, other.id))
    }
}

impl Not for Mask<'_> {
    type Output = Self;
    fn not(self) -> Self {
        self.with(Op::Not(self.id))
    }
}
