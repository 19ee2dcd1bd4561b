//! Keeps one warning of each kind, since a thousand points of a sweep may all give it.

use std::collections::HashMap;

use super::in_words;
use crate::Diagnostic;
use crate::words::counted;

/// A code, a place, and the message up to where it gives figures.
type Kind = (&'static str, Option<usize>, Option<usize>, String);

pub(super) struct Warnings {
    /// Where each kind is in `kept`. Those that the model had before the sweep are not there.
    places: HashMap<Kind, Option<usize>>,
    kept: Vec<Kept>,
}

struct Kept {
    warning: Diagnostic,
    first_point: String,
    later_points: u64,
}

impl Warnings {
    pub fn after(known: &[Diagnostic]) -> Self {
        Self { places: known.iter().map(|warning| (kind(warning), None)).collect(), kept: Vec::new() }
    }

    pub fn add<'a>(&mut self, found: impl Iterator<Item = &'a Diagnostic>, point: &[(String, f64)]) {
        for warning in found {
            match self.places.get(&kind(warning)) {
                Some(place) => place.iter().for_each(|&place| self.kept[place].later_points += 1),
                None => {
                    self.places.insert(kind(warning), Some(self.kept.len()));
                    self.kept.push(Kept { warning: warning.clone(), first_point: in_words(point), later_points: 0 });
                }
            }
        }
    }

    pub fn into_diagnostics(self) -> Vec<Diagnostic> {
        let with_points = |Kept { mut warning, first_point, later_points }| {
            if later_points > 0 {
                warning.message +=
                    &format!(" (at {first_point}, and likewise at {})", counted(later_points, "more point"));
            } else if !first_point.is_empty() {
                warning.message += &format!(" (at {first_point})");
            }
            warning
        };
        self.kept.into_iter().map(with_points).collect()
    }
}

fn kind(warning: &Diagnostic) -> Kind {
    let opening = warning.message.split(':').next().filter(|_| warning.line.is_none());
    (warning.code, warning.line, warning.column, opening.unwrap_or_default().to_owned())
}
