//! Sums over the terms of a Taylor series, laid out so that they vectorise and no product waits on another.

/// Near the cheapest for tolerances from 1e-4 to 1e-10, and a whole number of vectors.
pub const ORDER: usize = 12;
pub const WIDTH: usize = ORDER + 1;
pub type Row = [f64; WIDTH];

const LANES: usize = 4;
/// Beyond this, the highest power would overflow.
pub const LONGEST: f64 = 1e24;

/// The powers of a time, from the first.
pub struct Powers([f64; ORDER]);

impl Powers {
    #[inline(always)]
    pub fn of(x: f64) -> Self {
        let square = x * x;
        let first = [x, square, square * x, square * square];
        let scales = [1.0, first[3], first[3] * first[3]];
        let mut powers = [0.0; ORDER];
        for k in 0..ORDER {
            powers[k] = first[k % LANES] * scales[k / LANES];
        }
        Self(powers)
    }

    #[inline(always)]
    pub fn base(&self) -> f64 {
        self.0[0]
    }

    /// The sum over the terms past the first of what `weigh` makes of each.
    #[inline(always)]
    fn sum(&self, row: &Row, weigh: impl Fn(f64) -> f64) -> f64 {
        let mut terms = [0.0; ORDER];
        for k in 0..ORDER {
            terms[k] = weigh(row[k + 1] * self.0[k]);
        }
        let mut lanes = [0.0; LANES];
        for lane in 0..LANES {
            lanes[lane] = terms[lane] + (terms[LANES + lane] + terms[2 * LANES + lane]);
        }
        (lanes[0] + lanes[2]) + (lanes[1] + lanes[3])
    }

    #[inline(always)]
    pub fn change(&self, row: &Row) -> f64 {
        self.sum(row, |term| term)
    }

    #[inline(always)]
    pub fn slope(&self, row: &Row) -> f64 {
        let mut derivative = [0.0; WIDTH];
        for k in 1..ORDER {
            derivative[k] = (k + 1) as f64 * row[k + 1];
        }
        row[1] + self.change(&derivative)
    }

    /// A bound on the size of the change.
    #[inline(always)]
    pub fn excursion(&self, row: &Row) -> f64 {
        self.sum(row, |term| term.abs())
    }

    /// Bounds on the change up to the time: the sums of the falling and of the rising terms.
    #[inline(always)]
    pub fn range(&self, row: &Row) -> (f64, f64) {
        (
            self.sum(row, |term| if term < 0.0 { term } else { 0.0 }),
            self.sum(row, |term| if term > 0.0 { term } else { 0.0 }),
        )
    }
}
