//! Hands trajectories from one engine to another after every step, and compares them with those that run through.

use std::path::Path;
use std::sync::atomic::AtomicBool;

use hypec_ir::{ModelPlan, SlotId, due_by};
use hypec_lower::{NoFiles, Options};
use hypec_model::EventId;

use super::{Engine, Hooks};
use crate::checkpoint::Checkpoint;
use crate::compiled::CompiledPlan;
use crate::random::stream;
use crate::trajectory::{Cause, Halt, Quantity, Settings};

const HORIZON: f64 = 6.0;
const NOISE_STEP: f64 = 0.05;
const TRAJECTORIES: u64 = 10_000;
static NEVER: AtomicBool = AtomicBool::new(false);

/// A model of one subsystem, with the values that its variables start from.
struct Case {
    code: CompiledPlan,
    variables: Vec<f64>,
}

fn hooks() -> Hooks<'static, 'static> {
    Hooks { interrupt: &NEVER, on_event: None }
}

impl Case {
    fn new(text: &str) -> Self {
        let source = format!("use std::flows; use std::control; {text}");
        let checked = hypec_lower::check(Path::new("model.hype"), source, &mut NoFiles, &Options::default());
        let model = checked.model.unwrap_or_else(|| panic!("{text}\n{:#?}", checked.diagnostics));
        let settings = Settings { rtol: 1e-9, atol: 1e-12, dt: Some(NOISE_STEP), ..Settings::until(HORIZON) };
        let ModelPlan { mut plans, copies, .. } = ModelPlan::new(&model, HORIZON, settings.atol);
        assert_eq!(copies.len(), 1, "{text}");
        let variables = copies[0].1.variables.iter().map(|&id| model.constant(model.variables[id].initial).unwrap());
        let jit = hypec_codegen::Jit::new().unwrap();
        Self { code: CompiledPlan::new(&jit, plans.remove(0), settings, settings.dt), variables: variables.collect() }
    }

    fn start(&self, trajectory: u64) -> Engine<'_> {
        let mut engine = Engine::new(&self.code);
        engine.start(stream(1, trajectory, 0), self.variables.iter().copied());
        engine
    }

    fn checkpoint_at(&self, time: f64) -> Checkpoint {
        let (mut engine, mut checkpoint) = (self.start(0), Checkpoint::new(&self.code.plan));
        engine.run_until(time, &mut hooks()).unwrap();
        engine.pause(time).unwrap();
        engine.hand_back(&mut checkpoint);
        checkpoint
    }

    fn taking_over(&self, checkpoint: &Checkpoint) -> Engine<'_> {
        let mut engine = Engine::new(&self.code);
        engine.take_over(checkpoint, stream(2, 0, 0), false);
        engine
    }

    fn run_through(&self, trajectory: u64) -> Vec<f64> {
        results(self.start(trajectory))
    }

    /// The hand-overs begin after the time `from`.
    fn run_in_relay(&self, trajectory: u64, from: f64) -> Vec<f64> {
        let (mut engine, mut next) = (self.start(trajectory), Engine::new(&self.code));
        while engine.now() < from {
            engine.step(HORIZON, &mut hooks()).unwrap();
        }
        let (mut checkpoint, mut count) = (Checkpoint::new(&self.code.plan), 0);
        while engine.step(due_by(HORIZON), &mut hooks()).unwrap() {
            count += 1;
            assert!(count < 100_000, "stuck at {}", engine.now());
            engine.hand_back(&mut checkpoint);
            self.spoil(&mut checkpoint);
            next.take_over(&checkpoint, stream(2, trajectory, count), engine.is_stiff());
            next.resume(&mut hooks()).unwrap();
            std::mem::swap(&mut engine, &mut next);
        }
        results(engine)
    }

    /// Overwrites slots that the engine must not trust.
    fn spoil(&self, checkpoint: &mut Checkpoint) {
        let plan = &self.code.plan;
        let hazards = plan.blocks.iter().flat_map(|block| &block.hazard).map(|hazard| hazard.slot);
        let multiplicities = plan.events.iter().map(|event| event.multiplicity);
        let activities = plan.constraints.iter().map(|constraint| constraint.activity);
        let reached = plan.surfaces.iter().filter(|it| !checkpoint.slots[it.threshold].is_nan()).map(|it| it.side);
        let spoilt: Vec<SlotId> = hazards.chain(multiplicities).chain(activities).chain(reached).collect();
        spoilt.into_iter().for_each(|slot| checkpoint.slots[slot] = 7.0);
    }
}

/// Runs to the horizon, and gives the variables, the firings, the monitors' results and the time of the stop.
fn results(mut engine: Engine) -> Vec<f64> {
    engine.run_until(due_by(HORIZON), &mut hooks()).unwrap();
    engine.finish().unwrap();
    let monitored = engine.results().iter().copied().chain(engine.stopped_at()).map(|result| result.min(1e3));
    engine.variables().iter().copied().chain(engine.firings()).chain(monitored).collect()
}

fn assert_keeps_results(text: &str) {
    assert_keeps_results_from(0.0, text);
}

fn assert_keeps_results_from(from: f64, text: &str) {
    let case = Case::new(text);
    let (found, expected) = (case.run_in_relay(0, from), case.run_through(0));
    let agrees = |(found, expected): (&f64, &f64)| (found - expected).abs() <= 1e-7 * (1.0 + expected.abs());
    assert!(
        found.len() == expected.len() && found.iter().zip(&expected).all(agrees),
        "{found:?}\n{expected:?}\n{text}"
    );
}

fn assert_keeps_law(text: &str) {
    let case = Case::new(text);
    let found = Vec::from_iter((0..TRAJECTORIES).map(|trajectory| case.run_in_relay(trajectory, 0.0)));
    let expected = Vec::from_iter((TRAJECTORIES..2 * TRAJECTORIES).map(|trajectory| case.run_through(trajectory)));
    for column in 0..expected[0].len() {
        let [(found, found_variance), (expected, expected_variance)] = [&found, &expected].map(|rows| {
            let mean = rows.iter().map(|row| row[column]).sum::<f64>() / TRAJECTORIES as f64;
            (mean, rows.iter().map(|row| (row[column] - mean).powi(2)).sum::<f64>() / TRAJECTORIES as f64)
        });
        let room = 4.5 * ((found_variance + expected_variance) / TRAJECTORIES as f64).sqrt() + 1e-9;
        assert!((found - expected).abs() <= room, "column {column}: {found}, not {expected} within {room}\n{text}");
    }
}

const BALL: &str = "var h = 10, v = 0; influence dh -> h; influence dv -> v; event bounce when h < 0 do v' = -0.8 * v;
    system S = Flow(dh, v) <*> Flow(dv, -9.81) <*> init.Free(bounce);";
const PENDULUM: &str = "var x = 0, v = 1; influence dx -> x; influence dv -> v;";
const STIFF: &str = "var x = 2; influence dx -> x; system S = Flow(dx, -1e5 * (x^3 - 2 - sin(time))) <*> init.0;";

#[test]
fn crossings_and_windows_keep_their_results() {
    assert_keeps_results(&format!(
        "{BALL} measure top = highest(h, 2, 5); measure n = count(bounce, 2, 5.5); measure mid = at(3, h);
        measure area = integral(h, 1, 4); measure low = first(h < 1 && v > 0); measure above = always(h >= 0);"
    ));
    assert_keeps_results(&format!(
        "{PENDULUM} event kick when x >= 0.5 && v > 0 do v' = -v; stop when time > 5 && x > 0; measure m = average(floor(4 * x));
        system S = Flow(dx, v) <*> Flow(dv, -4 * sin(x) + 0.5 * v) <*> init.Free(kick);"
    ));
}

#[test]
fn a_grazing_root_stays_uncrossed() {
    for (flow, top) in [("-x", "1"), ("-sin(x)", "acos(0.5)"), ("-0.3", "1 / 0.6")] {
        assert_keeps_results(&format!(
            "{PENDULUM} system S = Flow(dx, v) <*> Flow(dv, {flow}) <*> init.0;
            measure touches = ever(x >= {top}); measure crosses = ever(x > {top}); measure t = integral(x >= {top});"
        ));
    }
}

#[test]
fn bounds_and_slides_keep_their_results() {
    for flow in [
        "2 * sin(2 * time)",
        "if x < 0.5 then 1.5 + sin(3 * time) else sin(2 * time) - 0.5",
        "if x < 0.7 then 2 else -x",
    ] {
        assert_keeps_results(&format!(
            "var x = 0.2 in [0, 1]; influence dx -> x; system S = Flow(dx, {flow}) <*> init.0;
            measure area = integral(x); measure full = average(x >= 1); measure top = highest(x, 2, 6);"
        ));
    }
    assert_keeps_results(&format!(
        "{PENDULUM} system S = Flow(dx, v) <*> Flow(dv, if x + v > 0 then -2 else 2 - x * x) <*> init.0; measure m = integral(x);"
    ));
}

#[test]
fn timers_and_controllers_keep_their_results() {
    assert_keeps_results(
        "var x = 0, n = 0; influence dx -> x; event on after 0.7 do n' = n + 1; event off when x > n; controller C = on.off.C;
        event tick after 0.25 do x' = 0.9 * x; system S = Flow(dx, 1 + n) <*> init.(C || Free(tick));
        measure reward = integral(n, 1, 5); measure ticks = count(tick, 1, 2);",
    );
}

#[test]
fn a_stiff_flow_keeps_its_results_and_its_method() {
    // It takes several steps in a row to find that a flow is stiff.
    assert_keeps_results_from(0.5, STIFF);
    let case = Case::new(STIFF);
    let checkpoint = case.checkpoint_at(1.0);
    for is_stiff in [false, true] {
        let mut engine = Engine::new(&case.code);
        engine.take_over(&checkpoint, stream(0, 0, 0), is_stiff);
        engine.resume(&mut hooks()).unwrap();
        assert_eq!(engine.is_stiff(), is_stiff);
    }
}

#[test]
fn jumps_hazards_and_random_delays_keep_their_law() {
    assert_keeps_law(
        "var x = 0.1, n = 0; influence dx -> x; event burst rate 2 * x * x do x' = 0.2 * x, n' = n + 1;
        event decay rate 0.5 * n do n' = n - 1; event fix after uniform(0.5, 2) do x' = x + 0.1;
        system S = Flow(dx, (3 + n) * x * (1 - x)) <*> init.(Free(burst) || Free(decay) || Free(fix));
        measure load = integral(n); measure crowded = ever(n >= 4);",
    );
}

#[test]
fn noise_keeps_its_law_beside_a_hazard() {
    assert_keeps_law(
        "var v = 0, age = 0; wiener W; influence leak -> v; influence shake -> v by W; influence ageing -> age;
        event spike when v >= 1 do v' = 0; event shock rate age do age' = 0, v' = 0.5 * v;
        system S = Flow(leak, 0.8 - v) <*> Flow(shake, 0.5) <*> Flow(ageing, 1) <*> init.(Free(spike) || Free(shock));
        measure low = lowest(v);",
    );
}

#[test]
fn the_first_step_fires_what_is_due_in_the_middle_of_an_instant() {
    let case = Case::new(
        "var n = 0; event tick after 1 do n' = n + 1; event wrap when n >= 3 do n' = 0;
        system S = init.(Free(tick) || Free(wrap));",
    );
    let mut checkpoint = case.checkpoint_at(2.5);
    checkpoint.slots[SlotId::TIME] = 3.0;
    let mut engine = case.taking_over(&checkpoint);
    assert!(engine.step(HORIZON, &mut hooks()).unwrap());
    assert_eq!((engine.now(), engine.variables(), engine.next_time()), (3.0, &[0.0][..], 4.0));
}

#[test]
fn a_side_in_the_checkpoint_overrules_its_event_function() {
    let case = Case::new("var x = 0; influence dx -> x; system S = Flow(dx, 1) <*> init.0; stop when x > 2;");
    for (side, stopped_at) in [(-1.0, None), (f64::NAN, None), (1.0, Some(1.0))] {
        let mut checkpoint = case.checkpoint_at(1.0);
        checkpoint.slots[case.code.plan.surfaces.raw[0].side] = side;
        let mut engine = case.taking_over(&checkpoint);
        engine.resume(&mut hooks()).unwrap();
        assert_eq!(engine.stopped_at(), stopped_at);
    }
}

#[test]
fn faults_are_read_from_the_draws_in_the_slots() {
    let case = Case::new("var x = 1; event e after normal(5, 0) do x' = log(uniform(1, 2)); system S = init.Free(e);");
    let (plan, event) = (&case.code.plan, EventId::new(0));
    let with_draws = |value: f64| {
        let mut checkpoint = case.checkpoint_at(1.0);
        plan.draws.iter().for_each(|draw| checkpoint.slots[draw.slot] = value);
        let mut engine = case.taking_over(&checkpoint);
        [engine.reset_error(event), engine.delay_error(event)].map(|fault| fault.map(|fault| fault.cause))
    };
    assert_eq!(with_draws(1.5), [None, None]);
    assert!(matches!(with_draws(f64::NAN), [Some(Cause::BadDraw { .. }), Some(Cause::BadDraw { .. })]));
    assert!(matches!(
        with_draws(-1.0),
        [Some(Cause::BadValue { .. }), Some(Cause::BadRate { quantity: Quantity::Delay, value: -1.0, .. })]
    ));
}

#[test]
fn a_zeno_point_is_found_after_a_take_over() {
    let case = Case::new("var d = 1; event halve after d do d' = d / 2; system S = init.Free(halve);");
    let mut engine = case.taking_over(&case.checkpoint_at(1.6));
    let Halt::Fault(fault) = *engine.run_until(HORIZON, &mut hooks()).unwrap_err() else { panic!("interrupted") };
    assert_eq!(fault.cause, Cause::Zeno { events: vec![EventId::new(0)] });
    assert!((fault.time - 2.0).abs() < 1e-12);
}
