//! The `ahb` command, as its users run it.

mod classes;
mod conclusions;
mod damage;
mod defaults;
mod fit;
mod noise;
mod overshoot;
mod reading;
mod reproduce;
mod search;
mod studies;
mod table_properties;
mod tables;
mod verdict;
mod winner;

use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use serde_json::Value;

/// A fresh folder to run commands in.
struct Sandbox(tempfile::TempDir);

impl Sandbox {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), content).unwrap();
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    fn copy(&self, from: &Path, name: &str) {
        if from.is_file() {
            return self.write(name, std::fs::read(from).unwrap());
        }
        for entry in from.read_dir().unwrap().map(Result::unwrap) {
            self.copy(&entry.path(), &format!("{name}/{}", entry.file_name().display()));
        }
    }

    fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_ahb"));
        command.args(line.split(' ')).current_dir(&self.0).env_remove("AHB_DATA_DIR");
        command.stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    /// Standard output and standard error of a command that exits with `code`.
    #[track_caller]
    fn exits(&self, code: i32, line: &str) -> (String, String) {
        let Output { status, stdout, stderr } = self.command(line).output().unwrap();
        let (stdout, stderr) =
            (String::from_utf8(stdout).unwrap(), String::from_utf8(stderr).unwrap());
        assert_eq!(status.code(), Some(code), "ahb {line}: {stderr}");
        (stdout, stderr)
    }

    #[track_caller]
    fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.exits(0, &format!("{line} --json")).0).unwrap()
    }

    #[track_caller]
    fn refuses(&self, line: &str, expected: &str) {
        let (_, message) = self.exits(2, line);
        assert!(message.contains(expected), "ahb {line}: {message}");
    }
}

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").join(name)
}

/// A fixture's spec, tuned as all were before format version 4.
fn by_curve(name: &str) -> String {
    format!("tune_by = 'curve'\n{}", std::fs::read_to_string(fixture(name)).unwrap())
}

fn case(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases").join(name)
}

fn real_data() -> PathBuf {
    Path::new(&std::env::var_os("AHB_DATA_DIR").expect("set AHB_DATA_DIR")).canonicalize().unwrap()
}

#[track_caller]
fn assert_near(value: &Value, expected: f64, tolerance: f64) {
    assert!((value.as_f64().unwrap() - expected).abs() <= tolerance, "{value} ≠ {expected}");
}

#[test]
fn every_command_has_an_example_in_its_help() {
    for command in
        ["reproduce", "run", "report", "inspect", "fit", "predict", "deviation", "tune", "risk"]
    {
        let (help, _) = Sandbox::new().exits(0, &format!("{command} --help"));
        assert!(help.contains("Example") && help.contains(&format!("  ahb {command} ")), "{help}");
    }
}
