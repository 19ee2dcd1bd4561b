//! The functions that compiled code calls. Each is the model's own definition of its operator.

use hypec_model::{Binary, Table, Unary};

pub(crate) type UnaryFunction = extern "C" fn(f64) -> f64;
pub(crate) type BinaryFunction = extern "C" fn(f64, f64) -> f64;

/// `None` for an operator that is an instruction or a [`lookup`].
pub(crate) fn unary(op: Unary) -> Option<UnaryFunction> {
    macro_rules! functions {
        ($($name:ident)*) => {
            match op {
                $(Unary::$name => {
                    extern "C" fn function(x: f64) -> f64 {
                        Unary::$name.apply(x)
                    }
                    Some(function)
                })*
                Unary::Neg | Unary::Not | Unary::Sqrt | Unary::Abs | Unary::Floor | Unary::Ceil => None,
                Unary::Table(_) | Unary::TableSlope(_) => None,
            }
        };
    }
    functions!(Exp Log Log10 Sin Cos Tan Asin Acos Atan Sinh Cosh Tanh)
}

/// For an operator that reads a table: its function, and the second argument that tells it which table.
pub(crate) fn lookup(op: Unary) -> Option<(BinaryFunction, f64)> {
    extern "C" fn value(x: f64, table: f64) -> f64 {
        Table::from_raw(table as u32).value(x)
    }
    extern "C" fn slope(x: f64, table: f64) -> f64 {
        Table::from_raw(table as u32).slope(x)
    }
    match op {
        Unary::Table(table) => Some((value, table.to_raw().into())),
        Unary::TableSlope(table) => Some((slope, table.to_raw().into())),
        _ => None,
    }
}

/// `None` for an operator that is an instruction.
pub(crate) fn binary(op: Binary) -> Option<BinaryFunction> {
    macro_rules! functions {
        ($($name:ident)*) => {
            match op {
                $(Binary::$name => {
                    extern "C" fn function(a: f64, b: f64) -> f64 {
                        Binary::$name.apply(a, b)
                    }
                    Some(function)
                })*
                _ => None,
            }
        };
    }
    functions!(Rem Pow Atan2)
}
