//! Random PEPA systems, against the operational semantics on individual components (Hillston, "A Compositional
//! Approach to Performance Modelling"). The reference knows nothing of counts.

use std::collections::{BTreeMap, BTreeSet};

use hypec_lower::Options;
use hypec_model::Model;
use hypec_syntax::Code;

use super::{after, check_pepa, continuous};
use crate::{error_codes, model_of, rendered, slopes, value};

const ACTIONS: [&str; 3] = ["a", "b", "c"];
const LOCAL_STATES: usize = 3;
const SYSTEMS: u64 = 600;

/// SplitMix64.
struct Random(u64);

impl Random {
    fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        ((mixed ^ mixed >> 31) % bound as u64) as usize
    }
}

/// An individual is its position in the state.
enum Term {
    Individual(usize),
    Cooperation(Box<Term>, Vec<&'static str>, Box<Term>),
    Hiding(Box<Term>, &'static str),
}

#[derive(Clone)]
struct Move {
    action: &'static str,
    rate: f64,
    is_passive: bool,
    /// Individuals, and the local states that they enter.
    changes: Vec<(usize, usize)>,
}

#[derive(Default)]
struct System {
    definitions: String,
    /// For each local state, its moves, whose one change is to no individual yet.
    activities: Vec<Vec<Move>>,
    initial: Vec<usize>,
}

impl System {
    fn grow(&mut self, leaves: usize, has_passive: bool, random: &mut Random) -> (Term, String) {
        if leaves == 1 {
            return self.array(has_passive, random);
        }
        let left = 1 + random.below(leaves - 1);
        let [(left, left_text), (right, right_text)] =
            [left, leaves - left].map(|it| self.grow(it, has_passive, random));
        let shared: Vec<_> = ACTIONS.into_iter().filter(|_| random.below(3) > 0).collect();
        let text = format!("({left_text} <{}> {right_text})", shared.join(", "));
        let term = Term::Cooperation(Box::new(left), shared, Box::new(right));
        match ACTIONS.get(random.below(12)) {
            Some(hidden) => (Term::Hiding(Box::new(term), hidden), format!("{text}/<{hidden}>")),
            None => (term, text),
        }
    }

    fn array(&mut self, has_passive: bool, random: &mut Random) -> (Term, String) {
        let first = self.activities.len();
        let passive = ACTIONS.map(|_| has_passive && random.below(4) == 0);
        for state in first..first + LOCAL_STATES {
            let (mut moves, mut texts) = (Vec::new(), Vec::new());
            for _ in 0..=random.below(4) {
                let (at, rate, target) = (random.below(3), 1 + random.below(5), first + random.below(LOCAL_STATES));
                let is_passive = passive[at] != (has_passive && random.below(30) == 0);
                texts.push(format!("({}, {rate}{}).S{target}", ACTIONS[at], if is_passive { " * T" } else { "" }));
                moves.push(Move { action: ACTIONS[at], rate: rate as f64, is_passive, changes: vec![(0, target)] });
            }
            self.definitions += &format!("S{state} = {};\n", texts.join(" + "));
            self.activities.push(moves);
        }
        let copies = 1 + random.below(2);
        let individuals = (self.initial.len()..).take(copies).map(Term::Individual);
        self.initial.extend(vec![first; copies]);
        let term = individuals.reduce(|left, right| Term::Cooperation(Box::new(left), Vec::new(), Box::new(right)));
        (term.unwrap(), format!("S{first}[{copies}]"))
    }

    /// `None` if an apparent rate that is needed is undefined.
    fn moves(&self, term: &Term, state: &[usize]) -> Option<Vec<Move>> {
        Some(match term {
            Term::Individual(at) => {
                let own = |it: &Move| Move { changes: vec![(*at, it.changes[0].1)], ..it.clone() };
                self.activities[state[*at]].iter().map(own).collect()
            }
            Term::Hiding(term, hidden) => {
                let hide = |it: Move| Move { action: if it.action == *hidden { "tau" } else { it.action }, ..it };
                self.moves(term, state)?.into_iter().map(hide).collect()
            }
            Term::Cooperation(left, shared, right) => {
                let (left, right) = (self.moves(left, state)?, self.moves(right, state)?);
                let mut moves: Vec<_> =
                    left.iter().chain(&right).filter(|it| !shared.contains(&it.action)).cloned().collect();
                for one in left.iter().filter(|it| shared.contains(&it.action)) {
                    for other in right.iter().filter(|it| it.action == one.action) {
                        let (mine, theirs) = (apparent(&left, one)?, apparent(&right, other)?);
                        // Any rate is less than any weight.
                        let least = if (one.is_passive, mine) < (other.is_passive, theirs) { mine } else { theirs };
                        moves.push(Move {
                            action: one.action,
                            rate: one.rate / mine * other.rate / theirs * least,
                            is_passive: one.is_passive && other.is_passive,
                            changes: [one.changes.clone(), other.changes.clone()].concat(),
                        });
                    }
                }
                moves
            }
        })
    }

    /// Each reachable state with its moves, or `None` if the system is no Markov chain.
    fn chain(&self, term: &Term) -> Option<BTreeMap<Vec<usize>, Vec<Move>>> {
        let (mut chain, mut pending) = (BTreeMap::new(), BTreeSet::from([self.initial.clone()]));
        while let Some(state) = pending.pop_first() {
            let moves = self.moves(term, &state).filter(|moves| moves.iter().all(|it| !it.is_passive))?;
            pending
                .extend(moves.iter().map(|it| moved(&state, it)).filter(|it| *it != state && !chain.contains_key(it)));
            chain.insert(state, moves);
        }
        Some(chain)
    }
}

fn apparent(moves: &[Move], like: &Move) -> Option<f64> {
    let same = moves.iter().filter(|it| it.action == like.action);
    same.map(|it| (it.is_passive == like.is_passive).then_some(it.rate)).sum()
}

fn moved(state: &[usize], by: &Move) -> Vec<usize> {
    let mut next = state.to_vec();
    by.changes.iter().for_each(|&(individual, target)| next[individual] = target);
    next
}

fn counts(model: &Model, state: &[usize]) -> Vec<f64> {
    let count = |name: &str| state.iter().filter(|local| name[1..].parse() == Ok(**local)).count() as f64;
    model.variables.iter().map(|variable| count(&variable.name)).collect()
}

fn system(seed: u64, has_passive: bool) -> (System, Term, String) {
    let (mut system, mut random) = (System::default(), Random(seed));
    let (term, equation) = system.grow(2 + random.below(2), has_passive, &mut random);
    let text = format!("{}{equation}", system.definitions);
    (system, term, text)
}

/// Theorem IV.2 of the paper.
#[test]
fn the_discrete_model_is_the_lumped_markov_chain() {
    let (mut valid, mut invalid) = (0, 0);
    for seed in 0..SYSTEMS {
        let (system, term, text) = system(seed, true);
        let checked = check_pepa(&text, &Options::default());
        let Some(chain) = system.chain(&term) else {
            let is_rateless = |code: &Code| matches!(code, Code::NoActivePartner | Code::ActiveAndPassive);
            assert!(error_codes(&checked).iter().any(is_rateless), "{text}\n{}", rendered(&checked));
            invalid += 1;
            continue;
        };
        let model = model_of(checked);
        for (state, moves) in &chain {
            let now = counts(&model, state);
            let mut gaps: BTreeMap<_, f64> = BTreeMap::new();
            for it in moves {
                *gaps.entry(format!("{} {:?}", it.action, counts(&model, &moved(state, it)))).or_default() += it.rate;
            }
            for event in &model.events {
                let rate = value(&model, event.timing.quantity().unwrap(), &now);
                *gaps.entry(format!("{} {:?}", event.name, after(&model, event, &now))).or_default() -= rate;
            }
            assert!(gaps.values().all(|gap| gap.abs() < 1e-10), "{text}\nin {now:?}: {gaps:?}");
        }
        valid += 1;
    }
    assert!(valid > SYSTEMS / 5 && invalid > SYSTEMS / 5, "{valid} valid, {invalid} invalid");
}

/// Theorem IV.1 of the paper: at whole numbers, the fluid equations give the chain's mean drift.
#[test]
fn the_continuous_model_is_the_drift_of_the_chain() {
    for seed in 0..SYSTEMS {
        let (system, term, text) = system(seed, seed % 2 == 0);
        let Some(chain) = system.chain(&term) else { continue };
        let model = model_of(check_pepa(&text, &continuous("all")));
        for (state, moves) in &chain {
            let now = counts(&model, state);
            let mut gaps = slopes(&model, &now);
            for it in moves {
                let next = counts(&model, &moved(state, it));
                (0..gaps.len()).for_each(|at| gaps[at] -= it.rate * (next[at] - now[at]));
            }
            for action in &model.populations.actions {
                let exact: f64 = moves.iter().filter(|it| it.action == action.name).map(|it| it.rate).sum();
                gaps.push(action.flow.map_or(0.0, |flow| value(&model, flow, &now)) - exact);
            }
            assert!(gaps.iter().all(|gap| gap.abs() < 1e-10), "{text}\nin {now:?}: {gaps:?}");
        }
    }
}
