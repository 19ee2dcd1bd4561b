//! The strongly connected components of a chain, by Tarjan's method with a stack of its own: paths can be 10⁶ long.

use super::matrix::Matrix;

const UNSEEN: u32 = u32::MAX;

pub struct Components {
    /// The component of each state. No transition leads to a component with a higher number.
    pub of_state: Vec<u32>,
    /// For each component, whether no transition leaves it.
    pub is_closed: Vec<bool>,
}

impl Components {
    pub fn of(rates: &Matrix) -> Self {
        let size = rates.size();
        let (mut of_state, mut numbers) = (vec![UNSEEN; size], vec![UNSEEN; size]);
        let (mut open, mut path) = (Vec::new(), Vec::new());
        let (mut seen, mut count) = (0, 0);
        for root in 0..size {
            let mut entering = Some(root).filter(|&root| numbers[root] == UNSEEN);
            loop {
                if let Some(state) = entering.take() {
                    path.push((state, rates.columns(state).iter(), seen));
                    open.push(state);
                    (numbers[state], seen) = (seen, seen + 1);
                }
                let Some((state, targets, lowest)) = path.last_mut() else { break };
                match targets.next().map(|&target| target as usize) {
                    Some(target) if numbers[target] == UNSEEN => entering = Some(target),
                    Some(target) if of_state[target] == UNSEEN => *lowest = numbers[target].min(*lowest),
                    Some(_) => {}
                    None => {
                        let (state, lowest) = (*state, *lowest);
                        path.pop();
                        if let Some((_, _, parents_lowest)) = path.last_mut() {
                            *parents_lowest = lowest.min(*parents_lowest);
                        }
                        if lowest == numbers[state] {
                            while let Some(member) = open.pop_if(|member| numbers[*member] >= lowest) {
                                of_state[member] = count;
                            }
                            count += 1;
                        }
                    }
                }
            }
        }
        let mut is_closed = vec![true; count as usize];
        for (state, &component) in of_state.iter().enumerate() {
            is_closed[component as usize] &= rates.columns(state).iter().all(|&to| of_state[to as usize] == component);
        }
        Self { of_state, is_closed }
    }

    /// The states of each closed component, in rising order.
    pub fn closed_classes(&self) -> Vec<Vec<u32>> {
        let mut members = vec![Vec::new(); self.is_closed.len()];
        for (&component, state) in self.of_state.iter().zip(0..).filter(|(it, _)| self.is_closed[**it as usize]) {
            members[component as usize].push(state);
        }
        members.retain(|class| !class.is_empty());
        members
    }
}
