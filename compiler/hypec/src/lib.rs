//! A compiler and simulator for the HYPE process algebra.
