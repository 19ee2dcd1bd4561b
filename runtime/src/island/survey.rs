//! Lists the cells of a circuit, by having the general engine try every way out of each.

use std::sync::atomic::AtomicBool;

use hypec_model::{EventId, ExprId, IndexVec, Number};
use rustc_hash::FxHashMap;

use super::{Island, Links};
use crate::circuit::cells::{Cell, CellId, Cells, Course, Edge, Integrand, Layout, Place};
use crate::circuit::{Circuit, Reading};
use crate::random::stream;
use crate::scalar::slot_of;

/// All are listed before the run starts, at a few microseconds for each way out.
const MOST_CELLS: usize = 512;
/// A longer chain at one instant is left to the general engine, which also finds the endless ones.
const LONGEST_CHAIN: usize = 32;

struct Survey<'c> {
    island: Island<'c>,
    listed: Cells,
    /// The nodes that a cell's slopes, rates and integrands read, and their values.
    order: Vec<ExprId>,
    values: Vec<f64>,
}

/// `None` if the circuit is not of the kind, has too many cells, or leaves something in an instant to chance.
/// `starts` are typical values of its variables at time 0.
pub fn survey(circuit: &Circuit, starts: impl Iterator<Item = Vec<f64>>) -> Option<Cells> {
    let layout = Layout::of(circuit)?;
    let parts = layout.integrands.iter().flat_map(|it| it.factors.iter().map(|factor| factor.1).chain([it.constant]));
    let rates = circuit.pooled.iter().map(|pooled| pooled.rate.expr);
    let order = layout.graph.reachable(layout.lanes.iter().map(|lane| lane.slope).chain(parts).chain(rates));
    let values = vec![0.0; layout.graph.node_count()];
    let listed = Cells { layout, cells: IndexVec::new(), index: FxHashMap::default() };
    let mut survey = Survey { island: Island::new(circuit), listed, order, values };
    for start in starts {
        survey.island.start(stream(0, 0, 0), start.into_iter());
        survey.settle(None)?;
    }
    let mut next = CellId::new(0);
    while let Some(cell) = survey.listed.cells.get(next) {
        let (place, courses, jumps) = (cell.place.clone(), cell.courses.clone(), cell.jumps.clone());
        let ways =
            courses.into_iter().map(|course| (Some(course), None)).chain(jumps.iter().map(|it| (None, Some(it.1))));
        for (course, jump) in ways {
            let edge = if course.is_some_and(|it| it.fence.is_infinite()) {
                Edge::default()
            } else {
                survey.try_way(&place, course, jump)?
            };
            survey.listed.cells[next].edges.push(edge);
        }
        next += 1;
    }
    Some(survey.listed)
}

impl Survey<'_> {
    fn try_way(&mut self, from: &Place, course: Option<Course>, jump: Option<EventId>) -> Option<Edge> {
        let (island, layout) = (&mut self.island, &self.listed.layout);
        island.start(stream(0, 0, 0), std::iter::empty());
        for (lane, &zone) in layout.lanes.iter().zip(&from.zones) {
            let value = match lane.ends_of(zone) {
                (f64::NEG_INFINITY, f64::INFINITY) => 0.0,
                (f64::NEG_INFINITY, above) => above - above.abs() - 1.0,
                (below, f64::INFINITY) => below + below.abs() + 1.0,
                (below, above) => below.midpoint(above),
            };
            (lane.zone_of(value) == zone).then(|| island.slots[lane.slot.index()] = value)?;
        }
        course.iter().for_each(|course| island.slots[course.slot.index()] = course.fence);
        island.take_place(layout, from);
        self.settle(jump)
    }

    /// Settles an instant with every probe looking, and gives the edge that stands for it.
    fn settle(&mut self, jump: Option<EventId>) -> Option<Edge> {
        let (island, mut edge) = (&mut self.island, Edge::default());
        let probes = &island.circuit.probes;
        probes.indices().for_each(|probe| island.renew_probe(probe, true));
        island.refresh_surfaces();
        island.observe();
        let (unspent, is_too_long) = (island.stream.clone(), AtomicBool::new(false));
        let mut tap = |_: f64, event: EventId, _: &[f64], after: &[f64]| {
            edge.firings.push((event, after.to_vec()));
            is_too_long.store(edge.firings.len() > LONGEST_CHAIN, std::sync::atomic::Ordering::Relaxed);
        };
        let links = &mut Links { interrupt: &is_too_long, tap: Some(&mut tap) };
        let outcome = jump.map_or(Ok(()), |event| island.fire(event, links)).and_then(|()| island.fire_urgent(links));
        (island.stream == unspent).then_some(())?;
        if outcome.is_err() || island.stopped_at.is_some() || edge.firings.len() > LONGEST_CHAIN {
            return Some(Edge::default());
        }
        let arrivals = probes.iter().filter(|probe| matches!(probe.reading, Reading::Arrival { .. }));
        edge.arrivals = arrivals.map(|probe| probe.is_open).filter(|&is_open| island.slot(is_open) == 0.0).collect();
        edge.target = self.cell_here();
        (self.listed.cells.len() <= MOST_CELLS).then_some(edge)
    }

    /// `None` where a slope or a rate is bad, for the general engine to report.
    fn cell_here(&mut self) -> Option<CellId> {
        let (island, Cells { layout, cells, index }) = (&self.island, &mut self.listed);
        let arrived = island.place(layout);
        if let Some(&known) = index.get(&arrived) {
            return Some(known);
        }
        layout
            .graph
            .evaluate_all(&self.order, &mut self.values, |node| slot_of(node).map_or(f64::NAN, |it| island.slot(it)));
        let value = |expr: ExprId| self.values[expr.index()];
        let (mut place, mut courses) = (arrived.clone(), Vec::new());
        for (lane, zone) in layout.lanes.iter().zip(&mut place.zones).filter(|(lane, _)| value(lane.slope) != 0.0) {
            let slope = Some(value(lane.slope)).filter(|slope| slope.is_normal())?;
            *zone = if slope > 0.0 { zone.div_ceil(2) } else { *zone / 2 } * 2;
            let (below, above) = lane.ends_of(*zone);
            let inside = (
                if below.is_finite() { below.next_up() } else { below },
                if above.is_finite() { above.next_down() } else { above },
            );
            courses.push(Course {
                slot: lane.slot,
                slope,
                slowness: slope.recip(),
                fence: if slope > 0.0 { above } else { below },
                inside,
            });
        }
        let (mut jumps, mut total) = (Vec::new(), 0.0);
        for pooled in island.circuit.pooled.iter().filter(|pooled| value(pooled.rate.expr) != 0.0) {
            total += Some(value(pooled.rate.expr)).filter(|&rate| rate > 0.0 && (total + rate).is_finite())?;
            jumps.push((total, pooled.event));
        }
        let integrands = layout.integrands.iter().map(|&Integrand { slot, gate, constant, ref factors }| {
            let factors = factors.iter().map(|&(lane, factor)| (lane, value(factor))).filter(|it| it.1 != 0.0);
            Integrand { slot, gate, constant: value(constant), factors: factors.collect() }
        });
        let integrands: Vec<_> = integrands.filter(|it| it.constant != 0.0 || !it.factors.is_empty()).collect();
        integrands
            .iter()
            .all(|it| it.constant.is_finite() && it.factors.iter().all(|it| it.1.is_finite()))
            .then_some(())?;
        let cell = |place: &Place| Cell {
            place: place.clone(),
            courses,
            integrands,
            jumps,
            wait: total.recip(),
            edges: Vec::new(),
        };
        let id = *index.entry(place).or_insert_with_key(|place| cells.push(cell(place)));
        index.insert(arrived, id);
        Some(id)
    }
}

impl Island<'_> {
    pub(super) fn place(&self, layout: &Layout) -> Place {
        Place {
            states: self.states.clone(),
            discrete: layout.discrete.iter().map(|&slot| Number::new(self.slot(slot))).collect(),
            zones: layout.lanes.iter().map(|lane| lane.zone_of(self.slot(lane.slot))).collect(),
        }
    }
}
