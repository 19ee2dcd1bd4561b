//! Words for the engine that a subsystem runs on, and for the place in the model that keeps it from the lanes.

use hypec_model::{Model, Span};
use hypec_runtime::{Backend, Culprit, Difficulty, ExplainedSubsystem, GeneralReason, LaneRefusal};
use hypec_syntax::Sources;
use serde_json::{Value, json};

use crate::words::counted;

/// Why a subsystem, or some stretches of it, ran on the general engine.
pub(super) struct Remark {
    reason: &'static str,
    /// How many stretches. `None` for the whole run.
    handovers: Option<u64>,
    span: Option<Span>,
}

/// Such as `lanes, 16 wide (AVX-512)`.
pub(super) fn engine_name(subsystem: &ExplainedSubsystem) -> String {
    match subsystem.lanes {
        Ok(target) => format!("lanes, {} wide ({})", target.lanes(), backend_name(target.backend)),
        Err(_) => "general engine".to_owned(),
    }
}

/// The keys that say the same in JSON.
pub(super) fn engine_keys(subsystem: &ExplainedSubsystem) -> Value {
    match subsystem.lanes {
        Ok(target) => json!({"engine": "lanes", "width": target.lanes(), "simd": backend_name(target.backend)}),
        Err(_) => json!({"engine": "general", "width": 1, "simd": null}),
    }
}

pub(super) fn remarks(subsystem: &ExplainedSubsystem, model: &Model) -> Vec<Remark> {
    if let Err(reason) = subsystem.lanes {
        let (reason, span) = general_reason(reason, subsystem, model);
        return vec![Remark { reason, handovers: None, span }];
    }
    let remarks = subsystem.handovers.iter().map(|handovers| Remark {
        reason: difficulty_reason(handovers.difficulty),
        handovers: Some(handovers.count),
        span: handovers.culprit.map(|culprit| culprit_span(culprit, model)),
    });
    remarks.collect()
}

impl Remark {
    pub fn line(&self, sources: &Sources) -> String {
        let place = self.span.map(|span| sources.location(span));
        let place = place.map_or(String::new(), |at| format!(", at {}:{}:{}", at.file, at.line, at.column));
        match self.handovers {
            Some(count) => format!("{} to the general engine: {}{place}", counted(count, "hand-over"), self.reason),
            None => format!("because {}{place}", self.reason),
        }
    }

    pub fn json(&self, sources: &Sources) -> Value {
        let place = self.span.map(|span| sources.location(span));
        let (file, line) = (place.as_ref().map(|at| at.file), place.as_ref().map(|at| at.line));
        json!({"reason": self.reason, "handovers": self.handovers, "file": file, "line": line})
    }
}

fn backend_name(backend: Backend) -> &'static str {
    match backend {
        Backend::Interpreter => "interpreted",
        Backend::Scalar => "scalar",
        Backend::Vector128 => "128 bits",
        Backend::Avx2 => "AVX2",
        Backend::Avx512 => "AVX-512",
    }
}

fn general_reason(
    reason: GeneralReason,
    subsystem: &ExplainedSubsystem,
    model: &Model,
) -> (&'static str, Option<Span>) {
    let is_ours = |variable| subsystem.variables.contains(&variable);
    match reason {
        GeneralReason::Chosen => ("`HYPEC_ENGINE` is `general`", None),
        GeneralReason::ChainLimit => ("`--max-instant-events` is below a million", None),
        GeneralReason::Refused(LaneRefusal::Noise) => {
            let influence = model.influences.iter().find(|it| it.noise.is_some() && is_ours(it.target));
            ("noise drives it", influence.map(|influence| influence.span))
        }
        GeneralReason::Refused(LaneRefusal::ColouredTokens) => {
            let mut places = model.net.iter().flat_map(|net| &net.places);
            let place = places.find(|place| place.slots.first().is_some_and(|slot| is_ours(slot.present)));
            ("it has coloured tokens", place.map(|place| place.span))
        }
        GeneralReason::Refused(LaneRefusal::Size) => match model.stops.first() {
            Some(stop) => ("a `stop` joins the whole model into one large subsystem", Some(stop.span)),
            None => {
                ("it is large", Some(subsystem.variables.first().map_or(model.span, |&id| model.variables[id].span)))
            }
        },
    }
}

fn difficulty_reason(difficulty: Difficulty) -> &'static str {
    match difficulty {
        Difficulty::Stiffness => "the flow is stiff",
        Difficulty::QuietStretch => "a closed form crosses a long stretch without events",
        Difficulty::Singularity => "a flow or a rate has no Taylor series",
        Difficulty::Stall => "events follow each other while the clock hardly moves",
        Difficulty::Conflict => "transitions are in conflict",
        Difficulty::OutOfRange => "a rate or a weight is at the edge of its range",
        Difficulty::Junction => "switching surfaces meet",
        Difficulty::Grazing(_) => "a curve grazes its threshold",
        Difficulty::CurvedSlide(_) => "the flow slides with a changing weight, or along a bound",
    }
}

fn culprit_span(culprit: Culprit, model: &Model) -> Span {
    match culprit {
        Culprit::Event(event) => model.events[event].condition_span,
        Culprit::Variable(variable) => model.variables[variable].span,
        Culprit::Functional(functional) => model.functionals[functional].span,
    }
}
