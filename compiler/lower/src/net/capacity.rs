//! Finds how many tokens a place can ever hold, from the arcs alone.

use std::collections::BTreeMap;

use hypec_model::{IndexVec, PlaceId};

/// How many transitions the search for one place may look at.
const SEARCH_BUDGET: usize = 200_000;

/// The most places that one weighted sum may be grown by. The search recurses this deep.
const MOST_STEPS: usize = 200;

/// What is certain of one transition.
#[derive(Default)]
pub struct Effect {
    /// The most by which a firing raises each count, which may be negative or infinite.
    pub gains: BTreeMap<PlaceId, f64>,
    /// It fires only while each of these places holds fewer tokens than this.
    pub inhibitors: BTreeMap<PlaceId, f64>,
}

/// `initial` is the most that each place can start with.
pub fn derived_capacity(place: PlaceId, initial: &IndexVec<PlaceId, f64>, effects: &[Effect]) -> Option<f64> {
    let after = |effect: &Effect| {
        let gain = effect.gains.get(&place).copied().filter(|&gain| gain > 0.0)?;
        Some(effect.inhibitors.get(&place).map_or(f64::INFINITY, |limit| limit - 1.0 + gain))
    };
    let inhibited = effects.iter().filter_map(after).fold(initial[place], f64::max);
    let mut search = Search { initial, effects, budget: SEARCH_BUDGET, least: inhibited };
    search.grow(&mut BTreeMap::from([(place, 1.0)]), place, MOST_STEPS);
    search.least.is_finite().then_some(search.least)
}

/// Looks for a weighted sum of counts that no firing raises. Its initial value then bounds each of its terms.
struct Search<'s> {
    initial: &'s IndexVec<PlaceId, f64>,
    effects: &'s [Effect],
    budget: usize,
    least: f64,
}

impl Search<'_> {
    /// Where a firing raises the sum, tries each place that the firing takes from as the one that pays for it.
    fn grow(&mut self, weights: &mut BTreeMap<PlaceId, f64>, place: PlaceId, steps_left: usize) {
        let total: f64 = weights.iter().map(|(&other, weight)| weight * self.initial[other]).sum();
        let bound = (total / weights[&place]).floor();
        self.budget = self.budget.saturating_sub(self.effects.len().max(1));
        if bound >= self.least || self.budget == 0 || steps_left == 0 {
            return;
        }
        let rise = |effect: &Effect| -> f64 {
            effect.gains.iter().filter_map(|(other, gain)| Some(weights.get(other)? * gain)).sum()
        };
        let Some((effect, rise)) = self.effects.iter().map(|it| (it, rise(it))).find(|&(_, rise)| rise > 0.0) else {
            self.least = bound;
            return;
        };
        for (&source, &gain) in effect.gains.iter().filter(|&(_, &gain)| gain < 0.0 && rise.is_finite()) {
            let before = weights.get(&source).copied();
            // Whole weights keep the sums exact.
            weights.insert(source, before.unwrap_or(0.0) + (rise / -gain).ceil());
            self.grow(weights, place, steps_left - 1);
            match before {
                Some(weight) => weights.insert(source, weight),
                None => weights.remove(&source),
            };
        }
    }
}
