//! What goes into one trajectory and what comes out of it.

use hypec_model::{DrawId, EventId, FunctionalId, IndexVec, VarId};

use crate::engine_choice::EngineChoice;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Settings {
    /// The horizon: finite and not negative.
    pub until: f64,
    pub rtol: f64,
    pub atol: f64,
    /// The step under noise, which is positive. Without one, steps follow the model.
    pub dt: Option<f64>,
    /// The longest legal chain of events at one instant.
    pub max_instant_events: u64,
    pub engine: EngineChoice,
}

impl Settings {
    /// The default settings for a run to `until`.
    pub fn until(until: f64) -> Self {
        Self {
            until,
            rtol: 1e-6,
            atol: 1e-9,
            dt: None,
            max_instant_events: 10_000_000,
            engine: EngineChoice::default(),
        }
    }
}

/// Why a model cannot be simulated at all.
#[derive(Clone, Debug, PartialEq)]
pub enum Refusal {
    /// These events are `anytime`, and need rates.
    NonUrgent(Vec<EventId>),
    /// Cranelift cannot make code for this machine.
    UnsupportedMachine(String),
}

/// The results of a trajectory that reached the horizon or a `stop`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Outcome {
    /// In the order of the model's measures. One may be NaN or infinite, as after a division by a count of 0.
    pub measures: Vec<f64>,
    /// Of the model's reported variables and events, which are also those that an [`Observer`] is shown.
    pub finals: IndexVec<VarId, f64>,
    pub firings: IndexVec<EventId, f64>,
    /// True for a `first` whose condition never held.
    pub never_held: IndexVec<FunctionalId, bool>,
    /// When a `stop` ended the trajectory.
    pub stopped_at: Option<f64>,
}

/// Why a trajectory has no outcome.
#[derive(Clone, Debug, PartialEq)]
pub enum Halt {
    Fault(Fault),
    Interrupted,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Fault {
    pub time: f64,
    pub cause: Cause,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Cause {
    /// These events fire without end at one instant.
    InstantLoop { events: Vec<EventId> },
    /// The times of these events accumulate at the fault's time.
    Zeno { events: Vec<EventId> },
    /// The trajectory can neither leave a switching surface nor slide along it. The variable's flow switches there.
    Sliding { variable: VarId },
    /// These events are in one conflict, which has too many outcomes to list.
    Conflict { events: Vec<EventId> },
    /// `reads` holds the values of the variables that the quantity reads.
    BadRate { event: EventId, quantity: Quantity, value: f64, reads: Vec<(VarId, f64)> },
    /// A distribution's parameters are out of range. There is no event if the draw is in an initial value.
    BadDraw { event: Option<EventId>, draw: DrawId, arguments: Vec<f64> },
    /// A reset, or with no event an initial value, gave a variable a value that is infinite or NaN.
    BadValue { event: Option<EventId>, variable: VarId, value: f64 },
    /// A variable's flow is not finite, or grows so fast that the step size collapses. `value` is its last one.
    BlowUp { variable: VarId, value: f64 },
    /// The integrand of a measure is not finite.
    BadIntegrand { functional: FunctionalId },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quantity {
    Rate,
    Weight,
    Delay,
}

/// Which values to record along each trajectory.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Sampling {
    /// Rising, and empty for none.
    pub times: Vec<f64>,
    pub variables: Vec<VarId>,
}

/// Looks at a trajectory as it runs, in order of time. Looking never changes the trajectory.
pub trait Observer {
    /// The next time at which to call [`Observer::sample`], or infinity for none. It rises after each sample.
    fn next_sample(&self) -> f64;

    /// The variables at the time asked for, after the events that are due then.
    fn sample(&mut self, values: &[f64]);

    /// Whether to call [`Observer::event`].
    fn wants_events(&self) -> bool;

    /// The variables on both sides of an event.
    fn event(&mut self, time: f64, event: EventId, before: &[f64], after: &[f64]);

    /// The variables as a `stop` freezes them. Called only if events are wanted.
    fn stop(&mut self, _time: f64, _values: &[f64]) {}
}

/// Counts of the work that trajectories took.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Work {
    pub events: u64,
    /// Stretches of flow in closed form.
    pub closed_forms: u64,
    pub taylor_steps: u64,
    pub implicit_steps: u64,
    pub rejected_steps: u64,
    pub noise_steps: u64,
}

impl std::ops::Mul<u64> for Work {
    type Output = Self;
    fn mul(self, times: u64) -> Self {
        Self {
            events: self.events * times,
            closed_forms: self.closed_forms * times,
            taylor_steps: self.taylor_steps * times,
            implicit_steps: self.implicit_steps * times,
            rejected_steps: self.rejected_steps * times,
            noise_steps: self.noise_steps * times,
        }
    }
}

impl std::ops::AddAssign for Work {
    fn add_assign(&mut self, other: Self) {
        self.events += other.events;
        self.closed_forms += other.closed_forms;
        self.taylor_steps += other.taylor_steps;
        self.implicit_steps += other.implicit_steps;
        self.rejected_steps += other.rejected_steps;
        self.noise_steps += other.noise_steps;
    }
}
