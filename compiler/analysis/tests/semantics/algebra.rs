//! The printer: what it writes must read back as the same value, and look as a person would write it.

use hypec_analysis::algebra::{Equations, Notation, Printer};
use hypec_model::{ExprId, Model, Node};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use crate::generator::Random;
use crate::{lower, seeds};

fn flowing(strength: &str, form: &str) -> Model {
    lower(&format!(
        "param k_on = 3, λ = 2, mu = 1; var x = 0, y = 0; influence i -> x;
         subcomponent A = init:(i, {strength}, {form}); system S = A <*> init.0;"
    ))
}

fn slope(model: &Model, notation: Notation) -> String {
    Equations::new(model, notation).of(0.into(), |id| model.influences[id].initial).drift.to_string()
}

fn value(model: &Model, expr: ExprId) -> f64 {
    model.graph.evaluate(expr, |input| match input {
        Node::Var(variable) => [0.7, -1.3][variable.index()],
        Node::Param(param) => model.params[param].value,
        _ => 0.4,
    })
}

/// Fully bracketed, so that its meaning does not rest on precedence.
fn number(random: &mut Random, depth: u32) -> String {
    if depth == 0 {
        return ["x", "y", "k_on", "time", "2", "(-3)", "0.25"].choose(random).unwrap().to_string();
    }
    let [a, b] = [(); 2].map(|()| {
        let depth = random.random_range(0..depth);
        number(random, depth)
    });
    match random.random_range(0..10) {
        0 => format!("(-{a})"),
        1 => format!("(if {} then {a} else {b})", condition(random, depth - 1)),
        2 => format!("max(abs({a}), {b})"),
        3 => format!("({a} * {})", condition(random, depth - 1)),
        _ => format!("({a} {} {b})", ["+", "-", "-", "*", "*", "/", "%", "^"].choose(random).unwrap()),
    }
}

fn condition(random: &mut Random, depth: u32) -> String {
    match random.random_range(0..=depth.min(3)) {
        0 => format!("({} {} y)", number(random, depth), ["<", ">=", "!="].choose(random).unwrap()),
        1 => format!("(!{})", condition(random, depth - 1)),
        op => format!(
            "({} {} {})",
            condition(random, depth - 1),
            ["&&", "||"][op as usize - 2],
            condition(random, depth - 1)
        ),
    }
}

#[test]
fn printed_equations_read_back_with_the_same_value() {
    for seed in seeds(1000) {
        let mut random = Random::seed_from_u64(seed);
        let (strength, form) =
            ([("1", 1.0), ("-1", -1.0), ("-k_on", -3.0)].choose(&mut random).unwrap(), number(&mut random, 4));
        let model = flowing(strength.0, &form);
        let expected = strength.1 * value(&model, model.influences.raw[0].activities.raw[0].form);
        let printed = slope(&model, Notation::Text);
        // Constants may fold to NaN, which has no spelling, or to -0, which is printed as 0.
        let is_odd = |number: f64| number.is_nan() || number == 0.0 && number.is_sign_negative();
        if (0..model.graph.node_count()).any(|id| model.graph.as_number(id.into()).is_some_and(is_odd)) {
            continue;
        }
        let again = flowing("1", &printed);
        let found = value(&again, again.influences.raw[0].activities.raw[0].form);
        assert!(
            !expected.is_finite() || (found - expected).abs() <= 1e-9 * (1.0 + expected.abs()),
            "{form} became {printed}"
        );
    }
}

#[test]
fn equations_look_as_written_by_hand() {
    for (strength, form, text, latex) in [
        ("0", "x", "0", "0"),
        ("-1", "linear(x)", "-x", "-x"),
        ("-k_on", "const", "-k_on", r"-k_{\mathit{on}}"),
        ("1", "-0.5 * x + y", "y - 0.5 * x", r"y - 0.5 \cdot x"),
        ("-2", "-x", "2 * x", r"2 \cdot x"),
        ("λ", "1 - x", "λ * (1 - x)", r"{\lambda} \cdot \left(1 - x\right)"),
        ("1", "x^2 / (mu + y)", "x^2 / (mu + y)", r"\frac{x^{2}}{{\mu} + y}"),
        ("2.5e-9", "sqrt(x)", "2.5e-9 * sqrt(x)", r"2.5 \times 10^{-9} \cdot \sqrt{x}"),
    ] {
        let model = flowing(strength, form);
        assert_eq!([slope(&model, Notation::Text), slope(&model, Notation::Latex)], [text, latex]);
    }
}

#[test]
fn noise_is_written_with_differentials() {
    for (drift, sizes, text, latex) in [
        ("-x", ["0.5", "0", "0"], "dx = -x dt + 0.5 dW", r"dx = -x\,dt + 0.5\,dW"),
        ("0", ["1", "0", "-x"], "dx = dW - x dV", r"dx = dW - x\,dV"),
        (
            "1 - x",
            ["1", "x", "0"],
            "dx = (1 - x) dt + (1 + x) dW",
            r"dx = \left(1 - x\right)\,dt + \left(1 + x\right)\,dW",
        ),
        ("2", ["0", "0", "0"], "dx/dt = 2", r"\frac{dx}{dt} = 2"),
    ] {
        let [a, b, c] = sizes;
        let model = lower(&format!(
            "var x = 0; wiener W, V; influence i -> x; influence a, b -> x by W; influence c -> x by V;
             system S = Flow(i, {drift}) <*> Flow(a, {a}) <*> Flow(b, {b}) <*> Flow(c, {c}) <*> init.0;"
        ));
        let written =
            |notation| Equations::new(&model, notation).of(0.into(), |id| model.influences[id].initial).to_string();
        assert_eq!([Notation::Text, Notation::Latex].map(written), [text, latex]);
    }
}

#[test]
fn a_shared_draw_is_named() {
    let model = lower(
        "var x = 0, y = 0; event a rate 1 do let u = beta(1, 2), x' = u, y' = normal(u, 1); system S = init.Free(a);",
    );
    let reset = Printer::new(&model, Notation::Text).reset(&model.events.raw[0]);
    assert_eq!(reset.unwrap(), "let draw_1 = beta(1, 2), x' = draw_1, y' = normal(draw_1, 1)");
}

#[test]
fn an_expression_of_exponential_length_is_cut_short() {
    let nested = format!("{}x{}", "f(".repeat(60), ")".repeat(60));
    let model = lower(&format!(
        "fn f(u) = sin(u) * cos(u); var x = 1; influence i -> x; system S = Flow(i, {nested}) <*> init.0;"
    ));
    assert!(slope(&model, Notation::Text).ends_with('…'));
}
