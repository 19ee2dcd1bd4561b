//! A model as SBML Level 3 Version 2. A Markov chain whose events only add constants becomes species and `reactions`.
//! Any other becomes rate rules and events, in `hybrid`, and draws its random numbers by the `distrib` package.

mod document;
mod hybrid;
mod mathml;
mod measures;
mod reactions;
mod thresholds;

use hypec_model::{Distribution, ExprId, Model, Node, Span, Timing, VarId};

use super::controllers::Controllers;
use super::parts::Parts;
use super::{Export, Gap, plain, refuse, survey};

/// An expression that is read more than once gets an assignment rule if it has more nodes than this.
const LARGEST_COPY: usize = 30;

/// What an SBML model holds besides its declarations.
#[derive(Default)]
struct System {
    rate_rules: Vec<(VarId, ExprId)>,
    assignment_rules: Vec<(VarId, ExprId)>,
    reactions: Vec<Reaction>,
    jumps: Vec<Jump>,
}

struct Reaction {
    name: String,
    rate: ExprId,
    changes: Vec<(VarId, f64)>,
}

/// An SBML event. It fires when its trigger becomes true, unless one that goes first makes that false again.
struct Jump {
    name: String,
    span: Span,
    trigger: ExprId,
    priority: Priority,
    assignments: Vec<(VarId, ExprId)>,
}

/// The highest goes first. SBML chooses evenly among equals.
#[derive(Clone, Copy)]
enum Priority {
    /// A threshold is left behind only when everything that waited for it has fired.
    Passing,
    Firing,
    Stop,
    /// Bounds and timers are put right before anything reads them.
    Upkeep,
}

pub fn sbml(source: &Model) -> Result<Export, Vec<Gap>> {
    refuse(survey::beyond_all(source))?;
    let mut caveats = Vec::new();
    let mut model = plain::for_other_tools(source, &mut caveats);
    refuse(gaps(&model))?;

    let controllers = Controllers::new(&mut model)?;
    let has_reactions = reactions::suffice(&model);
    let mut system = System::default();
    measures::add(&mut model, &controllers, !has_reactions, &mut system, &mut caveats);
    if has_reactions {
        system.reactions = reactions::of(&mut model, &controllers)?;
    } else {
        hybrid::add(&mut model, &controllers, &mut system, &mut caveats)?;
    }
    refuse(shared_draws(&model, &system))?;
    Ok(Export::new(document::write(&model, &system), caveats))
}

fn gaps(model: &Model) -> Vec<Gap> {
    let mut gaps = survey::beyond_other_tools(model);
    let betas = survey::draws(model).into_iter().filter(|&draw| model.draws[draw].distribution == Distribution::Beta);
    gaps.extend(betas.map(|draw| survey::draw_gap(model, draw, "SBML's `distrib` package lacks that distribution")));

    let weight = |timing| match timing {
        Timing::Urgent { weight } => Some(model.constant(weight)),
        Timing::Delayed { .. } => Some(Some(1.0)),
        Timing::Stochastic { .. } | Timing::Anytime => None,
    };
    let weighted: Vec<_> = survey::live_events(model).filter_map(|(_, it)| Some((it, weight(it.timing)?))).collect();
    if weighted.iter().skip(1).any(|other| other.1.is_none() || other.1 != weighted[0].1) {
        for (event, _) in weighted.iter().filter(|(_, weight)| *weight != Some(1.0)) {
            gaps.push(Gap::new(format!("the weight of `{}`", event.name), event.condition_span, EVEN_CHOICE));
        }
    }
    gaps
}

const EVEN_CHOICE: &str = "SBML chooses evenly among events that are due together";

/// SBML draws afresh wherever a distribution is written.
fn shared_draws(model: &Model, system: &System) -> Vec<Gap> {
    let is_shared = |values: Vec<ExprId>| {
        let parts = Parts::of(model, values, LARGEST_COPY);
        let shared = parts.named.iter().find(|part| parts.random.contains(part))?;
        model
            .graph
            .inputs([*shared])
            .into_iter()
            .find_map(|it| if let Node::Draw(draw) = it { Some(draw) } else { None })
    };
    let resets = system.jumps.iter().map(|jump| (jump.assignments.iter().map(|it| it.1).collect(), jump.span));
    let initial_values = (model.variables.iter().map(|variable| variable.initial).collect(), model.span);
    let reason = "it has to be read more than once here, and SBML would draw again each time";
    let gap = |(values, span)| Some(Gap { span, ..survey::draw_gap(model, is_shared(values)?, reason) });
    resets.chain([initial_values]).filter_map(gap).collect()
}
