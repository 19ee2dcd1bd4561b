//! Functions of one argument that are given by rows of measured data.
//!
//! A [`Table`] is a small handle, so that it can be an operator like any other: graphs are copied, hashed and compiled
//! with no context at hand. The rows stay in memory until the process ends, and equal rows are kept once.

use std::hash::{Hash, Hasher};
use std::sync::{LazyLock, Mutex, OnceLock, PoisonError};

use rustc_hash::FxHashMap;

use crate::{Interval, Span};

/// A table as a model declares it.
#[derive(Clone, Debug)]
pub struct NamedTable {
    pub name: String,
    pub span: Span,
    pub table: Table,
}

/// How a table's value goes from one row to the next. Past the ends it is level.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Interpolation {
    Linear,
    /// Each value holds from its row up to the next.
    Step,
}

/// Two are equal if their corners are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Table(u32);

#[derive(PartialEq)]
struct Rows {
    interpolation: Interpolation,
    corners: Vec<f64>,
    values: Vec<f64>,
}

impl Eq for Rows {}

impl Hash for Rows {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.corners.iter().chain(&self.values).for_each(|number| number.to_bits().hash(state));
    }
}

/// Shelf i has room for 2^i tables. Nothing on a shelf ever moves, so reading takes no lock.
static SHELVES: [OnceLock<Box<[OnceLock<Rows>]>>; 32] = [const { OnceLock::new() }; 32];
static CATALOGUE: LazyLock<Mutex<FxHashMap<&'static Rows, Table>>> = LazyLock::new(Mutex::default);

impl Table {
    /// There must be a row, every number must be finite, and the arguments must rise.
    pub fn new(interpolation: Interpolation, rows: &[(f64, f64)]) -> Self {
        assert!(!rows.is_empty() && rows.is_sorted_by(|a, b| a.0 < b.0));
        // A row within a level stretch is no corner, and would only stop the flow for nothing.
        let is_corner = |&at: &usize| {
            let differs = |other: usize| rows.get(other).is_some_and(|other| other.1 != rows[at].1);
            at == 0 || differs(at - 1) || interpolation == Interpolation::Linear && differs(at + 1)
        };
        // Adding zero turns -0 into 0, so that equal rows hash alike.
        let (corners, values) =
            (0..rows.len()).filter(is_corner).map(|at| (rows[at].0 + 0.0, rows[at].1 + 0.0)).unzip();
        let rows = Rows { interpolation, corners, values };

        let mut catalogue = CATALOGUE.lock().unwrap_or_else(PoisonError::into_inner);
        catalogue.get(&rows).copied().unwrap_or_else(|| {
            let table = Self(catalogue.len() as u32 + 1);
            catalogue.insert(table.place().get_or_init(|| rows), table);
            table
        })
    }

    /// The handle as a number, which compiled code can pass on.
    pub fn to_raw(self) -> u32 {
        self.0
    }

    /// The number must come from [`Table::to_raw`].
    pub fn from_raw(raw: u32) -> Self {
        Self(raw)
    }

    #[inline]
    fn place(self) -> &'static OnceLock<Rows> {
        let shelf = self.0.ilog2() as usize;
        let places = SHELVES[shelf].get_or_init(|| (0..1usize << shelf).map(|_| OnceLock::new()).collect());
        &places[self.0 as usize - (1 << shelf)]
    }

    #[inline]
    fn rows(self) -> &'static Rows {
        self.place().get().expect("a handle is made with its rows")
    }

    pub fn interpolation(self) -> Interpolation {
        self.rows().interpolation
    }

    /// The arguments at which the table bends or jumps, in rising order. There is at least one.
    pub fn corners(self) -> &'static [f64] {
        &self.rows().corners
    }

    /// The value at each corner.
    pub fn values(self) -> &'static [f64] {
        &self.rows().values
    }

    /// How many corners are at or below `x`. Measurements are mostly evenly spaced, so a guess spares the search.
    pub fn piece(self, x: f64) -> usize {
        let corners = self.corners();
        let last = corners.len() - 1;
        let nearest = (((x - corners[0]) / (corners[last] - corners[0]) * last as f64 + 0.5) as usize).min(last);
        let guess = nearest + usize::from(corners[nearest] <= x);
        let is_right = (guess == 0 || corners[guess - 1] <= x) && corners.get(guess).is_none_or(|&next| x < next);
        if is_right { guess } else { corners.partition_point(|&corner| corner <= x) }
    }

    /// The last corner at or below `x`, or minus infinity. It is to a table what `floor` is to whole numbers.
    pub fn floor(self, x: f64) -> f64 {
        if x.is_nan() { x } else { self.piece(x).checked_sub(1).map_or(f64::NEG_INFINITY, |at| self.corners()[at]) }
    }

    /// The first corner above `x`, or infinity.
    pub fn corner_after(self, x: f64) -> f64 {
        self.corners().get(self.piece(x)).copied().unwrap_or(f64::INFINITY)
    }

    pub fn value(self, x: f64) -> f64 {
        let (rows, piece) = (self.rows(), self.piece(x));
        match piece.checked_sub(1) {
            _ if x.is_nan() => x,
            None => rows.values[0],
            Some(at) if piece == rows.corners.len() || rows.interpolation == Interpolation::Step => rows.values[at],
            Some(at) => {
                let (from, to) = (rows.values[at], rows.values[piece]);
                // Rounding must not take it past the next row, or a rate that falls to 0 would turn negative.
                (from + rows.slope(piece) * (x - rows.corners[at])).clamp(from.min(to), from.max(to))
            }
        }
    }

    /// The slope just after `x`.
    pub fn slope(self, x: f64) -> f64 {
        if x.is_nan() { x } else { self.rows().slope(self.piece(x)) }
    }

    pub(crate) fn value_bounds(self, x: Interval) -> Interval {
        let between = self.values()[self.piece(x.low)..self.piece(x.high)].iter().copied();
        span_of(between.chain([self.value(x.low), self.value(x.high)]), x)
    }

    pub(crate) fn slope_bounds(self, x: Interval) -> Interval {
        let rows = self.rows();
        span_of((self.piece(x.low)..=self.piece(x.high)).map(|piece| rows.slope(piece)), x)
    }
}

impl Rows {
    fn slope(&self, piece: usize) -> f64 {
        if self.interpolation == Interpolation::Step || piece == 0 || piece == self.corners.len() {
            return 0.0;
        }
        (self.values[piece] - self.values[piece - 1]) / (self.corners[piece] - self.corners[piece - 1])
    }
}

fn span_of(values: impl Iterator<Item = f64>, argument: Interval) -> Interval {
    let none = Interval { maybe_nan: argument.maybe_nan, ..Interval::EMPTY };
    values.fold(none, |range, value| range.hull(Interval::point(value)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Unary;

    const ROWS: [(f64, f64); 6] = [(1.0, 2.0), (2.0, 6.0), (2.5, 6.0), (3.0, 6.0), (4.0, -2.0), (20.0, 6.0)];

    #[test]
    fn values_are_joined_or_held_and_level_past_the_ends() {
        let [linear, step] = [Interpolation::Linear, Interpolation::Step].map(|kind| Table::new(kind, &ROWS));
        let places = [f64::NEG_INFINITY, 0.0, 1.0, 1.5, 2.0, 2.7, 3.5, 4.0, 12.0, 20.0, f64::INFINITY];
        assert_eq!(places.map(|x| linear.value(x)), [2.0, 2.0, 2.0, 4.0, 6.0, 6.0, 2.0, -2.0, 2.0, 6.0, 6.0]);
        assert_eq!(places.map(|x| linear.slope(x)), [0.0, 0.0, 4.0, 4.0, 0.0, 0.0, -8.0, 0.5, 0.5, 0.0, 0.0]);
        assert_eq!(places.map(|x| step.value(x)), [2.0, 2.0, 2.0, 2.0, 6.0, 6.0, 6.0, -2.0, -2.0, 6.0, 6.0]);
        assert_eq!((linear.corners(), step.corners()), (&[1.0, 2.0, 3.0, 4.0, 20.0][..], &[1.0, 2.0, 4.0, 20.0][..]));
        assert!(linear.value(f64::NAN).is_nan() && linear == Table::new(Interpolation::Linear, &ROWS));
    }

    #[test]
    fn bounds_hold_every_value_and_slope() {
        let table = Table::new(Interpolation::Linear, &ROWS);
        assert_eq!(Interval::new(1.5, 3.5).unary(Unary::Table(table)), Interval::new(2.0, 6.0));
        assert_eq!(Interval::new(3.5, 12.0).unary(Unary::Table(table)), Interval::new(-2.0, 2.0));
        assert_eq!(Interval::new(3.5, 12.0).unary(Unary::TableSlope(table)), Interval::new(-8.0, 0.5));
    }
}
