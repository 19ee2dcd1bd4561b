//! Goes through a span of time from left to right, in intervals as long as the caller can rule on.

/// A search hands back control after this many intervals, so that a long one can be interrupted.
const MOST_INTERVALS: u32 = 2000;
/// The share of a search's span below which an interval is never split.
pub const FINEST_SHARE: f64 = 1e-24;

/// Its intervals halve where they are split and double where they pass.
pub struct Bisection {
    from: f64,
    end: f64,
    width: f64,
    finest: f64,
    clock: f64,
    count: u32,
}

impl Bisection {
    pub fn new(from: f64, end: f64, clock: f64) -> Self {
        Self { from, end, width: end - from, finest: FINEST_SHARE * end, clock, count: 0 }
    }

    pub fn interval(&mut self) -> Option<(f64, f64)> {
        self.count += 1;
        self.width = self.width.min(self.end - self.from);
        (self.from < self.end).then(|| (self.from, self.to()))
    }

    fn to(&self) -> f64 {
        if self.width >= self.end - self.from { self.end } else { self.from + self.width }
    }

    /// False if the interval is too short to split.
    pub fn split(&mut self) -> bool {
        let can_split = self.width > self.finest.max(8.0 * f64::EPSILON * (self.clock + self.to()));
        self.width *= if can_split { 0.5 } else { 1.0 };
        can_split
    }

    pub fn pass(&mut self) {
        self.from = self.to();
        self.width *= 2.0;
    }

    pub fn is_spent(&self) -> bool {
        self.count > MOST_INTERVALS
    }
}
