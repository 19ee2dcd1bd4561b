//! Writes JSON with one declaration or edge to a line, so that a document can be read and compared.

use serde_json::Value;

/// Opens `levels` levels of a value onto lines of their own, and two more for the automata.
pub fn laid_out(value: &Value, indent: usize, levels: usize) -> String {
    let (open, items, close): (_, Vec<String>, _) = match value {
        Value::Array(items) if levels > 0 && !items.is_empty() => {
            ('[', items.iter().map(|item| laid_out(item, indent + 2, levels - 1)).collect(), ']')
        }
        Value::Object(entries) if levels > 0 => {
            let more = |key: &str| match key {
                "automata" => 2,
                "system" => 1,
                _ => 0,
            };
            let entry = |(key, item): (&String, _)| {
                format!("\"{key}\": {}", laid_out(item, indent + 2, levels - 1 + more(key)))
            };
            ('{', entries.iter().map(entry).collect(), '}')
        }
        _ => return value.to_string(),
    };
    let margin = format!("\n{:indent$}", "");
    format!("{open}{margin}  {}{margin}{close}", items.join(&format!(",{margin}  ")))
}
