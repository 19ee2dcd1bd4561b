//! Compares what two models declare under each name, and what each event does in them.

use std::hash::Hash;

use hypec_model::{ActivityId, Assignment, Event, ExprId, InfluenceId, Model, Node, Span};
use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use super::vocabulary::Term;
use super::{Difference, Evidence, Subject, Vocabulary};
use crate::algebra::{Notation, Printer};

/// The items of two sides by name, in order of first appearance.
pub fn paired<K: Hash + Eq, T>(sides: [impl IntoIterator<Item = (K, T)>; 2]) -> IndexMap<K, [Option<T>; 2]> {
    let mut pairs: IndexMap<K, [Option<T>; 2]> = IndexMap::new();
    for (side, items) in sides.into_iter().enumerate() {
        items.into_iter().for_each(|(name, item)| pairs.entry(name).or_default()[side] = Some(item));
    }
    pairs
}

pub struct Declarations<'m> {
    models: [&'m Model; 2],
    vocabulary: Vocabulary,
}

impl<'m> Declarations<'m> {
    pub fn new(models: [&'m Model; 2]) -> Self {
        Self { models, vocabulary: Vocabulary::default() }
    }

    /// A difference that shows before any event but `init`.
    pub fn at_start(&mut self) -> Option<Difference> {
        self.initial_values()
            .or_else(|| self.bounds())
            .or_else(|| self.influences())
            .or_else(|| self.noises())
            .or_else(|| self.stops())
    }

    fn initial_values(&mut self) -> Option<Difference> {
        let values = self.models.map(|model| {
            let values = model.variables.iter_enumerated();
            values.map(|(variable, it)| Assignment { variable, value: it.initial, span: it.span }).collect()
        });
        let (variable, sides) = self.assignments(values, self.models.map(|model| model.span))?;
        Some(Difference { subject: Subject::InitialValue { variable }, sides })
    }

    fn bounds(&mut self) -> Option<Difference> {
        let models = self.models;
        paired(models.map(|model| model.variables.iter().map(|it| (&it.name, it)))).into_iter().find_map(
            |(name, [a, b])| {
                let declared = [a?, b?];
                let [a, b] = [0, 1].map(|side| self.vocabulary.bounds(side, models[side], declared[side].bounds));
                let evidence = |side: usize| match declared[side].bounds {
                    Some(bounds) => Evidence { span: bounds.span, text: Some(printer(models[side]).bounds(bounds)) },
                    None => Evidence { span: declared[side].span, text: None },
                };
                let subject = Subject::Bounds { variable: name.clone() };
                (!self.vocabulary.agree(a, b)).then(|| Difference { subject, sides: [0, 1].map(evidence) })
            },
        )
    }

    /// The names of Wiener processes do not matter, but which influences share one does.
    fn noises(&self) -> Option<Difference> {
        let in_use =
            self.models.map(|model| model.influences.iter().filter(|it| it.initial.is_some()).map(|it| (&it.name, it)));
        let mut first_users = [(); 2].map(|()| FxHashMap::default());
        paired(in_use).into_iter().find_map(|(name, [a, b])| {
            let declared = [a?, b?];
            let evidence = |side: usize, is_shown: bool| {
                let wiener = declared[side].noise.filter(|_| is_shown);
                Evidence {
                    span: declared[side].span,
                    text: wiener.map(|id| self.models[side].wieners[id].name.clone()),
                }
            };
            let firsts = [0, 1].map(|side| declared[side].noise.map(|id| *first_users[side].entry(id).or_insert(name)));
            match firsts {
                [a, b] if a == b => None,
                [Some(a), Some(b)] => {
                    let partner = if a == name { b } else { a };
                    let subject = Subject::SharedNoise { influences: [partner.clone(), name.clone()] };
                    Some(Difference {
                        subject,
                        sides: [0, 1].map(|side| evidence(side, firsts[side] == Some(partner))),
                    })
                }
                _ => {
                    let subject = Subject::Noise { influence: name.clone() };
                    Some(Difference { subject, sides: [0, 1].map(|side| evidence(side, true)) })
                }
            }
        })
    }

    fn influences(&mut self) -> Option<Difference> {
        let models = self.models;
        for (name, ids) in paired(models.map(|model| model.influences.iter_enumerated().map(|(id, it)| (&it.name, id))))
        {
            let declared = [0, 1].map(|side| ids[side].map(|id| &models[side].influences[id]));
            if let [Some(a), Some(b)] = declared {
                let targets =
                    [(a, models[0]), (b, models[1])].map(|(it, model)| (it.span, &model.variables[it.target].name));
                if targets[0].1 != targets[1].1 {
                    let sides = targets.map(|(span, target)| Evidence { span, text: Some(target.clone()) });
                    return Some(Difference { subject: Subject::Target { influence: name.clone() }, sides });
                }
            }
            let set = [0, 1].map(|side| {
                let (id, influence) = (ids[side]?, declared[side]?);
                influence.initial.map(|activity| (id, activity, influence.activities[activity].span))
            });
            let places = [0, 1].map(|side| declared[side].map_or(models[side].span, |it| it.span));
            if let Some(sides) = self.activities(set, places) {
                return Some(Difference {
                    subject: Subject::Update { event: "init".into(), influence: name.clone() },
                    sides,
                });
            }
        }
        None
    }

    fn stops(&mut self) -> Option<Difference> {
        let [a, b] = [0, 1].map(|side| self.vocabulary.stop(side, self.models[side]));
        let evidence = |model: &Model| {
            let conditions: Vec<_> = model.stops.iter().map(|stop| printer(model).condition(stop.condition)).collect();
            let text = (!conditions.is_empty()).then(|| conditions.join(" || "));
            Evidence { span: model.stops.first().map_or(model.span, |stop| stop.span), text }
        };
        (!self.vocabulary.agree([a], [b]))
            .then(|| Difference { subject: Subject::Stop, sides: self.models.map(evidence) })
    }

    /// A difference in when two events fire, or in how they reset.
    pub fn conditions(&mut self, events: [&Event; 2]) -> Option<Difference> {
        let event = events[0].name.clone();
        let [a, b] = [0, 1].map(|side| {
            let (model, Event { guard, timing, .. }) = (self.models[side], events[side]);
            let roots: Vec<ExprId> = timing.quantity().into_iter().chain([*guard]).collect();
            (std::mem::discriminant(timing), self.vocabulary.read(side, model, &roots))
        });
        if a.0 != b.0 || !self.vocabulary.agree(a.1, b.1) {
            let text = |side: usize| Some(printer(self.models[side]).trigger(events[side]));
            let sides = [0, 1].map(|side| Evidence { span: events[side].condition_span, text: text(side) });
            return Some(Difference { subject: Subject::Trigger { event }, sides });
        }
        let resets = [0, 1].map(|side| {
            let changes = |it: &Assignment| self.models[side].graph[it.value] != Node::Var(it.variable);
            events[side].reset.iter().copied().filter(changes).collect()
        });
        let (variable, sides) = self.assignments(resets, events.map(|event| event.span))?;
        Some(Difference { subject: Subject::Reset { event, variable }, sides })
    }

    /// A difference in the influences that two events set.
    pub fn updates(&mut self, events: [&Event; 2]) -> Option<Difference> {
        let updates = [0, 1].map(|side| {
            let influences = &self.models[side].influences;
            events[side].updates.iter().map(|it| (&influences[it.influence].name, (it.influence, it.activity, it.span)))
        });
        paired(updates).into_iter().find_map(|(influence, set)| {
            // A side that is silent is shown where the missing prefix would go.
            let places = [0, 1].map(|side| {
                let silent = || self.models[side].influences.iter().find(|it| it.name == *influence);
                let initial =
                    set[side].is_none().then(silent).flatten().and_then(|it| Some(&it.activities[it.initial?]));
                initial.map_or(events[side].span, |activity| activity.span)
            });
            let sides = self.activities(set, places)?;
            let subject = Subject::Update { event: events[0].name.clone(), influence: influence.clone() };
            Some(Difference { subject, sides })
        })
    }

    fn activities(
        &mut self,
        set: [Option<(InfluenceId, ActivityId, Span)>; 2],
        places: [Span; 2],
    ) -> Option<[Evidence; 2]> {
        let models = self.models;
        let activity =
            |side: usize| set[side].map(|(id, activity, _)| &models[side].influences[id].activities[activity]);
        let [a, b] =
            [0, 1].map(|side| activity(side).map_or(Vec::new(), |it| self.vocabulary.activity(side, models[side], it)));
        let evidence = |side: usize| {
            let printer = printer(models[side]);
            let text = activity(side).map(|it| {
                let strength = models[side].constant(it.strength).unwrap_or(f64::NAN);
                format!("({}, {})", printer.number(strength), printer.form(it.form))
            });
            Evidence { span: set[side].map_or(places[side], |(.., span)| span), text }
        };
        (!self.vocabulary.agree(a, b)).then(|| [0, 1].map(evidence))
    }

    /// The first variable that two simultaneous assignments treat differently. `places` stand for what is missing.
    fn assignments(&mut self, mut sides: [Vec<Assignment>; 2], places: [Span; 2]) -> Option<(String, [Evidence; 2])> {
        let models = self.models;
        let meant = [0, 1].map(|side| {
            let name = move |it: &Assignment| &models[side].variables[it.variable].name;
            sides[side].sort_by_key(name);
            let values: Vec<_> = sides[side].iter().map(|it| it.value).collect();
            let terms = self.vocabulary.read(side, models[side], &values);
            sides[side].iter().zip(terms).map(|(it, term)| (name(it), (*it, term))).collect::<Vec<_>>()
        });
        let term = |side: Option<(Assignment, Term)>| side.map(|(_, term)| term);
        let (name, pair) = paired(meant).into_iter().find(|(_, [a, b])| !self.vocabulary.agree(term(*a), term(*b)))?;
        let evidence = |side: usize| match pair[side] {
            Some((it, _)) => Evidence { span: it.span, text: Some(printer(models[side]).expression(it.value)) },
            None => Evidence { span: places[side], text: None },
        };
        Some((name.clone(), [0, 1].map(evidence)))
    }
}

/// Parameters are shown by value, since one name may stand for two values.
fn printer(model: &Model) -> Printer<'_> {
    Printer::new(model, Notation::Text).with_values()
}
