//! Writes one step of a stochastic differential equation as expressions.

mod equation;
mod linear;
mod outputs;
mod platen;
mod terms;
mod time_scale;

use hypec_model::{ExprId, Graph, IndexVec, WienerId};

use self::equation::{Equation, Variable};
use self::outputs::Outputs;
use self::terms::Terms;
pub use self::time_scale::MOST_REFINEMENT;
use crate::linearity::Linearity;
use crate::plan::{Diffusion, Purpose, Subject};
use crate::slot::{SlotId, slots_read};

/// A block's equations, with the switches that noise reaches written out.
pub struct Description {
    pub is_on: ExprId,
    /// Each variable with its drift, whether noise can reach it, and the bounds that reflect it.
    pub variables: Vec<(SlotId, ExprId, bool, [Option<ExprId>; 2])>,
    pub noises: Vec<(SlotId, WienerId, ExprId)>,
    pub integrals: Vec<(SlotId, ExprId)>,
    /// The slot that gathers the hazard, and the rates in it.
    pub hazard: Option<(SlotId, Vec<ExprId>)>,
    pub watches: Vec<(Purpose, ExprId)>,
}

impl Description {
    fn reads_within_steps(&self, graph: &Graph, linearity: &Linearity) -> bool {
        let is_bounded = self.variables.iter().any(|(.., ends)| ends.iter().any(Option::is_some));
        let inexact = self.watches.iter().filter(|&&(purpose, watched)| match purpose {
            Purpose::Peak(_) if is_bounded => true,
            _ => !linearity.is_affine(watched),
        });
        let read = slots_read(graph, inexact.map(|it| it.1).chain(self.integrals.iter().map(|it| it.1)));
        self.hazard.is_some()
            || self.variables.iter().any(|&(slot, _, is_noise_driven, _)| is_noise_driven && read.contains(&slot))
    }
}

/// Writes one step of a block into the graph, and adds the slots that the step reads.
pub fn plan_step(graph: &mut Graph, slots: &mut IndexVec<SlotId, f64>, block: &Description, atol: f64) -> Diffusion {
    let moves = |slot| block.variables.iter().any(|variable| variable.0 == slot);
    let drifts: Vec<ExprId> = block.variables.iter().map(|variable| variable.1).collect();
    let is_linear = linear::applies(graph, &drifts, &Vec::from_iter(block.noises.iter().map(|it| it.2)), moves);
    let linearity = Linearity::of(graph, &Vec::from_iter(block.watches.iter().map(|it| it.1)), moves);

    let reads_within_steps = block.reads_within_steps(graph, &linearity);

    let terms = Terms::new(graph);
    let variables = block.variables.iter().map(|&(slot, drift, is_noise_driven, ends)| {
        let ends = ends.map(|end| end.map(|end| terms.of(end)));
        Variable { slot, drift: terms.of(drift), loadings: Default::default(), is_noise_driven, ends }
    });
    let mut equation = Equation::new(&terms, variables.collect());
    equation.add_noises(block.noises.iter().map(|&(slot, wiener, loading)| (slot, wiener, terms.of(loading))));

    let (length, root) = (slots.push(0.0), slots.push(0.0));
    let first_normal = slots.len();
    let (ends, layout) = if is_linear {
        let normals: Vec<SlotId> = block.variables.iter().filter(|it| it.2).map(|_| slots.push(0.0)).collect();
        let mut normals = normals.into_iter().map(|slot| terms.slot(slot));
        let next_normal = || normals.next().expect("each nonsmooth variable takes one");
        let (ends, layout) = linear::step(&equation, || slots.push(0.0), next_normal);
        (ends, Some(layout))
    } else {
        (platen::step(&equation, terms.slot(length), terms.slot(root), || terms.slot(slots.push(0.0))), None)
    };
    let normal_count =
        if is_linear { block.variables.iter().filter(|it| it.2).count() } else { slots.len() - first_normal };

    let mut outputs = Outputs { equation: &equation, ends, length: terms.slot(length), all: Vec::new() };
    let (moving, inverse_scales) = outputs.add_rows(block, atol);
    let loadings = equation.variables.iter().map(|it| outputs.add_loadings(terms.slot(it.slot))).collect();
    let (subjects, gauges) = outputs.add_subjects(block, &linearity);
    let is_lone = |subject: &Subject| outputs.all[subject.position] == terms.slot(moving[0]).id;
    let can_glide = is_linear && moving.len() == 1 && !reads_within_steps && subjects.iter().all(is_lone);
    let (outputs, wiener_count) = (outputs.all, equation.wiener_count);

    Diffusion {
        is_on: block.is_on,
        gauges,
        inverse_scales,
        moving,
        variable_count: block.variables.len(),
        has_hazard: block.hazard.is_some(),
        reads_within_steps,
        can_glide,
        wiener_count,
        outputs,
        length,
        root,
        normals: first_normal..first_normal + normal_count,
        linear: layout,
        loadings,
        subjects,
    }
}
