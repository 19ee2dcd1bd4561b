//! Rewrites a model's expressions in the few operators that every format has.

use std::f64::consts::{FRAC_PI_2, PI};

use hypec_model::{
    Binary, Comparison, ExprId, FunctionalKind, Graph, IndexVec, Interpolation, Model, Node, Table, Unary,
};

use super::Gap;
use super::build::Build;

/// The model with every expression built again. `replace` sees each node's old id, and the node with new operands.
/// The result is no longer a net: its arcs are gone.
pub fn rebuilt(source: &Model, mut replace: impl FnMut(&mut Graph, ExprId, Node) -> Option<ExprId>) -> Model {
    let (mut graph, mut copies) = (Graph::default(), IndexVec::<ExprId, ExprId>::new());
    for id in (0..source.graph.node_count()).map(ExprId::new) {
        let node = source.graph[id].map_operands(|operand| copies[operand]);
        copies.push(replace(&mut graph, id, node).unwrap_or_else(|| graph.insert(node)));
    }
    let mut model = Model { graph, net: None, ..source.clone() };
    let renew = |expr: &mut ExprId| *expr = copies[*expr];
    for variable in &mut model.variables {
        renew(&mut variable.initial);
        variable.bounds.iter_mut().flat_map(|it| [&mut it.low, &mut it.high]).for_each(renew);
    }
    let activities = model.influences.iter_mut().flat_map(|influence| &mut influence.activities);
    activities.flat_map(|it| [&mut it.strength, &mut it.form]).for_each(renew);
    for event in &mut model.events {
        event.timing = event.timing.map(|quantity| copies[quantity]);
        event.reset.iter_mut().map(|it| &mut it.value).chain([&mut event.guard]).for_each(renew);
    }
    for functional in &mut model.functionals {
        use FunctionalKind::*;
        match &mut functional.kind {
            Final(it) | At { value: it, .. } | Integral(it) | Average(it) | Highest(it) | Lowest(it) => renew(it),
            First(it) | Ever(it) | Always(it) => renew(it),
            Until { hold, goal } => [hold, goal].into_iter().for_each(renew),
            Count(_) => {}
        }
    }
    model.draws.iter_mut().flat_map(|draw| &mut draw.arguments).for_each(renew);
    model.measures.iter_mut().map(|measure| &mut measure.value).for_each(renew);
    model.stops.iter_mut().map(|stop| &mut stop.condition).for_each(renew);
    model.populations.actions.iter_mut().flat_map(|action| &mut action.flow).for_each(renew);
    model
}

/// The model with its tables as formulas, so that an export needs no file beside it.
pub fn without_tables(model: &Model) -> Model {
    rebuilt(model, |graph, _, node| match node {
        Node::Unary(Unary::Table(table), x) => Some(pieces(graph, table, x, 0, table.corners().len())),
        _ => None,
    })
}

/// The model for another tool: resets are clamped, and there is no table, `%`, `atan2` or check on a value.
pub fn for_other_tools(source: &Model, caveats: &mut Vec<Gap>) -> Model {
    let mut model = rebuilt(&without_tables(&source.clamped()), |graph, _, node| match node {
        Node::Binary(Binary::Rem, a, b) => Some(remainder(graph, a, b)),
        Node::Binary(Binary::Atan2, y, x) => Some(angle(graph, y, x)),
        _ => None,
    });
    remove_checks(&mut model, caveats);
    model
}

/// A binary search among the pieces from `first` to `last`. Piece i ends at corner i.
fn pieces(graph: &mut Graph, table: Table, x: ExprId, first: usize, last: usize) -> ExprId {
    let (corners, values) = (table.corners(), table.values());
    if first < last {
        let middle = first.midpoint(last);
        let (below, above) = (pieces(graph, table, x, first, middle), pieces(graph, table, x, middle + 1, last));
        let is_below = graph.test(x, Comparison::Less, corners[middle]);
        return graph.select(is_below, below, above);
    }
    let start = first.saturating_sub(1);
    let level = graph.number(values[start]);
    if first == 0 || table.interpolation() == Interpolation::Step {
        return level;
    }
    let corner = graph.number(corners[start]);
    let distance = graph.binary(Binary::Sub, x, corner);
    let rise = graph.scaled(table.slope(corners[start]), distance);
    graph.binary(Binary::Add, level, rise)
}

/// Tools differ on the sign of a remainder.
fn remainder(graph: &mut Graph, a: ExprId, b: ExprId) -> ExprId {
    let ratio = graph.binary(Binary::Div, a, b);
    let times = graph.unary(Unary::Floor, ratio);
    let multiple = graph.binary(Binary::Mul, b, times);
    graph.binary(Binary::Sub, a, multiple)
}

fn angle(graph: &mut Graph, y: ExprId, x: ExprId) -> ExprId {
    let [is_below, is_left] = [y, x].map(|it| graph.test(it, Comparison::Less, 0.0));
    let [is_level, is_upright] = [y, x].map(|it| graph.test(it, Comparison::Equal, 0.0));
    let [zero, up, down] = [0.0, 1.0, -1.0].map(|it| graph.number(it));
    let sign = graph.select(is_below, down, up);
    let (half_turn, quarter_turn) = (graph.scaled(PI, sign), graph.scaled(FRAC_PI_2, sign));
    let slope = graph.binary(Binary::Div, y, x);
    let (nearest, turn) = (graph.unary(Unary::Atan, slope), graph.only_if(is_left, half_turn));
    let (on_axis, elsewhere) = (graph.select(is_level, zero, quarter_turn), graph.binary(Binary::Add, nearest, turn));
    graph.select(is_upright, on_axis, elsewhere)
}

/// A reset reports a broken token or crossed bounds by a NaN, and an overfull place by an infinite result.
fn remove_checks(model: &mut Model, caveats: &mut Vec<Gap>) {
    let initial_values = model.variables.iter_mut().map(|it| (&mut it.initial, it.span, &it.name));
    let assignments = model.events.iter_mut().flat_map(|event| {
        let name = &event.name;
        event.reset.iter_mut().map(move |it| (&mut it.value, it.span, name))
    });
    let graph = &mut model.graph;
    for (value, span, owner) in initial_values.chain(assignments) {
        let uncapped = match graph[*value] {
            Node::Select(_, fault, count) if graph.as_number(fault) == Some(f64::INFINITY) => count,
            _ => *value,
        };
        let unchecked = graph.replaced(uncapped, |graph, node| match node {
            Node::Select(_, sound, fault) if graph.as_number(fault).is_some_and(f64::is_nan) => Some(sound),
            _ => None,
        });
        if std::mem::replace(value, unchecked) != unchecked {
            let reason = "where hypec would stop with an error, another tool may go on";
            caveats.push(Gap::new(format!("the check on a value that `{owner}` gives"), span, reason));
        }
    }
}
