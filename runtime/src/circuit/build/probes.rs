//! Builds the probes behind measures, and the times at which they open and close.

use hypec_model::{EventId, ExprId, IndexVec, VarId};

use super::Builder;
use crate::circuit::blocks::{Blocks, Follower, Gatherer};
use crate::circuit::{Area, AreaId, Mark, Probe, Purpose, Reader, Reading};
use crate::coupling::additive_terms;
use crate::partition::part::{ProbeId, ProbeKind};
use crate::scalar::Scalar;

impl Builder<'_> {
    pub(super) fn follow_probe(&mut self, id: ProbeId, firings: &IndexVec<EventId, VarId>) -> Probe {
        let probe = self.part.probes[id];
        let is_open = self.new_slot(0.0);
        let (reading, followed) = match probe.kind {
            // A placeholder, until the surfaces are all known.
            ProbeKind::Sample(_) => (Reading::Sample(Scalar::Number(f64::NAN)), vec![]),
            ProbeKind::Count(event) => (Reading::Count(firings[event]), vec![]),
            ProbeKind::Integral(value) => {
                let value = self.rewriter.smooth(value);
                let is_whole_run = probe.start.get() == 0.0 && probe.end.get() == self.until;
                let target = &mut self.rewriter.target;
                let is_counted = if is_whole_run { target.graph.truth(true) } else { target.read(is_open) };
                let area = self.follow_integrand(id, value, is_counted);
                (
                    Reading::Integral { slots: area.iter().map(|&area| self.areas[area].slot).collect(), area },
                    vec![value],
                )
            }
            ProbeKind::Peak(value) => {
                let value = self.rewriter.smooth(value);
                if self.rewriter.target.changes(value) {
                    self.followers.push((Follower::Watch(Purpose::Peak(id)), value));
                } else {
                    self.awaited.push(value);
                }
                self.reads.push((Reader::Probe(id), value));
                (Reading::Peak { value: self.scalar(value), slot: self.new_slot(f64::NEG_INFINITY) }, vec![value])
            }
            ProbeKind::Arrival { hold, goal } => {
                let (hold, goal) = (self.rewriter.smooth(hold), self.rewriter.smooth(goal));
                self.reads.extend([hold, goal].map(|expr| (Reader::Probe(id), expr)));
                self.awaited.extend([hold, goal]);
                (Reading::Arrival { hold: self.scalar(hold), goal: self.scalar(goal) }, vec![hold, goal])
            }
        };
        Probe {
            reading,
            is_open,
            starts_open: probe.start.get() == 0.0,
            surfaces: self.rewriter.target.surfaces_of(followed),
            reads: Vec::new(),
        }
    }

    /// Terms that flow go to their blocks. The rest make an area.
    fn follow_integrand(&mut self, probe: ProbeId, value: ExprId, is_counted: ExprId) -> Option<AreaId> {
        let mut still = Vec::new();
        for term in additive_terms(&mut self.rewriter.target.graph, value) {
            let term = self.only_while(is_counted, term);
            if self.rewriter.target.varies(term) {
                self.followers.push((Follower::Integrand(probe), term));
            } else {
                still.push(term);
            }
        }
        (!still.is_empty()).then(|| {
            let (slot, height) = (self.new_slot(0.0), self.rewriter.target.graph.sum(&still));
            let area = self.areas.push(Area { slot, height: self.scalar(height) });
            self.reads.push((Reader::Area(area), height));
            area
        })
    }

    pub(super) fn finish_probes(&mut self, probes: &mut IndexVec<ProbeId, Probe>, blocks: &Blocks) {
        for (probe, source) in probes.iter_mut().zip(&self.part.probes) {
            if let ProbeKind::Sample(value) = source.kind {
                let value = self.rewriter.instant(value);
                probe.reading = Reading::Sample(self.scalar(value).code);
                probe.reads = blocks.read_by(&self.rewriter.target, [value]);
            }
        }
        for &(purpose, block) in &blocks.of_watch {
            if let Purpose::Peak(probe) = purpose {
                probes[probe].reads.push(block);
            }
        }
        for &Gatherer { probe, slot, block } in &blocks.integrals {
            probes[probe].reads.push(block);
            if let Reading::Integral { slots, .. } = &mut probes[probe].reading {
                slots.push(slot);
            }
        }
    }

    /// Probes that start at 0 are opened with the trajectory, and those that end at the horizon are closed with it.
    pub(super) fn marks(&self) -> Vec<(f64, Mark)> {
        let mut marks = vec![(0.0, Mark::Start)];
        for (id, probe) in self.part.probes.iter_enumerated() {
            marks.extend((probe.start.get() > 0.0).then_some((probe.start.get(), Mark::Open(id))));
            marks.extend((probe.end.get() < self.until).then_some((probe.end.get(), Mark::Close(id))));
        }
        marks.sort_by(|a, b| a.0.total_cmp(&b.0));
        marks
    }
}
