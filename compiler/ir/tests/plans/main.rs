//! Pins the plans of small models, each of which shows what one or two passes do.

use std::path::Path;

use hypec_ir::ModelPlan;
use hypec_lower::{NoFiles, Options};

fn plan(text: String) -> ModelPlan {
    let checked = hypec_lower::check(Path::new("model.hype"), text, &mut NoFiles, &Options::default());
    let model = checked.model.unwrap_or_else(|| panic!("{:#?}", checked.diagnostics));
    ModelPlan::new(&model, 10.0, 1e-9)
}

#[test]
fn dumps() {
    insta::glob!("models/*.hype", |path| {
        let ModelPlan { plans, copies, .. } = plan(std::fs::read_to_string(path).unwrap());
        let dumps = plans.iter().enumerate().map(|(position, plan)| {
            format!("plan {position}, copies: {}\n{plan}", copies.iter().filter(|copy| copy.0 == position).count())
        });
        insta::assert_snapshot!(Vec::from_iter(dumps).join("\n"));
    });
}

#[test]
fn a_draw_is_made_after_those_that_its_arguments_read() {
    let model = plan(include_str!("models/timers.hype").to_owned());
    let plan = &model.plans[0];
    let (_, value) = plan.events.iter().find_map(|event| event.reset.first()).unwrap();
    let draws = plan.draws_read_by(&[*value]).into_iter().map(|draw| plan.draws[draw].distribution.signature().0);
    assert_eq!(Vec::from_iter(draws), ["gamma", "poisson"]);
}
