//! Whether a data set's labels are two classes, and if not, what they are.

use crate::text::quoted;
use crate::{Dataset, Error};

impl Dataset {
    /// The negative and the positive label, if there are just two. The larger is positive.
    pub fn classes(&self) -> Result<[f64; 2], Error> {
        let (line, found) = match self.content.first_labels[..] {
            _ if !self.has_labels() => {
                (None, "rows lack their labels, so they have no class".into())
            }
            [(a, _), (b, _)] => return Ok([a.min(b), a.max(b)]),
            [_] => (
                None,
                format!(
                    "every label{} is {}, so there is one class",
                    self.whose(),
                    self.shown(self.content.labels[0])
                ),
            ),
            _ if self.looks_continuous() => {
                let (whose, count) = (self.whose(), self.label_counts().len());
                let cause = format!(
                    "the labels{whose} look continuous, with {count} different values, and logistic regression needs two classes; for a regression, run a study of the kind `least-squares`"
                );
                return Err(Error::new(self.name(), None, cause));
            }
            _ => self.third_class(),
        };
        let cause = format!(
            "{found}; binary logistic regression needs two, and multiclass is not supported"
        );
        Err(Error::new(self.name(), line, cause))
    }

    /// Each distinct label, rising, with how many rows have it.
    pub fn label_counts(&self) -> Vec<(f64, usize)> {
        let mut labels = self.content.labels.clone();
        labels.sort_by(f64::total_cmp);
        labels.chunk_by(|a, b| a == b).map(|same| (same[0], same.len())).collect()
    }

    fn looks_continuous(&self) -> bool {
        let labels = self.label_counts();
        let are_many =
            labels.len() > 100 || (labels.len() >= 5 && labels.len().pow(2) > 2 * self.len());
        let has_fractions = labels.iter().any(|(label, _)| label.fract() != 0.0);
        let is_stray = labels.len() == 3 && self.len() > 10;
        self.schema().is_none_or(|schema| schema.classes.is_empty())
            && (are_many || (has_fractions && !is_stray))
    }

    /// In a table, the rarest of the first three is named, since it is the likeliest mistake.
    fn third_class(&self) -> (Option<u64>, String) {
        let mut firsts = self.content.first_labels.clone();
        if self.schema().is_some() {
            let count =
                |label: f64| self.content.labels.iter().filter(|&&other| other == label).count();
            firsts.sort_by_key(|&(label, _)| std::cmp::Reverse(count(label)));
        }
        let [a, b, c] = [0, 1, 2].map(|index| self.shown(firsts[index].0));
        let (c, whose) = (c.trim_matches('`'), self.whose());
        (
            Some(firsts[2].1),
            format!(
                "`{c}`{whose} is a third class after {a} and {b}, so there are three classes or more"
            ),
        )
    }

    fn shown(&self, label: f64) -> String {
        self.schema()
            .and_then(|schema| schema.class(label))
            .map_or(label.to_string(), |text| quoted(text.as_bytes()))
    }

    fn whose(&self) -> String {
        let column = self.schema().and_then(|schema| schema.label.as_ref());
        column.map(|name| format!(" in column {}", quoted(name.as_bytes()))).unwrap_or_default()
    }
}
