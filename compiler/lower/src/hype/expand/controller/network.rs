//! Splits a controller at its outermost compositions into automata, and records how each event synchronises them.

use hypec_model::{Automaton, AutomatonId, EventId, IndexVec, Model, Offer};
use hypec_syntax::ast::{Process, ProcessKind};
use hypec_syntax::{Code, Diagnostic, Span};
use rustc_hash::FxHashMap;

use super::Unfolding;
use super::term::{Synchronise, Term, TermId};
use crate::hype::expand::Expander;
use crate::hype::expand::elements::ElementId;
use crate::hype::expand::uncontrolled::Mentions;
use crate::hype::expand::value::{Action, Argument, Locals};
use crate::hype::limits::MAX_OFFER_DEPTH;

pub struct Network {
    automata: IndexVec<AutomatonId, Automaton>,
    offers: Offers,
    /// Whether no fault hides any of its events.
    pub is_whole: bool,
}

/// The events that a part of the network mentions.
type Offers = FxHashMap<EventId, Mention>;

struct Mention {
    offer: Offer,
    /// The height of `offer`.
    depth: usize,
    span: Span,
}

impl Network {
    fn new() -> Self {
        Self { automata: IndexVec::new(), offers: Offers::default(), is_whole: true }
    }

    pub fn mentions(&self) -> Mentions {
        self.offers.iter().map(|(&event, mention)| (Action::Event(event), mention.span)).collect()
    }

    pub fn install(self, model: &mut Model) {
        model.automata = self.automata;
        for (event, mention) in self.offers {
            model.events[event].offer = mention.offer;
        }
    }
}

impl Mention {
    fn joined(self, other: Mention, is_synchronised: bool) -> Mention {
        if self.offer == Offer::NEVER {
            return if is_synchronised { self } else { other };
        }
        if other.offer == Offer::NEVER {
            return if is_synchronised { other } else { self };
        }
        let span = self.span;
        let [(mut parts, depth), (mut more, other_depth)] = [self, other].map(|side| match side.offer {
            Offer::All(parts) if is_synchronised => (parts, side.depth),
            Offer::Any(parts) if !is_synchronised => (parts, side.depth),
            offer => (vec![offer], side.depth + 1),
        });
        if parts.len() < more.len() {
            std::mem::swap(&mut parts, &mut more);
        }
        parts.append(&mut more);
        let offer = if is_synchronised { Offer::All(parts) } else { Offer::Any(parts) };
        Mention { offer, depth: depth.max(other_depth), span }
    }
}

impl Expander<'_> {
    /// For a process that starts with `init.`.
    pub fn network_after_init(&mut self, process: &Process, locals: &mut Locals) -> Network {
        let root = match &process.kind {
            ProcessKind::Prefix { prefixes, then } => {
                self.prefixed(&prefixes[1..], then.as_deref(), process.span, locals)
            }
            _ => self.term(process, locals),
        };
        self.network(root)
    }

    pub fn outline_controller(&mut self, controller: ElementId, args: Vec<Argument>, span: Span) {
        let root = self.terms.call(controller, args, span);
        self.network(root);
    }

    fn network(&mut self, root: TermId) -> Network {
        let mut network = Network::new();
        network.offers = self.offers(root, root, &mut Unfolding::default(), &mut network);
        network
    }

    /// `written` is the outermost call that stands for `term`, and names it if it is sequential.
    fn offers(&mut self, term: TermId, written: TermId, unfolding: &mut Unfolding, network: &mut Network) -> Offers {
        let offers = self.nested(self.terms.span(term), |this| match this.terms[term] {
            Term::Call(callee, _) => {
                this.enter(unfolding, term)?;
                let body = this.body(term, callee);
                let offers = this.offers(body, written, unfolding, network);
                this.leave(unfolding, term);
                Some(offers)
            }
            Term::Parallel(..) => this.composed_offers(term, unfolding, network),
            Term::Choice(ref branches) if branches.is_empty() => Some(Offers::default()),
            _ => Some(this.sequential_offers(written, network)),
        });
        offers.flatten().unwrap_or_else(|| {
            network.is_whole = false;
            Offers::default()
        })
    }

    fn sequential_offers(&mut self, term: TermId, network: &mut Network) -> Offers {
        let (automaton, is_whole) = self.automaton(term);
        let alphabet = self.alphabet(term);
        network.is_whole &= is_whole && !alphabet.has_gaps;
        let offer = Offer::Automaton(network.automata.push(automaton));
        let mention = |(event, span)| (event, Mention { offer: offer.clone(), depth: 0, span });
        alphabet.events.into_iter().map(mention).collect()
    }

    /// Compositions nest to the left, as deep as an `all` is long, so that side is followed by a loop.
    fn composed_offers(&mut self, term: TermId, unfolding: &mut Unfolding, network: &mut Network) -> Option<Offers> {
        let (mut first, mut rest) = (term, Vec::new());
        while let Term::Parallel(left, synchronise, right) = &self.terms[first] {
            rest.push((synchronise.clone(), *right));
            first = *left;
        }
        let mut offers = self.offers(first, first, unfolding, network);
        for (synchronise, side) in rest.into_iter().rev() {
            let more = self.offers(side, side, unfolding, network);
            if compose(&mut offers, &synchronise, more) > MAX_OFFER_DEPTH {
                let message = format!("controllers share an event through more than {MAX_OFFER_DEPTH} levels");
                let label = "synchronising and interleaving alternate too often";
                self.give_up(Diagnostic::error(Code::Limit, message).primary(self.terms.span(term), label));
                return None;
            }
        }
        Some(offers)
    }
}

/// Adds the right side of a composition to the left, in time proportional to the smaller.
/// Gives the greatest depth among the offers that both sides have.
fn compose(offers: &mut Offers, synchronise: &Synchronise, mut more: Offers) -> usize {
    if let Synchronise::Listed(events) = synchronise {
        for event in events.iter() {
            // One side waits for a partner that never comes.
            if let (Some(alone), None) | (None, Some(alone)) = (offers.get_mut(event), more.get_mut(event)) {
                (alone.offer, alone.depth) = (Offer::NEVER, 0);
            }
        }
    }
    let is_swapped = offers.len() < more.len();
    if is_swapped {
        std::mem::swap(offers, &mut more);
    }
    let mut deepest = 0;
    for (event, mention) in more {
        let is_synchronised = match synchronise {
            Synchronise::Shared => true,
            Synchronise::Listed(events) => events.binary_search(&event).is_ok(),
        };
        let mention = match offers.remove(&event) {
            Some(right) if is_swapped => mention.joined(right, is_synchronised),
            Some(left) => left.joined(mention, is_synchronised),
            None => mention,
        };
        deepest = deepest.max(mention.depth);
        offers.insert(event, mention);
    }
    deepest
}
