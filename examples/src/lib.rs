//! The example models as text, so that an installed binary has them. Knows nothing of what the text means.

#[derive(Clone, Copy, Debug)]
pub struct Example {
    /// The file's name without its ending.
    pub name: &'static str,
    pub file: &'static str,
    pub text: &'static str,
}

impl Example {
    /// The model's opening comment line.
    pub fn summary(&self) -> &'static str {
        self.text.lines().next().unwrap_or_default().trim_start_matches('/').trim()
    }
}

macro_rules! examples {
    ($($name:literal . $language:ident,)*) => {
        &[$(Example {
            name: $name,
            file: concat!($name, ".", stringify!($language)),
            text: include_str!(concat!("../", $name, ".", stringify!($language))),
        },)*]
    };
}

/// From the simplest to the richest.
pub const EXAMPLES: &[Example] = examples![
    "thermostat".hype,
    "bouncing_ball".hype,
    "battery".hype,
    "dosing".hype,
    "orbiter".hype,
    "orbiter_thermal".hype,
    "gene_ring".hype,
    "heated_tank".hype,
    "impatient_queue".hype,
    "dual_tank".hype,
    "aircraft".hype,
    "client_server".pepa,
];
