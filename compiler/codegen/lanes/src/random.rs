//! Random numbers as lane code.
