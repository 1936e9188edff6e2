/// What PyTorch, scikit-learn and our own `fit` call a key, where it means the same.
const OTHER_NAMES: [(&str, &str); 15] = [
    ("lr", "alpha"),
    ("learning_rate", "alpha"),
    ("step_size", "alpha"),
    ("momentum", "beta"),
    ("average", "averaging"),
    ("weight_decay", "l2"),
    ("batch_size", "batch"),
    ("intercept", "bias"),
    ("fit_intercept", "bias"),
    ("standardize", "scale"),
    ("normalize", "scale"),
    ("target", "label"),
    ("steps", "iterations"),
    ("max_iter", "iterations"),
    ("tol", "tolerance"),
];

/// `unknown key "x"; did you mean "y"? Allowed: …`
pub(crate) fn unknown<'a>(
    what: &str,
    given: &str,
    allowed: impl IntoIterator<Item = &'a str>,
) -> String {
    let allowed: Vec<&str> = allowed.into_iter().collect();
    let given: String = given.chars().take(60).collect();
    let lower = given.to_lowercase();
    let synonym = allowed.iter().find(|&&name| OTHER_NAMES.contains(&(&lower, name)));
    let distance = |name: &&&str| strsim::damerau_levenshtein(&lower, &name.to_lowercase());
    let nearest =
        allowed.iter().min_by_key(distance).filter(|name| distance(name) <= name.len().div_ceil(4));
    let hint = synonym.or(nearest);
    let hint = hint.map(|name| format!(" (did you mean `{name}`?)")).unwrap_or_default();
    format!("unknown {what} `{}`{hint}; allowed: {}", given.escape_debug(), allowed.join(", "))
}
