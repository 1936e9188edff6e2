//! How the built-in averagings are written. The parser, the command's help, the error for an unknown
//! name and a study's registry all come from this one table.

use std::str::FromStr;

use ahb_core::whole_number;

use crate::{Error, Scheme};

/// One way to write a [`Scheme`]: `name`, or `name:ARGUMENT`. It may change in any release.
pub struct Form {
    /// In lower case.
    pub name: &'static str,
    /// What the help calls its argument; empty if it takes none.
    argument: &'static str,
    /// Arguments that the tests run it with.
    pub examples: &'static [&'static str],
    read: fn(&str) -> Option<Scheme>,
}

/// Every built-in averaging.
pub const FORMS: &[Form] = &[
    Form { name: "none", argument: "", examples: &[""], read: |_| Some(Scheme::None) },
    Form { name: "uniform", argument: "", examples: &[""], read: |_| Some(Scheme::Uniform) },
    Form {
        name: "geometric",
        argument: "RATIO",
        examples: &["1", "1.01", "3"],
        read: |ratio| ratio.parse().ok().map(Scheme::Geometric),
    },
    Form { name: "theory", argument: "", examples: &[""], read: |_| Some(Scheme::Theory) },
    Form {
        name: "polynomial",
        argument: "POWER",
        examples: &["0.5", "17"],
        read: |power| power.parse().ok().map(Scheme::Polynomial),
    },
    Form {
        name: "tail",
        argument: "LENGTH",
        examples: &["1", "7", "1000"],
        read: |length| whole_number(length)?.try_into().ok().map(Scheme::Tail),
    },
    Form {
        name: "ema",
        argument: "DECAY",
        examples: &["0", "0.9"],
        read: |decay| decay.parse().ok().map(Scheme::Ema),
    },
    Form {
        name: "from",
        argument: "ITERATION (or a share, such as from:35%)",
        examples: &["0", "9", "35%"],
        read: |first| match first.strip_suffix('%') {
            Some(percent) => percent.trim().parse().ok().map(Scheme::FromPercent),
            None => whole_number(first).map(Scheme::From),
        },
    },
];

impl Form {
    /// All of them, as a list in words.
    pub fn all_in_words() -> String {
        let all: Vec<String> = FORMS.iter().map(|form| form.written(form.argument)).collect();
        all.join(", ")
    }

    /// Its name with this argument, which may be empty.
    pub fn written(&self, argument: &str) -> String {
        if argument.is_empty() { self.name.into() } else { format!("{}:{argument}", self.name) }
    }

    /// The scheme with this argument, which may be empty.
    pub fn parse(&self, argument: &str) -> Result<Scheme, Error> {
        let scheme = (self.read)(argument)
            .filter(|_| argument.is_empty() == self.argument.is_empty())
            .ok_or_else(|| Error::UnknownScheme(self.written(argument)))?;
        // Only a constructor knows the range of its argument.
        scheme.over(1).builtin(1.0, 0.0, 0.0)?;
        Ok(scheme)
    }
}

impl FromStr for Scheme {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let unknown = || Error::UnknownScheme(text.to_owned());
        let (name, argument) = match text.split_once(':') {
            Some((_, argument)) if argument.trim().is_empty() => return Err(unknown()),
            parts => parts.unwrap_or((text, "")),
        };
        let form = FORMS.iter().find(|form| form.name.eq_ignore_ascii_case(name.trim()));
        form.ok_or_else(unknown)?.parse(argument.trim())
    }
}
