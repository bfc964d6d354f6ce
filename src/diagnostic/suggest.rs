//! Finds the name that a misspelt one was meant to be.

use super::Diagnostic;

/// The candidate nearest to `name`, if one is near enough to be a slip of the hand. Of equally near ones,
/// the first in alphabetical order is taken, so the answer does not depend on the order of a hash map.
pub fn closest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let length = name.chars().count();
    // One slip in three letters. A name of one or two letters is one slip from too many others.
    let allowed = (length / 3).min(3);
    let folded = name.to_lowercase();
    candidates
        .into_iter()
        .filter(|candidate| *candidate != name && candidate.chars().count().abs_diff(length) <= allowed)
        .map(|candidate| (strsim::osa_distance(&folded, &candidate.to_lowercase()), candidate))
        .filter(|(distance, _)| *distance <= allowed)
        .min()
        .map(|(_, candidate)| candidate)
}

/// The fault of a name that is none of those known, with the nearest one or a list of them.
pub fn unknown_name(message: String, name: &str, known: &[&str]) -> Diagnostic {
    const MOST_LISTED: usize = 16;
    let fault = Diagnostic::error(message);
    match closest(name, known.iter().copied()) {
        Some(meant) => fault.help(format!("did you mean `{meant}`?")),
        None if (1..=MOST_LISTED).contains(&known.len()) => fault.help(format!("choose from {}", known.join(", "))),
        None => fault,
    }
}

#[cfg(test)]
mod tests {
    use super::closest;

    #[test]
    fn finds_slips_and_nothing_else() {
        let names = ["weight", "sum_squares", "sum", "X", "y"];
        assert_eq!(closest("wieght", names), Some("weight"));
        assert_eq!(closest("sum_square", names), Some("sum_squares"));
        assert_eq!(closest("x", names), Some("X"));
        assert_eq!(closest("z", names), None);
        assert_eq!(closest("budget", names), None);
    }
}
