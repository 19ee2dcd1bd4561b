//! Tells a fault from rounding, and finds what to blame for it. The faults are in the subsystem's own ids.

use hypec_ir::{BlockId, ConstraintKind, Dependent, Reading, SlotId, SurfaceId, interpret, same_instant, slots_read};
use hypec_model::{EventId, Interval};

use super::slots::Slots;
use super::state::State;
use crate::compiled::CompiledPlan;
use crate::random::BadDraw;
use crate::trajectory::{Cause, Fault, Halt, Quantity};

/// Halts are rare, so they are boxed to keep results in registers.
pub type Fallible<T = ()> = Result<T, Box<Halt>>;

/// A variable of this size has run away, and is to blame if an integral over it fails.
const RUNAWAY: f64 = 1e15;

#[cold]
pub fn halt(state: &State, cause: Cause) -> Box<Halt> {
    Box::new(Halt::Fault(Fault { time: state.slots.now(), cause }))
}

pub fn bad_draw(event: EventId, BadDraw { draw, arguments }: BadDraw) -> Cause {
    Cause::BadDraw { event: Some(event), draw, arguments }
}

/// The first of the `values` of a reset that is not finite.
#[inline]
pub fn bad_value(state: &State, event: EventId, values: &[f64]) -> Option<Cause> {
    let mut assignments = state.plan().events[event].reset.iter().zip(values);
    let (&(slot, _), &value) = assignments.find(|(_, value)| !value.is_finite())?;
    Some(Cause::BadValue { event: Some(event), variable: slot.variable(), value })
}

#[inline]
pub fn bad_delay(state: &State, event: EventId, delay: f64) -> Option<Cause> {
    (delay.is_nan() || delay < 0.0).then(|| bad_quantity(state, event, Quantity::Delay, delay))
}

#[cold]
pub fn bad_quantity(state: &State, event: EventId, quantity: Quantity, value: f64) -> Cause {
    let (plan, mut variables) = (state.plan(), Vec::new());
    state.variables_at(state.slots.now(), &mut variables);
    let mut read = slots_read(&plan.graph, [plan.events[event].trigger.quantity()]);
    read.retain(|&slot| plan.is_variable(slot));
    read.sort();
    let reads = read.into_iter().map(|slot| (slot.variable(), variables[slot.variable().index()])).collect();
    Cause::BadRate { event, quantity, value, reads }
}

/// How far below its present value a rate could be through the integration error of what it reads.
#[cold]
pub fn rate_error(code: &CompiledPlan, slots: &Slots, event: EventId) -> f64 {
    let (plan, settings) = (&code.plan, &code.settings);
    let rate = plan.events[event].trigger.quantity();
    let value = interpret(&plan.graph, rate, slots.raw());
    let room = |blurs_discrete: bool| {
        let range = plan.graph.bounds(rate, |node| match SlotId::of(node) {
            Some(SlotId::TIME) => Interval::new(slots.now(), same_instant(slots.now()) + settings.atol),
            Some(slot) if plan.is_variable(slot) => {
                let flows = matches!(plan.dependents[slot].first(), Some(Dependent::Block(_)));
                let share = if flows { settings.rtol } else { 1e3 * f64::EPSILON };
                let error = settings.atol + share * slots.largest(slot).max(slots[slot].abs());
                let error = if flows || blurs_discrete { error } else { 0.0 };
                Interval::new(slots[slot] - error, slots[slot] + error)
            }
            slot => Interval::point(slot.map_or(f64::NAN, |slot| slots[slot])),
        });
        (range.high - value, value - range.low)
    };
    // Rounding moves a rate both ways. A switch on a discrete variable moves it one way only, and excuses nothing.
    let (integration, rounding) = (room(false), room(true));
    let error = integration.0.max(integration.1).max(rounding.0.min(rounding.1));
    let error = error * slots[plan.events[event].multiplicity];
    if error.is_finite() { error } else { 0.0 }
}

/// Blames the member of a block's hazard that scores highest on `badness`.
#[cold]
pub fn worst_rate(state: &mut State, block: BlockId, badness: impl Fn(EventId, f64) -> f64) -> Cause {
    let code = state.code();
    let hazard = code.plan.blocks[block].hazard.as_ref().zip(code.blocks[block].rates.as_ref());
    let (hazard, rates) = hazard.expect("a block with a rate has a hazard");
    let members = hazard.members.iter().map(|member| member.0).zip(state.slots.run(rates).iter().copied());
    let worst = members.max_by(|a, b| badness(a.0, a.1).total_cmp(&badness(b.0, b.1)));
    let (event, rate) = worst.expect("a hazard has a member");
    bad_quantity(state, event, Quantity::Rate, rate)
}

/// Finds the variable, surface, integrand or rate to blame when the flow of a slot cannot be followed.
#[cold]
pub fn step_underflow(state: &mut State, block: BlockId, slot: SlotId) -> Cause {
    let (plan, slots) = (state.plan(), &state.slots);
    let blow_up = |slot: SlotId| Cause::BlowUp { variable: slot.variable(), value: slots[slot] };
    if plan.is_variable(slot) {
        return blow_up(slot);
    }
    for constraint in &plan.constraints {
        match constraint.kind {
            ConstraintKind::Slide { surface, weight } if weight == slot => return chattering(state, surface),
            _ => {}
        }
    }
    let variables = plan.blocks[block].flows.iter().map(|flow| flow.0).filter(|&slot| plan.is_variable(slot));
    let largest = variables.max_by(|&a, &b| slots[a].abs().total_cmp(&slots[b].abs()));
    if let Some(runaway) = largest.filter(|&slot| slots[slot].abs() > RUNAWAY) {
        return blow_up(runaway);
    }
    let gathers = |reading: &Reading| matches!(reading, Reading::Integral { slots, .. } if slots.contains(&slot));
    match plan.monitors.iter().position(|monitor| gathers(&monitor.reading)) {
        Some(monitor) => Cause::BadIntegrand { functional: monitor.into() },
        None => worst_rate(state, block, |_, rate| rate.abs()),
    }
}

/// The trajectory can neither leave the surface nor slide along it.
#[cold]
pub fn chattering(state: &State, surface: SurfaceId) -> Cause {
    Cause::Sliding { variable: state.plan().switched_variable(surface).variable() }
}

/// A closed form can overflow on its last stretch.
pub fn check_variables(state: &State) -> Fallible {
    match state.variables().iter().enumerate().find(|(_, value)| !value.is_finite()) {
        Some((variable, &value)) => Err(halt(state, Cause::BlowUp { variable: variable.into(), value })),
        None => Ok(()),
    }
}
