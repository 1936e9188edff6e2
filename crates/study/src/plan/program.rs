//! What stands for a plugin's code.

use std::sync::LazyLock;
use std::time::SystemTime;

use crate::names::digest;

/// A digest of the running program, so that a plugin's results are not reused once it has changed. Where
/// the program cannot be read, nothing is reused.
pub static PROGRAM: LazyLock<String> =
    LazyLock::new(|| match std::env::current_exe().and_then(std::fs::read) {
        Ok(program) => digest([program]),
        Err(_) => digest([format!("{:?}", SystemTime::now())]),
    });
