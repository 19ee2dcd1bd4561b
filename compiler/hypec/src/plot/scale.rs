//! From values to pixels, and the round values that an axis labels. `page.js` does the same when it zooms.

use serde::Serialize;

use crate::words::magnitude;

/// Values are cut off here, so that their differences are finite.
pub(super) const LARGEST: f64 = 1e300;
/// A range that is narrower than this, in proportion to its values, is only their rounding error.
pub(super) const FLAT: f64 = 1e-10;
/// Labels outside these powers of ten have exponents.
const PLAIN_POWERS: std::ops::RangeInclusive<i32> = -4..=6;

/// The least and the greatest of the finite values.
pub(super) fn extent(values: impl IntoIterator<Item = f64>) -> Option<[f64; 2]> {
    let finite = values.into_iter().filter(|value| value.is_finite()).map(|value| value.clamp(-LARGEST, LARGEST));
    finite.map(|value| [value; 2]).reduce(|[low, high], [value, _]| [low.min(value), high.max(value)])
}

#[derive(Clone, Copy, Debug, Serialize)]
pub(super) struct Scale {
    pub range: [f64; 2],
    /// Where the ends of the range are drawn.
    pub pixels: [f64; 2],
    pub is_log: bool,
    /// Whether only whole numbers are labelled.
    pub is_whole: bool,
}

impl Scale {
    /// Covers the extent, and a `margin` of its length more at each end. It has no pixels yet.
    pub fn over(extent: Option<[f64; 2]>, margin: f64, is_log: bool) -> Self {
        let [low, high] = extent.unwrap_or([0.0, 1.0]);
        let is_log = is_log && low > 0.0 && high > low * (1.0 + FLAT);
        let range = if is_log {
            let factor = ((high.ln() - low.ln()) * margin).exp();
            [(low / factor).max(f64::MIN_POSITIVE), (high * factor).min(f64::MAX)]
        } else if high - low > (FLAT * high.abs()).max(1.0 / LARGEST) {
            [low - (high - low) * margin, high + (high - low) * margin]
        } else {
            let reach = if high.abs() > 1.0 / LARGEST { high.abs() / 10.0 } else { 1.0 };
            [high - reach, high + reach]
        };
        Self { range, pixels: [0.0, 1.0], is_log, is_whole: false }
    }

    #[must_use]
    pub fn drawn(self, from: f64, to: f64) -> Self {
        Self { pixels: [from, to], ..self }
    }

    /// Not a number for a value that is not finite.
    pub fn place(&self, value: f64) -> f64 {
        if !value.is_finite() {
            return f64::NAN;
        }
        let warp = |value: f64| if self.is_log { value.ln() } else { value.clamp(-LARGEST, LARGEST) };
        let ([low, high], [from, to]) = (self.range, self.pixels);
        let [low, high] = if self.is_log { [warp(low), warp(high)] } else { [low, high] };
        from + (to - from) * ((warp(value) - low) / (high - low))
    }

    /// Round values with their labels, about `spacing` pixels apart.
    pub fn ticks(&self, spacing: f64) -> Vec<(f64, String)> {
        let wanted = ((self.pixels[1] - self.pixels[0]).abs() / spacing).max(3.0);
        let [low, high] = self.range;
        if self.is_log && high / low >= 10.0 {
            return self.log_ticks(wanted);
        }
        let rough = if self.is_whole { ((high - low) / wanted).max(1.0) } else { (high - low) / wanted };
        let power = 10f64.powi(magnitude(rough));
        // The nearest of 1, 2, 5 and 10, in proportion.
        let step =
            power * [(1.5, 1.0), (3.2, 2.0), (7.1, 5.0)].iter().find(|it| rough / power < it.0).map_or(10.0, |it| it.1);
        let (first, last) = ((low / step - 1e-9).ceil() as i64, (high / step + 1e-9).floor() as i64);
        let values = (first..=last).map(|count| count as f64 * step);
        let largest = magnitude(first.abs().max(last.abs()) as f64 * step);
        values.map(|value| (value, label(value, magnitude(step * 1.01), largest))).collect()
    }

    fn log_ticks(&self, wanted: f64) -> Vec<(f64, String)> {
        let [low, high] = self.range;
        let decades = high.log10() - low.log10();
        let digits: &[f64] = match wanted / decades {
            4.0.. => &[1.0, 2.0, 3.0, 5.0],
            2.0.. => &[1.0, 2.0, 5.0],
            _ => &[1.0],
        };
        let stride = (decades / wanted).ceil() as i32;
        let powers = (magnitude(low)..=magnitude(high)).filter(|power| power % stride == 0);
        let ticks = powers.flat_map(|power| digits.iter().map(move |digit| (digit * 10f64.powi(power), power)));
        let inside = ticks.filter(|(value, _)| *value >= low * (1.0 - FLAT) && *value <= high * (1.0 + FLAT));
        inside.map(|(value, power)| (value, label(value, power, power))).collect()
    }
}

/// A value down to the digit of 10^`last`, on an axis whose values reach 10^`largest`.
fn label(value: f64, last: i32, largest: i32) -> String {
    let text = if value == 0.0 {
        "0".to_owned()
    } else if PLAIN_POWERS.contains(&largest) {
        format!("{value:.*}", (-last).max(0) as usize)
    } else {
        format!("{:.*}e{largest}", (largest - last).max(0) as usize, value / 10f64.powi(largest))
    };
    text.replace('-', "−")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(low: f64, high: f64, is_log: bool) -> String {
        let ticks = Scale::over(Some([low, high]), 0.0, is_log).drawn(0.0, 400.0).ticks(100.0);
        ticks.into_iter().map(|(_, label)| label).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn ticks_are_round_and_distinct_at_any_scale() {
        assert_eq!(labels(0.0, 1000.0, false), "0 200 400 600 800 1000");
        assert_eq!(labels(-0.1, 0.3, false), "−0.1 0 0.1 0.2 0.3");
        assert_eq!(labels(1000.001, 1000.004, false), "1000.001 1000.002 1000.003 1000.004");
        assert_eq!(labels(0.0, 2e-9, false), "0 0.5e−9 1.0e−9 1.5e−9 2.0e−9");
        assert_eq!(labels(-1e300, 1e300, false), "−1.0e300 −0.5e300 0 0.5e300 1.0e300");
        assert_eq!(labels(0.01, 10.0, true), "0.01 0.1 1 10");
        assert_eq!(labels(1.0, 30.0, true), "1 2 5 10 20");
    }

    #[test]
    fn a_flat_line_gets_room() {
        assert_eq!(labels(20.0, 20.0 + 1e-13, false), "18 19 20 21 22");
        assert_eq!(labels(0.0, 0.0, true), "−1.0 −0.5 0 0.5 1.0");
    }
}
