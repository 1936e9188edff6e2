//! Labels in which letter case is meant, as in the vowels `hid` and `hId`, or the letters `a` and `A`.

use std::collections::{BTreeMap, BTreeSet};

use super::lexicon::{fold, tidy};

/// A spelling that is this many times rarer than its twin is a slip.
const SLIP: usize = 4;
/// So many labels must have a twin with a capital inside, since one may be a brand such as `iPad`.
const ODD_TWINS: usize = 2;
/// Or so many must be a single letter with a twin, more than a few grades or answers have.
const LETTER_TWINS: usize = 10;

/// For the spellings of a label column, with how many rows have each. Two classes stay two.
pub fn case_is_meant(texts: &[String], counts: &[usize]) -> bool {
    let mut labels = BTreeMap::<String, BTreeMap<String, usize>>::new();
    for (text, &count) in texts.iter().zip(counts) {
        *labels.entry(fold(text)).or_default().entry(tidy(text)).or_default() += count;
    }
    labels.retain(|_, spellings| spellings.values().any(|&count| count > 0));
    let is_many = labels.len() > 2;
    for spellings in labels.values_mut() {
        let most = spellings.values().copied().max().unwrap_or(0);
        spellings.retain(|_, count| SLIP * *count >= most);
    }
    let twins = || labels.iter().filter(|(_, spellings)| spellings.len() > 1);
    let odd =
        twins().filter(|(_, spellings)| spellings.keys().any(|text| has_capital_inside(text)));
    let letters = twins().filter(|(label, _)| label.chars().count() == 1);
    is_many && (odd.count() >= ODD_TWINS || letters.count() >= LETTER_TWINS)
}

/// Whether two of `classes` differ only in letter case.
pub fn differ_in_case(classes: &[String]) -> bool {
    classes.iter().map(|class| fold(class)).collect::<BTreeSet<_>>().len() < classes.len()
}

fn has_capital_inside(text: &str) -> bool {
    let mut pairs = text.chars().zip(text.chars().skip(1));
    pairs.any(|(letter, next)| letter.is_lowercase() && next.is_uppercase())
}

#[cfg(test)]
mod tests {
    fn is_meant(spellings: &[(&str, usize)]) -> bool {
        let (texts, counts): (Vec<String>, Vec<usize>) =
            spellings.iter().map(|&(text, count)| (text.to_owned(), count)).unzip();
        super::case_is_meant(&texts, &counts)
    }

    #[test]
    fn only_frequent_odd_twins_among_many_classes_count() {
        assert!(is_meant(&[("hid", 9), ("hId", 9), ("had", 9), ("hAd", 9), ("hYd", 9)]));
        assert!(!is_meant(&[("hid", 9), ("hId", 1), ("had", 9), ("hAd", 1), ("hYd", 9)]));
        assert!(!is_meant(&[("yes", 9), ("yEs", 9), ("no", 9), ("nO", 9)]));
        assert!(!is_meant(&[("red", 9), ("Red", 9), ("blue", 9), ("BLUE", 9), ("green", 9)]));
    }
}
