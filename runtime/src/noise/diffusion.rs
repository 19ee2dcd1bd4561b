//! The compiled step of a block that noise drives.

use std::ops::Range;

use hypec_codegen::{Jit, Kernel};
use hypec_ir::{SlotId, Subject};
use hypec_model::Graph;

use super::linear::Linear;
use crate::scalar::Scalar;

pub type Gauge = hypec_ir::Gauge<Scalar>;

/// The fields are those of [`hypec_ir::Diffusion`], with code in place of expressions.
pub struct Diffusion {
    pub is_on: Scalar,
    pub gauges: Vec<Gauge>,
    pub can_glide: bool,
    pub(super) moving: Vec<SlotId>,
    pub(super) variable_count: usize,
    pub(super) has_hazard: bool,
    pub(super) reads_within_steps: bool,
    pub(super) wiener_count: usize,
    /// Writes the outputs.
    pub(super) kernel: Kernel,
    pub(super) length: SlotId,
    pub(super) root: SlotId,
    pub(super) normals: Range<usize>,
    pub(super) linear: Option<Linear>,
    pub(super) loadings: Vec<Vec<(usize, usize)>>,
    pub(super) subjects: Vec<Subject<Scalar>>,
}

impl Diffusion {
    pub fn new(jit: &Jit, graph: &Graph, plan: &hypec_ir::Diffusion) -> Self {
        let scalar = |expr| Scalar::new(jit, graph, expr);
        let gauges = plan.gauges.iter().map(|gauge| Gauge {
            purpose: gauge.purpose,
            subject: gauge.subject,
            factor: scalar(gauge.factor),
            offset: scalar(gauge.offset),
        });
        let subjects = plan.subjects.iter().map(|subject| Subject {
            position: subject.position,
            loadings: subject.loadings.clone(),
            bounded: subject.bounded.map(|(row, ends)| (row, ends.map(scalar))),
        });
        Self {
            is_on: scalar(plan.is_on),
            gauges: gauges.collect(),
            can_glide: plan.can_glide,
            moving: plan.moving.clone(),
            variable_count: plan.variable_count,
            has_hazard: plan.has_hazard,
            reads_within_steps: plan.reads_within_steps,
            wiener_count: plan.wiener_count,
            kernel: Kernel::values(jit, graph, &plan.outputs),
            length: plan.length,
            root: plan.root,
            normals: plan.normals.clone(),
            linear: plan.linear.clone().map(|layout| Linear::new(jit, graph, layout)),
            loadings: plan.loadings.clone(),
            subjects: subjects.collect(),
        }
    }

    pub fn method_name(&self) -> &'static str {
        if self.linear.is_some() { "noise (exact linear steps)" } else { "noise (weak order 2)" }
    }
}
