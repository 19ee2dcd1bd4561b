//! Writes a plan as text, for people to read and for tests to pin.

use std::fmt::{Display, Formatter, Result};

use hypec_model::{Binary, Comparison, ExprId, IndexVec, Node, Offer, Unary};
use rustc_hash::FxHashMap;

use super::{ConstraintKind, Plan, Purpose, Reading, StopTime, SurfaceKind, Trigger};
use crate::slot::SlotId;

/// A longer expression gets a name and a line of its own, so that shared nodes cannot blow the text up.
const LONGEST_INLINE: usize = 60;

impl Display for Plan {
    fn fmt(&self, out: &mut Formatter<'_>) -> Result {
        let mut dump = Dump { plan: self, names: slot_names(self), texts: FxHashMap::default(), named: Vec::new() };
        dump.controllers(out)?;
        dump.events(out)?;
        dump.surfaces(out)?;
        dump.blocks(out)?;
        dump.monitors(out)?;
        dump.named.iter().enumerate().try_for_each(|(number, text)| writeln!(out, "%{number} = {text}"))
    }
}

/// Names each slot after its job. Those that only a step under noise uses keep their numbers.
fn slot_names(plan: &Plan) -> IndexVec<SlotId, String> {
    let plain = |slot: SlotId| match slot {
        SlotId::TIME => "time".to_owned(),
        _ if plan.is_variable(slot) => format!("x{}", slot.variable().index()),
        _ => format!("slot{}", slot.index()),
    };
    let mut names: IndexVec<SlotId, String> = plan.initial_slots.indices().map(plain).collect();
    let mut name = |slot: SlotId, job: &str, number: usize| names[slot] = format!("{job}{number}");
    for (number, event) in plan.events.iter().enumerate() {
        name(event.multiplicity, "multiplicity", number);
        name(event.firings, "firings", number);
        event.updates.iter().for_each(|&(slot, _)| name(slot, "influence", slot.index()));
    }
    for (number, surface) in plan.surfaces.iter().enumerate() {
        name(surface.side, "side", number);
        name(surface.threshold, "threshold", number);
    }
    for (number, constraint) in plan.constraints.iter().enumerate() {
        name(constraint.activity, "activity", number);
        if let ConstraintKind::Slide { weight, .. } = constraint.kind {
            name(weight, "weight", number);
        }
    }
    for (number, monitor) in plan.monitors.iter().enumerate() {
        name(monitor.is_open, "is_open", number);
        match &monitor.reading {
            Reading::Integral { slots, .. } => slots.iter().for_each(|&slot| name(slot, "integral", slot.index())),
            Reading::Peak { slot, .. } => name(*slot, "peak", number),
            _ => {}
        }
    }
    for (number, block) in plan.blocks.iter().enumerate() {
        block.hazard.iter().for_each(|hazard| name(hazard.slot, "hazard", number));
    }
    plan.draws.iter().enumerate().for_each(|(number, draw)| name(draw.slot, "draw", number));
    plan.rewards.iter().enumerate().for_each(|(number, reward)| name(reward.slot, "reward", number));
    plan.stop.iter().for_each(|stop| names[stop.is_running] = "is_running".to_owned());
    names
}

struct Dump<'p> {
    plan: &'p Plan,
    names: IndexVec<SlotId, String>,
    texts: FxHashMap<ExprId, String>,
    /// The expressions that were too long to write in place.
    named: Vec<String>,
}

impl Dump<'_> {
    fn controllers(&self, out: &mut Formatter) -> Result {
        let controllers = &self.plan.controllers;
        for automaton in 0..controllers.count() {
            writeln!(out, "automaton {automaton}")?;
            for state in 0..controllers.state_count(automaton.into()) {
                for step in controllers.moves_from(automaton.into(), state.into()) {
                    writeln!(out, "  {state} -> {} on event {}", step.target.index(), step.event.index())?;
                }
            }
        }
        Ok(())
    }

    fn events(&mut self, out: &mut Formatter) -> Result {
        let plan = self.plan;
        for (number, event) in plan.events.iter().enumerate() {
            let trigger = match event.trigger {
                Trigger::Urgent { guard, weight } => format!("when {} weight {}", self.text(guard), self.text(weight)),
                Trigger::Delayed { guard, delay, .. } => {
                    format!("when {} after {}", self.text(guard), self.text(delay))
                }
                Trigger::Stochastic { rate } => format!("rate {}", self.text(rate)),
            };
            writeln!(out, "event {number}: {trigger}\n  offered by {}", offer(&event.offer))?;
            list(out, "watches surfaces", event.surfaces.iter().map(|id| id.index()))?;
            for &(slot, value) in &event.reset {
                let value = self.text(value);
                writeln!(out, "  {} := {value}", self.names[slot])?;
            }
            event.updates.iter().try_for_each(|&(slot, to)| writeln!(out, "  {} := {to}", self.names[slot]))?;
        }
        for (number, draw) in plan.draws.iter().enumerate() {
            let arguments: Vec<String> = draw.arguments.iter().map(|&argument| self.text(argument)).collect();
            writeln!(out, "draw {number}: {}({})", draw.distribution.signature().0, arguments.join(", "))?;
        }
        for (number, jump) in plan.jumps.iter().enumerate() {
            writeln!(out, "jump {number}: event {} at {}", jump.event.index(), self.text(jump.propensity))?;
        }
        for (number, store) in plan.tokens.stores.iter().enumerate() {
            writeln!(out, "store {number}: {} positions, {} inboxes", store.positions.len(), store.inboxes.len())?;
        }
        Ok(())
    }

    fn surfaces(&mut self, out: &mut Formatter) -> Result {
        let plan = self.plan;
        for (id, surface) in plan.surfaces.iter_enumerated() {
            let kind = match surface.kind {
                SurfaceKind::Sign => "sign",
                SurfaceKind::Floor => "floor",
                SurfaceKind::Corners(_) => "corner",
            };
            let (function, block) = (self.text(surface.function), surface.block.index());
            let standing = if plan.standing_surfaces.contains(&id) { ", always watched" } else { "" };
            writeln!(out, "surface {}: {kind} of {function}, in block {block}{standing}", id.index())?;
            if let Some((slot, value)) = surface.snap {
                let value = self.text(value);
                writeln!(out, "  snaps {} to {value}", self.names[slot])?;
            }
        }
        for (number, constraint) in plan.constraints.iter().enumerate() {
            match constraint.kind {
                ConstraintKind::Slide { .. } => writeln!(out, "constraint {number}: slide")?,
                ConstraintKind::Bound { variable, .. } => {
                    writeln!(out, "constraint {number}: bound of {}", self.names[variable])?
                }
            }
            list(out, "on surfaces", constraint.kind.surfaces().map(|id| id.index()))?;
            let varies = if constraint.varies { ", which varies" } else { "" };
            writeln!(out, "  normal velocity {}{varies}", self.text(constraint.normal_velocity))?;
        }
        Ok(())
    }

    fn blocks(&mut self, out: &mut Formatter) -> Result {
        for (number, block) in self.plan.blocks.iter().enumerate() {
            writeln!(out, "block {number}")?;
            for &(slot, flow) in &block.flows {
                let flow = self.text(flow);
                writeln!(out, "  {}' = {flow}", self.names[slot])?;
            }
            for &(event, rate) in block.hazard.iter().flat_map(|hazard| &hazard.members) {
                writeln!(out, "  fires event {} at {}", event.index(), self.text(rate))?;
            }
            for &(purpose, watched) in &block.watches {
                let (what, number) = match purpose {
                    Purpose::Surface(id) => ("surface", id.index()),
                    Purpose::Rate(id) => ("the rate of event", id.index()),
                    Purpose::Peak(id) => ("the peak of monitor", id.index()),
                    Purpose::Release(id) => ("the release of constraint", id.index()),
                };
                writeln!(out, "  watches {what} {number}: {}", self.text(watched))?;
            }
            if let Some(diffusion) = &block.diffusion {
                writeln!(out, "  steps under noise while {}", self.text(diffusion.is_on))?;
                for (&slot, &end) in diffusion.moving.iter().zip(&diffusion.outputs) {
                    let end = self.text(end);
                    writeln!(out, "    {} := {end}", self.names[slot])?;
                }
            }
        }
        Ok(())
    }

    fn monitors(&mut self, out: &mut Formatter) -> Result {
        let plan = self.plan;
        for (number, reward) in plan.rewards.iter().enumerate() {
            writeln!(out, "reward {number}: rate {}", self.text(reward.rate))?;
        }
        for (number, monitor) in plan.monitors.iter().enumerate() {
            let reading = match monitor.reading {
                Reading::Sample(value) => format!("sample of {}", self.text(value)),
                Reading::Integral { ref slots, .. } => {
                    Vec::from_iter(slots.iter().map(|&slot| &*self.names[slot])).join(" + ")
                }
                Reading::Peak { value, .. } => format!("peak of {}", self.text(value)),
                Reading::Count(slot) => format!("increase of {}", self.names[slot]),
                Reading::FirstPassage { hold, goal } => {
                    format!("first passage to {} while {}", self.text(goal), self.text(hold))
                }
            };
            writeln!(out, "monitor {number}: {reading}")?;
            list(out, "watches surfaces", monitor.surfaces.iter().map(|id| id.index()))?;
        }
        for &(time, stop_time) in &plan.stop_times {
            match stop_time {
                StopTime::Start => {}
                StopTime::Open(id) => writeln!(out, "at {time}: open monitor {}", id.index())?,
                StopTime::Close(id) => writeln!(out, "at {time}: close monitor {}", id.index())?,
            }
        }
        plan.stop.iter().try_for_each(|stop| writeln!(out, "stop when {}", self.text(stop.condition)))
    }

    fn text(&mut self, root: ExprId) -> String {
        let graph = &self.plan.graph;
        for id in graph.reachable_until([root], |id| self.texts.contains_key(&id)) {
            let mut text = self.node(graph[id]);
            if text.len() > LONGEST_INLINE {
                self.named.push(text);
                text = format!("%{}", self.named.len() - 1);
            }
            self.texts.insert(id, text);
        }
        self.texts[&root].clone()
    }

    /// Its operands must have their texts.
    fn node(&self, node: Node) -> String {
        let (bare, operand) = (|id| &self.texts[&id], |id| self.bracketed(id));
        match node {
            Node::Number(number) => number.get().to_string(),
            Node::Unary(Unary::Neg, a) => format!("-{}", operand(a)),
            Node::Unary(Unary::Not, a) => format!("!{}", operand(a)),
            Node::Unary(Unary::Table(_), a) => format!("table({})", bare(a)),
            Node::Unary(Unary::TableSlope(_), a) => format!("table_slope({})", bare(a)),
            Node::Unary(op, a) => format!("{}({})", format!("{op:?}").to_lowercase(), bare(a)),
            Node::Binary(op, a, b) => match symbol(op) {
                Some(symbol) => format!("{} {symbol} {}", operand(a), operand(b)),
                None => format!("{}({}, {})", format!("{op:?}").to_lowercase(), bare(a), bare(b)),
            },
            Node::Select(test, a, b) => format!("if {} then {} else {}", bare(test), operand(a), operand(b)),
            input => self.names[SlotId::of(input).expect("a plan reads slots alone")].clone(),
        }
    }

    fn bracketed(&self, id: ExprId) -> String {
        let text = &self.texts[&id];
        let is_infix = match self.plan.graph[id] {
            Node::Binary(op, ..) => symbol(op).is_some(),
            node => matches!(node, Node::Select(..)),
        };
        if is_infix && text.contains(' ') { format!("({text})") } else { text.clone() }
    }
}

/// `None` for an operator that is written as a call.
fn symbol(op: Binary) -> Option<&'static str> {
    Some(match op {
        Binary::Add => "+",
        Binary::Sub => "-",
        Binary::Mul => "*",
        Binary::Div => "/",
        Binary::Rem => "%",
        Binary::Pow => "^",
        Binary::And => "&&",
        Binary::Or => "||",
        Binary::Compare(Comparison::Less) => "<",
        Binary::Compare(Comparison::LessOrEqual) => "<=",
        Binary::Compare(Comparison::Greater) => ">",
        Binary::Compare(Comparison::GreaterOrEqual) => ">=",
        Binary::Compare(Comparison::Equal) => "==",
        Binary::Compare(Comparison::NotEqual) => "!=",
        Binary::Atan2 | Binary::Min | Binary::Max => return None,
    })
}

fn offer(composition: &Offer) -> String {
    match composition {
        Offer::Automaton(automaton) => format!("automaton {}", automaton.index()),
        Offer::All(parts) => format!("all of [{}]", Vec::from_iter(parts.iter().map(offer)).join(", ")),
        Offer::Any(parts) => format!("any of [{}]", Vec::from_iter(parts.iter().map(offer)).join(", ")),
    }
}

/// Writes nothing for an empty list.
fn list(out: &mut Formatter, label: &str, numbers: impl Iterator<Item = usize>) -> Result {
    let numbers: Vec<String> = numbers.map(|number| number.to_string()).collect();
    if numbers.is_empty() { Ok(()) } else { writeln!(out, "  {label} {}", numbers.join(", ")) }
}
