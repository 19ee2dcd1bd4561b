//! The operational rules of HYPE (Galpin, Bortolussi and Hillston 2009, Figure 1) and naive bisimulation checks.

use std::collections::{BTreeMap, BTreeSet};

use crate::generator::{Activity, Event, INIT, Process, System, event_name};

pub type State = BTreeMap<usize, Activity>;

/// A transition system with an entry for each derivation. Node 0 is the initial one.
#[derive(Default)]
pub struct Graph {
    /// What can be seen of each node.
    pub colours: Vec<String>,
    pub steps: Vec<Vec<(String, usize)>>,
}

/// Every derivation of a step from a configuration.
fn derivations(system: &System, process: &Process, state: &State) -> Vec<(Event, Process, State)> {
    match process {
        Process::Subcomponent(influence) => {
            let updated = |activity| state.clone().into_iter().chain([(*influence, activity)]).collect();
            system.subcomponents[*influence].iter().map(|&(event, it)| (event, process.clone(), updated(it))).collect()
        }
        Process::Constant(index) => derivations(system, &system.definitions[*index], state),
        Process::Choice(branches) => {
            branches.iter().map(|(event, next)| (*event, next.clone(), state.clone())).collect()
        }
        Process::Parallel(left, set, right) => {
            let joined = |left: &Process, right: &Process| {
                Process::Parallel(left.clone().into(), set.clone(), right.clone().into())
            };
            let (of_left, of_right) = (derivations(system, left, state), derivations(system, right, state));
            let mut all = Vec::new();
            for (event, next, after) in &of_left {
                if !set.contains(event) {
                    all.push((*event, joined(next, right), after.clone()));
                }
                for (_, partner, also) in of_right.iter().filter(|it| it.0 == *event && set.contains(event)) {
                    all.push((*event, joined(next, partner), gamma(state, after, also)));
                }
            }
            let alone = of_right.iter().filter(|it| !set.contains(&it.0));
            all.extend(alone.map(|(event, next, after)| (*event, joined(left, next), after.clone())));
            all
        }
    }
}

fn gamma(before: &State, left: &State, right: &State) -> State {
    let merged = left.keys().chain(right.keys()).map(|influence| match (left.get(influence), right.get(influence)) {
        (Some(&changed), other) if other == before.get(influence) => (*influence, changed),
        (other, Some(&changed)) if other == before.get(influence) => (*influence, changed),
        _ => panic!("a well-defined system has no conflicting updates"),
    });
    merged.collect()
}

fn after_init(system: &System) -> (Process, State) {
    let first = derivations(system, &system.controlled(), &State::new());
    first.into_iter().find(|it| it.0 == INIT).map(|(_, process, state)| (process, state)).unwrap()
}

fn explore<N: Ord + Clone>(initial: N, colour: impl Fn(&N) -> String, steps: impl Fn(&N) -> Vec<(String, N)>) -> Graph {
    let (mut nodes, mut numbers, mut graph) = (vec![initial.clone()], BTreeMap::from([(initial, 0)]), Graph::default());
    while let Some(node) = nodes.get(graph.steps.len()).cloned() {
        let mut number = |next: N| {
            *numbers.entry(next.clone()).or_insert_with(|| {
                nodes.push(next);
                nodes.len() - 1
            })
        };
        graph.steps.push(steps(&node).into_iter().map(|(label, next)| (label, number(next))).collect());
        graph.colours.push(colour(&node));
    }
    graph
}

/// The derivative set (Definition 4), coloured by state.
pub fn configurations(system: &System) -> Graph {
    let colour = |(_, state): &(Process, State)| {
        state.iter().map(|(it, (strength, form))| format!("i{it}={strength},{form};")).collect()
    };
    explore(after_init(system), colour, |(process, state)| {
        derivations(system, process, state)
            .into_iter()
            .map(|(event, next, after)| (event_name(event), (next, after)))
            .collect()
    })
}

/// What Definition 8 compares: from the state that knows no influence, a step shows just what it updates.
pub fn updates(system: &System) -> Graph {
    let (process, state) = after_init(system);
    // The law of the noise is its covariance: which influences are noise, and which pairs share a path.
    let covariance: Vec<bool> =
        system.noises.iter().flat_map(|a| system.noises.iter().map(move |b| a.is_some() && a == b)).collect();
    explore(
        process,
        |_| format!("{state:?} {covariance:?} {:?}", system.bounds),
        |process| {
            let steps = derivations(system, process, &State::new()).into_iter();
            steps.map(|(event, next, after)| (format!("{} {after:?}", event_name(event)), next)).collect()
        },
    )
}

impl Graph {
    pub fn transition_count(&self) -> usize {
        self.steps.iter().map(Vec::len).sum()
    }

    /// The class of each node after each round of comparing every node afresh, until a round changes nothing.
    pub fn rounds(&self, counts_ways: bool) -> Vec<Vec<usize>> {
        fn numbered<T: Ord>(keys: impl Iterator<Item = T>) -> Vec<usize> {
            let mut numbers = BTreeMap::new();
            let number = |key| {
                let next = numbers.len();
                *numbers.entry(key).or_insert(next)
            };
            keys.map(number).collect()
        }
        let mut rounds = vec![numbered(self.colours.iter())];
        loop {
            let classes = rounds.last().unwrap();
            let next = numbered(self.steps.iter().zip(classes).map(|(steps, class)| {
                let mut seen: Vec<_> = steps.iter().map(|(label, target)| (label, classes[*target])).collect();
                seen.sort();
                if !counts_ways {
                    seen.dedup();
                }
                (class, seen)
            }));
            if next == *classes {
                return rounds;
            }
            rounds.push(next);
        }
    }

    /// The fewest steps that tell the initial nodes of two graphs apart, unless they are bisimilar.
    pub fn separation(&self, other: &Graph, counts_ways: bool) -> Option<usize> {
        let offset = self.steps.len();
        let shifted =
            other.steps.iter().map(|steps| steps.iter().map(|(label, it)| (label.clone(), it + offset)).collect());
        let both = Graph {
            colours: [self.colours.clone(), other.colours.clone()].concat(),
            steps: self.steps.iter().cloned().chain(shifted).collect(),
        };
        both.rounds(counts_ways).iter().position(|classes| classes[0] != classes[offset])
    }

    /// The nodes that a sequence of events can lead to. A label starts with its event.
    pub fn after(&self, events: &[String]) -> BTreeSet<usize> {
        events.iter().fold([0].into(), |nodes, event| {
            let steps = nodes.iter().flat_map(|&node: &usize| &self.steps[node]);
            steps.filter(|(label, _)| label.split(' ').next() == Some(event)).map(|it| it.1).collect()
        })
    }
}
