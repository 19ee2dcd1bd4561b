//! Random well-defined models, as terms and as source text.

use std::collections::BTreeSet;

use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

pub type Random = Xoshiro256PlusPlus;
/// Events are numbered from 1.
pub type Event = usize;
pub const INIT: Event = 0;
/// A strength and a type.
pub type Activity = (i32, &'static str);

const FORMS: [&str; 7] = ["1", "1", "1", "x", "y", "sin(x)", "min(y, 1)"];
/// Bounds for `x`, `y` and `n`. They hold the initial values, never cross, and often lie on thresholds.
const BOUNDS: [&[&str]; 3] = [
    &["", "[0, 1]", "[0, inf]", "[-1, 2]", "[-inf, 3]", "[0, max(n, 1)]"],
    &["", "[0, 2]", "[1, 3]", "[-abs(n), 2]"],
    &["", "[0, 3]", "[0, inf]"],
];
/// Flows that push against a surface from both sides, with either sign of strength.
const SWITCHES: [&str; 3] = ["if x > 1 then 1 else -1", "if y < 2 then -1 else 2", "if x <= 0 then -1 else 1"];

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Process {
    /// The subcomponent of an influence.
    Subcomponent(usize),
    /// A sequential controller's definition.
    Constant(usize),
    /// With no branches, `0`.
    Choice(BTreeSet<(Event, Process)>),
    Parallel(Box<Process>, BTreeSet<Event>, Box<Process>),
}

#[derive(Clone)]
pub struct System {
    /// Each event's trigger and reset, from event 1 on.
    pub conditions: Vec<String>,
    /// The prefixes of each influence's subcomponent, with `init` first.
    pub subcomponents: Vec<Vec<(Event, Activity)>>,
    /// The Wiener process of each influence, 0 or 1, if it is noise.
    pub noises: Vec<Option<usize>>,
    /// Those of `x`, `y` and `n`, or nothing.
    pub bounds: [&'static str; 3],
    pub definitions: Vec<Process>,
    pub uncontrolled: Process,
    pub controller: Process,
}

pub fn event_name(event: Event) -> String {
    if event == INIT { "init".to_owned() } else { format!("e{event}") }
}

fn prefix(event: Event, next: Process) -> Process {
    Process::Choice([(event, next)].into())
}

impl System {
    pub fn random(seed: u64) -> (Self, Random) {
        let mut random = Random::seed_from_u64(seed);
        let nil = Process::Choice(BTreeSet::new());
        let conditions: Vec<_> = (0..random.random_range(2..=5)).map(|_| condition(&mut random)).collect();
        let subcomponents = (0..random.random_range(1..=3)).map(|_| {
            let events: Vec<_> = (0..=conditions.len()).filter(|&it| it == INIT || random.random_bool(0.5)).collect();
            events.into_iter().map(|event| (event, activity(&mut random))).collect()
        });
        let subcomponents: Vec<_> = subcomponents.collect();
        let (noises, bounds) = (vec![None; subcomponents.len()], [""; 3]);
        let mut system = Self {
            conditions,
            subcomponents,
            noises,
            bounds,
            definitions: Vec::new(),
            uncontrolled: nil.clone(),
            controller: nil,
        };
        let sequential = (0..random.random_range(1..=3)).map(|_| system.sequential(&mut random)).collect();
        system.controller = system.grouped(sequential, &mut random, |mentions, random| {
            let shared = mentions[0].intersection(&mentions[1]).filter(|_| random.random_bool(0.5));
            let mut events: BTreeSet<_> = shared.copied().collect();
            events.extend(mentions[0].first().filter(|_| random.random_bool(0.1)));
            events
        });
        system.regroup_uncontrolled(&mut random);
        (system, random)
    }

    /// The same system with random bounds, noise and switching surfaces.
    pub fn rough(seed: u64) -> (Self, Random) {
        let (mut system, mut random) = Self::random(seed);
        system.bounds = BOUNDS.map(|choices| *choices.choose(&mut random).unwrap());
        for (noise, prefixes) in system.noises.iter_mut().zip(&mut system.subcomponents) {
            *noise = random.random_bool(0.4).then(|| random.random_range(0..2));
            if noise.is_none() && random.random_bool(0.4) {
                prefixes[0].1.1 = SWITCHES.choose(&mut random).unwrap();
            }
        }
        (system, random)
    }

    /// Draws one variable's bounds or one influence's noise afresh.
    pub fn mutate_declaration(&mut self, random: &mut Random) {
        if random.random_bool(0.3) {
            let variable = random.random_range(0..BOUNDS.len());
            self.bounds[variable] = BOUNDS[variable].choose(random).unwrap();
        } else {
            let influence = random.random_range(0..self.noises.len());
            self.noises[influence] = *[None, Some(0), Some(1)].choose(random).unwrap();
        }
    }

    /// A controller whose derivatives all differ, so that how equal ones are counted does not arise.
    fn sequential(&mut self, random: &mut Random) -> Process {
        let first = self.definitions.len();
        let count = random.random_range(1..=3);
        let event = |random: &mut Random| random.random_range(1..=self.conditions.len());
        loop {
            let mut branch = |_| {
                let next = Process::Constant(first + random.random_range(0..count));
                match random.random_range(0..10) {
                    0 => (event(random), Process::Choice(BTreeSet::new())),
                    1..=3 => (event(random), prefix(event(random), next)),
                    _ => (event(random), next),
                }
            };
            let bodies: Vec<BTreeSet<_>> =
                (0..count).map(|index| (0..1 + (first + index) % 2).map(&mut branch).collect()).collect();
            let mut derivatives: BTreeSet<_> = bodies.iter().flatten().map(|(_, next)| next.clone()).collect();
            if bodies.iter().all(|body| derivatives.insert(Process::Choice(body.clone()))) {
                self.definitions.extend(bodies.into_iter().map(Process::Choice));
                return Process::Constant(first);
            }
        }
    }

    /// Joins processes in a random order and grouping. `events` picks each synchronisation set.
    fn grouped(
        &self,
        mut parts: Vec<Process>,
        random: &mut Random,
        events: impl Fn([BTreeSet<Event>; 2], &mut Random) -> BTreeSet<Event>,
    ) -> Process {
        loop {
            parts.shuffle(random);
            let left = parts.pop().unwrap();
            let Some(right) = parts.pop() else { return left };
            let set = events([self.mentions(&left), self.mentions(&right)], random);
            parts.push(Process::Parallel(left.into(), set, right.into()));
        }
    }

    pub fn regroup_uncontrolled(&mut self, random: &mut Random) {
        let parts = (0..self.subcomponents.len()).map(Process::Subcomponent).collect();
        self.uncontrolled = self.grouped(parts, random, |[left, right], _| &left & &right);
    }

    /// Swaps the sides of compositions, and turns those that share one set.
    pub fn regroup_controller(&mut self, random: &mut Random) {
        fn regrouped(process: Process, random: &mut Random) -> Process {
            let Process::Parallel(left, set, right) = process else { return process };
            let mut sides = [regrouped(*left, random), regrouped(*right, random)];
            sides.shuffle(random);
            match sides {
                [Process::Parallel(a, inner, b), c] if inner == set => {
                    Process::Parallel(a, set, Process::Parallel(b, inner, c.into()).into())
                }
                [left, right] => Process::Parallel(left.into(), set, right.into()),
            }
        }
        self.controller = regrouped(self.controller.clone(), random);
    }

    /// A small change, which may or may not keep the system bisimilar.
    pub fn mutate(&mut self, random: &mut Random) {
        let index = random.random_range(0..self.definitions.len());
        let Process::Choice(mut branches) = self.definitions[index].clone() else { unreachable!() };
        let (event, next) = branches.iter().cloned().collect::<Vec<_>>().choose(random).unwrap().clone();
        let body = if let Process::Constant(next) = next { self.definitions[next].clone() } else { next.clone() };
        // A bisimilar continuation that is not the same term: the same behaviour, one step further unrolled.
        let mut unrolled = || match &body {
            Process::Choice(inner) if !inner.is_empty() => {
                self.definitions.push(body.clone());
                Process::Constant(self.definitions.len() - 1)
            }
            _ => next.clone(),
        };
        match random.random_range(0..6) {
            0 => {
                branches.remove(&(event, next.clone()));
                branches.insert((event, unrolled()));
            }
            1 => _ = branches.insert((event, prefix(event, Process::Choice(BTreeSet::new())))),
            2 => _ = branches.insert((random.random_range(1..=self.conditions.len()), next)),
            3 => {
                let prefixes = &mut self.subcomponents[0];
                let chosen = random.random_range(0..prefixes.len());
                prefixes[chosen].1 = activity(random);
            }
            4 => {
                let twin = Box::new(self.controller.clone());
                self.controller = Process::Parallel(twin.clone(), self.mentions(&twin), twin);
            }
            _ => {
                let twin = Box::new(Process::Constant(index));
                self.controller = Process::Parallel(self.controller.clone().into(), BTreeSet::new(), twin);
            }
        }
        self.definitions[index] = Process::Choice(branches);
    }

    pub fn mentions(&self, process: &Process) -> BTreeSet<Event> {
        let (mut events, mut seen, mut pending) = (BTreeSet::new(), BTreeSet::new(), vec![process]);
        while let Some(process) = pending.pop() {
            match process {
                _ if !seen.insert(process) => {}
                Process::Subcomponent(index) => events.extend(self.subcomponents[*index].iter().map(|it| it.0)),
                Process::Constant(index) => pending.push(&self.definitions[*index]),
                Process::Choice(branches) => {
                    events.extend(branches.iter().map(|it| it.0));
                    pending.extend(branches.iter().map(|it| &it.1));
                }
                Process::Parallel(left, _, right) => pending.extend([&**left, &**right]),
            }
        }
        events
    }

    /// The controlled system, `Uncontrolled <*> init.Controller`.
    pub fn controlled(&self) -> Process {
        let controller = prefix(INIT, self.controller.clone());
        let shared = &self.mentions(&self.uncontrolled) & &self.mentions(&controller);
        Process::Parallel(self.uncontrolled.clone().into(), shared, controller.into())
    }

    pub fn source(&self) -> String {
        let [x, y, n] =
            self.bounds.map(|bounds| if bounds.is_empty() { String::new() } else { format!(" in {bounds}") });
        let mut lines = vec![format!("var x = 0.5{x}, y = 1{y}, n = 2{n};")];
        lines.extend(self.noises.iter().any(Option::is_some).then(|| "wiener W0, W1;".to_owned()));
        lines.extend((1..).zip(&self.conditions).map(|(event, condition)| format!("event e{event} {condition};")));
        for (index, prefixes) in self.subcomponents.iter().enumerate() {
            let prefixes = prefixes
                .iter()
                .map(|&(event, (strength, form))| format!("{}:(i{index}, {strength}, {form})", event_name(event)));
            let by = self.noises[index].map_or(String::new(), |wiener| format!(" by W{wiener}"));
            lines.push(format!("influence i{index} -> {}{by};", ["x", "y"][index % 2]));
            lines.push(format!("subcomponent S{index} = {};", prefixes.collect::<Vec<_>>().join(" + ")));
        }
        lines.extend(
            self.definitions.iter().enumerate().map(|(index, body)| format!("controller C{index} = {};", text(body))),
        );
        lines.push(format!("system Main = {} <*> init.{};", text(&self.uncontrolled), text(&self.controller)));
        lines.join("\n")
    }
}

fn text(process: &Process) -> String {
    match process {
        Process::Subcomponent(index) => format!("S{index}"),
        Process::Constant(index) => format!("C{index}"),
        Process::Choice(branches) if branches.is_empty() => "0".to_owned(),
        Process::Choice(branches) => {
            let branches: Vec<_> = branches.iter().map(|(event, next)| format!("e{event}.{}", text(next))).collect();
            format!("({})", branches.join(" + "))
        }
        Process::Parallel(left, events, right) => {
            let events: Vec<_> = events.iter().map(|&event| event_name(event)).collect();
            format!("({} <{}> {})", text(left), events.join(", "), text(right))
        }
    }
}

fn activity(random: &mut Random) -> Activity {
    (random.random_range(-2..=2), FORMS.choose(random).unwrap())
}

/// Thresholds come from a few round numbers, so that guards often meet exactly.
fn condition(random: &mut Random) -> String {
    fn comparison(random: &mut Random) -> String {
        let side = ["x", "x", "x", "y", "y", "n", "x - y", "2 * x + 1", "x * y", "abs(x)", "time", "floor(x)"]
            .choose(random)
            .unwrap();
        let operator = ["<=", ">=", "<=", ">=", "<", ">", "<", ">", "==", "!="].choose(random).unwrap();
        format!("{side} {operator} {}", random.random_range(-1..=3))
    }
    let guard = match random.random_range(0..8) {
        0 => format!("{} && {}", comparison(random), comparison(random)),
        1 => format!("{} || {}", comparison(random), comparison(random)),
        2 => format!("!({})", comparison(random)),
        _ => comparison(random),
    };
    let trigger = match random.random_range(0..10) {
        0 | 1 => "rate 1".to_owned(),
        2 => format!("rate 2 when {guard}"),
        3 => format!("after {}", ["0.5", "max(x, 0)", "exponential(2)"].choose(random).unwrap()),
        _ => format!("when {guard}"),
    };
    let resets = [
        "x' = 0",
        "x' = 1",
        "x' = x - 1",
        "x' = x / 2",
        "x' = y, y' = x",
        "x' = uniform(0, 2)",
        "y' = -y",
        "y' = 2",
        "n' = n - 1",
        "n' = n + 1",
        "n' = 0",
        "n' = 1 - n, x' = 2",
    ];
    if random.random_bool(0.5) { format!("{trigger} do {}", resets.choose(random).unwrap()) } else { trigger }
}
