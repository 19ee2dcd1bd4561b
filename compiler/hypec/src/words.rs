//! Numbers and lists as a message would put them.

/// A message names no more things than this, and counts the rest.
const LONGEST_LIST: usize = 12;
/// Enough to recognise a value, and no more than the default tolerance vouches for.
pub(crate) const DIGITS: i32 = 7;

/// A count with its thousands set apart: `12,000`.
pub(crate) fn grouped(count: u64) -> String {
    if count < 1000 { count.to_string() } else { format!("{},{:03}", grouped(count / 1000), count % 1000) }
}

/// A count and its noun: `1 event`, `3 trajectories`.
pub(crate) fn counted(count: u64, noun: &str) -> String {
    match noun.strip_suffix('y') {
        _ if count == 1 => format!("1 {noun}"),
        Some(stem) => format!("{} {stem}ies", grouped(count)),
        None => format!("{} {noun}s", grouped(count)),
    }
}

/// Names in backquotes, with commas and a last "and".
pub(crate) fn listed(names: impl IntoIterator<Item = impl std::fmt::Display>) -> String {
    let mut names = names.into_iter();
    let mut items: Vec<String> = names.by_ref().take(LONGEST_LIST).map(|name| format!("`{name}`")).collect();
    items.extend(Some(names.count()).filter(|rest| *rest > 0).map(|rest| format!("{} more", grouped(rest as u64))));
    match items.pop() {
        Some(last) if !items.is_empty() => format!("{} and {last}", items.join(", ")),
        last => last.unwrap_or_default(),
    }
}

/// The power of ten of a value's first digit.
pub(crate) fn magnitude(value: f64) -> i32 {
    if value == 0.0 { 0 } else { value.abs().log10().floor() as i32 }
}

/// A value to so many significant digits, with an exponent only if it is very large or small.
pub(crate) fn to_digits(value: f64, digits: i32) -> String {
    if !value.is_finite() {
        return value.to_string();
    }
    let scientific = format!("{value:.*e}", (digits - 1).max(0) as usize);
    let rounded: f64 = scientific.parse().unwrap_or(value);
    match magnitude(rounded) {
        power @ -5..=8 => format!("{rounded:.*}", (digits - 1 - power).max(0) as usize),
        _ => scientific,
    }
}

/// A value to [`DIGITS`] digits, without the zeros at its end.
pub(crate) fn number(value: f64) -> String {
    let text = to_digits(value, DIGITS);
    let (digits, exponent) = text.split_at(text.find('e').unwrap_or(text.len()));
    let digits = if digits.contains('.') { digits.trim_end_matches('0').trim_end_matches('.') } else { digits };
    format!("{digits}{exponent}")
}

/// The shortest text that reads back as the value.
pub(crate) fn exact(value: f64) -> String {
    let text = format!("{value:?}");
    text.strip_suffix(".0").unwrap_or(&text).to_owned()
}

/// Reads a number that may be a percentage. `7%` is the same float as `0.07`, which a division would not promise.
pub(crate) fn parse_share(text: &str) -> Option<f64> {
    match text.strip_suffix('%') {
        Some(percent) => format!("{}e-2", percent.trim_end()).parse().ok(),
        None => text.parse().ok(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_short() {
        let values = [0.0, 300.0, 299.999_999_99, -0.1 - 0.2, 1.5e-9, 1e20, 123_456_789.0, f64::NAN];
        assert_eq!(values.map(number), ["0", "300", "300", "-0.3", "1.5e-9", "1e20", "123456800", "NaN"]);
        assert_eq!([to_digits(0.0996, 2), to_digits(2.0, 3)], ["0.10", "2.00"]);
    }

    #[test]
    fn counts_and_lists_read_as_english() {
        assert_eq!([counted(1, "event"), counted(1_002_000, "trajectory")], ["1 event", "1,002,000 trajectories"]);
        assert_eq!([listed(["a"]), listed(["a", "b", "c"])], ["`a`", "`a`, `b` and `c`"]);
        assert!(listed(0..2000).ends_with("`11` and 1,988 more"));
    }
}
