//! Calls within expressions: inlines the modeller's functions, and applies the built-in ones.

use hypec_model::{Binary, Distribution, Draw, Node, Unary};
use hypec_syntax::Span;
use hypec_syntax::ast::{Expr, Ref};

use super::elements::ElementId;
use super::value::{Argument, Input, Kind, Locals, Quantity, Value};
use super::{Expander, Mode};
use crate::hype::builtin::Builtin;
use crate::hype::names::{Item, Target};

impl Expander<'_> {
    pub fn call(&mut self, callee: &Ref, args: &[Expr], span: Span, locals: &mut Locals) -> Quantity {
        match self.names.target(&callee.name) {
            Some(Target::Builtin(Builtin::Enabled)) => self.enabled(&args[0], span, locals),
            Some(Target::Builtin(Builtin::Total)) => self.total(&args[0], &args[1], span, locals),
            Some(Target::Builtin(Builtin::Functional(functional))) => self.functional(functional, args, span, locals),
            Some(Target::Builtin(builtin)) => {
                let args: Vec<_> = args.iter().map(|arg| self.quantity(arg, locals)).collect();
                self.builtin_call(builtin, &args, span)
            }
            Some(Target::Declared(symbol)) => {
                let value =
                    |arg: &Expr| Argument { value: Value::Quantity(self.quantity(arg, locals)), span: arg.span };
                let args = args.iter().map(value).collect();
                match self.member(symbol, callee, locals) {
                    Some(function) => self.inline(function, args, span),
                    None => self.unknown(),
                }
            }
            _ => {
                self.arguments(args, locals);
                self.unknown()
            }
        }
    }

    pub fn arguments(&mut self, args: &[Expr], locals: &mut Locals) -> Vec<Argument> {
        args.iter().map(|arg| self.argument(arg, locals)).collect()
    }

    fn inline(&mut self, function: ElementId, args: Vec<Argument>, span: Span) -> Quantity {
        let outline = self.value_of(function);
        match self.item(function) {
            _ if self.cyclic.contains(&function) => self.unknown(),
            Item::Function { body, .. } if self.mode == Mode::Build => {
                let mut locals = self.locals_of(function);
                locals.extend(args);
                self.called(function, span, |this| this.quantity(body, &mut locals))
            }
            Item::Table(declared) => match (self.names.program.tables.get(declared), args.first()) {
                (Some(table), Some(&Argument { value: Value::Quantity(at), .. })) => {
                    self.unary(Unary::Table(table), at)
                }
                _ => self.unknown(),
            },
            _ => outline,
        }
    }

    /// The number of arguments has been checked.
    fn builtin_call(&mut self, builtin: Builtin, args: &[Quantity], span: Span) -> Quantity {
        match builtin {
            Builtin::Unary(op) => self.unary(op, args[0]),
            Builtin::Binary(op) | Builtin::Extreme(op) => args[1..].iter().fold(args[0], |a, &b| self.binary(op, a, b)),
            Builtin::Clamp => {
                let raised = self.binary(Binary::Max, args[0], args[1]);
                self.binary(Binary::Min, raised, args[2])
            }
            Builtin::Draw(distribution) => self.draw(distribution, args, span),
            _ => Quantity { kind: Kind::Number, ..args[0] },
        }
    }

    fn draw(&mut self, distribution: Distribution, args: &[Quantity], span: Span) -> Quantity {
        let is_known = self.mode == Mode::Build && args.iter().all(|arg| arg.is_known);
        let arguments = args.iter().map(|arg| arg.expr).collect();
        let node = is_known.then(|| Node::Draw(self.model.draws.push(Draw { distribution, arguments, span })));
        let kind = if distribution == Distribution::Bernoulli { Kind::Condition } else { Kind::Number };
        let draw = self.input(node, kind, Input::Draw, span);
        Quantity { reads: args.iter().fold(draw.reads, |reads, arg| reads.and(&arg.reads)), ..draw }
    }
}
