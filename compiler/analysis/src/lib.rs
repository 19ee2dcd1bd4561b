//! Transition systems, bisimulation and static analyses of hypec models. Knows nothing of source text or of machine
//! code: it reads the flat model, and its results are data with spans, which others turn into messages.

pub mod algebra;
pub mod bisim;
mod conflicts;
pub mod export;
pub mod interruption;
mod linear;
pub mod loops;
pub mod markov;
pub mod minimise;
pub mod nets;
mod offers;
pub mod ranges;
pub mod refine;
pub mod states;
pub mod tdsha;
