//! Derives from a condition a number that rises as a trajectory comes nearer to it.
//!
//! A lone inequality gives its own side. Otherwise each comparison has a *shortfall*, which is 0 where it holds and
//! about 1 at the start. `&&` adds shortfalls, `||` takes the least, and the importance is minus the result. A
//! comparison that one firing would settle, such as a flag, also falls short by as much as the nearest such event does
//! of being able to fire.

use hypec_model::{Binary, Comparison, EventId, ExprId, Model, Node, Unary};
use rustc_hash::FxHashMap;

use super::causes::{self, initial_value};
use super::offers::moves_to_offer;

/// The shortfall of `x > c` at `x = c`, so that a count that has yet to pass its threshold is told from one that has.
const STRICTNESS: f64 = 1.0 / 16.0;
/// No more causes than this are followed back. That bounds the recursion, and the cost of the importance in a run.
const MOST_CAUSES: usize = 200;

/// May add events to the model, which never fire: they only show the states of its controllers.
pub fn derive(model: &mut Model, condition: ExprId) -> ExprId {
    let (mut condition, mut wanted) = (condition, true);
    while let Node::Unary(Unary::Not, inner) = model.graph[condition] {
        (condition, wanted) = (inner, !wanted);
    }
    match Aim::of(model.graph[condition], wanted).filter(|_| causes::awaited(model, condition, wanted).is_empty()) {
        Some(Aim::Above { high, low, .. }) if model.constant(low).is_some() => high,
        Some(Aim::Above { high, low, .. }) if model.constant(high).is_some() => model.graph.unary(Unary::Neg, low),
        Some(Aim::Above { high, low, .. }) => model.graph.binary(Binary::Sub, high, low),
        _ => {
            let mut search = Search { model, open: Vec::new(), followed: 0 };
            let shortfall = search.shortfall(condition, wanted).expect("no event is open");
            model.graph.unary(Unary::Neg, shortfall)
        }
    }
}

/// What it takes for a comparison to come out as wanted.
enum Aim {
    Above { high: ExprId, low: ExprId, is_strict: bool },
    Equal(ExprId, ExprId),
}

impl Aim {
    fn of(node: Node, wanted: bool) -> Option<Self> {
        use Comparison::*;
        let Node::Binary(Binary::Compare(comparison), a, b) = node else { return None };
        let is_strict = matches!(comparison, Less | Greater) == wanted;
        match (comparison, wanted) {
            (Greater | GreaterOrEqual, true) | (Less | LessOrEqual, false) => {
                Some(Self::Above { high: a, low: b, is_strict })
            }
            (Less | LessOrEqual, true) | (Greater | GreaterOrEqual, false) => {
                Some(Self::Above { high: b, low: a, is_strict })
            }
            (Equal, true) | (NotEqual, false) => Some(Self::Equal(a, b)),
            (Equal | NotEqual, _) => None,
        }
    }
}

struct Search<'m> {
    model: &'m mut Model,
    /// The events whose needs are being worked out. None of them can be the way to meet those needs.
    open: Vec<EventId>,
    followed: usize,
}

impl Search<'_> {
    /// `None` if every way leads through an open event.
    fn shortfall(&mut self, root: ExprId, wanted: bool) -> Option<ExprId> {
        let mut known: FxHashMap<(ExprId, bool), Option<ExprId>> = FxHashMap::default();
        let mut pending = vec![(root, wanted)];
        while let Some(&(id, wanted)) = pending.last() {
            let parts = match self.model.graph[id] {
                Node::Unary(Unary::Not, a) => vec![(a, !wanted)],
                Node::Binary(Binary::And | Binary::Or, a, b) => vec![(a, wanted), (b, wanted)],
                _ => Vec::new(),
            };
            if let Some(&unknown) = parts.iter().find(|part| !known.contains_key(part)) {
                pending.push(unknown);
                continue;
            }
            let value = match self.model.graph[id] {
                Node::Unary(Unary::Not, _) => known[&parts[0]],
                Node::Binary(op @ (Binary::And | Binary::Or), ..) => {
                    let needs_all = (op == Binary::And) == wanted;
                    match (known[&parts[0]], known[&parts[1]]) {
                        (Some(a), Some(b)) if needs_all => {
                            let a = waiting_last(self.model, a, parts[0].0, parts[1].0, wanted);
                            let b = waiting_last(self.model, b, parts[1].0, parts[0].0, wanted);
                            Some(self.model.graph.binary(Binary::Add, a, b))
                        }
                        (Some(a), Some(b)) => Some(self.model.graph.binary(Binary::Min, a, b)),
                        (a, b) => a.or(b).filter(|_| !needs_all),
                    }
                }
                _ => self.through_causes(id, wanted),
            };
            known.insert((id, wanted), value);
            pending.pop();
        }
        known[&(root, wanted)]
    }

    fn through_causes(&mut self, atom: ExprId, wanted: bool) -> Option<ExprId> {
        let own = atom_shortfall(self.model, atom, wanted);
        let causes = if self.followed < MOST_CAUSES { causes::awaited(self.model, atom, wanted) } else { Vec::new() };
        if causes.is_empty() || self.followed + causes.len() > MOST_CAUSES {
            return Some(own);
        }
        self.followed += causes.len();
        let mut ways = Vec::new();
        for (event, needs) in causes {
            if !self.open.contains(&event) {
                self.open.push(event);
                ways.extend(self.shortfall(needs, true));
                self.open.pop();
            }
        }
        let graph = &mut self.model.graph;
        let Some(nearest) = ways.into_iter().reduce(|a, b| graph.binary(Binary::Min, a, b)) else {
            return self.open.is_empty().then_some(own);
        };
        let (zero, short) = (graph.number(0.0), graph.binary(Binary::Add, own, nearest));
        Some(if wanted { graph.select(atom, zero, short) } else { graph.select(atom, short, zero) })
    }
}

/// Time passes by itself, and is used up in passing. So the shortfall of a part that only waits for it stays as it was
/// at the start, unless the other part is as wanted.
fn waiting_last(model: &mut Model, shortfall: ExprId, part: ExprId, other: ExprId, wanted: bool) -> ExprId {
    let at_start = initial_value(model, shortfall);
    let is_clock = model.graph.inputs([part]).iter().all(|input| matches!(input, Node::Time | Node::Param(_)));
    if !is_clock || at_start == 0.0 {
        return shortfall;
    }
    let graph = &mut model.graph;
    let unmoved = graph.number(at_start);
    if wanted { graph.select(other, shortfall, unmoved) } else { graph.select(other, unmoved, shortfall) }
}

fn atom_shortfall(model: &mut Model, atom: ExprId, wanted: bool) -> ExprId {
    let node = model.graph[atom];
    let (distance, is_strict) = match (node, Aim::of(node, wanted)) {
        (_, Some(Aim::Above { high, low, is_strict })) => (model.graph.binary(Binary::Sub, low, high), is_strict),
        (_, Some(Aim::Equal(a, b))) => {
            let gap = model.graph.binary(Binary::Sub, a, b);
            (model.graph.unary(Unary::Abs, gap), false)
        }
        (Node::Enabled(event), _) => (moves_to_offer(model, &model.events[event].offer.clone(), event, wanted), false),
        _ => (model.graph.number(1.0), false),
    };
    let at_start = Some(initial_value(model, distance).abs()).filter(|size| size.is_normal());
    let last_step = if is_strict { at_start.map_or(1.0, |_| STRICTNESS) } else { 0.0 };
    let graph = &mut model.graph;
    let [scale, last_step, zero] = [at_start.unwrap_or(1.0), last_step, 0.0].map(|number| graph.number(number));
    let scaled = graph.binary(Binary::Div, distance, scale);
    let short = graph.binary(Binary::Add, scaled, last_step);
    if wanted { graph.select(atom, zero, short) } else { graph.select(atom, short, zero) }
}
