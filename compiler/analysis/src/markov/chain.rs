//! Removes the states that last no time, and works out afterwards how often each was passed.

use super::listing::{Listing, START};
use super::rules::Kind;
use super::solver::{Components, Elimination, Matrix, Unsolved};
use super::{Failure, Fault, Limit};

/// How the states in which time passes relate to all that were listed.
pub struct Chain {
    elimination: Elimination,
    /// What passed through each vanishing state at time 0.
    opening: Vec<f64>,
    pub initial: Vec<f64>,
}

impl Chain {
    /// Also gives the rates between the states in which time passes.
    pub fn new(listing: &mut Listing, rates: Matrix, limit: Limit) -> Result<(Self, Matrix), Failure> {
        let is_vanishing = |state: &u32| listing.kinds[*state as usize] == Kind::Vanishing;
        let (mut vanishing, lasting): (Vec<u32>, Vec<u32>) = (0..rates.size() as u32).partition(is_vanishing);
        let mut instant = Matrix::default();
        for state in 0..rates.size() {
            rates.row(state).take_while(|_| is_vanishing(&(state as u32))).for_each(|(to, p)| instant.push(to, p));
            instant.end_row();
        }
        let components = Components::of(&instant);
        let component = |state: &u32| components.of_state[*state as usize];
        if let Some(trap) = vanishing.iter().find(|state| components.is_closed[component(state) as usize]) {
            let members = vanishing.iter().filter(|state| component(state) == component(trap));
            let events = listing.events_in(members.map(|&state| state as usize));
            return Err(Failure::Fault(Fault::InstantLoop { events }, listing.witness(*trap as usize)));
        }
        // With its successors removed before it, a state on no loop leads straight to lasting states.
        vanishing.sort_by_key(component);
        let (removed, order) = (vanishing.len(), [vanishing, lasting].concat());
        let (elimination, mut kept) =
            Elimination::new(&rates, order, removed, limit.transitions()).ok_or(Failure::TooManyTransitions)?;
        let mut start = vec![0.0; rates.size()];
        start[START] = 1.0;
        let (opening, initial) = elimination.pass_on(&start);
        if !kept.make_positive() || initial.iter().any(|share| !share.is_finite()) {
            return Err(Failure::Unsolved(Unsolved::OutOfRange));
        }
        Ok((Self { elimination, opening, initial }, kept))
    }

    /// For each listed state, the time spent in it or, if it is vanishing, the number of visits.
    /// `from_start` counts the visits at time 0 too.
    pub fn spread(&self, times: &[f64], from_start: bool) -> Vec<f64> {
        let opening = self.opening.iter().map(|&mass| if from_start { mass } else { 0.0 });
        self.elimination.fill_in(&opening.collect::<Vec<_>>(), times)
    }

    /// The listed states in which time passes.
    pub fn lasting(&self) -> &[u32] {
        self.elimination.kept()
    }
}
