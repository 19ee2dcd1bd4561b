//! A net's hybrid system with every expression written out, as all formats read it.

use hypec_analysis::algebra::{Equation, Notation, Printer};
use hypec_analysis::nets::{self, Gshs, Landing};
use hypec_model::{Bounds, ExprId, Net, VarId};

use crate::words::counted;

pub struct Listing<'a> {
    pub name: &'a str,
    pub summary: Vec<String>,
    pub printer: Printer<'a>,
    /// Whether it is a differential equation over one vector.
    pub is_equation: bool,
    /// The markings that are no modes.
    pub vanishing: usize,
    pub bounds: Vec<(&'a str, Bounds)>,
    pub initial: Vec<Outcome<'a>>,
    pub modes: Vec<Mode<'a>>,
}

pub struct Mode<'a> {
    /// Each place that is not fluid, with its tokens.
    pub marking: Vec<(&'a str, f64)>,
    /// In an equation, what its coordinates stand for.
    pub coordinates: Vec<String>,
    pub equations: Vec<Equation>,
    pub rate: String,
    /// There is none if no jump is ever forced.
    pub boundary: Option<String>,
    /// Those with a rate, then those with a delay, then those on the boundary.
    pub jumps: Vec<(Trigger, Outcome<'a>)>,
}

#[derive(Clone)]
pub enum Trigger {
    Rate(String),
    Delay { delay: String, guard: Option<String> },
    Boundary(String),
}

pub struct Outcome<'a> {
    pub fired: Vec<&'a str>,
    /// A mode's number, or the name of the place that overflows.
    pub landing: Result<usize, &'a str>,
    /// The draws that the rest reads more than once.
    pub lets: Vec<String>,
    pub condition: Option<String>,
    pub probability: String,
    /// Each variable with its new value.
    pub values: Vec<(String, String)>,
    /// Whether the values are the sizes of jumps instead, as in an equation, but for its initial state.
    pub has_sizes: bool,
}

impl<'a> Listing<'a> {
    pub fn new(gshs: &'a Gshs, net: &'a Net, coordinates: Option<&[Vec<VarId>]>, notation: Notation) -> Self {
        let (model, printer) = (&gshs.model, Printer::new(&gshs.model, notation));
        let is = |expr: ExprId, value: f64| model.graph.as_number(expr) == Some(value);
        let name = |variable: VarId| printer.name(&model.variables[variable].name);
        let outcome = |it: &nets::Outcome, has_sizes: bool| {
            let roots: Vec<_> =
                [it.condition, it.probability].into_iter().chain(it.values.iter().map(|it| it.1)).collect();
            let (lets, mut written) = printer.together(&roots);
            let values = it.values.iter().map(|it| name(it.0)).zip(written.split_off(2)).collect();
            let (probability, condition) = (written.remove(1), written.pop().filter(|_| !is(it.condition, 1.0)));
            let landing = match it.landing {
                Landing::Mode(mode) => Ok(mode.index()),
                Landing::Overflow(place) => Err(net.places[place].name.as_str()),
            };
            let fired = it.fired.iter().map(|&event| model.events[event].name.as_str()).collect();
            Outcome { fired, landing, lets, condition, probability, values, has_sizes }
        };
        let trigger = |trigger| match trigger {
            nets::Trigger::Rate(rate) => Trigger::Rate(printer.expression(rate)),
            nets::Trigger::Boundary(guard) => Trigger::Boundary(printer.condition(guard)),
            nets::Trigger::Delay { delay, guard } => Trigger::Delay {
                delay: printer.expression(delay),
                guard: (!is(guard, 1.0)).then(|| printer.condition(guard)),
            },
        };
        let modes = gshs.modes.iter().zip(gshs.equations(notation)).enumerate().map(|(index, (mode, equations))| {
            let places = net.places.iter().zip(&mode.counts).filter(|(place, _)| !place.is_fluid());
            let jumps = mode.jumps.iter().flat_map(|jump| {
                jump.outcomes.iter().map(|it| (trigger(jump.trigger), outcome(it, coordinates.is_some())))
            });
            let mut jumps: Vec<_> = jumps.collect();
            jumps.sort_by_key(|(trigger, _)| !matches!(trigger, Trigger::Rate(_)));
            Mode {
                marking: places.map(|(place, &count)| (place.name.as_str(), count)).collect(),
                coordinates: coordinates.iter().flat_map(|it| &it[index]).copied().map(name).collect(),
                equations,
                rate: printer.expression(mode.rate),
                boundary: (!is(mode.boundary, 0.0)).then(|| printer.condition(mode.boundary)),
                jumps,
            }
        });
        Self {
            name: &model.name,
            summary: summary(gshs, coordinates),
            printer,
            is_equation: coordinates.is_some(),
            vanishing: gshs.vanishing,
            bounds: net.places.iter().filter_map(|place| Some((place.name.as_str(), place.bounds?))).collect(),
            initial: gshs.initial.iter().map(|it| outcome(it, false)).collect(),
            modes: modes.collect(),
        }
    }

    /// The places of a mode that hold tokens, each as an equation.
    pub fn counts(&self, mode: &Mode) -> Vec<String> {
        let held = mode.marking.iter().filter(|(_, count)| *count > 0.0);
        held.map(|(place, count)| format!("{} = {count}", self.printer.name(place))).collect()
    }
}

impl Outcome<'_> {
    /// Its values as the assignments of a reset.
    pub fn assignments(&self) -> Vec<String> {
        self.values.iter().map(|(name, value)| format!("{name}' = {value}")).collect()
    }
}

fn summary(gshs: &Gshs, coordinates: Option<&[Vec<VarId>]>) -> Vec<String> {
    let (name, modes) = (&gshs.model.name, counted(gshs.modes.len() as u64, "mode"));
    let heading = match coordinates.map(|it| it.iter().map(Vec::len).max().unwrap_or(0) as u64) {
        Some(size) => format!(
            "{name}: a hybrid stochastic differential equation with {modes} and {}",
            counted(size, "coordinate")
        ),
        None => format!("{name}: a general stochastic hybrid system with {modes}"),
    };
    let vanishing = (gshs.vanishing > 0)
        .then(|| format!("immediate transitions pass through {}", counted(gshs.vanishing as u64, "more marking")));
    [heading].into_iter().chain(vanishing).collect()
}
