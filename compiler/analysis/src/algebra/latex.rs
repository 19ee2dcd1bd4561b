//! Names and numbers in LaTeX's mathematical mode.

const GREEK: [(char, &str); 34] = [
    ('α', "alpha"),
    ('β', "beta"),
    ('γ', "gamma"),
    ('δ', "delta"),
    ('ε', "epsilon"),
    ('ζ', "zeta"),
    ('η', "eta"),
    ('θ', "theta"),
    ('ι', "iota"),
    ('κ', "kappa"),
    ('λ', "lambda"),
    ('μ', "mu"),
    ('ν', "nu"),
    ('ξ', "xi"),
    ('π', "pi"),
    ('ρ', "rho"),
    ('σ', "sigma"),
    ('τ', "tau"),
    ('υ', "upsilon"),
    ('φ', "phi"),
    ('χ', "chi"),
    ('ψ', "psi"),
    ('ω', "omega"),
    ('Γ', "Gamma"),
    ('Δ', "Delta"),
    ('Θ', "Theta"),
    ('Λ', "Lambda"),
    ('Ξ', "Xi"),
    ('Π', "Pi"),
    ('Σ', "Sigma"),
    ('Υ', "Upsilon"),
    ('Φ', "Phi"),
    ('Ψ', "Psi"),
    ('Ω', "Omega"),
];

/// Whatever follows an underscore or stands in brackets becomes the subscript: `k_on[2]` has `on,2` below `k`.
pub fn name(name: &str) -> String {
    let words: Vec<String> = name.split(['_', '[', ']']).filter(|word| !word.is_empty()).map(word).collect();
    match words.split_first() {
        Some((base, below)) if !name.starts_with('_') && !name.ends_with('_') => match below {
            [] => base.clone(),
            _ => format!("{base}_{{{}}}", below.join(",")),
        },
        _ => word(name),
    }
}

/// Sets each name in a process term, and keeps the marks between them.
pub fn process(term: &str) -> String {
    let is_mark = |letter: char| !letter.is_alphanumeric() && letter != '_';
    let pieces = term.split_inclusive(is_mark).map(|piece| {
        let word = piece.trim_end_matches(is_mark);
        let mark = match &piece[word.len()..] {
            "…" => r"\dots ",
            "%" => r"\%",
            "&" => r"\&",
            "^" => r"\hat{}",
            mark => mark,
        };
        if word.is_empty() { mark.to_owned() } else { name(word) + mark }
    });
    pieces.collect()
}

fn word(word: &str) -> String {
    if GREEK.iter().any(|&(_, spelt)| spelt == word) {
        return format!("{{\\{word}}}");
    }
    let letters = word.chars().map(|letter| match GREEK.iter().find(|&&(greek, _)| greek == letter) {
        Some((_, spelt)) => format!("{{\\{spelt}}}"),
        None if matches!(letter, '_' | '#') => format!("\\{letter}"),
        None if letter.is_ascii() => letter.to_string(),
        None => format!("\\text{{{letter}}}"),
    });
    let letters: String = letters.collect();
    let is_one_symbol = word.chars().count() == 1 || word.parse::<i64>().is_ok();
    if is_one_symbol { letters } else { format!("\\mathit{{{letters}}}") }
}

/// Rewrites a number from the language's notation.
pub fn number(text: &str) -> String {
    match text.split_once('e') {
        Some(("1", exponent)) => format!("10^{{{exponent}}}"),
        Some((mantissa, exponent)) => format!("{mantissa} \\times 10^{{{exponent}}}"),
        None => text.replace("inf", r"\infty"),
    }
}
