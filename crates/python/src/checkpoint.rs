//! Moves means towards the tensors of a file, in one pass and with no wider copy of them.

use half::f16;
use half::slice::HalfFloatSliceExt;
use numpy::{PyReadonlyArray1, PyReadwriteArray1};
use pyo3::prelude::*;

use crate::{invalid, worker};

/// The numbers that a thread takes at once.
const PIECE: usize = 1 << 16;
/// Fewer numbers than this do not repay a thread.
const NUMBERS_PER_THREAD: usize = 1 << 20;

#[derive(Clone, Copy)]
enum Float {
    F32,
    F16,
    Bf16,
}

/// Some little-endian numbers, and their means.
struct Piece<'a> {
    float: Float,
    bytes: &'a [u8],
    means: &'a mut [f32],
}

fn move_towards(means: &mut [f32], values: impl Iterator<Item = f32>, share: f32) {
    for (mean, value) in means.iter_mut().zip(values) {
        *mean += share * (value - *mean);
    }
}

fn move_pieces(pieces: &mut [Piece], share: f32) {
    let (mut narrow, mut wide) = (Vec::new(), Vec::new());
    for Piece { float, bytes, means } in pieces {
        let halves = bytes.as_chunks().0.iter().map(|&pair| u16::from_le_bytes(pair));
        match float {
            Float::F32 => {
                let values = bytes.as_chunks().0.iter().map(|&four| f32::from_le_bytes(four));
                move_towards(means, values, share);
            }
            // A bf16 is the upper half of an f32.
            Float::Bf16 => {
                let values = halves.map(|bits| f32::from_bits(u32::from(bits) << 16));
                move_towards(means, values, share);
            }
            // Only whole slices are converted with the CPU's own instructions.
            Float::F16 => {
                narrow.clear();
                narrow.extend(halves.map(f16::from_bits));
                wide.resize(narrow.len(), 0.0);
                narrow.convert_to_f32_slice(&mut wide);
                move_towards(means, wide.iter().copied(), share);
            }
        }
    }
}

/// Each tensor is its safetensors type, the offset of its numbers in the file, and their means.
#[pyfunction]
pub fn move_towards_file(
    py: Python,
    file: PyReadonlyArray1<u8>,
    mut tensors: Vec<(String, usize, PyReadwriteArray1<f32>)>,
    share: f32,
) -> PyResult<()> {
    let file = file.as_slice()?;
    let mut pieces = Vec::new();
    for (kind, offset, means) in &mut tensors {
        let (float, width) = match kind.as_str() {
            "F32" => (Float::F32, 4),
            "F16" => (Float::F16, 2),
            "BF16" => (Float::Bf16, 2),
            other => return Err(invalid(format!("{other} is no narrow type of floats"))),
        };
        let means = means.as_slice_mut()?;
        let bytes = file.get(*offset..*offset + means.len() * width);
        let bytes = bytes.ok_or_else(|| invalid("a checkpoint was cut short while it was read"))?;
        let parts = means.chunks_mut(PIECE).zip(bytes.chunks(PIECE * width));
        pieces.extend(parts.map(|(means, bytes)| Piece { float, bytes, means }));
    }
    let numbers: usize = pieces.iter().map(|piece| piece.means.len()).sum();
    let threads = worker::threads().min(numbers / NUMBERS_PER_THREAD).max(1);
    py.detach(|| {
        std::thread::scope(|scope| {
            let mut rest = &mut pieces[..];
            for _ in 1..threads {
                let mut taken = 0;
                let count = rest.iter().position(|piece| {
                    taken += piece.means.len();
                    taken > numbers / threads
                });
                let (part, later) = rest.split_at_mut(count.unwrap_or(0));
                scope.spawn(move || move_pieces(part, share));
                rest = later;
            }
            move_pieces(rest, share);
        });
    });
    Ok(())
}
