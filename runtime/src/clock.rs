//! Times with Kahan compensation, so that a million short delays do not drift.

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Clock {
    pub time: f64,
    /// The compensation: what rounding has taken from the time.
    pub lag: f64,
}

impl Clock {
    /// A time that is known exactly.
    #[inline]
    pub fn at(time: f64) -> Self {
        Self { time, lag: 0.0 }
    }

    #[inline(always)]
    pub fn after(self, delay: f64) -> Self {
        let delay = delay + self.lag;
        let time = self.time + delay;
        Self { time, lag: delay - (time - self.time) }
    }

    #[inline]
    pub fn since(self, earlier: Self) -> f64 {
        self.time - earlier.time + (self.lag - earlier.lag)
    }
}
