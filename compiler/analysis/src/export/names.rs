//! Distinct identifiers for a format, each as close as it can be to the name in the model.

use hypec_model::{IndexVec, Model, ParamId, VarId};
use rustc_hash::{FxHashMap, FxHashSet};

/// From `α` on, as Unicode has them.
const GREEK: &str = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho sigma \
                     sigma tau upsilon phi chi psi omega";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Alphabet {
    /// Letters, digits and `_`.
    Ascii,
    /// Unicode identifiers, with indices.
    Hype,
}

pub struct Names {
    alphabet: Alphabet,
    taken: FxHashSet<String>,
    /// The names that have been taken with indices, and so cannot stand alone.
    families: FxHashSet<String>,
    /// The last number that was added to each name to tell it apart.
    suffixes: FxHashMap<String, usize>,
}

/// The identifiers of what expressions read.
pub struct Inputs {
    pub variables: IndexVec<VarId, String>,
    pub params: IndexVec<ParamId, String>,
}

impl Names {
    /// `reserved` has words between spaces.
    pub fn new(alphabet: Alphabet, reserved: &str) -> Self {
        let taken = reserved.split_whitespace().map(str::to_owned).collect();
        Self { alphabet, taken, families: FxHashSet::default(), suffixes: FxHashMap::default() }
    }

    pub fn inputs(&mut self, model: &Model) -> Inputs {
        let variables = model.variables.iter().map(|variable| variable.name.as_str());
        let mut all = self.claim_all(variables.chain(model.params.iter().map(|param| param.name.as_str())));
        let params = all.split_off(model.variables.len()).into();
        Inputs { variables: all.into(), params }
    }

    /// Those that can stay as they are choose first.
    pub fn claim_all<'a>(&mut self, names: impl Iterator<Item = &'a str>) -> Vec<String> {
        let kept: Vec<_> = names.map(|name| (name, self.keep(name))).collect();
        kept.into_iter().map(|(name, is_kept)| if is_kept { name.to_owned() } else { self.claim(name) }).collect()
    }

    pub fn claim(&mut self, name: &str) -> String {
        if self.keep(name) {
            return name.to_owned();
        }
        let stem = self.spelt(name);
        let mut candidate = stem.clone();
        while !self.keep(&candidate) {
            let suffix = self.suffixes.entry(stem.clone()).or_insert(1);
            *suffix += 1;
            candidate = format!("{stem}_{suffix}");
        }
        candidate
    }

    fn keep(&mut self, name: &str) -> bool {
        let (stem, indices) = name.split_at(name.find('[').unwrap_or(name.len()));
        if !stem.starts_with(|it| self.can_start(it)) || !stem.chars().all(|it| self.can_follow(it)) {
            return false;
        }
        if indices.is_empty() {
            return !self.families.contains(name) && self.taken.insert(name.to_owned());
        }
        let is_index = |text: &str| text.parse::<i64>().is_ok_and(|index| index.to_string() == text);
        let is_indexed = indices[1..].strip_suffix(']').is_some_and(|inner| inner.split("][").all(is_index));
        let is_free = self.alphabet == Alphabet::Hype && is_indexed && !self.taken.contains(stem);
        self.families.extend(is_free.then(|| stem.to_owned()));
        is_free && self.taken.insert(name.to_owned())
    }

    fn can_start(&self, letter: char) -> bool {
        self.can_follow(letter)
            && !letter.is_ascii_digit()
            && (letter.is_ascii() || unicode_ident::is_xid_start(letter))
    }

    fn can_follow(&self, letter: char) -> bool {
        let is_wide = self.alphabet == Alphabet::Hype && letter != '·' && unicode_ident::is_xid_continue(letter);
        letter.is_ascii_alphanumeric() || letter == '_' || is_wide
    }

    /// The words of a name, joined by `_`.
    fn spelt(&self, name: &str) -> String {
        let mut text = String::new();
        for letter in name.chars() {
            let greek = (letter as usize).checked_sub('α' as usize).and_then(|at| GREEK.split(' ').nth(at));
            match greek {
                _ if self.can_follow(letter) => text.push(letter),
                Some(word) => text += word,
                None if letter == '\'' => text += " prime ",
                None if letter.is_alphanumeric() => text += &format!("u{:x}", letter as u32),
                None => text.push(' '),
            }
        }
        let text = text.split_whitespace().collect::<Vec<_>>().join("_");
        if text.starts_with(|it| self.can_start(it)) { text } else { format!("x{text}") }
    }
}

/// A name that cannot leave the line of a comment, nor upset an XML parser.
pub fn on_one_line(name: &str) -> String {
    name.replace(|letter: char| letter.is_control() || matches!(letter, '\u{fffe}' | '\u{ffff}'), " ")
}
