//! Checks HYPE source and lowers it to the flat model.
