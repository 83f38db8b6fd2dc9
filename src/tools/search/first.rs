//! Keeps the start of a sorted list whose items arrive in any order, and only counts the rest.

use std::collections::BinaryHeap;

use parking_lot::Mutex;

/// The least items whose weights come to `wanted`. Several threads may add to it.
pub(crate) struct First<T> {
    wanted: u64,
    state: Mutex<State<T>>,
}

struct State<T> {
    kept: BinaryHeap<(T, u64)>,
    kept_weight: u64,
    total_weight: u64,
}

impl<T: Ord> First<T> {
    pub fn new(wanted: u64) -> Self {
        Self { wanted, state: Mutex::new(State { kept: BinaryHeap::new(), kept_weight: 0, total_weight: 0 }) }
    }

    pub fn add(&self, item: T, weight: u64) {
        let state = &mut *self.state.lock();
        state.total_weight += weight;
        state.kept_weight += weight;
        state.kept.push((item, weight));
        while let Some(&(_, last)) = state.kept.peek().filter(|(_, last)| state.kept_weight - last >= self.wanted) {
            state.kept_weight -= last;
            state.kept.pop();
        }
    }

    /// The kept items in order with their weights, and the weight of all that were added.
    pub fn finish(self) -> (Vec<(T, u64)>, u64) {
        let state = self.state.into_inner();
        (state.kept.into_sorted_vec(), state.total_weight)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keeps_no_more_than_covers_the_wanted_weight() {
        let first = First::new(5);
        [("d", 9), ("b", 1), ("e", 1), ("c", 3), ("a", 2)]
            .into_iter()
            .for_each(|(item, weight)| first.add(item, weight));
        assert_eq!(first.finish(), (vec![("a", 2), ("b", 1), ("c", 3)], 16));
    }
}
