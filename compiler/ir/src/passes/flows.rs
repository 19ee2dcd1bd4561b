//! Adds up the influences on each variable, and brings in its bounds, its sliding and its noise.

use std::collections::BTreeMap;

use hypec_model::{Comparison, ExprId, IndexVec, InfluenceId};

use super::blocks::Follower;
use super::constraints::{Constraints, Range};
use super::noise::Noises;
use super::rewrite::Rewriter;
use crate::slot::SlotId;
use crate::subsystem::{Influence, Subsystem};

pub struct Flows {
    /// The slot for the activity of each influence that has more than one.
    pub activities: IndexVec<InfluenceId, Option<SlotId>>,
    pub constraints: Constraints,
    pub noises: Noises,
    pub followers: Vec<(Follower, ExprId)>,
    /// Expressions whose surfaces are always watched.
    pub standing: Vec<ExprId>,
}

impl Flows {
    /// Nothing moves unless `is_running` holds.
    pub fn new(subsystem: &Subsystem, rewriter: &mut Rewriter, is_running: ExprId) -> Self {
        let mut addends: BTreeMap<_, Vec<ExprId>> = BTreeMap::new();
        let activities = subsystem.influences.iter().map(|influence| {
            let (slot, flow) = in_force(influence, rewriter);
            addends.entry((SlotId::of_variable(influence.target), influence.noise)).or_default().push(flow);
            slot
        });
        let activities = activities.collect();
        let ranges = subsystem.bounds.iter().map(|&(variable, ends)| Range {
            variable: SlotId::of_variable(variable),
            ends: ends.map(|end| end.map(|end| rewriter.smooth(end))),
        });
        let mut noises = Noises { ranges: ranges.collect(), ..Noises::default() };

        let target = &mut rewriter.target;
        let zero = target.graph.number(0.0);
        let mut drifts: BTreeMap<SlotId, ExprId> = BTreeMap::new();
        for ((slot, wiener), addends) in addends.into_iter().filter(|((slot, _), _)| target.flowing.contains(slot)) {
            let sum = target.graph.sum(&addends);
            drifts.entry(slot).or_insert(if wiener.is_none() { sum } else { zero });
            if let Some(wiener) = wiener.filter(|_| sum != zero) {
                noises.loadings.insert((slot, wiener), target.graph.select(is_running, sum, zero));
            }
        }
        let mut constraints = Constraints::new(target, &mut drifts, &noises.ranges);
        noises.spread(target, &drifts);

        let variables = drifts.into_iter().map(|(slot, drift)| (Follower::Variable(slot), drift));
        let mut followers: Vec<_> = variables.chain(std::mem::take(&mut constraints.followers)).collect();
        for (_, flow) in followers.iter_mut().filter(|follower| matches!(follower.0, Follower::Variable(_))) {
            *flow = target.graph.select(is_running, *flow, zero);
        }
        followers.extend(noises.ties(target));
        let sides: Vec<SlotId> =
            constraints.forms.iter().flat_map(|it| it.kind.surfaces()).map(|it| target.surfaces[it].side).collect();
        let standing = followers
            .iter()
            .map(|follower| follower.1)
            .chain(sides.into_iter().map(|side| target.read(side)))
            .collect();
        Self { activities, constraints, noises, followers, standing }
    }
}

/// The slot that holds an influence's activity, if it needs one, and the flow of whichever activity that is.
fn in_force(influence: &Influence, rewriter: &mut Rewriter) -> (Option<SlotId>, ExprId) {
    let slot = (influence.flows.len() > 1).then(|| rewriter.target.slots.push(influence.initial.index() as f64));
    let mut flow = rewriter.smooth(influence.flows[influence.initial]);
    for (activity, &other) in influence.flows.iter_enumerated().filter(|(id, _)| *id != influence.initial) {
        let other = rewriter.smooth(other);
        let target = &mut rewriter.target;
        let held = target.read(slot.expect("there are two activities"));
        let number = target.graph.number(activity.index() as f64);
        let is_in_force = target.graph.compare(Comparison::Equal, held, number);
        flow = target.graph.select(is_in_force, other, flow);
    }
    (slot, flow)
}
