//! Writes out `for` blocks, so that each declaration becomes its elements, and finds an element by its indices.
//!
//! A range may read parameters that another loop declares, so a declaration is written out when it is first needed.

use std::fmt::Write;
use std::path::Path;

use hypec_model::{self as model, EventId, IndexVec, InfluenceId, Offer, ParamId, Timing, VarId, WienerId};
use hypec_syntax::ast::{Range, Ref};
use hypec_syntax::{Code, Diagnostic, Span};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::value::{Argument, Locals, Value};
use super::{Expander, Mode};
use crate::hype::limits::MAX_DECLARATIONS;
use crate::hype::names::{Item, Names, Site, SiteId, Target};
use crate::wording::grouped;
use crate::{Origin, SymbolId, SymbolKind};

hypec_model::ids! {
    pub ElementId;
}

/// Naming and keeping an element takes as long as this many steps of an expression.
const ELEMENT_STEPS: usize = 5;
/// An event takes far more memory than any other element, so that too many must be refused before they are built.
const EVENT_STEPS: usize = 30;
/// Each element has a copy of its name.
const NAME_BYTES_PER_STEP: usize = 16;

/// Most names have few, which are then kept inline.
pub type Indices = SmallVec<[i64; 2]>;

/// A declaration, for one value of each loop index around it.
pub struct Element {
    pub site: SiteId,
    /// `None` for a declaration that is only checked: its loop is empty or its name is at fault.
    pub loop_values: Option<Indices>,
    pub indices: Indices,
    pub id: Id,
}

/// An element's entry in the model.
#[derive(Clone, Copy)]
pub enum Id {
    Param(ParamId),
    Variable(VarId),
    Influence(InfluenceId),
    Wiener(WienerId),
    Event(EventId),
    None,
}

pub struct Elements {
    pub all: IndexVec<ElementId, Element>,
    /// For each site, whether the body of one of its elements has been read.
    pub is_instantiated: IndexVec<SiteId, bool>,
    progress: IndexVec<SiteId, Progress>,
    members: IndexVec<SymbolId, Members>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Progress {
    Waiting,
    Started,
    Done,
}

#[derive(Default)]
struct Members {
    by_indices: FxHashMap<Indices, ElementId>,
    /// How many of the family's sites a look-up has asked to be written out.
    sites_asked: usize,
    /// Whether a member may be missing through a fault that has been reported.
    has_gaps: bool,
}

impl Elements {
    pub fn new(names: &Names) -> Self {
        Self {
            all: IndexVec::new(),
            is_instantiated: names.sites.iter().map(|_| false).collect(),
            progress: names.sites.iter().map(|_| Progress::Waiting).collect(),
            members: names.families.iter().map(|_| Members::default()).collect(),
        }
    }
}

impl<'a> Expander<'a> {
    pub fn site(&self, element: ElementId) -> &'a Site<'a> {
        &self.names.sites[self.elements.all[element].site]
    }

    pub fn item(&self, element: ElementId) -> Item<'a> {
        self.site(element).item
    }

    /// Whether the element is part of the model, and not only checked.
    pub fn is_real(&self, element: ElementId) -> bool {
        self.elements.all[element].loop_values.is_some()
    }

    /// With its indices. A name that the main file hides is told apart by its own file's, as in `pump::level`.
    pub fn name_of(&self, element: ElementId) -> String {
        let site = self.site(element);
        let name = with_indices(site.name.map_or("", |name| &name.name.text), &self.elements.all[element].indices);
        if !site.symbol.is_some_and(|symbol| self.names.families[symbol].is_hidden) {
            return name;
        }
        let file = Path::new(self.names.program.sources.name(site.span.file));
        format!("{}::{name}", file.with_extension("").file_name().unwrap_or_default().display())
    }

    /// The values of the loop indices around an element.
    pub fn locals_of(&mut self, element: ElementId) -> Locals {
        let ranges = self.site(element).loops.iter().enumerate();
        let local = |(position, range): (usize, &&Range)| {
            let value = self.elements.all[element].loop_values.as_ref().map(|values| values[position]);
            self.loop_index(range.index.span, value)
        };
        ranges.map(local).collect()
    }

    pub fn loop_index(&mut self, span: Span, value: Option<i64>) -> Argument {
        let quantity = match value {
            Some(value) => self.number(value as f64),
            None => self.unknown_number(),
        };
        Argument { value: Value::Quantity(quantity), span }
    }

    pub fn expand_loops(&mut self) {
        self.names.sites.indices().for_each(|site| self.expand_site(site));
    }

    fn expand_site(&mut self, id: SiteId) {
        if self.elements.progress[id] != Progress::Waiting {
            return;
        }
        self.elements.progress[id] = Progress::Started;
        let site = &self.names.sites[id];
        let mut added = 0;
        let is_whole = self.is_wanted(site)
            && self
                .in_mode(Mode::Build, |this| this.expand_ranges(id, &mut Vec::new(), &mut Vec::new(), &mut added))
                .is_some();
        if let Some(symbol) = site.symbol {
            self.elements.members[symbol].has_gaps |= !is_whole;
        }
        if added == 0 {
            self.elements.all.push(Element { site: id, loop_values: None, indices: Indices::new(), id: Id::None });
        }
        self.elements.progress[id] = Progress::Done;
    }

    /// A library's declaration that the main file hides is left out, unless the library itself needs it.
    fn is_wanted(&self, site: &Site) -> bool {
        let Some(symbol) = site.symbol else { return site.name.is_none() };
        let family = &self.names.families[symbol];
        !family.is_hidden || family.is_used || self.names.kind(symbol) == SymbolKind::Param
    }

    fn expand_ranges(
        &mut self,
        id: SiteId,
        values: &mut Vec<i64>,
        locals: &mut Locals,
        added: &mut usize,
    ) -> Option<()> {
        let site = &self.names.sites[id];
        let Some(range) = site.loops.get(values.len()) else {
            let indices = self.indices(site.name.map_or(&[], |name| &name.indices), locals)?;
            *added += 1;
            return self.add_element(Element {
                site: id,
                loop_values: Some(values.as_slice().into()),
                indices,
                id: Id::None,
            });
        };
        for value in self.range(range, locals)? {
            values.push(value);
            locals.push(self.loop_index(range.index.span, Some(value)));
            self.nested(range.index.span, |this| this.expand_ranges(id, values, locals, added))??;
            values.pop();
            locals.pop();
        }
        Some(())
    }

    fn add_element(&mut self, element: Element) -> Option<()> {
        let site = &self.names.sites[element.site];
        let steps = if matches!(site.item, Item::Event(_) | Item::Transition(_)) { EVENT_STEPS } else { ELEMENT_STEPS };
        self.spend(steps + site.name.map_or(0, |name| name.name.text.len() / NAME_BYTES_PER_STEP), site.span)?;
        if self.elements.all.len() >= MAX_DECLARATIONS {
            let message = format!("the model has more than {} declarations", grouped(MAX_DECLARATIONS));
            self.give_up(Diagnostic::error(Code::Limit, message).primary(site.span, "the limit is passed here"));
            return None;
        }
        if let Some(symbol) = site.symbol {
            let members = &mut self.elements.members[symbol].by_indices;
            if let Some(&earlier) = members.get(&element.indices) {
                return self.redeclare(earlier, element);
            }
            members.insert(element.indices.clone(), self.elements.all.next_idx());
        }
        let element = self.elements.all.push(element);
        self.elements.all[element].id = self.reserve(element);
        Some(())
    }

    /// A `--measure` takes the place of its namesake. Any other repeat is a fault.
    fn redeclare(&mut self, earlier: ElementId, element: Element) -> Option<()> {
        let site = &self.names.sites[element.site];
        if *self.names.program.origin(site.span.file) == Origin::CommandLine {
            self.elements.all[earlier] = element;
            return Some(());
        }
        let fault = Diagnostic::error(Code::DuplicateName, format!("`{}` is declared twice", self.name_of(earlier)));
        self.report(if self.elements.all[earlier].site == element.site {
            let indices = site.loops.iter().map(|range| &range.index.text);
            let base = site.name.map_or(String::new(), |name| name.name.text.clone());
            let indexed = indices.fold(base, |name, index| format!("{name}[{index}]"));
            let fault = fault.primary(site.span, "declared on more than one pass of the loop");
            fault.fix(format!("give each pass its own name: `{indexed}`"), site.span, indexed)
        } else {
            fault.primary(site.span, "again here").secondary(self.site(earlier).span, "first here")
        });
        None
    }

    /// Gives an element its entry in the model, to be filled in once all entries exist.
    fn reserve(&mut self, element: ElementId) -> Id {
        let Site { item, span, .. } = *self.site(element);
        match item {
            Item::Param(_) => {
                Id::Param(self.model.params.push(model::Param { name: self.name_of(element), span, value: f64::NAN }))
            }
            Item::Variable(_) | Item::Place { .. } | Item::Fluid(_) => {
                let variable = model::Variable { name: self.name_of(element), span, initial: self.zero, bounds: None };
                Id::Variable(self.model.variables.push(variable))
            }
            Item::Influence { .. } => Id::Influence(self.reserve_influence(self.name_of(element), span)),
            Item::Wiener => Id::Wiener(self.model.wieners.push(model::Wiener { name: self.name_of(element), span })),
            Item::Event(_) | Item::Transition(_) => Id::Event(self.reserve_event(self.name_of(element), span)),
            _ => Id::None,
        }
    }

    pub fn reserve_influence(&mut self, name: String, span: Span) -> InfluenceId {
        let (target, activities) = (VarId::new(0), IndexVec::new());
        self.model.influences.push(model::Influence { name, span, target, noise: None, activities, initial: None })
    }

    pub fn reserve_event(&mut self, name: String, span: Span) -> EventId {
        let guard = self.model.graph.truth(true);
        self.model.events.push(model::Event {
            name,
            span,
            offer: Offer::NEVER,
            guard,
            timing: Timing::Anytime,
            condition_span: span,
            reset: Vec::new(),
            updates: Vec::new(),
        })
    }

    /// The element that a name stands for, where no local name can.
    pub fn element(&mut self, name: &Ref, locals: &mut Locals) -> Option<ElementId> {
        match self.names.target(&name.name)? {
            Target::Declared(symbol) => self.member(symbol, name, locals),
            _ => None,
        }
    }

    pub fn member(&mut self, symbol: SymbolId, name: &Ref, locals: &mut Locals) -> Option<ElementId> {
        let indices = self.indices(&name.indices, locals).filter(|_| self.mode != Mode::Skim)?;
        loop {
            let members = &mut self.elements.members[symbol];
            if let Some(&element) = members.by_indices.get(&indices) {
                return Some(element);
            }
            let Some(&site) = self.names.families[symbol].sites.get(members.sites_asked) else {
                self.report_missing(symbol, &indices, name.span);
                return None;
            };
            members.sites_asked += 1;
            self.expand_site(site);
        }
    }

    fn report_missing(&mut self, symbol: SymbolId, indices: &[i64], span: Span) {
        let declared = &self.names.index.symbols[symbol];
        let is_told = self.reported.contains(&(Code::UnknownName, Some(span)));
        if is_told || self.elements.members[symbol].has_gaps || self.names.may_be_unread(&declared.name) {
            return;
        }
        let name = with_indices(&declared.name, indices);
        let sites = &self.names.families[symbol].sites;
        self.spend(sites.len() + self.elements.members[symbol].by_indices.len(), span);
        if let Some(&site) = sites.iter().find(|&&site| self.elements.progress[site] == Progress::Started) {
            return self.report(
                Diagnostic::error(Code::CyclicDefinition, format!("`{name}` is needed to declare itself"))
                    .primary(span, "needed here")
                    .secondary(self.names.sites[site].span, "to tell which of these there are"),
            );
        }
        let members = self.elements.members[symbol].by_indices.keys();
        let extent = match (members.clone().min(), members.max()) {
            (Some(first), Some(last)) if first == last => {
                format!("only `{}` is declared", with_indices(&declared.name, first))
            }
            (Some(first), Some(last)) => {
                format!(
                    "declared from `{}` to `{}`",
                    with_indices(&declared.name, first),
                    with_indices(&declared.name, last)
                )
            }
            _ => "declared in a loop that is empty".to_owned(),
        };
        let noun = if self.names.families[symbol].is_mixed { SymbolKind::Unknown } else { declared.kind }.noun();
        let fault = Diagnostic::error(Code::UnknownName, format!("there is no {noun} `{name}`"));
        self.report(fault.primary(span, "out of range").secondary(declared.span, extent));
    }
}

fn with_indices(name: &str, indices: &[i64]) -> String {
    indices.iter().fold(name.to_owned(), |mut name, index| {
        // Writing to a `String` cannot fail.
        _ = write!(name, "[{index}]");
        name
    })
}
