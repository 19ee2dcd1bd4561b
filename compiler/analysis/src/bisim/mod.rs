//! Decides system bisimilarity and its stochastic form, with a shortest witness for a no.
//!
//! Declarations are compared first, then the shape of the networks. States are listed only for the parts whose shapes
//! differ.

mod declarations;
mod normal_form;
mod search;
mod structure;
mod vocabulary;

pub(crate) use vocabulary::Vocabulary;

use hypec_model::{AutomatonId, EventId, IndexVec, Model, Span, StateId};

use crate::refine::Equivalence;
use crate::states::{Frontier, Limit, Part, TooLarge};
use declarations::{Declarations, paired};
use search::{Finding, Search};
use structure::{Counterparts, Kinds, independent_parts};

/// Most differences lie near the start, so every part is first listed only this far.
const STATES_AT_FIRST: usize = 4096;

#[derive(Clone, Debug)]
pub struct Comparison {
    pub verdict: Verdict,
    /// The controller states, of both sides, that had to be listed.
    pub states_listed: usize,
}

#[derive(Clone, Debug)]
pub enum Verdict {
    /// Bisimilar, and with equal laws.
    Stochastic,
    /// Bisimilar, but some event leads into some class in more ways on one side.
    Plain(Mismatch),
    Different(Mismatch),
}

#[derive(Clone, Debug)]
pub struct Mismatch {
    /// The events after `init`, ending with the one that a side cannot match. Empty if declarations differ in a way
    /// that no event was found to show.
    pub witness: Vec<String>,
    /// False if the limit cut short the search for a shorter one.
    pub is_shortest: bool,
    pub difference: Difference,
    /// What each side's controllers do on the way to the last event.
    pub moves: [Vec<Move>; 2],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Move {
    pub automaton: AutomatonId,
    pub source: StateId,
    pub event: EventId,
    pub target: StateId,
}

#[derive(Clone, Debug)]
pub struct Difference {
    pub subject: Subject,
    pub sides: [Evidence; 2],
}

/// What one side has for the subject, with parameters by value, and where. There is no text if it has nothing.
#[derive(Clone, Debug)]
pub struct Evidence {
    pub span: Span,
    pub text: Option<String>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Subject {
    InitialValue {
        variable: String,
    },
    Target {
        influence: String,
    },
    Bounds {
        variable: String,
    },
    /// The evidence is the Wiener process that drives the influence.
    Noise {
        influence: String,
    },
    /// Two noise influences share their path on one side, whose evidence is its name, and not on the other.
    SharedNoise {
        influences: [String; 2],
    },
    Stop,
    /// The kind, guard, rate, weight or delay.
    Trigger {
        event: String,
    },
    Reset {
        event: String,
        variable: String,
    },
    Update {
        event: String,
        influence: String,
    },
    /// The evidence is the state of a controller that offers the event, or that holds it back.
    Offer {
        event: String,
        ways: [f64; 2],
    },
}

hypec_model::ids! {
    /// The name of an event of either side.
    NameId;
}

/// The events of two models, matched by name.
struct Alphabet<'m> {
    models: [&'m Model; 2],
    events: IndexVec<NameId, [Option<EventId>; 2]>,
    names: [IndexVec<EventId, NameId>; 2],
    /// How the two events of one name differ, if they do.
    differences: IndexVec<NameId, Option<Difference>>,
}

impl<'m> Alphabet<'m> {
    fn new(models: [&'m Model; 2], declarations: &mut Declarations) -> Self {
        let pairs = paired(models.map(|model| model.events.iter_enumerated().map(|(id, event)| (&event.name, id))));
        let names = models.map(|model| {
            model.events.iter().filter_map(|event| pairs.get_index_of(&event.name)).map(NameId::new).collect()
        });
        let differences = pairs.values().map(|&[a, b]| {
            let events = [&models[0].events[a?], &models[1].events[b?]];
            declarations.conditions(events).or_else(|| declarations.updates(events))
        });
        Self { models, differences: differences.collect(), events: pairs.into_values().collect(), names }
    }

    /// Two steps have one label if their events have one name and do the same.
    fn label(&self, side: usize, event: EventId) -> EventId {
        let name = self.names[side][event];
        EventId::new(2 * name.index() + if self.differences[name].is_some() { side } else { 0 })
    }

    fn name_of_label(&self, label: EventId) -> NameId {
        NameId::new(label.index() / 2)
    }

    fn spelling(&self, name: NameId) -> &str {
        let mut events = self.models.iter().zip(self.events[name]);
        events.find_map(|(model, event)| Some(model.events[event?].name.as_str())).unwrap_or_default()
    }
}

/// Fails only if the verdict depends on states past the limit.
pub fn compare(models: [&Model; 2], limit: Limit) -> Result<Comparison, TooLarge> {
    let unwitnessed =
        |difference, is_shortest| Mismatch { witness: Vec::new(), is_shortest, difference, moves: Default::default() };
    let mut declarations = Declarations::new(models);
    if let Some(difference) = declarations.at_start() {
        return Ok(Comparison { verdict: Verdict::Different(unwitnessed(difference, true)), states_listed: 0 });
    }
    let alphabet = Alphabet::new(models, &mut declarations);
    let mut decider = Decider { parts: independent_parts(&alphabet), alphabet: &alphabet, limit, states_listed: 0 };
    // Event conditions must agree even where no step shows them.
    let is_declared = |it: &&Difference| matches!(it.subject, Subject::Trigger { .. } | Subject::Reset { .. });
    let verdict = match (decider.mismatch(Equivalence::Plain), alphabet.differences.iter().flatten().find(is_declared))
    {
        (Ok(Some(mismatch)), _) => Verdict::Different(mismatch),
        (search, Some(difference)) => Verdict::Different(unwitnessed(difference.clone(), search.is_ok())),
        (search, None) => {
            search.and_then(|_| decider.mismatch(Equivalence::Stochastic))?.map_or(Verdict::Stochastic, Verdict::Plain)
        }
    };
    Ok(Comparison { verdict, states_listed: decider.states_listed })
}

struct Decider<'a> {
    alphabet: &'a Alphabet<'a>,
    parts: Vec<Counterparts>,
    limit: Limit,
    states_listed: usize,
}

impl Decider<'_> {
    /// The shortest mismatch in any part.
    fn mismatch(&mut self, equivalence: Equivalence) -> Result<Option<Mismatch>, TooLarge> {
        let alphabet = self.alphabet;
        let kinds = Kinds::new(alphabet, equivalence);
        let is_alike = |it: &Counterparts| {
            it.names.iter().all(|&name| alphabet.differences[name].is_none()) && kinds.pair_off(alphabet, it)
        };
        let mut open: Vec<(&Counterparts, Option<Frontier>)> =
            self.parts.iter().filter(|it| !is_alike(it)).map(|it| (it, None)).collect();
        let mut best: Option<Mismatch> = None;
        let may_beat = |frontier: Option<Frontier>, best: &Option<Mismatch>| {
            best.as_ref().is_none_or(|best| frontier.map_or(0, |it| it.depth) + 1 < best.witness.len())
        };

        for stage in [Stage::Near, Stage::AroundSuspects, Stage::Far] {
            open.retain_mut(|(counterparts, frontier)| {
                if !may_beat(*frontier, &best) {
                    return false;
                }
                let (parts, limit) = stage.scope(alphabet, &kinds, counterparts, self.limit);
                let search = Search::new(alphabet, &parts, limit);
                self.states_listed += search.state_count();
                let finding = search.decide(equivalence);
                let is_open = stage == Stage::AroundSuspects || matches!(finding, Finding::Unknown(_));
                match finding {
                    Finding::Apart(found)
                        if best.as_ref().is_none_or(|best| found.witness.len() < best.witness.len()) =>
                    {
                        best = Some(found);
                    }
                    Finding::Unknown(reached) if stage != Stage::AroundSuspects => *frontier = Some(reached),
                    _ => {}
                }
                is_open
            });
        }

        let mut unsearched = open.into_iter().filter_map(|(_, frontier)| frontier);
        match (unsearched.find(|&frontier| may_beat(Some(frontier), &best)), best) {
            (Some(frontier), None) => Err(frontier.cause),
            (frontier, best) => Ok(best.map(|best| Mismatch { is_shortest: frontier.is_none(), ..best })),
        }
    }
}

/// How much of a part is listed.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    Near,
    /// With all but the suspect events blocked. Blocking keeps bisimilar systems bisimilar, so this can show a
    /// difference that lies deep in a large part, but never that there is none.
    AroundSuspects,
    Far,
}

impl Stage {
    fn scope(
        self,
        alphabet: &Alphabet,
        kinds: &Kinds,
        counterparts: &Counterparts,
        limit: Limit,
    ) -> ([Part; 2], Limit) {
        let mut parts = counterparts.parts.clone();
        if self == Self::AroundSuspects {
            let suspects = kinds.suspect_events(alphabet, counterparts);
            for (part, names) in parts.iter_mut().zip(&alphabet.names) {
                part.events.retain(|&event| suspects.contains(&names[event]));
            }
        }
        (parts, if self == Self::Far { limit } else { Limit::new(limit.states().min(STATES_AT_FIRST)) })
    }
}
