//! Compiles the expressions of hypec models to machine code.
