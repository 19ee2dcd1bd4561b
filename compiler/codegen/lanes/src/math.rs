//! Elementary functions as lane code.
