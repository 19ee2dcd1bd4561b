//! Compiled code against the graph's plain evaluator and against series known in closed form.

mod series;
mod values;
