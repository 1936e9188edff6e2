//! Arithmetic with a point in each SIMD lane. Nothing here knows a layout.

pub mod math;
pub mod transpose;
pub mod vector;
pub mod width;
