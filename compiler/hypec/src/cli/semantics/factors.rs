//! The factors of a model's TDSHA as they are shown: an automaton for each subcomponent and sequential controller.

use hypec_analysis::algebra::Printer;
use hypec_model::{Automaton, EventId, IndexVec, InfluenceId, Model};

use super::diagram;

pub struct Factor {
    pub name: String,
    pub kind: &'static str,
    pub initial: usize,
    pub modes: Vec<String>,
    /// The events and targets out of each mode. A subcomponent has one row, which serves all of its modes.
    rows: Vec<Vec<(EventId, usize)>>,
}

impl Factor {
    /// A subcomponent has one influence, and goes by its name.
    pub fn all(model: &Model, printer: &Printer) -> Vec<Factor> {
        let mut rows: IndexVec<InfluenceId, Vec<_>> = model.influences.iter().map(|_| Vec::new()).collect();
        for (id, event) in model.events.iter_enumerated() {
            event.updates.iter().for_each(|update| rows[update.influence].push((id, update.activity.index())));
        }
        let subcomponents = model.influences.iter().zip(rows).filter_map(|(influence, row)| {
            Some(Factor {
                name: printer.name(&influence.name),
                kind: "subcomponent",
                initial: influence.initial?.index(),
                modes: influence.activities.iter().map(|it| diagram::activity(printer, &influence.name, it)).collect(),
                rows: vec![row],
            })
        });
        subcomponents.chain(model.automata.iter().map(|automaton| Self::controller(automaton, printer))).collect()
    }

    pub fn controller(automaton: &Automaton, printer: &Printer) -> Factor {
        let states = automaton.states.iter();
        Factor {
            name: printer.process(&automaton.name),
            kind: "controller",
            initial: Automaton::INITIAL.index(),
            modes: states.clone().map(|state| printer.process(&state.name)).collect(),
            rows: states
                .map(|state| state.transitions.iter().map(|it| (it.event, it.target.index())).collect())
                .collect(),
        }
    }

    pub fn transitions(&self, mode: usize) -> &[(EventId, usize)] {
        self.rows.get(mode).unwrap_or(&self.rows[0])
    }
}
