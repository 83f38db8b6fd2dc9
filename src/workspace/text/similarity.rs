//! How alike two names or lines are.

/// Only so much of each text is compared, which bounds the cost.
const COMPARED_BYTES: usize = 256;

/// From 0 for nothing in common to 1 for equal: the share of both texts that is in their longest common subsequence.
pub(crate) fn similarity(a: &str, b: &str) -> f32 {
    let [a, b] = [a, b].map(|text| &text.as_bytes()[..text.len().min(COMPARED_BYTES)]);
    if a == b {
        return 1.0;
    }
    let mut common = [0u16; COMPARED_BYTES + 1];
    for x in a {
        let mut diagonal = 0;
        for (index, y) in b.iter().enumerate() {
            let above = common[index + 1];
            common[index + 1] = if x == y { diagonal + 1 } else { above.max(common[index]) };
            diagonal = above;
        }
    }
    2.0 * f32::from(common[b.len()]) / (a.len() + b.len()) as f32
}
