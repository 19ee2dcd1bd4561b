//! The fields of CSV files. Lines end in LF, and numbers read back to the same bits.

/// One line of text fields, quoted where they need it.
pub(super) fn record(fields: impl IntoIterator<Item = impl AsRef<[u8]>>) -> String {
    let mut bytes = Vec::new();
    csv::Writer::from_writer(&mut bytes).write_record(fields).expect("writing to memory cannot fail");
    String::from_utf8_lossy(&bytes).into_owned()
}

/// Appends the shortest text that reads back as `value`.
pub(super) fn push_number(bytes: &mut Vec<u8>, value: f64) {
    let mut buffer = ryu::Buffer::new();
    // Adding zero turns -0 into 0.
    let text = buffer.format(value + 0.0);
    bytes.extend_from_slice(text.strip_suffix(".0").unwrap_or(text).as_bytes());
}

/// A number as a field, which is empty if there is none.
pub(super) fn number(value: Option<f64>) -> Vec<u8> {
    let mut bytes = Vec::new();
    value.into_iter().for_each(|value| push_number(&mut bytes, value));
    bytes
}
