//! Writes expressions, event conditions and equations as a reader would, in the language's own notation or in LaTeX.

mod equations;
mod latex;
mod printer;

pub use equations::{Equation, Equations, Sum};
pub(crate) use printer::literal;
pub use printer::{Notation, Printer};
