//! Prepares the references of a picture for the motion searches.

use std::borrow::Cow;

use super::Task;
use super::reconstruction::Reconstruction;
use crate::motion::search::{self, SearchInput};

/// Runs a search on the first `count` of the picture's weighted references and the sides of its warps.
pub fn with_search_input<T>(
    recon: &Reconstruction,
    task: &Task,
    effort: &search::Effort,
    count: usize,
    run: impl FnOnce(SearchInput) -> T,
) -> T {
    let Task { layout, source, flows, steps, .. } = *task;
    let subpel: Vec<_> = (recon.references.iter().take(count).enumerate())
        .map(|(n, planes)| match (planes, task.subpel.get(n)) {
            (Cow::Borrowed(_), Some(cache)) => Cow::from(cache.get_or_init(|| effort.subpel(planes))),
            (Cow::Owned(_), Some(cache)) if !effort.exact_weights => {
                let plain = cache.get_or_init(|| effort.subpel(&task.references[n].picture.planes));
                plain
                    .iter()
                    .enumerate()
                    .map(|(plane, plain)| plain.roughly_weighted(recon.weights.of(n, plane)))
                    .collect()
            }
            _ => Cow::from(effort.subpel(planes)),
        })
        .collect();
    let references: &Vec<_> = &subpel.iter().map(AsRef::as_ref).collect();
    run(SearchInput { layout, source, references, flows, steps, overlap: recon.context.header.overlap })
}
