//! The syntax of `.pepa` files, as the PEPA Eclipse plug-in, PRISM and pyPEPA write them.

pub mod ast;
mod flag;
mod format;
mod lexer;
mod parser;
mod term;

pub use flag::parse_binding;
pub use format::format;
pub use lexer::{Kind, Token, lex};
pub use parser::parse;
