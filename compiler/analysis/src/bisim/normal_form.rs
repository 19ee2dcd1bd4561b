//! Normal forms of expressions, so that `-1 * K` and `-K`, or `x >= 1` and `1 <= x`, get one [`Meaning`].
//!
//! An expression becomes a polynomial in its inputs and in whatever is not arithmetic. Equal meanings are equal by the
//! laws of real numbers. The converse fails: nothing here knows that `sin(x)^2 + cos(x)^2` is 1.

use std::collections::{BTreeMap, BTreeSet};
use std::hash::Hash;

use hypec_model::{Binary, Comparison, ExprId, Graph, Node, Number, Unary};
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::linear::Linear;
use crate::ranges::opposite;

/// A product of sums is multiplied out only if that gives at most this many terms.
const MOST_TERMS: usize = 256;
const HIGHEST_POWER_EXPANDED: f64 = 8.0;
/// Numbers agree if this many decimal digits do, so that `0.1 + 0.2` is `0.3`.
const DIGITS: usize = 15;

/// Equal for expressions with one normal form.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Meaning(usize);

/// What a polynomial treats as an unknown.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Atom {
    Input(Node),
    /// A sum that is not multiplied out.
    Bracket(Meaning),
    Unary(Unary, Meaning),
    Binary(Binary, Meaning, Meaning),
    /// How an expression compares with 0.
    Sign(Comparison, Meaning),
    /// An `&&`, `||`, `min` or `max` of several.
    Set(Binary, BTreeSet<Meaning>),
    Select([Meaning; 3]),
}

/// Atoms by their numbers, in order, each with its exponent.
type Monomial = Vec<(usize, Number)>;
/// The coefficient of each monomial, by its number.
type Polynomial = BTreeMap<usize, f64>;

#[derive(Default)]
pub struct NormalForms {
    atoms: IndexSet<Atom, FxBuildHasher>,
    monomials: IndexSet<Monomial, FxBuildHasher>,
    meanings: IndexSet<Vec<(usize, Number)>, FxBuildHasher>,
    polynomials: FxHashMap<ExprId, Polynomial>,
}

impl NormalForms {
    /// Every call must pass the same graph, which holds no parameters.
    pub fn meaning(&mut self, graph: &Graph, root: ExprId) -> Meaning {
        let mut pending = vec![root];
        while let Some(&id) = pending.last() {
            if self.polynomials.contains_key(&id) {
                pending.pop();
                continue;
            }
            let shape = Shape::of(graph, id);
            let waiting = pending.len();
            pending.extend(shape.parts().into_iter().filter(|part| !self.polynomials.contains_key(part)));
            if pending.len() == waiting {
                let polynomial = self.polynomial(graph, shape);
                self.polynomials.insert(id, polynomial);
            }
        }
        self.meaning_of(root)
    }

    fn meaning_of(&mut self, id: ExprId) -> Meaning {
        self.name(&self.polynomials[&id].clone())
    }

    fn name(&mut self, polynomial: &Polynomial) -> Meaning {
        let rounded = |value: f64| format!("{value:.*e}", DIGITS - 1).parse().unwrap_or(value);
        let terms = polynomial.iter().map(|(&monomial, &value)| (monomial, Number::new(rounded(value))));
        Meaning(number_in(&mut self.meanings, terms.collect()))
    }

    fn polynomial(&mut self, graph: &Graph, shape: Shape) -> Polynomial {
        let atom = match shape {
            Shape::Sum(sum) => return self.sum(&sum),
            Shape::Sign(comparison, gap) => {
                let gap = self.sum(&gap);
                let (leading, _) = self.leading_and_rest(&gap);
                let (comparison, scale) = match comparison {
                    Comparison::Equal | Comparison::NotEqual => (comparison, leading),
                    Comparison::Greater | Comparison::GreaterOrEqual => (comparison, leading.abs()),
                    Comparison::Less | Comparison::LessOrEqual => (comparison.mirrored(), -leading.abs()),
                };
                Atom::Sign(comparison, self.name(&divided(&gap, scale)))
            }
            Shape::Set(op, members) => {
                let meanings: BTreeSet<_> = members.iter().map(|&member| self.meaning_of(member)).collect();
                if meanings.len() == 1 {
                    return self.polynomials[&members[0]].clone();
                }
                Atom::Set(op, meanings)
            }
            Shape::Other(Node::Binary(op, a, b)) => {
                let (left, right) = (self.polynomials[&a].clone(), self.polynomials[&b].clone());
                match (op, graph.as_number(b)) {
                    (Binary::Mul, _) => return self.product(&left, &right),
                    (Binary::Div, _) => {
                        let inverse = self.power(&right, -1.0);
                        return self.product(&left, &inverse);
                    }
                    (Binary::Pow, Some(exponent)) if exponent.fract() == 0.0 => return self.power(&left, exponent),
                    (Binary::Pow, Some(0.5)) => Atom::Unary(Unary::Sqrt, self.name(&left)),
                    _ => Atom::Binary(op, self.name(&left), self.name(&right)),
                }
            }
            Shape::Other(Node::Unary(op, a)) => Atom::Unary(op, self.meaning_of(a)),
            Shape::Other(Node::Select(condition, a, b)) => {
                Atom::Select([condition, a, b].map(|id| self.meaning_of(id)))
            }
            Shape::Other(input) => Atom::Input(input),
        };
        self.term(1.0, atom)
    }

    fn term(&mut self, coefficient: f64, atom: Atom) -> Polynomial {
        let monomial = vec![(number_in(&mut self.atoms, atom), Number::new(1.0))];
        Polynomial::from([(number_in(&mut self.monomials, monomial), coefficient)])
    }

    fn sum(&mut self, sum: &Linear) -> Polynomial {
        let mut total = Polynomial::from([(number_in(&mut self.monomials, Monomial::new()), sum.constant)]);
        for (term, weight) in &sum.terms {
            self.polynomials[term]
                .iter()
                .for_each(|(&monomial, value)| *total.entry(monomial).or_default() += weight * value);
        }
        total.retain(|_, value| *value != 0.0);
        total
    }

    /// A coefficient to scale by, of the first monomial that is not constant, and the polynomial without that factor.
    fn leading_and_rest(&self, polynomial: &Polynomial) -> (f64, Polynomial) {
        let leading =
            polynomial.iter().find(|(monomial, value)| !self.monomials[**monomial].is_empty() && value.is_normal());
        let leading = leading.map_or(1.0, |(_, &value)| value);
        (leading, divided(polynomial, leading))
    }

    /// The same value as a polynomial of one term.
    fn bracketed(&mut self, polynomial: &Polynomial) -> Polynomial {
        if polynomial.len() == 1 {
            return polynomial.clone();
        }
        let (leading, rest) = self.leading_and_rest(polynomial);
        let inner = self.name(&rest);
        self.term(leading, Atom::Bracket(inner))
    }

    fn product(&mut self, a: &Polynomial, b: &Polynomial) -> Polynomial {
        if a.len().min(b.len()) > 1 && a.len() * b.len() > MOST_TERMS {
            let (a, b) = (self.bracketed(a), self.bracketed(b));
            return self.product(&a, &b);
        }
        let mut total = Polynomial::new();
        for (&left, x) in a {
            for (&right, y) in b {
                let mut exponents: BTreeMap<usize, f64> = BTreeMap::new();
                for &(atom, exponent) in self.monomials[left].iter().chain(&self.monomials[right]) {
                    *exponents.entry(atom).or_default() += exponent.get();
                }
                let factors = exponents.into_iter().filter(|it| it.1 != 0.0).map(|(atom, it)| (atom, Number::new(it)));
                *total.entry(number_in(&mut self.monomials, factors.collect())).or_default() += x * y;
            }
        }
        total.retain(|_, value| *value != 0.0);
        total
    }

    fn power(&mut self, base: &Polynomial, exponent: f64) -> Polynomial {
        if base.len() > 1 && (1.0..=HIGHEST_POWER_EXPANDED).contains(&exponent) {
            return (1..exponent as usize).fold(base.clone(), |total, _| self.product(&total, base));
        }
        let raised = self.bracketed(base).into_iter().map(|(monomial, value)| {
            let factors = self.monomials[monomial].iter().map(|&(atom, it)| (atom, Number::new(it.get() * exponent)));
            let factors = factors.collect();
            (number_in(&mut self.monomials, factors), value.powf(exponent))
        });
        raised.collect()
    }
}

/// An expression opened as far as one kind of operator goes, so that a long chain is one step.
enum Shape {
    Sum(Linear),
    Sign(Comparison, Linear),
    Set(Binary, Vec<ExprId>),
    Other(Node),
}

impl Shape {
    fn of(graph: &Graph, id: ExprId) -> Self {
        match graph[id] {
            Node::Binary(Binary::Compare(comparison), a, b) => Self::Sign(comparison, Linear::difference(graph, a, b)),
            Node::Unary(Unary::Not, inner) if let Node::Binary(Binary::Compare(comparison), a, b) = graph[inner] => {
                Self::Sign(opposite(comparison), Linear::difference(graph, a, b))
            }
            Node::Binary(op @ (Binary::And | Binary::Or | Binary::Min | Binary::Max), ..) => {
                let (mut pending, mut members) = (BTreeSet::from([id]), Vec::new());
                while let Some(id) = pending.pop_last() {
                    match graph[id] {
                        Node::Binary(inner, a, b) if inner == op => pending.extend([a, b]),
                        _ => members.push(id),
                    }
                }
                Self::Set(op, members)
            }
            node => match Linear::of(graph, &[(id, 1.0)]) {
                sum if sum.terms == [(id, 1.0)] => Self::Other(node),
                sum => Self::Sum(sum),
            },
        }
    }

    fn parts(&self) -> Vec<ExprId> {
        match self {
            Self::Sum(sum) | Self::Sign(_, sum) => sum.terms.iter().map(|&(term, _)| term).collect(),
            Self::Set(_, members) => members.clone(),
            Self::Other(node) => node.operands().collect(),
        }
    }
}

fn divided(polynomial: &Polynomial, divisor: f64) -> Polynomial {
    polynomial.iter().map(|(&monomial, value)| (monomial, value / divisor)).collect()
}

fn number_in<T: Hash + Eq>(known: &mut IndexSet<T, FxBuildHasher>, item: T) -> usize {
    known.insert_full(item).0
}
