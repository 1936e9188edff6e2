#![doc = include_str!("layouts.md")]

mod classes;
mod dispatch;
mod exponentials;
mod lanes;
mod layout;
pub mod leap;
mod line;
mod loss;
mod minibatch;
mod passes;
mod prefetch;
mod product;
mod scratch;
mod slots;
#[cfg(test)]
mod tests;

pub use classes::Classes;
pub use dispatch::{vectorised, without_gathers};
pub use exponentials::exponentials;
pub use layout::Layout;
pub use line::{Line, logistic_along};
pub use loss::Loss;
pub use minibatch::SampleLayout;
pub use prefetch::{prefetch, prefetch_all};
pub use product::add_product;
pub use scratch::Scratch;
