/// `unknown key "x"; did you mean "y"? Allowed: …`
pub(crate) fn unknown<'a>(
    what: &str,
    given: &str,
    allowed: impl IntoIterator<Item = &'a str>,
) -> String {
    let allowed: Vec<&str> = allowed.into_iter().collect();
    let given: String = given.chars().take(60).collect();
    let distance =
        |name: &&&str| strsim::damerau_levenshtein(&given.to_lowercase(), &name.to_lowercase());
    let hint =
        allowed.iter().min_by_key(distance).filter(|name| distance(name) <= name.len().div_ceil(4));
    let hint = hint.map(|name| format!(" (did you mean `{name}`?)")).unwrap_or_default();
    format!("unknown {what} `{}`{hint}; allowed: {}", given.escape_debug(), allowed.join(", "))
}
