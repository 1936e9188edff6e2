//! Explains a line that the grammar refused.

use super::grammar;
use crate::MAX_FEATURES;
use crate::text::quoted;

pub fn explain(line: &[u8], needs_label: bool) -> String {
    if line.iter().any(|byte| byte.is_ascii_control() && !byte.is_ascii_whitespace()) {
        return format!("{} is binary data, not text", quoted(line));
    }
    let content = line.split(|&byte| byte == b'#').next().unwrap_or_default();
    let mut tokens =
        content.split(|&byte| grammar::is_space(byte)).filter(|token| !token.is_empty());
    let label = tokens.next().unwrap_or_default();
    let mut tokens = tokens.peekable();
    tokens.next_if(|token| matches!(grammar::qid(token), Ok(([], _))));
    let begins_with_entry = !needs_label && label.contains(&b':') && label[0].is_ascii_digit();
    let fault = if begins_with_entry { entry_fault(label) } else { label_fault(label, content) };
    let fault = fault.map(|fault| (label, fault));
    match fault.or_else(|| tokens.find_map(|token| Some((token, entry_fault(token)?)))) {
        Some((token, fault)) => format!("{} {fault}", quoted(token)),
        None => format!("{} is not `label index:value …`", quoted(line)),
    }
}

fn number(token: &[u8]) -> Option<f64> {
    grammar::any_number(token).ok().filter(|(rest, _)| rest.is_empty()).map(|(_, number)| number)
}

fn has_decimal_comma(token: &[u8]) -> bool {
    let pointed: Vec<u8> =
        token.iter().map(|&byte| if byte == b',' { b'.' } else { byte }).collect();
    token.contains(&b',') && !token.ends_with(b",") && number(&pointed).is_some()
}

fn label_fault(label: &[u8], line: &[u8]) -> Option<String> {
    let has_entries = line.contains(&b':');
    let is_delimited = label.contains(&b',') || label.contains(&b';');
    let is_word = label.first().is_some_and(|byte| byte.is_ascii_alphabetic() || *byte == b'"');
    let fault = match number(label) {
        Some(label) if label.is_finite() => return None,
        Some(_) => "is a label that is not finite",
        None if label.starts_with(b"<") => "looks like HTML, not LIBSVM data; did a download fail?",
        None if has_decimal_comma(label) && (has_entries || label == line) => {
            "has a decimal comma, or is a list of labels; a label is one number, such as 1.5"
        }
        None if is_delimited && is_word => {
            "looks like the header row of a CSV file; LIBSVM rows are `label index:value …`"
        }
        None if is_delimited => {
            "looks like CSV; LIBSVM rows are `label index:value …`, with spaces"
        }
        None if matches!(grammar::entry(label), Ok(([], _))) => {
            "is an entry, so the label is missing, or it is `label:weight`; labels are needed \
             here, and rows have no weights"
        }
        None if label.splitn(2, |&byte| byte == b':').all(|part| number(part).is_some()) => {
            "is `label:weight`, but rows have no weights here; write the label alone"
        }
        None if is_word && !has_entries => "looks like a header row; remove it or begin it with #",
        None => "is not a label; a label is a number, and a header row or a note must begin with #",
    };
    Some(fault.to_owned())
}

fn entry_fault(token: &[u8]) -> Option<String> {
    if matches!(grammar::entry(token), Ok(([], _))) {
        return None;
    }
    let parts: Vec<&[u8]> = token.splitn(3, |&byte| byte == b':').collect();
    let is_whole = |index: &[u8]| !index.is_empty() && index.iter().all(u8::is_ascii_digit);
    let fault = match parts[..] {
        [index] if is_whole(index) => {
            "is an index without a value; write index:1. Or is this a dense table, or cut short?"
        }
        [value] if number(value).is_some() => {
            "is not index:value; is this a dense table, or is the line cut short?"
        }
        [_] => "is not index:value",
        [_, []] => "has no value; is the file cut short?",
        [index, _] if !is_whole(index) => "has an index that is not a whole number of 0 or more",
        [_, value] if has_decimal_comma(value) => "has a decimal comma; write a point instead",
        [_, value] => match number(value) {
            None => "has a value that is not a number",
            Some(value) if !value.is_finite() => "has a value that is not finite",
            Some(_) => return Some(format!("has an index too large: the limit is {MAX_FEATURES}")),
        },
        _ => "is two entries run together; is a space missing?",
    };
    Some(fault.to_owned())
}
