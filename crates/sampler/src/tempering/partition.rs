//! The two ways of cutting a ladder into blocks.

use crate::Partition;

/// Blocks of one size, and the same shifted by half a block. A ladder that fits one block is one block.
pub fn alternating(rungs: usize, size: usize) -> [Partition; 2] {
    [size, if rungs <= size { size } else { size / 2 }].map(|first| {
        let ends: Vec<_> = (first..rungs).step_by(size).chain([rungs]).collect();
        [0].into_iter().chain(ends.clone()).zip(ends).map(|(start, end)| start..end).collect()
    })
}

/// A rung that shares no block with the one before it, so that no particle can pass between them.
pub fn unlinked_gap([first, second]: &[Partition; 2]) -> Option<usize> {
    first.iter().skip(1).map(|block| block.start).find(|&start| second.iter().any(|block| block.start == start))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blocks_of_four_on_ten_rungs_are_the_papers() {
        assert_eq!(alternating(10, 4), [vec![0..4, 4..8, 8..10], vec![0..2, 2..6, 6..10]]);
    }

    #[test]
    fn every_ladder_is_linked() {
        for (rungs, size) in (2..30).flat_map(|rungs| (2..=8).map(move |size| (rungs, size))) {
            assert_eq!(unlinked_gap(&alternating(rungs, size)), None);
        }
        assert_eq!(unlinked_gap(&[vec![0..2, 2..4], vec![0..1, 1..2, 2..4]]), Some(2));
    }
}
