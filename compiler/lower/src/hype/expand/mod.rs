//! Writes out every loop, function and process definition into the flat model, checking as it goes.
//!
//! A fault is reported where it is met, and what it spoils becomes unknown, so that nothing more is said of it.
//! Definitions that no system uses are checked in the same way, with unknown arguments.

mod bounds;
mod call;
mod controller;
mod declarations;
mod elements;
mod events;
mod expr;
mod functional;
mod guard;
mod net;
mod place;
mod subcomponent;
mod system;
mod uncontrolled;
mod value;

use hypec_model::{ExprId, IndexVec, Model};
use hypec_syntax::{Code, Diagnostic, Span};
use rustc_hash::{FxHashMap, FxHashSet};

use super::names::{Item, Names};
use crate::{Symbol, SymbolId};
use controller::Terms;
use declarations::Settings;
use elements::{ElementId, Elements, Id};
use guard::Budget;
use net::Nets;
use value::Quantity;

pub struct Expanded {
    /// It means nothing if an error was reported.
    pub model: Model,
    pub has_system: bool,
    /// The full name and the value of the first few members of each `param`.
    pub param_values: Vec<(SymbolId, (String, f64))>,
}

/// How much is done with the text being read.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Mode {
    Build,
    /// Checks what is not part of the model: functions are not inlined, and nothing is added to the model.
    Outline,
    /// Checks a branch that a constant rules out, or the body of an empty range. Its indices may be out of range, so
    /// no declaration is looked up.
    Skim,
}

/// The value of a parameter or a measure, or the outline of a function, worked out when it is first needed.
#[derive(Clone, Copy)]
enum Memo {
    /// It is at this position in [`Expander::in_progress`].
    InProgress(usize),
    Done(Quantity),
}

struct Expander<'a> {
    names: &'a Names<'a>,
    is_strict: bool,
    diagnostics: &'a mut Vec<Diagnostic>,
    /// A line in a loop or a definition is read many times, and its fault is reported once.
    reported: FxHashSet<(Code, Option<Span>)>,
    /// The calls that led to the text being read, outermost first.
    calls: Vec<(ElementId, Span)>,
    /// The definitions being worked out, each needed by the one before.
    in_progress: Vec<ElementId>,
    budget: Budget,
    mode: Mode,
    model: Model,
    /// Stands in for an expression that is unknown.
    zero: ExprId,
    elements: Elements,
    memos: FxHashMap<ElementId, Memo>,
    /// The parameters, measures and functions that were found to need themselves.
    cyclic: FxHashSet<ElementId>,
    settings: Settings<'a>,
    terms: Terms,
    nets: Nets,
}

pub fn expand(names: &Names, is_strict: bool, diagnostics: &mut Vec<Diagnostic>) -> Expanded {
    let mut model = Model::default();
    let mut expander = Expander {
        names,
        is_strict,
        diagnostics,
        reported: FxHashSet::default(),
        calls: Vec::new(),
        in_progress: Vec::new(),
        budget: Budget::default(),
        mode: Mode::Build,
        zero: model.graph.number(0.0),
        model,
        elements: Elements::new(names),
        memos: FxHashMap::default(),
        cyclic: FxHashSet::default(),
        settings: Settings::new(names),
        terms: Terms::default(),
        nets: Nets::default(),
    };
    expander.expand_loops();
    let chosen = expander.chosen_system();
    expander.nets(chosen);
    expander.declarations();
    expander.systems(chosen);
    expander.check_bounds();
    expander.outline_unused_definitions();
    if let Some(net) = chosen.filter(|&chosen| matches!(expander.item(chosen), Item::Net(_))) {
        expander.install_net(net);
    }
    Expanded { param_values: expander.param_values(), model: expander.model, has_system: chosen.is_some() }
}

impl Expander<'_> {
    fn in_mode<T>(&mut self, mode: Mode, work: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.mode, mode);
        let result = work(self);
        self.mode = outer;
        result
    }

    fn param_values(&self) -> Vec<(SymbolId, (String, f64))> {
        let mut counts: IndexVec<SymbolId, usize> = self.names.families.iter().map(|_| 0).collect();
        let mut values = Vec::new();
        for (id, element) in self.elements.all.iter_enumerated() {
            if let (Id::Param(param), Some(symbol)) = (element.id, self.names.sites[element.site].symbol)
                && counts[symbol] < Symbol::MAX_VALUES
                && let Some(Memo::Done(Quantity { constant: Some(value), .. })) = self.memos.get(&id)
            {
                counts[symbol] += 1;
                values.push((symbol, (self.model.params[param].name.clone(), *value)));
            }
        }
        values
    }
}
