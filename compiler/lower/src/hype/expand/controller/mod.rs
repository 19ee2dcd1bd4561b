//! Turns controllers into a network of automata.
//!
//! Text becomes [terms](term) in which equal processes are one. A term's derivatives become an [automaton], and the
//! compositions above the automata become each event's offer in the [network].

mod automaton;
mod network;
mod read;
mod term;
mod text;
mod unfold;

pub use network::Network;
pub use term::Terms;
pub use unfold::Unfolding;
