//! Reads a cell as a number, in each of the two conventions for its decimal mark.

/// These set thousands apart in either convention.
const SPACERS: [char; 6] = [' ', '\u{a0}', '\u{2009}', '\u{202f}', '\'', '’'];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mark {
    Point,
    Comma,
}

#[derive(Clone, Copy)]
pub enum Reading {
    /// With the decimal mark that it shows the file to use, if it shows one.
    Plain(f64, Option<Mark>),
    /// Such as `1,234`, which is a little over 1 if its mark is the decimal one, and otherwise over a thousand.
    Ambiguous { mark: Mark, as_decimal: f64, as_grouped: f64 },
}

/// `None` unless the cell is a finite number.
pub fn read(cell: &str) -> Option<Reading> {
    if let Ok(whole) = cell.parse::<i32>() {
        return Some(Reading::Plain(whole.into(), None));
    }
    match (with_marks(cell, '.', ','), with_marks(cell, ',', '.')) {
        (Some(a), Some(b)) if a == b => Some(Reading::Plain(a, None)),
        (Some(a), Some(b)) if cell.contains('.') => {
            Some(Reading::Ambiguous { mark: Mark::Point, as_decimal: a, as_grouped: b })
        }
        (Some(a), Some(b)) => Some(Reading::Ambiguous { mark: Mark::Comma, as_decimal: b, as_grouped: a }),
        (Some(value), None) => Some(Reading::Plain(value, Some(Mark::Point))),
        (None, Some(value)) => Some(Reading::Plain(value, Some(Mark::Comma))),
        (None, None) => None,
    }
}

fn with_marks(cell: &str, decimal: char, thousands: char) -> Option<f64> {
    let cell = cell.replace('−', "-");
    let (sign, unsigned) = cell.split_at(usize::from(cell.starts_with(['+', '-'])));
    let (digits, exponent) = unsigned.split_at(unsigned.find(['e', 'E']).unwrap_or(unsigned.len()));
    let (whole, fraction) = digits.split_once(decimal).unwrap_or((digits, ""));
    let groups: Vec<&str> = whole.split(|it| it == thousands || SPACERS.contains(&it)).collect();
    let is_grouped_well = match groups[..] {
        [_] => true,
        [first, ref rest @ ..] => {
            let has_first = (1..=3).contains(&first.len()) && !first.starts_with('0');
            has_first && exponent.is_empty() && rest.iter().all(|group| group.len() == 3)
        }
        [] => false,
    };
    let whole = groups.concat();
    let is_number = is_grouped_well && whole.bytes().chain(fraction.bytes()).all(|byte| byte.is_ascii_digit());
    format!("{sign}{whole}.{fraction}{exponent}").parse().ok().filter(|value: &f64| is_number && value.is_finite())
}
