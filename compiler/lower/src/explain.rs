//! What each diagnostic code means, with a model that has the fault and the same model mended.
//!
//! Each page in `explain/` is prose, then the wrong model and the right one, each in a `hype` or `pepa` fence.

use hypec_syntax::{Code, Language};

#[derive(Clone, Copy, Debug)]
pub struct Explanation {
    pub code: Code,
    /// A few paragraphs of Markdown.
    pub text: &'static str,
    /// Of the two models.
    pub language: Language,
    /// A whole model that gets this code: from `check`, or for a fault of a trajectory from `run`.
    pub wrong: &'static str,
    /// A whole model that gets no diagnostic.
    pub right: &'static str,
}

/// Gives `None` for a code that no model can show, such as that of a wrong command line.
pub fn explain(code: Code) -> Option<Explanation> {
    let page = page(code)?;
    let fence = |language: Language| format!("```{}\n", language.extension());
    let language = Language::ALL.into_iter().find(|&language| page.contains(&fence(language)))?;
    let fence = fence(language);
    let mut parts = page.split(&fence).map(|part| part.split_once("```").map_or(part, |(model, _)| model));
    Some(Explanation { code, text: parts.next()?.trim_end(), language, wrong: parts.next()?, right: parts.next()? })
}

fn page(code: Code) -> Option<&'static str> {
    Some(match code {
        Code::Syntax => include_str!("../explain/syntax.md"),
        Code::UnknownName => include_str!("../explain/unknown-name.md"),
        Code::DuplicateName => include_str!("../explain/duplicate-name.md"),
        Code::WrongKind => include_str!("../explain/wrong-kind.md"),
        Code::Arity => include_str!("../explain/arity.md"),
        Code::NoInitialValue => include_str!("../explain/no-initial-value.md"),
        Code::CyclicDefinition => include_str!("../explain/cyclic-definition.md"),
        Code::BadBounds => include_str!("../explain/bad-bounds.md"),
        Code::BadTable => include_str!("../explain/bad-table.md"),
        Code::Limit => include_str!("../explain/limit.md"),
        Code::NotSelfLooping => include_str!("../explain/wd1-not-self-looping.md"),
        Code::RepeatedEvent => include_str!("../explain/wd2-repeated-event.md"),
        Code::MissingInit => include_str!("../explain/wd3-missing-init.md"),
        Code::ConflictingUpdate => include_str!("../explain/wd4-conflicting-update.md"),
        Code::Unsynchronised => include_str!("../explain/wd5-unsynchronised.md"),
        Code::EventMismatch => include_str!("../explain/wd6-event-mismatch.md"),
        Code::Unused => include_str!("../explain/unused.md"),
        Code::InstantLoop => include_str!("../explain/instant-loop.md"),
        Code::NeverFires => include_str!("../explain/never-fires.md"),
        Code::NoActivePartner => include_str!("../explain/no-active-partner.md"),
        Code::ActiveAndPassive => include_str!("../explain/active-and-passive.md"),
        Code::OneSidedCooperation => include_str!("../explain/one-sided-cooperation.md"),
        Code::Zeno => include_str!("../explain/zeno.md"),
        Code::BadRate => include_str!("../explain/bad-rate.md"),
        Code::NotFinite => include_str!("../explain/not-finite.md"),
        Code::Capacity => include_str!("../explain/capacity.md"),
        Code::Sliding => include_str!("../explain/sliding.md"),
        Code::MissingRate => include_str!("../explain/missing-rate.md"),
        Code::PastHorizon => include_str!("../explain/past-horizon.md"),
        Code::NotMarkov => include_str!("../explain/not-markov.md"),
        Code::Deadlock => include_str!("../explain/deadlock.md"),
        Code::NoLongRun => include_str!("../explain/no-long-run.md"),
        Code::DependsOnChance => include_str!("../explain/depends-on-chance.md"),
        Code::Unsettled => include_str!("../explain/unsettled.md"),
        Code::TooRare => include_str!("../explain/too-rare.md"),
        Code::NeverReached => include_str!("../explain/never-reached.md"),
        Code::FlatImportance => include_str!("../explain/flat-importance.md"),
        Code::NotExportable => include_str!("../explain/not-exportable.md"),
        _ => return None,
    })
}
