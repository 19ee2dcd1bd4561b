//! The points of a sweep, from the values of `--vary`.

use crate::Model;
use crate::diagnostic::Failure;
use crate::words::{grouped, listed};

/// The results of all points are held in memory.
const MOST_POINTS: usize = 100_000;
/// Values between the ends are rounded to this many digits, so that the third from 0.1 to 0.5 is 0.3.
const DIGITS: usize = 14;
const FORMS: &str = "write `a=2,4,8` for a list, `a=1..10:5` for five values, `a=1..10` for whole steps, \
                     or `a=0.01..1:3:log` for equal ratios";

/// Values of parameters, by name.
pub(crate) type Point = Vec<(String, f64)>;

/// Every combination of the values of some parameters.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Grid {
    pub axes: Vec<Axis>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Axis {
    pub name: String,
    pub values: Vec<f64>,
    pub is_log: bool,
}

impl Grid {
    pub fn parse(vary: &[String], model: &Model) -> Result<Self, Failure> {
        let mut axes: Vec<Axis> = Vec::new();
        for text in vary {
            let axis = Axis::parse(text)
                .map_err(|fault| Failure::usage(format!("in `--vary {text}`, {fault}")).help(FORMS))?;
            require_parameter(model, &axis.name, "--vary")?;
            if axes.iter().any(|earlier| earlier.name == axis.name) {
                let failure = Failure::usage(format!("`--vary` names `{}` twice", axis.name));
                return Err(failure.help("give all of its values in one list"));
            }
            axes.push(axis);
        }
        let grid = Self { axes };
        if grid.size() > MOST_POINTS {
            return Err(Failure::usage(format!("a sweep may have at most {} points", grouped(MOST_POINTS as u64))));
        }
        Ok(grid)
    }

    pub fn size(&self) -> usize {
        self.axes.iter().fold(1, |size, axis| size.saturating_mul(axis.values.len()))
    }

    /// The last parameter changes fastest. With no parameters there is one point.
    pub fn points(&self) -> impl Iterator<Item = Point> {
        (0..self.size()).map(|index| {
            let mut stride = self.size();
            let value = |axis: &Axis| {
                stride /= axis.values.len();
                (axis.name.clone(), axis.values[index / stride % axis.values.len()])
            };
            self.axes.iter().map(value).collect()
        })
    }
}

pub(super) fn require_parameter(model: &Model, name: &str, flag: &str) -> Result<(), Failure> {
    let names = || model.parameters().map(|(name, _)| name);
    if names().any(|known| known == name) {
        return Ok(());
    }
    let failure = Failure::usage(format!("`{flag}` names `{name}`, which is not a parameter of the model"));
    Err(match names().count() {
        0 => failure.help(format!("it has none; declare one, as in `param {name} = 1;`")),
        _ => failure.help(format!("it has {}", listed(names()))),
    })
}

impl Axis {
    fn parse(text: &str) -> Result<Self, String> {
        let (name, values) = text.split_once('=').ok_or("there is no `=`")?;
        let name = name.trim().to_owned();
        let Some((first, rest)) = values.split_once("..") else {
            return Ok(Self { name, values: values.split(',').map(number).collect::<Result<_, _>>()?, is_log: false });
        };
        let (last, count, is_log) = match rest.split(':').map(str::trim).collect::<Vec<_>>()[..] {
            [last] => (last, None, false),
            [last, count] => (last, Some(count), false),
            [last, count, "log"] => (last, Some(count), true),
            _ => return Err("only `:log` may follow the number of values".to_owned()),
        };
        let (first, last) = (number(first)?, number(last)?);
        if !(last - first).is_finite() {
            return Err("the ends of a range must be finite".to_owned());
        }
        if is_log && first.min(last) <= 0.0 {
            return Err("the ends of a range with `:log` must be positive".to_owned());
        }
        let count = match count {
            Some(count) => number(count)?,
            None if first.fract() == 0.0 && last.fract() == 0.0 => (last - first).abs() + 1.0,
            None => return Err("the ends are not whole, so the range needs a number of values".to_owned()),
        };
        let fewest = if first == last { 1.0 } else { 2.0 };
        if count.fract() != 0.0 || !(fewest..=MOST_POINTS as f64).contains(&count) {
            return Err(format!(
                "the number of values must be whole, and from {fewest} to {}",
                grouped(MOST_POINTS as u64)
            ));
        }
        Ok(Self { name, values: spaced(first, last, count as usize - 1, is_log), is_log })
    }
}

/// Both ends, with so many equal steps or ratios between them.
fn spaced(first: f64, last: f64, steps: usize, is_log: bool) -> Vec<f64> {
    let between = (1..steps).map(|step| {
        let (done, left) = (step as f64, (steps - step) as f64);
        let mix = |first: f64, last: f64| (first * left + last * done) / (left + done);
        let value = if is_log { 10f64.powf(mix(first.log10(), last.log10())) } else { mix(first, last) };
        // Where the ends cancel, rounding may leave a trace in place of 0.
        let is_zero = !is_log && value.abs() < f64::EPSILON * first.abs().max(last.abs());
        if is_zero { 0.0 } else { format!("{value:.*e}", DIGITS - 1).parse().unwrap_or(value) }
    });
    [first].into_iter().chain(between).chain((steps > 0).then_some(last)).collect()
}

/// A number, or a fraction such as `1/3`.
fn number(text: &str) -> Result<f64, String> {
    let plain = |text: &str| text.trim().replace('_', "").replace('−', "-").parse::<f64>().ok();
    let value = text.split_once('/').map_or_else(|| plain(text), |(above, below)| Some(plain(above)? / plain(below)?));
    value.filter(|value| !value.is_nan()).ok_or_else(|| match text.trim() {
        "" => "a value is missing".to_owned(),
        text => format!("`{text}` is not a number"),
    })
}

#[cfg(test)]
mod tests {
    use super::Axis;

    #[test]
    fn values_are_those_that_a_person_would_write() {
        for (text, expected) in [
            ("a=1..10:5", &[1.0, 3.25, 5.5, 7.75, 10.0][..]),
            ("a=0.1..0.5:5", &[0.1, 0.2, 0.3, 0.4, 0.5]),
            ("a=-0.1..0.2:4", &[-0.1, 0.0, 0.1, 0.2]),
            ("a = 3 .. 1", &[3.0, 2.0, 1.0]),
            ("a=2..2", &[2.0]),
            ("a=2e-3..2:4:log", &[0.002, 0.02, 0.2, 2.0]),
            ("a=1_000, 1/4,inf", &[1000.0, 0.25, f64::INFINITY]),
        ] {
            assert_eq!(Axis::parse(text).unwrap().values, expected, "{text}");
        }
    }
}
