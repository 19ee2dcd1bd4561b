//! Sums over the terms of a Taylor series, laid out so that they vectorise and no product waits on another.

/// Three vectors of terms past the first. It is even, so that a decay never overshoots its asymptote.
pub const ORDER: usize = 3 * LANES;
pub const WIDTH: usize = ORDER + 1;
pub type Row = [f64; WIDTH];

const LANES: usize = 4;
type Lanes = [f64; LANES];
/// Beyond this time, the highest power would overflow.
pub const LONGEST: f64 = 1e24;
/// Below this exponent, an exponential counts for nothing beside any factor that a model would give it.
pub const NEGLIGIBLE_EXPONENT: f64 = -150.0;

pub fn is_negligible_power(base: f64, exponent: u32) -> bool {
    base.ln() * f64::from(exponent) < 0.5 * NEGLIGIBLE_EXPONENT
}

/// The powers of a time that is not negative.
pub struct Powers {
    first_four: Lanes,
    eighth: f64,
}

#[inline(always)]
fn lanes(each: impl Fn(usize) -> f64) -> Lanes {
    [each(0), each(1), each(2), each(3)]
}

impl Powers {
    #[inline(always)]
    pub fn of(x: f64) -> Self {
        let square = x * x;
        let fourth = square * square;
        Self { first_four: [x, square, square * x, fourth], eighth: fourth * fourth }
    }

    #[inline(always)]
    pub fn base(&self) -> f64 {
        self.first_four[0]
    }

    /// The sum of each power times its factor, from the first power on.
    #[inline(always)]
    fn sum(&self, factor: impl Fn(usize) -> f64) -> f64 {
        let [low, middle, high] =
            [lanes(|lane| factor(1 + lane)), lanes(|lane| factor(5 + lane)), lanes(|lane| factor(9 + lane))];
        let terms = lanes(|lane| {
            (low[lane] + middle[lane] * self.first_four[3] + high[lane] * self.eighth) * self.first_four[lane]
        });
        (terms[0] + terms[2]) + (terms[1] + terms[3])
    }

    #[inline(always)]
    pub fn change(&self, row: &Row) -> f64 {
        self.sum(|k| row[k])
    }

    #[inline(always)]
    pub fn slope(&self, row: &Row) -> f64 {
        row[1] + self.sum(|k| if k < ORDER { (k + 1) as f64 * row[k + 1] } else { 0.0 })
    }

    /// A bound on the size of the change.
    #[inline(always)]
    pub fn excursion(&self, row: &Row) -> f64 {
        self.sum(|k| row[k].abs())
    }

    /// Bounds on the change up to the time: the sums of the falling and of the rising terms.
    #[inline(always)]
    pub fn range(&self, row: &Row) -> (f64, f64) {
        (self.sum(|k| if row[k] < 0.0 { row[k] } else { 0.0 }), self.sum(|k| if row[k] > 0.0 { row[k] } else { 0.0 }))
    }
}
