//! The answers of `deviation`, `risk` and `tune`, by the names that the command and the Python
//! package both give them. The mathematics is in `ahb-analysis`.

mod answer;
mod hessian;
mod method;
mod noise;
mod overshoot;
mod parameter;

pub use ahb_core::{Error, Front, Quantity};
pub use answer::{Answer, Field};
pub use hessian::Hessian;
pub use method::{Kind, Method};
pub use noise::Noisy;
pub use overshoot::{deviation, tune};
pub use parameter::Parameter;
