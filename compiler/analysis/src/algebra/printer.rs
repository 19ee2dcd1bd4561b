//! Writes one expression with the fewest brackets that keep its meaning.

use hypec_model::{Assignment, Binary, Bounds, Comparison, Event, ExprId, Graph, Model, Node, Timing, Unary};

use super::latex;

/// Shared subexpressions are written out each time, which can take exponential room. Past this, the text ends in `…`.
const LONGEST_TEXT: usize = 200_000;
/// Numbers of these sizes are written without an exponent.
const PLAIN_SIZES: std::ops::Range<f64> = 1e-5..1e15;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Notation {
    /// The language's own, so that it can be pasted into a model.
    Text,
    /// For mathematical mode, with `amsmath`.
    Latex,
}

impl Notation {
    pub fn name(self, name: &str) -> String {
        if self == Self::Latex { latex::name(name) } else { name.to_owned() }
    }
}

/// How tightly a form binds, from loosest to tightest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Level {
    Choice,
    Or,
    And,
    Not,
    Comparison,
    Sum,
    Product,
    Sign,
    Power,
    Atom,
}

enum Piece {
    Word(&'static str),
    Text(String),
    /// An expression, bracketed if it binds more loosely than the level.
    Number(ExprId, Level),
    /// The same, where a 0 or 1 is a truth value.
    Condition(ExprId, Level),
}

use Piece::{Condition, Number, Text, Word};

/// A number as a modeller would type it.
pub(crate) fn literal(value: f64) -> String {
    if value == 0.0 || PLAIN_SIZES.contains(&value.abs()) { (value + 0.0).to_string() } else { format!("{value:e}") }
}

#[derive(Clone, Copy)]
pub struct Printer<'a> {
    model: &'a Model,
    graph: &'a Graph,
    notation: Notation,
    shows_values: bool,
}

impl<'a> Printer<'a> {
    pub fn new(model: &'a Model, notation: Notation) -> Self {
        Self { model, graph: &model.graph, notation, shows_values: false }
    }

    /// Writes parameters as their values.
    pub fn with_values(self) -> Self {
        Self { shows_values: true, ..self }
    }

    /// Reads expressions from another graph over the same inputs.
    pub(super) fn reading(self, graph: &'a Graph) -> Self {
        Self { graph, ..self }
    }

    pub fn expression(&self, expr: ExprId) -> String {
        self.write(Number(expr, Level::Choice))
    }

    pub fn condition(&self, expr: ExprId) -> String {
        self.write(Condition(expr, Level::Choice))
    }

    pub(super) fn operand(&self, expr: ExprId, level: Level) -> String {
        self.write(Number(expr, level))
    }

    /// An influence type, where 1 is `const`.
    pub fn form(&self, expr: ExprId) -> String {
        match self.graph.as_number(expr) {
            Some(1.0) => self.name("const"),
            _ => self.expression(expr),
        }
    }

    pub fn name(&self, name: &str) -> String {
        self.notation.name(name)
    }

    /// A process term, such as the name of a controller's state.
    pub fn process(&self, term: &str) -> String {
        if self.notation == Notation::Latex { latex::process(term) } else { term.to_owned() }
    }

    pub fn number(&self, value: f64) -> String {
        let text = literal(value);
        match self.notation {
            _ if value == std::f64::consts::PI => self.name("pi"),
            Notation::Text => text,
            Notation::Latex => latex::number(&text),
        }
    }

    pub fn bounds(&self, bounds: Bounds) -> String {
        let (low, high) = (self.expression(bounds.low), self.expression(bounds.high));
        format!("{}{low}, {high}{}", self.either("[", r"\left["), self.either("]", r"\right]"))
    }

    /// When an event fires, as in its declaration: `when K <= 18`, or `rate 2 when x > 0`.
    pub fn trigger(&self, event: &Event) -> String {
        let space = self.either(" ", r"\ ");
        let clause = |keyword, text: String| format!("{}{space}{text}", self.keyword(keyword));
        let is_one = |expr| self.graph.as_number(expr) == Some(1.0);
        let guard = clause("when", self.condition(event.guard));
        let head = match event.timing {
            Timing::Urgent { weight } if is_one(weight) => return guard,
            Timing::Urgent { weight } => return format!("{guard}{space}{}", clause("weight", self.expression(weight))),
            Timing::Stochastic { rate } => clause("rate", self.expression(rate)),
            Timing::Delayed { delay } => clause("after", self.expression(delay)),
            Timing::Anytime => self.keyword("anytime"),
        };
        if is_one(event.guard) { head } else { format!("{head}{space}{guard}") }
    }

    /// An event's assignments, if it has any: `x' = 0, y' = x`. A draw that is read twice is named by a `let`.
    pub fn reset(&self, event: &Event) -> Option<String> {
        let (mut parts, values) = self.together(&event.reset.iter().map(|it| it.value).collect::<Vec<_>>());
        let name = |assignment: &Assignment| self.name(&self.model.variables[assignment.variable].name);
        parts.extend(event.reset.iter().zip(values).map(|(it, value)| format!("{}' = {value}", name(it))));
        (!parts.is_empty()).then(|| parts.join(self.either(", ", r",\ ")))
    }

    /// Writes expressions that share their draws. First come the `let`s that name each draw that is read twice.
    pub fn together(&self, values: &[ExprId]) -> (Vec<String>, Vec<String>) {
        let shared = self.shared_draws(values);
        let lets = shared.iter().enumerate().map(|(index, &draw)| {
            let value = self.write_naming(Number(draw, Level::Choice), &shared[..index]);
            format!("{}{}{} = {value}", self.keyword("let"), self.either(" ", r"\ "), self.draw_name(index))
        });
        (lets.collect(), values.iter().map(|&value| self.write_naming(Number(value, Level::Choice), &shared)).collect())
    }

    /// The draws that would be written more than once.
    fn shared_draws(&self, roots: &[ExprId]) -> Vec<ExprId> {
        let mut reads = std::collections::BTreeMap::<ExprId, usize>::new();
        roots.iter().for_each(|&root| *reads.entry(root).or_default() += 1);
        let mut shared = Vec::new();
        while let Some((id, count)) = reads.pop_last() {
            let (operands, count) = match self.graph[id] {
                Node::Draw(draw) => {
                    shared.extend((count > 1).then_some(id));
                    (self.model.draws[draw].arguments.clone(), 1)
                }
                node => (node.operands().collect(), count.min(2)),
            };
            operands.into_iter().for_each(|operand| *reads.entry(operand).or_default() += count);
        }
        shared.reverse();
        shared
    }

    fn draw_name(&self, index: usize) -> String {
        self.name(&format!("draw_{}", index + 1))
    }

    fn keyword(&self, word: &str) -> String {
        if self.notation == Notation::Latex { format!("\\text{{{word}}}") } else { word.to_owned() }
    }

    fn either(&self, text: &'static str, latex: &'static str) -> &'static str {
        if self.notation == Notation::Latex { latex } else { text }
    }

    fn write(&self, root: Piece) -> String {
        self.write_naming(root, &[])
    }

    /// Keeps its own stack, because an expression may be deeper than the thread's.
    fn write_naming(&self, root: Piece, named_draws: &[ExprId]) -> String {
        let mut text = String::new();
        let mut pending = vec![root];
        while let Some(piece) = pending.pop() {
            match piece {
                _ if text.len() > LONGEST_TEXT => return text + self.either("…", r"\dots"),
                Word(word) => text.push_str(word),
                Text(word) => text.push_str(&word),
                Number(id, _) if let Ok(index) = named_draws.binary_search(&id) => text += &self.draw_name(index),
                Condition(id, _) if let Some(value) = self.graph.as_number(id) => {
                    text += &self.keyword(if value == 0.0 { "false" } else { "true" });
                }
                Number(id, least) | Condition(id, least) => {
                    let (level, pieces) = self.layout(id);
                    let is_bracketed = level < least;
                    pending.extend(is_bracketed.then(|| Word(self.either(")", r"\right)"))));
                    pending.extend(pieces.into_iter().rev());
                    pending.extend(is_bracketed.then(|| Word(self.either("(", r"\left("))));
                }
            }
        }
        text
    }

    fn layout(&self, id: ExprId) -> (Level, Vec<Piece>) {
        let atom = |name: &str| (Level::Atom, vec![Text(self.name(name))]);
        let literal = |value: f64| {
            let text = self.number(value);
            let is_product = self.notation == Notation::Latex && text.contains('^');
            let level = if value < 0.0 { Level::Sign } else { Level::Atom };
            (if is_product { Level::Product } else { level }, vec![Text(text)])
        };
        match self.graph[id] {
            Node::Number(number) => literal(number.get()),
            Node::Param(param) if self.shows_values => literal(self.model.params[param].value),
            Node::Param(param) => atom(&self.model.params[param].name),
            Node::Var(variable) => atom(&self.model.variables[variable].name),
            Node::Time => atom(self.either("time", "t")),
            Node::Enabled(event) => atom(&format!("enabled({})", self.model.events[event].name)),
            Node::Functional(functional) => atom(&format!("functional[{}]", functional.index())),
            Node::Draw(draw) => {
                let draw = &self.model.draws[draw];
                self.call(draw.distribution.signature().0, &draw.arguments)
            }
            Node::Unary(op, a) => self.unary(op, a),
            Node::Binary(op, a, b) => self.binary(op, a, b),
            Node::Select(condition, a, b) => {
                let (condition, a, b) =
                    (Condition(condition, Level::Or), Number(a, Level::Or), Number(b, Level::Choice));
                let pieces = match self.notation {
                    Notation::Text => vec![Word("if "), condition, Word(" then "), a, Word(" else "), b],
                    Notation::Latex => {
                        let end = Word(r" & \text{otherwise}\end{cases}");
                        vec![Word(r"\begin{cases}"), a, Word(r" & \text{if } "), condition, Word(r" \\ "), b, end]
                    }
                };
                (Level::Choice, pieces)
            }
        }
    }

    fn unary(&self, op: Unary, a: ExprId) -> (Level, Vec<Piece>) {
        let between = |open, close| (Level::Atom, vec![Word(open), Number(a, Level::Choice), Word(close)]);
        match (op, self.notation) {
            (Unary::Neg, _) => (Level::Sign, vec![Word("-"), Number(a, Level::Power)]),
            (Unary::Not, _) => (Level::Not, vec![Word(self.either("!", r"\lnot ")), Condition(a, Level::Atom)]),
            (Unary::Sqrt, Notation::Latex) => between(r"\sqrt{", "}"),
            (Unary::Abs, Notation::Latex) => between(r"\left|", r"\right|"),
            (Unary::Floor, Notation::Latex) => between(r"\left\lfloor ", r"\right\rfloor "),
            (Unary::Ceil, Notation::Latex) => between(r"\left\lceil ", r"\right\rceil "),
            (Unary::Table(table), _) => {
                let named = self.model.tables.iter().find(|named| named.table == table);
                self.call(&self.name(named.map_or("table", |named| &named.name)), &[a])
            }
            _ => self.call(Unary::FUNCTIONS.iter().find(|(_, named)| *named == op).map_or("", |(name, _)| name), &[a]),
        }
    }

    fn binary(&self, op: Binary, a: ExprId, b: ExprId) -> (Level, Vec<Piece>) {
        let infix = |level, left, text, latex, right| {
            (level, vec![Number(a, left), Word(self.either(text, latex)), Number(b, right)])
        };
        let logical = |level, text, latex| {
            (level, vec![Condition(a, level), Word(self.either(text, latex)), Condition(b, level)])
        };
        let is_latex = self.notation == Notation::Latex;
        match op {
            Binary::Add => infix(Level::Sum, Level::Sum, " + ", " + ", Level::Sum),
            Binary::Sub => infix(Level::Sum, Level::Sum, " - ", " - ", Level::Product),
            Binary::Mul => {
                let right =
                    if matches!(self.graph[b], Node::Binary(Binary::Mul, ..)) { Level::Product } else { Level::Power };
                infix(Level::Product, Level::Product, " * ", r" \cdot ", right)
            }
            Binary::Div if is_latex => {
                let (a, b) = (Number(a, Level::Choice), Number(b, Level::Choice));
                (Level::Power, vec![Word(r"\frac{"), a, Word("}{"), b, Word("}")])
            }
            Binary::Div => infix(Level::Product, Level::Product, " / ", "", Level::Power),
            // Bracketed inside a product, where `a * (b % c)` is not `a * b % c`.
            Binary::Rem => infix(Level::Sum, Level::Product, " % ", r" \bmod ", Level::Power),
            Binary::Pow if is_latex => {
                (Level::Power, vec![Number(a, Level::Atom), Word("^{"), Number(b, Level::Choice), Word("}")])
            }
            Binary::Pow => infix(Level::Power, Level::Atom, "^", "", Level::Sign),
            Binary::Atan2 => self.call("atan2", &[a, b]),
            Binary::Min => self.call("min", &[a, b]),
            Binary::Max => self.call("max", &[a, b]),
            Binary::And => logical(Level::And, " && ", r" \land "),
            Binary::Or => logical(Level::Or, " || ", r" \lor "),
            Binary::Compare(comparison) => {
                let (text, latex) = match comparison {
                    Comparison::Less => (" < ", " < "),
                    Comparison::LessOrEqual => (" <= ", r" \le "),
                    Comparison::Greater => (" > ", " > "),
                    Comparison::GreaterOrEqual => (" >= ", r" \ge "),
                    Comparison::Equal => (" == ", " = "),
                    Comparison::NotEqual => (" != ", r" \ne "),
                };
                infix(Level::Comparison, Level::Sum, text, latex, Level::Sum)
            }
        }
    }

    fn call(&self, name: &str, arguments: &[ExprId]) -> (Level, Vec<Piece>) {
        let mut pieces = vec![Text(match self.notation {
            Notation::Text => format!("{name}("),
            Notation::Latex => format!("\\operatorname{{{name}}}\\left("),
        })];
        for (index, &argument) in arguments.iter().enumerate() {
            pieces.extend((index > 0).then_some(Word(", ")));
            pieces.push(Number(argument, Level::Choice));
        }
        pieces.push(Word(self.either(")", r"\right)")));
        (Level::Atom, pieces)
    }
}
