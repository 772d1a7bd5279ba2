//! Which earlier pictures a picture refers to. This rule is part of the format.

use std::collections::BTreeMap;

const KEPT_ANCHORS: usize = 3;
const KEPT_PER_LAYER: usize = 2;
const PER_SIDE: usize = 2;

/// The last few pictures of each layer since the key frame, by number.
pub struct ReferenceBuffer<T>(BTreeMap<u8, Vec<(u64, T)>>);

impl<T> Default for ReferenceBuffer<T> {
    fn default() -> Self {
        Self(BTreeMap::new())
    }
}

impl<T: Clone> ReferenceBuffer<T> {
    /// The references of the next picture. They are from lower layers, or for layer 0 from layer 0.
    /// The nearest before and the nearest after come first, and then the next nearest of each.
    pub fn select(&mut self, number: u64, layer: u8, key: bool) -> Vec<(u64, T)> {
        if key {
            self.0.clear();
        }
        let nearness = |held: &&(u64, T)| (held.0.abs_diff(number), held.0);
        let mut usable: Vec<_> = self.0.range(..layer.max(1)).flat_map(|(_, pictures)| pictures).collect();
        usable.sort_by_key(nearness);
        let (before, after): (Vec<_>, Vec<_>) = usable.into_iter().partition(|held| held.0 <= number);
        let ranks = 0..if after.is_empty() { KEPT_ANCHORS } else { PER_SIDE };
        let pairs = ranks.flat_map(|rank| {
            let mut pair = [before.get(rank).copied(), after.get(rank).copied()];
            pair.sort_by_key(|held| held.as_ref().map(nearness));
            pair
        });
        pairs.flatten().cloned().collect()
    }

    pub fn add(&mut self, number: u64, layer: u8, value: T) {
        let pictures = self.0.entry(layer).or_default();
        pictures.push((number, value));
        pictures
            .drain(..pictures.len().saturating_sub(if layer == 0 { KEPT_ANCHORS } else { KEPT_PER_LAYER }));
    }
}
