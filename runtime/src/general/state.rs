//! Keeps the slots, the blocks that move them and the dirty sets consistent with each other.
//!
//! Writing a slot first syncs the blocks that read it to the present, then marks its other dependents dirty. An event
//! therefore costs what it touches.

use hypec_ir::{BlockId, ConstraintKind, Dependent, GroupId, Plan, Purpose, SlotId, SurfaceId};
use hypec_model::IndexVec;

use super::block::{BlockState, Moved};
use super::dirty::Dirty;
use super::slots::Slots;
use crate::compiled::CompiledPlan;
use crate::noise::Diffusion;

pub struct State<'c> {
    code: &'c CompiledPlan,
    pub slots: Slots,
    pub dirty: Dirty,
    blocks: IndexVec<BlockId, BlockState<'c>>,
    /// For each surface that the state is on, the value that rounding gives its event function there.
    residuals: IndexVec<SurfaceId, f64>,
}

impl<'c> State<'c> {
    pub fn new(code: &'c CompiledPlan) -> Self {
        let plan = &code.plan;
        Self {
            code,
            slots: Slots::new(plan),
            dirty: Dirty::new(plan),
            blocks: plan.blocks.iter().map(|_| BlockState::default()).collect(),
            residuals: plan.surfaces.iter().map(|_| 0.0).collect(),
        }
    }

    /// Drops all that has been worked out from the slots, after they have been replaced.
    pub fn reset(&mut self, is_stiff: bool) {
        let stiff_at = is_stiff.then(|| self.slots.now());
        self.blocks.iter_mut().for_each(|block| block.reset(stiff_at));
        self.dirty.reset();
    }

    #[inline]
    pub fn code(&self) -> &'c CompiledPlan {
        self.code
    }

    #[inline]
    pub fn plan(&self) -> &'c Plan {
        &self.code.plan
    }

    #[inline]
    pub fn block(&self, id: BlockId) -> &BlockState<'c> {
        &self.blocks[id]
    }

    #[inline]
    pub fn block_mut(&mut self, id: BlockId) -> (&mut BlockState<'c>, &mut Slots) {
        (&mut self.blocks[id], &mut self.slots)
    }

    /// Those of moving blocks are as they were at the start of the step.
    pub fn variables(&self) -> &[f64] {
        &self.slots.raw()[1..][..self.plan().variable_count]
    }

    /// The variables at a time within the steps of all blocks. Looking changes nothing.
    pub fn variables_at(&self, time: f64, values: &mut Vec<f64>) {
        values.clear();
        values.extend_from_slice(self.variables());
        self.blocks.iter().for_each(|block| block.peek(time, &self.slots, values));
    }

    /// A block's diffusion, if any of its noise is in force.
    #[inline]
    pub fn noise_in_force(&mut self, id: BlockId) -> Option<&'c Diffusion> {
        self.code.blocks[id].diffusion.as_deref().filter(|diffusion| self.slots.holds(&diffusion.is_on))
    }

    /// Writes a slot and tells its dependents. A block's own variables must be synced first.
    #[inline]
    pub fn set(&mut self, slot: SlotId, value: f64) {
        if self.slots[slot].to_bits() != value.to_bits() {
            self.notify(&self.plan().dependents[slot]);
            self.slots[slot] = value;
        }
    }

    #[inline]
    fn notify(&mut self, dependents: &[Dependent]) {
        for &dependent in dependents {
            match dependent {
                Dependent::Block(block) => {
                    self.sync(block);
                    self.blocks[block].forget_mode();
                }
                Dependent::Surface(surface) => self.dirty.surfaces.insert(surface),
                Dependent::Constraint(constraint) => self.dirty.constraints.insert(constraint),
                Dependent::Guard(event) => self.dirty.guards.insert(event),
                Dependent::Jump(jump) => self.dirty.jumps.insert(jump),
                Dependent::Reward(reward) => self.dirty.rewards.insert(reward),
                Dependent::Monitor(monitor) => self.dirty.monitors.insert(monitor),
                Dependent::Stop => self.dirty.stop = true,
                Dependent::Group(group) => self.notify_group(group),
            }
        }
    }

    #[inline(never)]
    fn notify_group(&mut self, id: GroupId) {
        let group = &self.plan().dependent_groups[id];
        self.notify(&group.dependents[..group.counts[self.slots[group.extent] as usize] as usize]);
    }

    /// Brings a block's slots up to the present. It gets a new step before time passes.
    #[inline]
    pub fn sync(&mut self, id: BlockId) {
        if self.blocks[id].is_moving() {
            self.advance(id, self.blocks[id].elapsed(self.slots.clock()));
        }
    }

    #[inline]
    pub fn sync_each(&mut self, blocks: &[BlockId]) {
        blocks.iter().for_each(|&block| self.sync(block));
    }

    pub fn sync_all(&mut self) {
        self.blocks.indices().for_each(|block| self.sync(block));
    }

    /// Brings a block's slots to a time within its step.
    pub fn advance(&mut self, id: BlockId, elapsed: f64) {
        self.dirty.steps.insert(id);
        self.dirty.searches.remove(id);
        match self.blocks[id].advance(self.code, &mut self.slots, elapsed) {
            Moved::Not => return,
            Moved::Smoothly => {}
            Moved::UnderNoise(diffusion) => self.forget_noisy_sides(diffusion),
        }
        if !self.plan().blocks[id].constraints.is_empty() {
            self.project(id);
        }
    }

    /// Noise crosses a surface too often for each crossing to be located.
    #[inline(never)]
    fn forget_noisy_sides(&mut self, diffusion: &Diffusion) {
        for gauge in &diffusion.gauges {
            if let Purpose::Surface(surface) = gauge.purpose
                && self.plan().surfaces[surface].is_noise_driven
            {
                self.forget_side(surface);
            }
        }
    }

    /// Takes away what integration error has done to a block's constraints, after it has moved.
    #[inline(never)]
    fn project(&mut self, block: BlockId) {
        let (code, plan) = (self.code, self.plan());
        for &id in &plan.blocks[block].constraints {
            let constraint = &plan.constraints[id];
            match constraint.kind {
                ConstraintKind::Bound { variable, .. } => self.clamp(variable, constraint.kind),
                ConstraintKind::Slide { surface, .. } if self.slots[constraint.activity] != 0.0 => {
                    let snap = code.surfaces[surface].snap.as_ref();
                    if let Some((slot, value)) = snap.filter(|snap| snap.0 != SlotId::TIME) {
                        self.slots[*slot] = self.slots.value(value);
                    }
                    self.note_residual(surface);
                }
                ConstraintKind::Slide { .. } => {}
            }
            if constraint.varies && constraint.kind.surfaces().any(|surface| self.is_on(surface)) {
                self.dirty.constraints.insert(id);
            }
        }
    }

    fn clamp(&mut self, variable: SlotId, bound: ConstraintKind) {
        let mut value = self.slots[variable];
        for (surface, outward) in bound.ends() {
            if let Some((_, level)) = &self.code.surfaces[surface].snap {
                let level = self.slots.value(level);
                value = if outward * (value - level) > 0.0 { level } else { value };
            }
        }
        self.slots[variable] = value;
    }

    /// Whether the state is on a surface at this instant.
    #[inline]
    pub fn is_on(&self, surface: SurfaceId) -> bool {
        !self.threshold(surface).is_nan()
    }

    #[inline]
    pub fn threshold(&self, surface: SurfaceId) -> f64 {
        self.slots[self.plan().surfaces[surface].threshold]
    }

    /// Has a surface's side worked out afresh from its event function.
    pub fn forget_side(&mut self, surface: SurfaceId) {
        self.slots[self.code.plan.surfaces[surface].threshold] = f64::NAN;
        self.dirty.surfaces.insert(surface);
    }

    #[inline]
    pub fn event_function(&mut self, surface: SurfaceId) -> f64 {
        self.slots.value(&self.code.surfaces[surface].function)
    }

    /// Takes the present value of the event function to mean that the state is on the surface.
    #[inline]
    pub fn note_residual(&mut self, surface: SurfaceId) {
        self.residuals[surface] = self.event_function(surface);
    }

    #[inline]
    pub fn set_residual(&mut self, surface: SurfaceId, value: f64) {
        self.residuals[surface] = value;
    }

    /// Whether an event function still has the value that it had when the state came onto its surface.
    #[inline]
    pub fn is_residual(&self, surface: SurfaceId, value: f64) -> bool {
        // On the edge of a domain, rounding may leave the residual NaN.
        let residual = self.residuals[surface];
        value == residual || value.is_nan() && residual.is_nan()
    }
}
