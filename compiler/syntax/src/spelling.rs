//! Finds the word that a modeller probably meant.

/// The candidate nearest to `word`, if it is near enough to be a slip: the first of equals. Case counts for little.
pub fn closest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let lower = word.to_lowercase();
    let length = word.chars().count();
    // One slip in three letters, as in rustc. Any single letter is one slip from any other, which says nothing.
    let allowed = if length == 1 { 0 } else { length.max(3) / 3 };
    candidates
        .into_iter()
        .filter(|&candidate| candidate != word && candidate.chars().count().abs_diff(length) <= allowed)
        .map(|candidate| (strsim::osa_distance(&lower, &candidate.to_lowercase()), candidate))
        .filter(|&(distance, _)| distance <= allowed)
        .min_by_key(|&(distance, _)| distance)
        .map(|(_, candidate)| candidate)
}
