//! What every part of the generator reads: the plan, the layout, and the builder that records the program.

use std::cell::RefCell;

use hypec_ir::{LanePlan, Plan, SlotId};
use hypec_lanes::{Builder, Mask, Real, Variable};
use hypec_model::{EventId, ExprId, Graph};
use rustc_hash::FxHashMap;

use crate::Options;
use crate::layout::Layout;
use crate::tables::Tables;

/// Times closer than this share of the clock are one instant.
pub const SAME_INSTANT: f64 = 8.0 * f64::EPSILON;

pub struct Context<'b> {
    pub builder: &'b Builder,
    pub plan: &'b Plan,
    pub methods: &'b LanePlan,
    pub layout: &'b Layout,
    pub options: &'b Options,
    pub tables: Tables<'b>,
    /// The sines and cosines that have been worked out outside any branch, each after its argument.
    pub waves: RefCell<Vec<(Real<'b>, (Real<'b>, Real<'b>))>>,
    /// The lanes keep no multiplicities. They work them out from the states of the controllers.
    pub multiplicities: FxHashMap<SlotId, EventId>,
}

impl<'b> Context<'b> {
    pub fn new(
        builder: &'b Builder,
        plan: &'b Plan,
        methods: &'b LanePlan,
        layout: &'b Layout,
        options: &'b Options,
    ) -> Self {
        let multiplicities = plan.events.iter_enumerated().map(|(id, event)| (event.multiplicity, id)).collect();
        Self {
            builder,
            plan,
            methods,
            layout,
            options,
            tables: Tables::default(),
            waves: RefCell::default(),
            multiplicities,
        }
    }

    pub fn graph(&self) -> &'b Graph {
        self.methods.series.graph()
    }

    pub fn real(&self, number: f64) -> Real<'b> {
        self.builder.real(number)
    }

    pub fn get(&self, variable: Variable) -> Real<'b> {
        self.builder.get(variable)
    }

    pub fn set(&self, variable: Variable, value: Real) {
        self.builder.set(variable, value);
    }

    pub fn set_where(&self, mask: Mask, variable: Variable, value: Real) {
        self.builder.set_where(mask, variable, value);
    }

    pub fn slot(&self, slot: SlotId) -> Real<'b> {
        self.get(Layout::slot(slot))
    }

    pub fn set_slot(&self, mask: Mask, slot: SlotId, value: Real) {
        self.set_where(mask, Layout::slot(slot), value);
    }

    /// Whether any of the masks holds.
    pub fn any(&self, masks: impl IntoIterator<Item = Mask<'b>>) -> Mask<'b> {
        masks.into_iter().fold(self.builder.truth(false), |any, next| any | next)
    }

    /// False once a `stop` has held.
    pub fn is_running(&self) -> Mask<'b> {
        self.plan.stop.as_ref().map_or(self.builder.truth(true), |stop| self.slot(stop.is_running).ne(0.0))
    }

    /// Whether anything but a jump can end a step.
    pub fn has_deadlines(&self) -> bool {
        self.changes_between_events() || !self.plan.timers.is_empty()
    }

    pub fn changes_between_events(&self) -> bool {
        !self.plan.blocks.is_empty()
    }

    pub fn reads_any(&self, roots: impl IntoIterator<Item = ExprId>, is_sought: impl Fn(SlotId) -> bool) -> bool {
        hypec_ir::slots_read(self.graph(), roots).into_iter().any(is_sought)
    }

    /// Whether the expressions read the side of a surface.
    pub fn reads_sides(&self, roots: impl IntoIterator<Item = ExprId>) -> bool {
        self.reads_any(roots, |slot| self.plan.surfaces.iter().any(|surface| surface.side == slot))
    }
}
