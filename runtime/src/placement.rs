//! Puts a subsystem's fault in the model's own terms.

use hypec_ir::Placement;
use hypec_model::{EventId, VarId};

use crate::trajectory::{Cause, Fault, Halt};

/// Turns a subsystem's ids into the model's.
pub fn placed(halt: Halt, placement: &Placement) -> Halt {
    let Halt::Fault(Fault { time, cause }) = halt else { return halt };
    let (event, variable) = (|id: EventId| placement.events[id], |id: VarId| placement.variables[id]);
    let cause = match cause {
        Cause::InstantLoop { events } => Cause::InstantLoop { events: events.into_iter().map(event).collect() },
        Cause::Conflict { events } => Cause::Conflict { events: events.into_iter().map(event).collect() },
        Cause::Zeno { events } => Cause::Zeno { events: events.into_iter().map(event).collect() },
        Cause::Sliding { variable: id } => Cause::Sliding { variable: variable(id) },
        Cause::BadRate { event: id, quantity, value, reads } => {
            let reads = reads.into_iter().map(|(id, value)| (variable(id), value)).collect();
            Cause::BadRate { event: event(id), quantity, value, reads }
        }
        Cause::BadDraw { event: id, draw, arguments } => {
            Cause::BadDraw { event: id.map(event), draw: placement.draws[draw], arguments }
        }
        Cause::BadValue { event: id, variable: set, value } => {
            Cause::BadValue { event: id.map(event), variable: variable(set), value }
        }
        Cause::BlowUp { variable: id, value } => Cause::BlowUp { variable: variable(id), value },
        // A subsystem knows its monitors, not the functionals that they serve.
        Cause::BadIntegrand { functional: monitor } => {
            Cause::BadIntegrand { functional: placement.monitors[monitor.index()].1 }
        }
    };
    Halt::Fault(Fault { time, cause })
}
