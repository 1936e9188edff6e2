//! The manual's Rust examples, as doctests. `crates/python/tests/test_manual.py` runs the others, and
//! checks that no page with Rust is missing here.

macro_rules! pages {
    ($($name:ident = $page:literal,)*) => {$(
        #[cfg(doctest)]
        #[doc = include_str!(concat!("../../", $page))]
        mod $name {}
    )*};
}

pages! {
    readme = "README.md",
    contributing = "CONTRIBUTING.md",
    library = "docs/library.md",
    analysis = "crates/analysis/README.md",
    data = "crates/data/README.md",
    fit = "crates/fit/README.md",
    methods = "crates/methods/README.md",
    study = "crates/study/README.md",
}

/// For `.ci/released-manual`.
#[cfg(all(doctest, released))]
#[doc = include_str!(env!("AHB_RELEASED_RUST"))]
mod released {}
