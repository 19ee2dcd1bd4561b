//! Writes a controller term as a modeller would, to name automata and their states.

use hypec_model::Node;

use super::term::{Synchronise, Term, TermId};
use crate::hype::expand::Expander;
use crate::hype::expand::value::Key;
use crate::wording::number;

/// In bytes. A longer name is cut short: no one would read it, and the names of a long chain would be quadratic.
const MAX_LENGTH: usize = 120;

/// How tightly a term binds.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Level {
    Parallel,
    Choice,
    Prefix,
}

impl Expander<'_> {
    pub(super) fn text(&self, term: TermId) -> String {
        let mut text = String::new();
        if self.write(term, Level::Parallel, 0, &mut text).is_none() {
            text.push('…');
        }
        text
    }

    /// Gives `None` if it stopped short.
    fn write(&self, id: TermId, needed: Level, depth: usize, text: &mut String) -> Option<()> {
        if text.len().max(depth) > MAX_LENGTH {
            return None;
        }
        let level = match &self.terms[id] {
            Term::Parallel(..) => Level::Parallel,
            Term::Choice(branches) if !branches.is_empty() => Level::Choice,
            _ => Level::Prefix,
        };
        text.extend((level < needed).then_some('('));
        match &self.terms[id] {
            Term::Unknown => text.push('?'),
            Term::Choice(branches) if branches.is_empty() => text.push('0'),
            Term::Choice(branches) => {
                for (position, &branch) in branches.iter().enumerate() {
                    text.extend((position > 0).then_some(" + "));
                    self.write(branch, Level::Prefix, depth + 1, text)?;
                }
            }
            Term::Prefix(event, next) => {
                text.extend([&self.model.events[*event].name, "."]);
                self.write(*next, Level::Prefix, depth + 1, text)?;
            }
            Term::Call(callee, args) => {
                text.push_str(&self.name_of(*callee));
                for (position, &arg) in args.iter().enumerate() {
                    text.push_str(if position == 0 { "(" } else { ", " });
                    self.write_argument(arg, text);
                }
                text.extend((!args.is_empty()).then_some(')'));
            }
            Term::Parallel(left, synchronise, right) => {
                self.write(self.alias(*left), Level::Parallel, depth + 1, text)?;
                self.write_operator(synchronise, text);
                self.write(self.alias(*right), Level::Choice, depth + 1, text)?;
            }
        }
        text.extend((level < needed).then_some(')'));
        Some(())
    }

    /// The sides of a composition that has moved are states, which read best by their names.
    fn alias(&self, state: TermId) -> TermId {
        match &self.terms[state] {
            Term::Choice(branches) if branches.is_empty() => state,
            _ => self.terms.aliases.get(&state).copied().unwrap_or(state),
        }
    }

    fn write_operator(&self, synchronise: &Synchronise, text: &mut String) {
        match synchronise {
            Synchronise::Shared => text.push_str(" <*> "),
            Synchronise::Listed(events) if events.is_empty() => text.push_str(" || "),
            Synchronise::Listed(events) => {
                let names: Vec<_> = events.iter().map(|&event| self.model.events[event].name.as_str()).collect();
                text.extend([" <", &names.join(", "), "> "]);
            }
        }
    }

    fn write_argument(&self, arg: Key, text: &mut String) {
        match arg {
            Key::Constant(bits) => text.push_str(&number(f64::from_bits(bits))),
            Key::Action(action) => text.push_str(self.action_name(action)),
            Key::Influence(influence) => text.push_str(&self.model.influences[influence].name),
            Key::Family(symbol) => text.push_str(&self.names.index.symbols[symbol].name),
            Key::Expr(expr) if let Node::Var(variable) = self.model.graph[expr] => {
                text.push_str(&self.model.variables[variable].name);
            }
            Key::Expr(_) | Key::Unknown => text.push('…'),
        }
    }
}
