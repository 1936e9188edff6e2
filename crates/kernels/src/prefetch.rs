//! Asking for memory ahead of its use.

use ahb_core::aligned::LINE;

const MOST_BYTES: usize = 32 * LINE;

/// Asks for the cache lines of `items[index]`, and does not wait for them. Any index will do.
#[inline(always)]
pub fn prefetch<T>(items: &[T], index: usize) {
    let item = items.as_ptr().wrapping_add(index).cast::<i8>();
    for line in (0..size_of::<T>()).step_by(LINE).map(|offset| item.wrapping_add(offset)) {
        #[cfg(target_arch = "x86_64")]
        if let Some(sse) = pulp::core_arch::x86::Sse::try_new() {
            sse._mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(line);
        }
        #[cfg(not(target_arch = "x86_64"))]
        let _ = line;
    }
}

/// The same for `items`. Past their first lines, the CPU fetches ahead by itself.
#[inline(always)]
pub fn prefetch_all<T>(items: &[T]) {
    let length = items.len().min(MOST_BYTES / size_of::<T>());
    (0..length).step_by(LINE / size_of::<T>()).for_each(|index| prefetch(items, index));
}
