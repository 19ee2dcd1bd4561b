//! Chooses the length of steps under noise from inverse time scales, unless the user has fixed it.

use hypec_ir::MOST_REFINEMENT;

/// A step times its inverse time scale is at most this. The relative bias of an order-two step is then about 10⁻⁴.
pub const STEP_SHARE: f64 = 0.025;
/// The default step is at most this share of the horizon.
const HORIZON_SHARE: f64 = 1e-3;
/// A horizon this far off only stands for "no end", and says nothing of the model's scale.
const ENDLESS: f64 = 1e12;
/// The step for a model with no scale of time at all, for which every step is exact.
const ARBITRARY_STEP: f64 = 0.01;

/// Steps that follow the clock start from this share of the longest one.
const FIRST_SHARE: f64 = 1e-4;
/// After many resets, the inverse time scale is this many times their rate.
const RESET_FACTOR: f64 = 4.0;

#[derive(Clone, Copy)]
pub struct StepRule {
    pub longest: f64,
    /// Whether steps keep that length however fast the block changes.
    pub is_fixed: bool,
}

/// The inverse time scale that the trajectory's own past suggests, for what is read along the path. A path that is cut
/// short by a threshold or a jump has a scale of time that the equations do not show.
#[inline]
pub fn of_past(now: f64, resets: f64, longest: f64) -> f64 {
    (1.0 + RESET_FACTOR * resets) / (now + FIRST_SHARE * longest)
}

/// The longest step of a run to `until`, given the inverse time scales at the start, as a round number.
pub fn default_step(until: f64, smooth: f64, nonsmooth: f64) -> f64 {
    let step_for = |inverse_scale: f64| {
        if inverse_scale > 0.0 && inverse_scale.is_finite() { STEP_SHARE / inverse_scale } else { f64::INFINITY }
    };
    let step = match step_for(smooth) {
        step if until > 0.0 && until < ENDLESS => step.min(HORIZON_SHARE * until),
        f64::INFINITY => {
            Some(MOST_REFINEMENT * step_for(nonsmooth)).filter(|it| it.is_finite()).unwrap_or(ARBITRARY_STEP)
        }
        step => step,
    };
    let power = step.log10().floor();
    // Parsing gives the float that the printed number stands for.
    let round = ["5", "2.5", "2", "1"].map(|digits| format!("{digits}e{power}").parse().unwrap_or(step));
    round.into_iter().find(|&round| round <= step * (1.0 + 1e-9)).unwrap_or(step)
}
