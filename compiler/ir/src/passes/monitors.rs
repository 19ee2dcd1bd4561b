//! Builds the monitors behind measures, and the times at which they open and close.

use hypec_model::{EventId, ExprId, IndexVec};

use super::Builder;
use super::blocks::{Blocks, Follower, Gatherer};
use crate::coupling::additive_terms;
use crate::plan::{Dependent, Monitor, Purpose, Reading, Reward, RewardId, StopTime};
use crate::slot::SlotId;
use crate::subsystem::{MonitorId, MonitorKind};

impl Builder<'_> {
    pub(super) fn follow_monitor(&mut self, id: MonitorId, firings: &IndexVec<EventId, SlotId>) -> Monitor {
        let monitor = self.subsystem.monitors[id];
        let is_open = self.new_slot(0.0);
        let (reading, followed) = match monitor.kind {
            // A placeholder, until the surfaces are all known.
            MonitorKind::Sample(_) => (Reading::Sample(self.is_running), vec![]),
            MonitorKind::Count(event) => (Reading::Count(firings[event]), vec![]),
            MonitorKind::Integral(value) => {
                let value = self.rewriter.smooth(value);
                let is_whole_run = monitor.start.get() == 0.0 && monitor.end.get() == self.until;
                let target = &mut self.rewriter.target;
                let is_counted = if is_whole_run { target.graph.truth(true) } else { target.read(is_open) };
                let reward = self.follow_integrand(id, value, is_counted);
                (
                    Reading::Integral {
                        slots: reward.iter().map(|&reward| self.rewards[reward].slot).collect(),
                        reward,
                    },
                    vec![value],
                )
            }
            MonitorKind::Peak(value) => {
                let value = self.rewriter.smooth(value);
                if self.rewriter.target.changes(value) {
                    self.followers.push((Follower::Watch(Purpose::Peak(id)), value));
                } else {
                    self.awaited.push(value);
                }
                self.reads.push((Dependent::Monitor(id), value));
                (Reading::Peak { value, slot: self.new_slot(f64::NEG_INFINITY) }, vec![value])
            }
            MonitorKind::FirstPassage { hold, goal } => {
                let (hold, goal) = (self.rewriter.smooth(hold), self.rewriter.smooth(goal));
                self.reads.extend([hold, goal].map(|expr| (Dependent::Monitor(id), expr)));
                self.awaited.extend([hold, goal]);
                (Reading::FirstPassage { hold, goal }, vec![hold, goal])
            }
        };
        Monitor {
            reading,
            is_open,
            starts_open: monitor.start.get() == 0.0,
            surfaces: self.rewriter.target.surfaces_of(followed),
            blocks_read: Vec::new(),
        }
    }

    /// Terms that flow go to their blocks. The rest make a reward integral.
    fn follow_integrand(&mut self, monitor: MonitorId, value: ExprId, is_counted: ExprId) -> Option<RewardId> {
        let mut still = Vec::new();
        for term in additive_terms(&mut self.rewriter.target.graph, value) {
            let term = self.only_while(is_counted, term);
            if self.rewriter.target.varies(term) {
                self.followers.push((Follower::Integrand(monitor), term));
            } else {
                still.push(term);
            }
        }
        (!still.is_empty()).then(|| {
            let (slot, rate) = (self.new_slot(0.0), self.rewriter.target.graph.sum(&still));
            let reward = self.rewards.push(Reward { slot, rate });
            self.reads.push((Dependent::Reward(reward), rate));
            reward
        })
    }

    pub(super) fn finish_monitors(&mut self, monitors: &mut IndexVec<MonitorId, Monitor>, blocks: &Blocks) {
        for (monitor, source) in monitors.iter_mut().zip(&self.subsystem.monitors) {
            if let MonitorKind::Sample(value) = source.kind {
                let value = self.rewriter.instant(value);
                monitor.reading = Reading::Sample(value);
                monitor.blocks_read = blocks.read_by(&self.rewriter.target, [value]);
            }
        }
        for &(purpose, block) in &blocks.of_watch {
            if let Purpose::Peak(monitor) = purpose {
                monitors[monitor].blocks_read.push(block);
            }
        }
        for &Gatherer { monitor, slot, block } in &blocks.integrals {
            monitors[monitor].blocks_read.push(block);
            if let Reading::Integral { slots, .. } = &mut monitors[monitor].reading {
                slots.push(slot);
            }
        }
    }

    /// Monitors that start at 0 are opened with the trajectory, and those that end at the horizon are closed with it.
    pub(super) fn stop_times(&self) -> Vec<(f64, StopTime)> {
        let mut stop_times = vec![(0.0, StopTime::Start)];
        for (id, monitor) in self.subsystem.monitors.iter_enumerated() {
            stop_times.extend((monitor.start.get() > 0.0).then_some((monitor.start.get(), StopTime::Open(id))));
            stop_times.extend((monitor.end.get() < self.until).then_some((monitor.end.get(), StopTime::Close(id))));
        }
        stop_times.sort_by(|a, b| a.0.total_cmp(&b.0));
        stop_times
    }
}
