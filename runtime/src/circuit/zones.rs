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
    below: f64,
    above: f64,
    within: Verdict,
    at_top: Verdict,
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

impl Zones {
    /// The verdict on a value, with the nearest thresholds below and above it.
    #[inline]
    pub fn find(&self, value: f64) -> (Verdict, f64, f64) {
        for (position, zone) in self.0.iter().enumerate() {
            if value < zone.above {
                return (zone.within, zone.below, zone.above);
            } else if value == zone.above {
                return (zone.at_top, zone.below, self.0.get(position + 1).map_or(f64::INFINITY, |next| next.above));
            }
        }
        (Verdict::Contested, value, value)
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
        let zones = levels.windows(2).enumerate().map(|(position, ends)| {
            let (below, above, next) = (ends[0], ends[1], levels.get(position + 2).copied().unwrap_or(f64::INFINITY));
            let at_top = match verdict(below, next) {
                Verdict::Quiet if [verdict(below, above), verdict(above, next)] != [Verdict::Quiet; 2] => {
                    Verdict::Contested
                }
                at_top => at_top,
            };
            Zone { below, above, within: verdict(below, above), at_top }
        });
        lane.zones = Zones(zones.collect());
    }
    Some(())
}
