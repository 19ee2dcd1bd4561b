//! Colours that readers with any common colour blindness can tell apart.

use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Colour(pub [u8; 3]);

pub(super) const PAPER: Colour = Colour::hex(0xffffff);
pub(super) const INK: Colour = Colour::hex(0x1f2328);
pub(super) const PENCIL: Colour = Colour::hex(0x59636e);
pub(super) const AXIS: Colour = Colour::hex(0x8c959f);
pub(super) const GRID: Colour = Colour::hex(0xe8ebee);
pub(super) const NO_VALUE: Colour = Colour::hex(0xd0d4d9);

/// Okabe and Ito's set, without its yellow, which is faint on white.
pub(super) const DISTINCT: [u32; 7] = [0x0072b2, 0xd55e00, 0x009e73, 0xcc79a7, 0xe69f00, 0x56b4e9, 0x000000];
/// Viridis, by van der Walt and Smith, at even steps. Its lightness rises steadily.
const RAMP: [u32; 9] = [0x440154, 0x472d7b, 0x3b528b, 0x2c728e, 0x21918c, 0x28ae80, 0x5ec962, 0xaddc30, 0xfde725];
/// Lines leave out the palest part of the ramp.
const RAMP_FOR_LINES: f64 = 0.85;

impl Colour {
    const fn hex(code: u32) -> Self {
        let [_, red, green, blue] = code.to_be_bytes();
        Self([red, green, blue])
    }

    /// The colours come round again after the last.
    pub fn distinct(index: usize) -> Self {
        Self::hex(DISTINCT[index % DISTINCT.len()])
    }

    /// One of `count` colours for lines: distinct ones if there are enough, and else a ramp.
    pub fn among(index: usize, count: usize) -> Self {
        if count <= DISTINCT.len() {
            return Self::distinct(index);
        }
        Self::ramp(RAMP_FOR_LINES * index as f64 / (count - 1) as f64)
    }

    /// From dark at 0 to light at 1.
    pub fn ramp(share: f64) -> Self {
        let place = share.clamp(0.0, 1.0) * (RAMP.len() - 1) as f64;
        let step = (place as usize).min(RAMP.len() - 2);
        let [from, to] = [step, step + 1].map(|step| Self::hex(RAMP[step]).0.map(f64::from));
        Self([0, 1, 2].map(|it| (from[it] + (to[it] - from[it]) * (place - step as f64)).round() as u8))
    }
}

impl fmt::Display for Colour {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [red, green, blue] = self.0;
        write!(f, "#{red:02x}{green:02x}{blue:02x}")
    }
}

impl serde::Serialize for Colour {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}
