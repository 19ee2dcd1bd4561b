//! The steps of a network of controllers and influences, on states packed into bit fields.

use hypec_model::{ActivityId, AutomatonId, EventId, InfluenceId, Model, Offer, StateId};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::field::Field;
use super::{Dynamics, Part, Successors, TooLarge};

type Key = SmallVec<[u64; 4]>;

#[derive(Default)]
struct Layout {
    word: usize,
    used: u32,
}

impl Layout {
    fn field(&mut self, values: usize) -> Field {
        let bits = values.next_power_of_two().trailing_zeros();
        if self.used + bits >= u64::BITS {
            (self.word, self.used) = (self.word + 1, 0);
        }
        self.used += bits;
        Field { word: self.word, shift: self.used - bits, mask: (1 << bits) - 1 }
    }
}

struct Controller {
    field: Field,
    /// For each state, the steps that it offers and where they lead, in order.
    moves: Vec<Vec<(usize, StateId)>>,
}

/// What one event does. Its offer names controllers by their place in the part.
struct Step {
    event: EventId,
    offer: Offer,
    updates: Vec<(Field, ActivityId)>,
    /// Whether any controller that offers it takes it alone, which is by far the commonest case.
    is_solo: bool,
}

/// The dynamics of a part of a model. Guards play no role in them.
pub struct Network {
    initial: Vec<u64>,
    controllers: Vec<Controller>,
    influences: Vec<Option<Field>>,
    steps: Vec<Step>,
    joint_steps: Vec<usize>,
}

impl Network {
    /// The part must hold the automata of its events. Updates of influences outside it are left out.
    pub fn new(model: &Model, part: &Part) -> Self {
        let mut layout = Layout::default();
        let fields: Vec<_> = part.automata.iter().map(|&id| layout.field(model.automata[id].states.len())).collect();
        let influences: Vec<_> = (part.influences.iter().map(|&id| &model.influences[id]))
            .map(|influence| influence.initial.map(|_| layout.field(influence.activities.len())))
            .collect();
        let mut initial = vec![0; layout.word + 1];
        let mut field_of: FxHashMap<InfluenceId, Field> = FxHashMap::default();
        for (&id, &field) in part.influences.iter().zip(&influences) {
            if let (Some(field), Some(activity)) = (field, model.influences[id].initial) {
                field.set(&mut initial, activity.index());
                field_of.insert(id, field);
            }
        }

        let place_of: FxHashMap<_, _> = part.automata.iter().zip(0..).map(|(&id, place)| (id, place)).collect();
        let mut step_of = FxHashMap::default();
        let mut steps = Vec::new();
        for &id in &part.events {
            let event = &model.events[id];
            let participants = event.offer.automata();
            step_of.extend(participants.iter().map(|&automaton| ((automaton, id), steps.len())));
            steps.push(Step {
                event: id,
                offer: event.offer.map(&|automaton| AutomatonId::new(place_of[&automaton])),
                updates: (event.updates.iter())
                    .filter_map(|update| Some((*field_of.get(&update.influence)?, update.activity)))
                    .collect(),
                is_solo: is_interleaving(&event.offer),
            });
        }

        let controllers = part.automata.iter().zip(fields).map(|(&id, field)| {
            let moves = model.automata[id].states.iter().map(|state| {
                let mut moves: Vec<_> = (state.transitions.iter())
                    .filter_map(|transition| Some((*step_of.get(&(id, transition.event))?, transition.target)))
                    .collect();
                moves.sort_unstable();
                moves
            });
            Controller { field, moves: moves.collect() }
        });
        let joint_steps = (0..steps.len()).filter(|&step| !steps[step].is_solo).collect();
        Self { initial, controllers: controllers.collect(), influences, steps, joint_steps }
    }

    /// The state of the automaton at `place` in the part.
    pub fn state(&self, key: &[u64], place: usize) -> StateId {
        StateId::new(self.controllers[place].field.get(key))
    }

    /// The activity of the influence at `place` in the part.
    pub fn activity(&self, key: &[u64], place: usize) -> Option<ActivityId> {
        self.influences[place].map(|field| ActivityId::new(field.get(key)))
    }

    fn moves(&self, controller: AutomatonId, step: usize, source: &[u64]) -> &[(usize, StateId)] {
        let controller = &self.controllers[controller.index()];
        let moves = &controller.moves[controller.field.get(source)];
        &moves[moves.partition_point(|&(other, _)| other < step)..moves.partition_point(|&(other, _)| other <= step)]
    }

    fn is_offered(&self, offer: &Offer, step: usize, source: &[u64]) -> bool {
        match offer {
            Offer::Automaton(controller) => !self.moves(*controller, step, source).is_empty(),
            Offer::All(parts) => parts.iter().all(|part| self.is_offered(part, step, source)),
            Offer::Any(parts) => parts.iter().any(|part| self.is_offered(part, step, source)),
        }
    }

    /// Carries each partial result through the controllers of an offer that stands. Equal results are joined on the
    /// way, so the work follows the number of targets and not the number of ways.
    fn advance(
        &self,
        offer: &Offer,
        step: usize,
        source: &[u64],
        mut partial: Vec<(Key, f64)>,
        room: &Successors,
    ) -> Result<Vec<(Key, f64)>, TooLarge> {
        let mut results = Vec::new();
        match offer {
            Offer::All(parts) => {
                return parts.iter().try_fold(partial, |partial, part| self.advance(part, step, source, partial, room));
            }
            Offer::Automaton(controller) => {
                let field = self.controllers[controller.index()].field;
                let moves = self.moves(*controller, step, source);
                if let [(_, target)] = moves {
                    partial.iter_mut().for_each(|(key, _)| field.set(key, target.index()));
                    return Ok(partial);
                }
                for same_target in moves.chunk_by(|a, b| a == b) {
                    room.make_room(results.len() + partial.len())?;
                    results.extend(partial.iter().cloned().map(|(mut key, ways)| {
                        field.set(&mut key, same_target[0].1.index());
                        (key, ways * same_target.len() as f64)
                    }));
                }
            }
            Offer::Any(parts) => {
                let mut ways_to: FxHashMap<Key, f64> = FxHashMap::default();
                for part in parts.iter().filter(|part| self.is_offered(part, step, source)) {
                    for (key, ways) in self.advance(part, step, source, partial.clone(), room)? {
                        *ways_to.entry(key).or_default() += ways;
                    }
                    room.make_room(ways_to.len())?;
                }
                results.extend(ways_to);
                results.sort_unstable_by(|a, b| a.0.cmp(&b.0));
            }
        }
        Ok(results)
    }
}

impl Dynamics for Network {
    fn initial(&self) -> Vec<u64> {
        self.initial.clone()
    }

    fn successors(&self, source: &[u64], successors: &mut Successors) -> Result<(), TooLarge> {
        let finish = |step: &Step, target: &mut [u64], ways, successors: &mut Successors| {
            step.updates.iter().for_each(|(field, activity)| field.set(target, activity.index()));
            successors.add(step.event, target, ways)
        };
        let mut target = Key::from_slice(source);
        for controller in &self.controllers {
            for &(step, state) in &controller.moves[controller.field.get(source)] {
                if self.steps[step].is_solo {
                    target.copy_from_slice(source);
                    controller.field.set(&mut target, state.index());
                    finish(&self.steps[step], &mut target, 1.0, successors)?;
                }
            }
        }
        for &index in &self.joint_steps {
            let step = &self.steps[index];
            if self.is_offered(&step.offer, index, source) {
                let start = vec![(Key::from_slice(source), 1.0)];
                for (mut target, ways) in self.advance(&step.offer, index, source, start, successors)? {
                    finish(step, &mut target, ways, successors)?;
                }
            }
        }
        Ok(())
    }
}

fn is_interleaving(offer: &Offer) -> bool {
    match offer {
        Offer::Automaton(_) => true,
        Offer::All(_) => false,
        Offer::Any(parts) => parts.iter().all(is_interleaving),
    }
}
