//! The index that editors read.

use hypec_lower::{Checked, Symbol, SymbolKind};

use crate::check_text;

const TEXT: &str = "use std::flows;
/// The gain.
param k = 2, broken = ;
for i in 0..2 { param w[i] = k * i; }
var x = 0;
influence up, down -> x;
fn f(k) = k + missing;
event a rate 1 do let u = k, x' = u;
system S = Flow(up, f(x)) <*> init.a.0;";

/// The symbol of the name at which `context` starts.
fn symbol_at<'c>(checked: &'c Checked, context: &str) -> &'c Symbol {
    let reference = checked.symbols.at(Checked::MAIN, TEXT.find(context).unwrap()).expect(context);
    &checked.symbols.symbols[reference.symbol]
}

#[test]
fn references_resolve_despite_errors() {
    let checked = check_text(TEXT);
    assert!(checked.has_errors());
    let cases = [
        ("k * i", SymbolKind::Param, "k = 2"),
        ("i; }", SymbolKind::LoopIndex, "i in"),
        ("k + missing", SymbolKind::Argument, "k) ="),
        ("u;", SymbolKind::Let, "u = k"),
        ("x' =", SymbolKind::Variable, "x = 0"),
        ("a.0", SymbolKind::Event, "a rate"),
    ];
    for (used, kind, declared) in cases {
        let symbol = symbol_at(&checked, used);
        assert_eq!((symbol.kind, Some(symbol.span.start as usize)), (kind, TEXT.find(declared)), "{used}");
    }
    assert_eq!(checked.symbols.at(Checked::MAIN, TEXT.find("missing").unwrap()), None);
    let gain = checked.symbols.at(Checked::MAIN, TEXT.find("k = 2").unwrap()).unwrap();
    assert_eq!(checked.symbols.references_to(gain.symbol).count(), 3);
}

#[test]
fn symbols_carry_what_a_tooltip_shows() {
    let checked = check_text(TEXT);
    assert_eq!(symbol_at(&checked, "k = 2").doc.as_deref(), Some("The gain."));
    assert_eq!(symbol_at(&checked, "w[i]").values, [("w[0]".to_owned(), 0.0), ("w[1]".to_owned(), 2.0)]);
    assert_eq!(symbol_at(&checked, "x = 0").influences.len(), 2);
    let flow = symbol_at(&checked, "Flow(");
    assert_eq!((checked.sources.name(flow.span.file), flow.parameters.join(" ").as_str()), ("std::flows", "i f"));
}
