//! Works out in advance what a tabled mode does for each range of a variable, where every guard is one comparison
//! with a constant.

use hypec_model::EventId;

use super::{Circuit, Reading, Row, Trigger};
use crate::scalar::Scalar;

/// The zones of a lane, in rising order. The last has no upper end.
#[derive(Default)]
pub struct Zones(Vec<Zone>);

/// The values strictly between two neighbouring thresholds, and the upper threshold itself.
#[derive(Clone, Copy)]
struct Zone {
    top: f64,
    within: Spot,
    at_top: Spot,
}

/// The verdict on a value, and the nearest thresholds below and above it, each with the verdict there.
#[derive(Clone, Copy)]
pub struct Spot {
    pub verdict: Verdict,
    pub fences: [(f64, Verdict); 2],
}

#[derive(Clone, Copy, PartialEq)]
pub enum Verdict {
    /// No guard holds, or is about to.
    Quiet,
    /// This guard alone holds.
    Fires(EventId),
    /// It takes the full rules.
    Contested,
}

impl Verdict {
    /// The verdict on two lanes together.
    #[inline]
    pub fn and(self, other: Self) -> Self {
        match (self, other) {
            (Self::Quiet, only) | (only, Self::Quiet) => only,
            _ => Self::Contested,
        }
    }
}

impl Zones {
    #[inline]
    pub fn find(&self, value: f64) -> &Spot {
        match self.0.iter().find(|zone| value <= zone.top) {
            Some(zone) if value < zone.top => &zone.within,
            Some(zone) => &zone.at_top,
            None => &Spot { verdict: Verdict::Contested, fences: [(f64::NAN, Verdict::Contested); 2] },
        }
    }
}

/// `None` if anything but such guards reads a side, or has to be looked at in every instant.
pub(super) fn assign(circuit: &Circuit, row: &mut Row) -> Option<()> {
    let is_passive = |reading: &Reading| !matches!(reading, Reading::Peak { .. } | Reading::Arrival { .. });
    let is_plain = circuit.stop.is_none()
        && circuit.timer_count == 0
        && circuit.probes.iter().all(|probe| probe.surfaces.is_empty() && is_passive(&probe.reading))
        && row.rates.iter().all(|(event, _)| circuit.events[*event].surfaces.is_empty());
    let guards = row.guards.iter().map(|(event, guard)| match (guard, &circuit.events[*event].trigger) {
        (Scalar::Test(side, 0.0, truths), Trigger::Urgent { weight, .. }) => {
            let has_good_weight =
                matches!(weight.code, Scalar::Number(weight) if (0.0..f64::INFINITY).contains(&weight));
            let is_on_a_lane = row.lanes.iter().flat_map(|lane| &lane.thresholds).any(|threshold| threshold.1 == *side);
            (has_good_weight && is_on_a_lane).then_some((*event, *side, *truths))
        }
        _ => None,
    });
    let guards: Vec<_> = guards.collect::<Option<_>>().filter(|_| is_plain)?;
    for lane in &mut row.lanes {
        let mut tests = Vec::new();
        for (threshold, side) in &lane.thresholds {
            let Scalar::Number(level) = *threshold else { return None };
            tests.extend(
                guards.iter().filter(|guard| guard.1 == *side).map(|&(event, _, truths)| (level, event, truths)),
            );
        }
        let mut levels: Vec<f64> =
            tests.iter().map(|test| test.0.is_finite().then_some(test.0)).collect::<Option<_>>()?;
        levels.extend([f64::NEG_INFINITY, f64::INFINITY]);
        levels.sort_by(f64::total_cmp);
        levels.dedup();
        // The verdict where a value is above the thresholds up to `below`, and below those from `above`.
        let verdict = |below: f64, above: f64| {
            let holding = tests.iter().filter(|(level, _, [_, less, greater, equal])| match *level {
                level if level <= below => *greater,
                level if level >= above => *less,
                _ => *equal,
            });
            holding.fold(Verdict::Quiet, |before, test| {
                if before == Verdict::Quiet { Verdict::Fires(test.1) } else { Verdict::Contested }
            })
        };
        let level = |position: usize| levels.get(position).copied().unwrap_or(f64::INFINITY);
        let fence = |position: usize| {
            let (below, on, above) = (level(position.saturating_sub(1)), level(position), level(position + 1));
            match verdict(below, above) {
                Verdict::Quiet if [verdict(below, on), verdict(on, above)] != [Verdict::Quiet; 2] => {
                    (on, Verdict::Contested)
                }
                verdict => (on, verdict),
            }
        };
        let zones = (1..levels.len()).map(|top| Zone {
            top: level(top),
            within: Spot { verdict: verdict(level(top - 1), level(top)), fences: [fence(top - 1), fence(top)] },
            at_top: Spot { verdict: fence(top).1, fences: [fence(top - 1), fence(top + 1)] },
        });
        lane.zones = Zones(zones.collect());
    }
    Some(())
}
