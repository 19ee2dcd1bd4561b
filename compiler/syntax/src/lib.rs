//! Lexer, parser and diagnostics of the HYPE language.
