"""The peers that `cargo xtask bench` measures ahb against."""
