//! Lowers PEPA to a model of populations, by Section IV of "Hybrid semantics for PEPA" (Bortolussi, Galpin, Hillston
//! and Tribastone, 2010).
//!
//! [`names`], [`recursion`] and [`rates`] check the text. [`system`] finds the components and their local states,
//! [`compose`] derives each action's rates from the cooperations, and [`emit`] writes events and flows.

mod auto;
mod compose;
mod emit;
mod measures;
mod names;
mod partition;
mod rates;
mod recursion;
mod sequential;
mod system;
mod traps;

use std::path::Path;

use hypec_model::Model;
use hypec_syntax::ast::{Binding, Name};
use hypec_syntax::pepa::ast::{File, Process, ProcessKind};
use hypec_syntax::{Code, Diagnostic, Span, pepa};

pub use names::PASSIVE_RATES;
pub use traps::trapped;

use crate::{Checked, Loader, Options, Origin, Question};
use names::Names;
use partition::Partition;
use rates::Rates;
use system::System;

hypec_model::ids! {
    DefinitionId;
    ActionId;
}

/// The action that hiding leaves, on which nothing can synchronise.
const TAU: &str = "tau";

/// Definitions may name one another to any depth, so recursion through them grows the stack on the heap.
fn with_room<T>(work: impl FnOnce() -> T) -> T {
    const RED_ZONE: usize = 256 << 10;
    const SEGMENT: usize = 4 << 20;
    stacker::maybe_grow(RED_ZONE, SEGMENT, work)
}

/// The parsed [`Options`]. Each is a source of its own, so that a message can point into it.
struct Flags {
    set: Vec<Binding>,
    measures: Vec<Binding>,
    system: Option<Process>,
    continuous: Option<Span>,
}

pub(crate) fn lower(path: &Path, text: String, loader: &mut dyn Loader, options: &Options) -> Checked {
    let mut checked = Checked::default();
    let main = checked.add_source(&path.display().to_string(), text, Origin::File(loader.canonical(path)));
    let file = pepa::parse(main, checked.sources.text(main), &mut checked.diagnostics);
    let flags = Flags::parse(options, &mut checked);
    let equation = flags.system.as_ref().or(file.system.as_ref());
    let names = Names::resolve(&file, &flags, &mut checked.diagnostics);
    recursion::check(&names, &mut checked.diagnostics);

    let name = match equation.map(|it| &it.kind) {
        Some(ProcessKind::Name(name)) if flags.system.is_some() => name.text.clone(),
        _ => path.file_stem().unwrap_or_default().display().to_string(),
    };
    let mut model = Model { name, span: equation.map(|it| it.span).unwrap_or_default(), ..Model::default() };
    let rates = Rates::evaluate(&names, &flags.set, &mut model, &mut checked.diagnostics);
    checked.symbols = names.symbols(&model);
    match equation {
        None => checked.diagnostics.extend(missing_equation(&file, checked.sources.text(main))),
        Some(_) if checked.has_errors() => {}
        Some(equation) => match build(equation, &names, &rates, &flags, &mut model, &mut checked) {
            Ok(()) => {
                checked.diagnostics.extend(names.unused());
                checked.model = Some(model);
            }
            Err(fault) => checked.diagnostics.push(*fault),
        },
    }
    checked
}

/// A fault after which nothing more can be said.
type Fallible<T> = Result<T, Box<Diagnostic>>;

fn build(
    equation: &Process,
    names: &Names,
    rates: &Rates,
    flags: &Flags,
    model: &mut Model,
    checked: &mut Checked,
) -> Fallible<()> {
    let system = System::of(equation, names, rates, &checked.sources, &mut model.graph, &mut checked.diagnostics)?;
    let partition = Partition::choose(flags.continuous, &system, model, &checked.sources, &mut checked.diagnostics)?;
    let mut behaviour = compose::compose(&system, &partition, &mut model.graph)?;
    traps::examine(&system, &mut behaviour, model, &mut checked.diagnostics);
    emit::emit(&system, &partition, &behaviour, model);
    measures::add(&flags.measures, &system, model, checked);
    Ok(())
}

fn missing_equation(file: &File, text: &str) -> Option<Diagnostic> {
    let end = text.trim_end().len();
    let fault = Diagnostic::error(Code::Syntax, "the file has no system equation")
        .primary(Span::new(Checked::MAIN, end, end), "it ends without one")
        .help("end it with the processes that run, as in `Client[10] <request> Server`");
    (!file.has_gaps).then_some(fault)
}

impl Flags {
    fn parse(options: &Options, checked: &mut Checked) -> Self {
        let mut bindings = |flag: &str, texts: &[String]| -> Vec<Binding> {
            let parsed = |text: &String| {
                let span = checked.add_flag(flag, text);
                pepa::parse_binding(span.file, text, &mut checked.diagnostics)
            };
            texts.iter().filter_map(parsed).collect()
        };
        let (set, mut measures) = (bindings("--set", &options.set), bindings("--measure", &options.measures));
        for (flag, text) in options.question.iter().flat_map(Question::texts) {
            let file = checked.add_flag(flag, text).file;
            measures.push(Question::measure(flag, file, text, &mut checked.diagnostics));
        }
        for text in &options.rates {
            let fault = Diagnostic::error(Code::WrongKind, "`--rate` is for HYPE's events, and this is a PEPA model")
                .primary(checked.add_flag("--rate", text), "an action has no one rate")
                .help("change a rate definition with `--set NAME=VALUE`");
            checked.diagnostics.push(fault);
        }
        let system = options.system.as_ref().map(|text| {
            let span = checked.add_flag("--system", text);
            Process { kind: ProcessKind::Name(Name { text: hypec_syntax::normalise(text), span }), span }
        });
        let continuous = options.continuous.as_ref().map(|text| checked.add_flag("--continuous", text));
        Self { set, measures, system, continuous }
    }
}
