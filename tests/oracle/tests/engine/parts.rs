//! Random events and measures to put around a family of flows.

use crate::flows::{self, Family};
use crate::sketch::{HORIZON, Sketch};

const QUANTITIES: [&str; 9] =
    ["@", "@", "# * @ + # * @", "@^2", "@ * @", "sin(2 * @)", "abs(@ - #)", "max(@, #)", "@ + # * cos(2 * @)"];
const CONDITIONS: [&str; 8] = [
    "@ ~ #",
    "@ ~ #",
    "@ + # ~ # * @",
    "@^2 ~ $ / 2",
    "sin(3 * @) ~ #",
    "@ ~ # && @ ~ #",
    "@ ~ # || !(@ ~ #)",
    "abs(@ - #) < $ / 4",
];
const RATES: [&str; 10] = [
    "$",
    "2 * $",
    "$ * time / 2",
    "min(@^2, 3)",
    "min(abs(@), 2)",
    "1 + sin(3 * @)",
    "exp(-@^2)",
    "$ / ($ + @^2)",
    "2 * $ when @ ~ #",
    "if @ ~ # then $ else $ / 4",
];
const DRAWS: [&str; 10] = [
    "uniform(-$, $)",
    "normal(#, $ / 2)",
    "exponential(2 + $)",
    "lognormal(-$, $ / 3)",
    "gamma(2 * $, $ / 4)",
    "weibull(1 + $, $ / 2)",
    "beta($, 2 * $)",
    "bernoulli($ / 2)",
    "binomial(5, $ / 2) / 4",
    "poisson($) / 2",
];
const DELAYS: [&str; 5] = ["$", "uniform(0.2, 2 * $)", "exponential($)", "weibull(2, $)", "$ + tanh(@)^2"];

/// A switched inflow that a variable's own level turns on and off.
pub fn thermostat(sketch: &mut Sketch, variables: &[String]) -> [String; 2] {
    let (variable, low) = (sketch.pick(variables), sketch.number(-0.7..0.5));
    let high = low + sketch.number(0.2..0.6);
    let (below, above) = (sketch.pick(&["<", "<="]), sketch.pick(&[">", ">="]));
    let events = sketch.cycle(&format!("when {variable} {below} {low}"), &format!("when {variable} {above} {high:.5}"));
    let inflow = sketch.fill("2 * $", &[]);
    sketch.switch(&variable, &events, &inflow);
    events
}

/// A whole model of variables that relax apart and are only ever compared with constants. Gives the variables.
pub fn relays(sketch: &mut Sketch) -> Vec<String> {
    let variables = sketch.pick::<Family>(&[flows::constant, flows::scalar_affine])(sketch);
    for _ in 0..sketch.count(1..3) {
        thermostat(sketch, &variables);
    }
    let extras = [
        ("Free", "after $ do @' = # * @ + #"),
        ("Once", "when @ == # do @' = #"),
        ("Once", "when time > 2 * $ do @' = #"),
    ];
    for (controller, template) in extras {
        if sketch.chance(0.4) {
            let definition = sketch.fill(template, &variables);
            sketch.lone_event(controller, &definition);
        }
    }
    let measures = [
        "average(@)",
        "integral(@ ~ #, $, 2 + $)",
        "highest(@)",
        "lowest(@, $, 3)",
        "first(@ ~ # && @ ~ #)",
        "at(2 * $, @)",
    ];
    for _ in 0..sketch.count(0..4) {
        let measure = sketch.any(&measures, &variables);
        sketch.declare("measure", &format!("= {measure}"));
    }
    if sketch.chance(0.15) {
        let condition = sketch.fill("time > 2 * $ && @ ~ #", &variables);
        sketch.line(format!("stop when {condition};"));
    }
    variables
}

/// Events that leave nothing to chance: those that may be due together do not reset, so their order does not matter.
pub fn certain_events(sketch: &mut Sketch, variables: &[String]) {
    for _ in 0..sketch.count(1..4) {
        let reset = sketch.any(&["do @' = #", "do @' = # * @ + #", "do @' = cos(@ + time)"], variables);
        match sketch.count(0..5) {
            0 => drop(thermostat(sketch, variables)),
            1 => {
                let timing = sketch.any(&["when time >= 2.5 * $", "when time == 2 * $", "when @ == #"], variables);
                sketch.lone_event("Once", &format!("{timing} {reset}"));
            }
            2 => {
                let delay = sketch.fill("after $", &[]);
                sketch.lone_event("Free", &format!("{delay} {reset}"));
            }
            3 => {
                let (guard, delay) = (sketch.any(&CONDITIONS, variables), sketch.fill("after $", &[]));
                let (events, target) = (sketch.cycle(&format!("when {guard}"), &delay), sketch.pick(variables));
                let form = sketch.any(&["#", &format!("-$ * {target}")], &[]);
                sketch.switch(&target, &events, &form);
            }
            _ => {
                let guard = sketch.any(&CONDITIONS, variables);
                sketch.lone_event("Once", &format!("when {guard}"));
            }
        }
    }
}

/// A switched flow that comes and goes at random.
pub fn random_switch(sketch: &mut Sketch, read: &[String], target: &str) {
    let [on, off] = [(); 2].map(|()| format!("rate {}", sketch.any(&RATES, read)));
    let events = sketch.cycle(&on, &off);
    let form = sketch.any(&["2 * #", &format!("# - {target}")], &[]);
    sketch.switch(target, &events, &form);
}

pub fn random_events(sketch: &mut Sketch, variables: &[String]) {
    let target = sketch.pick(variables);
    random_switch(sketch, variables, &target);
    for _ in 0..sketch.count(1..3) {
        let draw = sketch.pick(&DRAWS);
        let reset = sketch.any(&[&format!("do @' = {draw}"), &format!("do @' = @ / 2 - {draw}")], variables);
        let (rate, delay) = (sketch.any(&RATES, variables), sketch.any(&DELAYS, variables));
        match sketch.count(0..4) {
            0 => drop(sketch.lone_event("Free", &format!("rate {rate} {reset}"))),
            1 => drop(sketch.lone_event("Free", &format!("after {delay} {reset}"))),
            2 => {
                // A race between a timer and a hazard, which drops the timer when it wins.
                let [finish, abort, retry] =
                    [format!("after {delay} {reset}"), format!("rate {rate}"), "rate 2".into()]
                        .map(|definition| sketch.event(&definition));
                let name = format!("Race{finish}");
                sketch.line(format!("controller {name} = {finish}.{name} + {abort}.{retry}.{name};"));
                sketch.control(name);
            }
            _ => {
                let guard = sketch.any(&CONDITIONS, variables);
                let weights = [sketch.fill("$", &[]), sketch.fill("$ + @^2", variables)];
                let first = sketch.event(&format!("when {guard} weight {} {reset}", weights[0]));
                let second = sketch.event(&format!("when {guard} weight {}", weights[1]));
                sketch.control(format!("Either({first}, {second})"));
            }
        }
    }
}

/// Measures of every kind, some with windows, and now and then a `stop`.
pub fn measures(sketch: &mut Sketch, variables: &[String]) {
    let templates = [
        "final(Q)",
        "at(2.5 * $, Q)",
        "integral(QW)",
        "average(QW)",
        "average(CW)",
        "highest(QW)",
        "lowest(QW)",
        "first(CW)",
        "ever(CW)",
        "always(CW)",
        "until(C, DW)",
        "count(EW)",
        "integral(enabled(E) * (Q)W)",
        "final(Q) - 2 * average(Q) * count(E)",
    ];
    for _ in 0..sketch.count(0..5) {
        let template = sketch.any(&templates, &[]);
        if template.contains('E') && sketch.events.is_empty() {
            continue;
        }
        let (start, end) = (sketch.number(0.0..HORIZON / 2.0), sketch.number(HORIZON / 2.0..HORIZON));
        let fill_one = |symbol| match symbol {
            'Q' => sketch.any(&QUANTITIES, variables),
            'C' | 'D' => sketch.any(&CONDITIONS, variables),
            'E' => sketch.pick(&sketch.events.clone()),
            'W' => sketch.pick(&[String::new(), format!(", {start}, {end}")]),
            other => other.to_string(),
        };
        let measure: String = template.chars().map(fill_one).collect();
        sketch.declare("measure", &format!("= {measure}"));
    }
    if sketch.chance(0.15) {
        let condition = sketch.any(&["abs(@) >= 1 + $ / 3", "time >= 2 * $ && @ ~ #", "@ == #"], variables);
        sketch.line(format!("stop when {condition};"));
    }
}
