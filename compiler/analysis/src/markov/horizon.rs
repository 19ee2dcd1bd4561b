//! The means of the functionals over a run to a given time.

use hypec_model::{FunctionalId, FunctionalKind, IndexVec, Window};

use super::chain::Chain;
use super::listing::Listing;
use super::rewards::{Sums, sums};
use super::solver::{Distribution, Matrix, Method, Unsolved, transient};

/// The chain at one of the times that the functionals name.
struct Reading {
    time: f64,
    now: Sums,
    /// From time 0, with the urgent events that fire then.
    so_far: Sums,
}

/// Gives the sums at time `until`, but with each functional's mean over the whole run. That of one which looks past
/// `until` is NaN.
pub fn solve(
    listing: &mut Listing,
    chain: &Chain,
    rates: &Matrix,
    until: f64,
) -> Result<(Sums, Distribution), Unsolved> {
    let functionals = &listing.rules.model.functionals;
    let windows: IndexVec<FunctionalId, Window> = functionals.iter().map(|it| super::window(it, until)).collect();
    let mut times: Vec<f64> = windows.iter().flat_map(|window| [window.start, window.end]).chain([until]).collect();
    times.retain(|&time| time <= until);
    times.sort_by(f64::total_cmp);
    times.dedup();

    let mut state = Distribution { shares: chain.initial.clone(), method: Method::Elimination, error: 0.0 };
    let (mut sojourns, mut readings) = (vec![0.0; rates.size()], Vec::<Reading>::new());
    for time in times {
        let mut passage = transient(rates, &state.shares, time - readings.last().map_or(0.0, |last| last.time))?;
        passage.end.take_quality_of(&state);
        state = passage.end;
        sojourns.iter_mut().zip(passage.sojourns).for_each(|(total, more)| *total += more);
        let now = sums(listing, &chain.spread(&state.shares, false), time);
        readings.push(Reading { time, now, so_far: sums(listing, &chain.spread(&sojourns, true), f64::NAN) });
    }

    let mean = |(id, window): (FunctionalId, &Window)| {
        let [start, end] = [window.start, window.end].map(|time| readings.iter().find(|it| it.time == time));
        let (Some(start), Some(end)) = (start, end) else { return f64::NAN };
        // A window is closed, so one that starts at 0 has the firings at that instant.
        let total = end.so_far.functionals[id] - if start.time > 0.0 { start.so_far.functionals[id] } else { 0.0 };
        match functionals[id].kind {
            FunctionalKind::Count(_) | FunctionalKind::Integral(_) => total,
            FunctionalKind::Average(_) if end.time > start.time => total / (end.time - start.time),
            _ => end.now.functionals[id],
        }
    };
    let functionals = windows.iter_enumerated().map(mean).collect();
    let last = readings.pop().expect("`until` is among the times");
    Ok((Sums { functionals, ..last.now }, state))
}
