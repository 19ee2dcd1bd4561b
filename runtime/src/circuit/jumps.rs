//! Decides which pooled events can run in the compiled jump loop, and what must interrupt it.

use hypec_codegen::{Jump, JumpLoop, JumpProcess};
use hypec_model::{Binary, Comparison, ExprId, Graph, Node, Unary, VarId};

use super::{Circuit, Event, Reader, Reading, Trigger};

/// The loop works out every rate at every jump. Past this many, updating only those that change is faster.
const MOST_JUMPS: usize = 40;
/// The loop is one function, which must stay quick to compile.
const MOST_NODES: usize = 1500;

pub struct Jumps {
    pub code: JumpLoop,
    /// All that reads a slot which the loop writes.
    pub readers: Vec<Reader>,
}

impl Jumps {
    pub(super) fn new(circuit: &mut Circuit) -> Option<Self> {
        if circuit.pooled.len() > MOST_JUMPS {
            return None;
        }
        let mut graph = std::mem::take(&mut circuit.graph);
        let jumps = plan(circuit, &mut graph);
        circuit.graph = graph;
        jumps
    }
}

fn plan(circuit: &Circuit, graph: &mut Graph) -> Option<Jumps> {
    let mut readers: Vec<Reader> = Vec::new();
    let mut alarms: Vec<ExprId> = Vec::new();
    let mut jumps: Vec<Jump> = Vec::new();
    for pooled in &circuit.pooled {
        let event = &circuit.events[pooled.event];
        let mut reset = plain_reset(circuit, graph, event).filter(|_| circuit.tokens.added_by(pooled.event).is_empty());
        if let Some(assignments) = &mut reset {
            for &(slot, value) in assignments.iter() {
                readers.extend(
                    circuit.readers[slot].iter().filter(|reader| !readers.contains(reader)).collect::<Vec<_>>(),
                );
                alarms.extend(overflow(graph, slot, value));
            }
            let (count, one) = (graph.insert(Node::Var(event.firings)), graph.number(1.0));
            assignments.push((event.firings, graph.binary(Binary::Add, count, one)));
        }
        jumps.push(Jump { rate: pooled.rate.expr, reset });
    }
    alarms.extend(readers.iter().filter_map(|&reader| alarm(circuit, graph, reader)));
    alarms.sort();
    alarms.dedup();
    let alarm = alarms.into_iter().fold(graph.truth(false), |any, next| graph.binary(Binary::Or, any, next));
    let integrals: Vec<(VarId, ExprId)> = circuit.areas.iter().map(|area| (area.slot, area.height.expr)).collect();

    let assignments = jumps.iter().flat_map(|jump| jump.reset.iter().flatten()).chain(&integrals);
    let roots = assignments.map(|assignment| assignment.1).chain(jumps.iter().map(|jump| jump.rate)).chain([alarm]);
    let is_worthwhile = jumps.iter().any(|jump| jump.reset.is_some()) && graph.reachable(roots).len() <= MOST_NODES;
    is_worthwhile
        .then(|| Jumps { code: JumpLoop::new(&circuit.jit, graph, &JumpProcess { jumps, alarm, integrals }), readers })
}

/// The event's reset, if that is all that the event does and it concerns nothing that flows, draws or has a timer.
fn plain_reset(circuit: &Circuit, graph: &Graph, event: &Event) -> Option<Vec<(VarId, ExprId)>> {
    let moves_nothing = event.offer.automata().into_iter().all(|automaton| circuit.controllers.is_fixed(automaton));
    if !moves_nothing || !event.updates.is_empty() || !event.reads.is_empty() {
        return None;
    }
    let Some(reset) = &event.reset else { return Some(Vec::new()) };
    let needs_the_engine = |reader: &Reader| match *reader {
        Reader::Block(_) | Reader::Surface(_) | Reader::Contact(_) => true,
        Reader::Guard(event) => matches!(circuit.events[event].trigger, Trigger::Delayed { .. }),
        _ => false,
    };
    let is_plain = !reset.values.is_random()
        && !graph.inputs(reset.values.expressions()).contains(&Node::Time)
        && !reset.slots.iter().any(|&slot| circuit.readers[slot].iter().any(needs_the_engine));
    is_plain.then(|| reset.slots.iter().copied().zip(reset.values.expressions()).collect())
}

/// The condition that a slot is no longer finite, unless the assignment only adds or sets a modest constant.
fn overflow(graph: &mut Graph, slot: VarId, value: ExprId) -> Option<ExprId> {
    let is_modest = |id| graph.as_number(id).is_some_and(|number| number.abs() < 1e100);
    match graph[value] {
        Node::Binary(Binary::Add | Binary::Sub, a, b) if graph[a] == Node::Var(slot) && is_modest(b) => None,
        _ if is_modest(value) => None,
        _ => {
            let (after, infinity) = (graph.insert(Node::Var(slot)), graph.number(f64::INFINITY));
            let size = graph.unary(Unary::Abs, after);
            let is_finite = graph.compare(Comparison::Less, size, infinity);
            Some(graph.unary(Unary::Not, is_finite))
        }
    }
}

/// The condition under which a reader has something to do.
fn alarm(circuit: &Circuit, graph: &mut Graph, reader: Reader) -> Option<ExprId> {
    let (gate, condition) = match reader {
        Reader::Guard(event) => match &circuit.events[event].trigger {
            Trigger::Urgent { guard, .. } => (circuit.events[event].ways, guard.expr),
            _ => return None,
        },
        Reader::Stop => circuit.stop.as_ref().map(|stop| (stop.is_running, stop.condition.expr))?,
        Reader::Probe(probe) => {
            let condition = match &circuit.probes[probe].reading {
                Reading::Peak { value, slot } => {
                    let highest = graph.insert(Node::Var(*slot));
                    let is_no_record = graph.compare(Comparison::LessOrEqual, value.expr, highest);
                    graph.unary(Unary::Not, is_no_record)
                }
                Reading::Arrival { hold, goal } => {
                    let fails = graph.unary(Unary::Not, hold.expr);
                    graph.binary(Binary::Or, goal.expr, fails)
                }
                _ => return None,
            };
            (circuit.probes[probe].is_open, condition)
        }
        Reader::Block(_) | Reader::Surface(_) | Reader::Contact(_) | Reader::Rate(_) | Reader::Area(_) => return None,
        Reader::Audience(_) => unreachable!("readers are gathered into audiences after the loop is planned"),
    };
    let (gate, zero) = (graph.insert(Node::Var(gate)), graph.number(0.0));
    let is_live = graph.compare(Comparison::Greater, gate, zero);
    Some(graph.binary(Binary::And, is_live, condition))
}
