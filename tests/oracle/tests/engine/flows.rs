//! Families of random flows, each aimed at one of the engine's methods. Each gives the variables that events may read
//! and reset. None blows up, leaves its domain or slides, wherever those are put.

use crate::sketch::Sketch;

pub type Family = fn(&mut Sketch) -> Vec<String>;

pub const ALL: [Family; 10] =
    [constant, polynomial, scalar_affine, coupled_affine, oscillator, defective, kinked, stepped, smooth, singular];

/// Variables whose flows are each one of the templates, in which `X` is the variable itself.
fn from_templates(sketch: &mut Sketch, templates: &[&str]) -> Vec<String> {
    let variables = sketch.variables(1..4, "#");
    for variable in &variables {
        let form = sketch.any(templates, &variables).replace('X', variable);
        sketch.flow(variable, &form);
    }
    variables
}

/// A first variable with one of the `sources` as its flow, and more that read only those before them.
fn cascade(sketch: &mut Sketch, sources: &[&str], templates: &[&str]) -> Vec<String> {
    let variables = sketch.variables(2..5, "#");
    for (index, variable) in variables.iter().enumerate() {
        let form = sketch.any(if index == 0 { sources } else { templates }, &variables[..index]);
        sketch.flow(variable, &form.replace('X', variable));
    }
    variables
}

pub fn constant(sketch: &mut Sketch) -> Vec<String> {
    from_templates(sketch, &["#", "#", "1", "0"])
}

pub fn polynomial(sketch: &mut Sketch) -> Vec<String> {
    cascade(sketch, &["#", "# + # * time"], &["# * @", "# * @ + #", "# * @ * time / 4", "# * time^2 / 4 + #"])
}

pub fn scalar_affine(sketch: &mut Sketch) -> Vec<String> {
    from_templates(sketch, &["# - $ * X", "$ * (# - X)", "# * X / 2", "-X", "# + 1e-7 * X", "(# - X) / $"])
}

pub fn coupled_affine(sketch: &mut Sketch) -> Vec<String> {
    from_templates(sketch, &["# * @ + # * @ - $ * X + #", "$ * (@ - X)", "# * @", "@ - X + # * time"])
}

pub fn oscillator(sketch: &mut Sketch) -> Vec<String> {
    let variables = sketch.variables(2..3, "#");
    let [x, v] = [&variables[0], &variables[1]];
    let force = sketch.any(&["-4 * $ * X", "# - 9 * $ * X - $ * V / 3", "-$ * X - 4 * V", "V / 9 - 3 * X"], &[]);
    sketch.flow(x, v);
    sketch.flow(v, &force.replace('X', x).replace('V', v));
    variables
}

pub fn defective(sketch: &mut Sketch) -> Vec<String> {
    cascade(sketch, &["-X", "# - X"], &["@ - X", "# * @ - X + #", "@ - 1.0000001 * X", "@ - 1.001 * X"])
}

/// Continuous, and affine between switching surfaces.
pub fn kinked(sketch: &mut Sketch) -> Vec<String> {
    let templates = [
        "min(@, #) - $ * X",
        "max(# * @, # * @ + #) - X",
        "# - abs(@ - #) / 2",
        "clamp(3 * (# - @), -$, $)",
        "min($ * @, $ * @ + #) - max(X, #)",
        "abs(time - 2 * $) - $ - X",
    ];
    from_templates(sketch, &templates)
}

/// With jumps in the flows.
pub fn stepped(sketch: &mut Sketch) -> Vec<String> {
    let sources = ["#", "if time % $ < 0.2 then # else #", "if X > # then 1.5 + $ else $", "cos(2 * time)", "# - X"];
    let templates = [
        "if @ ~ # then # else # - X",
        "floor(2 * @) / 2 - X",
        "ceil(@ + # * time) / 3",
        "@ % $ - X",
        "@ % -$ + $",
        "(@ ~ #) - (@ ~ # || time > 2 * $)",
    ];
    cascade(sketch, &sources, &templates)
}

/// Bounded terms that between them call every smooth built-in function.
const SMOOTH_TERMS: [&str; 23] = [
    "sin($ * @ + #)",
    "cos(@ * @)",
    "sin(3 * $ * time)",
    "tan(sin(@))",
    "exp(-@^2)",
    "exp(cos(@ + time))",
    "log($ + @^2)",
    "log10($ + @^4)",
    "sqrt($ + @^2) / 2",
    "asin(0.9 * sin(@))",
    "acos(0.9 * tanh(@))",
    "atan(3 * @)",
    "atan2(@, $ + @^2)",
    "atan2($, @)",
    "sinh(cos(@))",
    "cosh(sin(@))",
    "tanh(4 * (@ - #))",
    "@ / ($ + @^2)",
    "($ + @^2)^-1.5",
    "pow(1.5 + sin(@), cos(@))",
    "2^sin(@)",
    "sin(@)^3",
    "(2 + cos(@))^-2",
];

pub fn smooth(sketch: &mut Sketch) -> Vec<String> {
    let variables = sketch.variables(1..5, "#");
    for variable in &variables {
        let [a, b] = [(); 2].map(|()| sketch.any(&SMOOTH_TERMS, &variables));
        let loss = sketch.any(&["$ * X", "X^3", "X * X * X / 4"], &[]).replace('X', variable);
        let form = sketch.fill(&format!("# * {a} + # * {b} - {loss}"), &[]);
        sketch.flow(variable, &form);
    }
    variables
}

/// Slow variables, and a fast one that follows them and acts back.
pub fn stiff(sketch: &mut Sketch) -> Vec<String> {
    let mut variables = smooth(sketch);
    let fast = sketch.variables(1..2, "#").remove(0);
    let pull = sketch.any(&["sin(@) - X", "(@ - X) * (1 + X^2)", "cos(time) + @ - X - X^3"], &variables);
    sketch.flow(&fast, &format!("1e4 * ({})", pull.replace('X', &fast)));
    sketch.flow(&variables[0], &format!("tanh({fast})"));
    variables.push(fast);
    variables
}

/// Roots and powers of a level that starts at 0, where they have no Taylor series.
pub fn singular(sketch: &mut Sketch) -> Vec<String> {
    let level = sketch.variables(1..2, "0");
    let inflow = sketch.any(&["$ - $ * sqrt(@)", "$", "$ - @^1.5", "$ * time", "sqrt(time)", "$ + @^0.7"], &level);
    sketch.flow(&level[0], &inflow);
    let variables = sketch.variables(1..3, "#");
    for variable in &variables {
        let form = sketch.any(&["sqrt(@) - X", "# * @^2.5 / 20", "@^0.3 - $", "sqrt(abs(@ - $)) - X"], &level);
        sketch.flow(variable, &form.replace('X', variable));
    }
    variables
}
