//! Bounds and sliding, against Euler's method. With short steps and a clamp it chatters along the same solution.

use std::fmt::Write;
use std::sync::atomic::AtomicBool;

use hypec_runtime::{Difficulty, EngineChoice, Settings, Simulator};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;

use crate::coverage::{Coverage, engines};
use crate::{lower, seeds};

const HORIZON: f64 = 5.0;
const EULER_STEPS: u32 = 200_000;
/// Euler's error is a few steps' worth of the largest slope.
const EULER_ERROR: f64 = 2e-3;
const TANKS: usize = 3;
const SWITCHES: usize = 2;

/// Tanks with relays that push each toward a level and leak into the next, and valves that open and shut at random.
struct Plant {
    tanks: Vec<Tank>,
    /// Whether a wave and a leak make the flows vary.
    varies: bool,
}

struct Tank {
    start: f64,
    capacity: f64,
    inflow: f64,
    level: f64,
    /// What its relay takes from it while it is above its level, and gives to the next tank.
    relay: (f64, f64),
    wave: f64,
    leak: f64,
}

impl Plant {
    fn new(seed: u64, varies: bool) -> Self {
        let random = &mut Random::seed_from_u64(seed);
        let mut number = |low: f64, high: f64| (random.random_range(low..high) * 997.0).round() / 1000.0;
        let tank = |_| Tank {
            start: number(0.0, 1.0),
            capacity: number(1.0, 2.0),
            inflow: number(-0.6, 1.5),
            level: number(0.2, 0.9),
            relay: (number(0.5, 2.0), number(-0.4, 0.4)),
            wave: f64::from(varies) * number(0.0, 1.5),
            leak: f64::from(varies) * number(0.0, 0.5),
        };
        Self { tanks: (0..TANKS).map(tank).collect(), varies }
    }

    /// `valves` is the rate at which each of the first tanks has its inflow shut and opened.
    fn text(&self, valves: f64, extra: &str) -> String {
        let (mut text, mut parts) = (format!("use std::flows; use std::control; {extra}\n"), Vec::new());
        for (i, tank @ Tank { start, capacity, inflow, level, wave, leak, .. }) in self.tanks.iter().enumerate() {
            let (j, before) = ((i + TANKS - 1) % TANKS, &self.tanks[(i + TANKS - 1) % TANKS]);
            let relays =
                format!("{} * (x{j} > {}) - {} * (x{i} > {level})", before.relay.1, before.level, tank.relay.0);
            let smooth = if self.varies { format!("+ {wave} * sin(2 * time) - {leak} * x{j}") } else { String::new() };
            let declarations = format!("var x{i} = {start} in [0, {capacity}], open{i} = 1; influence d{i} -> x{i};");
            writeln!(text, "{declarations} measure area{i} = integral(x{i}, 1, 4); measure top{i} = highest(x{i});")
                .unwrap();
            parts.push(format!("Flow(d{i}, {inflow} * open{i} + {relays} {smooth})"));
        }
        let turns = (0..SWITCHES).map(|i| format!("event turn{i} rate {valves} do open{i}' = 1 - open{i};"));
        let controllers = Vec::from_iter((0..SWITCHES).map(|i| format!("Free(turn{i})"))).join(" || ");
        format!("{text}{} system S = {} <*> init.({controllers});", String::from_iter(turns), parts.join(" <*> "))
    }

    /// Each tank's area, top and final level.
    fn by_euler(&self) -> Vec<[f64; 3]> {
        let step = HORIZON / f64::from(EULER_STEPS);
        let mut results: Vec<[f64; 3]> = self.tanks.iter().map(|tank| [0.0, tank.start, tank.start]).collect();
        for time in (0..EULER_STEPS).map(|count| f64::from(count) * step) {
            let (x, wave): ([f64; TANKS], _) = (std::array::from_fn(|i| results[i][2]), (2.0 * time).sin());
            for (i, (tank, [area, top, end])) in self.tanks.iter().zip(&mut results).enumerate() {
                let (j, before) = ((i + TANKS - 1) % TANKS, &self.tanks[(i + TANKS - 1) % TANKS]);
                let relays =
                    before.relay.1 * f64::from(x[j] > before.level) - tank.relay.0 * f64::from(x[i] > tank.level);
                *end = (x[i] + step * (tank.inflow + relays + tank.wave * wave - tank.leak * x[j]))
                    .clamp(0.0, tank.capacity);
                *area += step * x[i] * f64::from((1.0..4.0).contains(&time));
                *top = top.max(*end);
            }
        }
        results
    }
}

/// The measures and then the variables of each trajectory.
fn simulate(text: &str, engine: EngineChoice, trajectories: u64, coverage: &mut Coverage) -> Vec<Vec<f64>> {
    let simulator = Simulator::new(&lower(text), Settings { engine, ..Settings::until(HORIZON) }).unwrap();
    let mut worker = simulator.worker();
    let run = |index| match worker.run(1, index, &AtomicBool::new(false), None) {
        Ok(outcome) => [&outcome.measures[..], &outcome.finals.raw, &outcome.firings.raw].concat(),
        Err(halt) => panic!("trajectory {index}: {halt:?}\n{text}"),
    };
    let rows = (0..trajectories).map(run).collect();
    coverage.add(&simulator, trajectories);
    rows
}

fn compare_with_euler(varies: bool) -> Coverage {
    let mut coverage = Coverage::default();
    for seed in seeds(25) {
        let plant = Plant::new(seed, varies);
        let (text, tanks) = (plant.text(0.0, ""), plant.by_euler());
        for engine in engines() {
            let row = simulate(&text, engine, 1, &mut coverage).remove(0);
            for (i, expected) in tanks.iter().enumerate() {
                let found = [row[2 * i], row[2 * i + 1], row[2 * TANKS + 2 * i]];
                let agrees = found.iter().zip(expected).all(|(found, expected)| (found - expected).abs() < EULER_ERROR);
                assert!(agrees, "seed {seed}, tank {i}: {found:?} on {engine:?}, and by Euler {expected:?}\n{text}");
            }
        }
    }
    coverage.on_general_engine("sliding")
}

#[test]
fn straight_slides_agree_with_a_chattering_euler_method() {
    compare_with_euler(false).in_lanes(0.8, "sliding").on_general_engine("closed form (polynomial)");
}

#[test]
fn curved_slides_agree_with_a_chattering_euler_method() {
    let coverage = compare_with_euler(true);
    coverage.hands_over(|it| matches!(it, Difficulty::CurvedSlide(_))).on_general_engine("Taylor series");
}

#[test]
fn tanks_with_valves_have_one_law_in_the_lanes_and_on_the_general_engine() {
    const TRAJECTORIES: u64 = 1500;
    let arrivals =
        "measure soon = first(x0 <= 0.1 || x1 >= 0.95); measure dry = average(x2 <= 0); measure mid = at(2, x1);";
    let mut coverage = Coverage::default();
    for seed in seeds(8) {
        let text = Plant::new(seed, false).text(1.0, arrivals);
        let [found, expected] = engines().map(|engine| simulate(&text, engine, TRAJECTORIES, &mut coverage));
        for column in 0..found[0].len() {
            let [(found, found_variance), (expected, expected_variance)] = [&found, &expected].map(|rows| {
                let mean = rows.iter().map(|row| row[column]).sum::<f64>() / TRAJECTORIES as f64;
                (mean, rows.iter().map(|row| (row[column] - mean).powi(2)).sum::<f64>() / TRAJECTORIES as f64)
            });
            let room = 5.0 * ((found_variance + expected_variance) / TRAJECTORIES as f64).sqrt() + 1e-12;
            assert!((found - expected).abs() <= room, "seed {seed}, column {column}: {found} and {expected}");
        }
    }
    coverage.in_lanes(0.5, "sliding").on_general_engine("sliding");
}
