//! Packets in coding order to frames in display order, for a whole stream or for chosen frames.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::sync::Arc;

use crate::container::Header;
use crate::error::{Error, Result};
use crate::{Picture, ReferenceBuffer, Samples, Scheduler, Task};

/// Frames that are decoded ahead of the consumer: enough to keep several cores busy across a group's layers.
const LOSSY_AHEAD: usize = 16;
const LOSSLESS_AHEAD: usize = 3;
/// Chosen frames may lie in many segments, which can be decoded side by side.
const CHOSEN_AHEAD: usize = 64;
/// No valid order leaves more frames than this waiting for an earlier one.
const MOST_WAITING: usize = 256;
/// The pictures that are kept from one choice of frames for the next.
const KEPT: usize = 16;

type Pending = Task<Arc<Picture>>;
/// A frame's label and samples. A picture that is decoded only as a reference has neither.
pub type Output<T> = Task<Option<(T, Samples)>>;

/// `T` is a label of the caller's, which comes out with the frame that it went in with.
pub struct Decoder<T> {
    scheduler: Arc<Scheduler>,
    references: ReferenceBuffer<Option<Pending>>,
    previous: Option<Header>,
    due: u64,
    /// The frames after a gap, and then those that can come out in order.
    waiting: BTreeMap<u64, Option<Output<T>>>,
    ready: VecDeque<Output<T>>,
    ahead: usize,
    /// Once frames have been chosen: whether each needed picture is shown, and the picture if it was kept.
    chosen: Option<HashMap<u64, (bool, Option<Pending>)>>,
    kept: VecDeque<(u64, Pending)>,
    /// How many pictures have been given to the core.
    pub decoded: u64,
    /// Set this if packets are never long in coming. A stream without reordering is then decoded ahead too.
    pub stored: bool,
}

impl<T: Send + 'static> Decoder<T> {
    pub fn new(scheduler: Arc<Scheduler>) -> Self {
        let (references, previous, due, waiting, ready, ahead, chosen, kept, decoded) = Default::default();
        Self {
            scheduler,
            references,
            previous,
            due,
            waiting,
            ready,
            ahead,
            chosen,
            kept,
            decoded,
            stored: false,
        }
    }

    /// Limits the work to the `wanted` frames and what they refer to. `headers` are those of the packets
    /// that will be pushed next, from a key frame on. All choices must be from the same stream.
    pub fn choose(&mut self, headers: &[Header], wanted: &[u64]) {
        let kept = |number| self.kept.iter().find(|kept| kept.0 == number).map(|kept| kept.1.clone());
        let chosen = self.chosen.get_or_insert_default();
        chosen.extend(wanted.iter().map(|&number| (number, (true, kept(number)))));
        let (mut buffer, mut graph) = (ReferenceBuffer::default(), Vec::new());
        for &Header { number, layer, key, .. } in headers {
            graph.push((number, buffer.select(number, layer, key)));
            buffer.add(number, layer, ());
        }
        for (number, references) in graph.into_iter().rev() {
            if let Some((_, None)) = chosen.get(&number) {
                references.into_iter().for_each(|(n, ())| _ = chosen.entry(n).or_insert((false, kept(n))));
            }
        }
    }

    /// Takes the next packet. `data` is called only if the picture has to be decoded.
    pub fn push(&mut self, header: Header, data: impl FnOnce() -> Vec<u8>, label: T) -> Result<()> {
        let Header { layout, max_error, number, layer, key, closes_group } = header;
        if key {
            self.close_gaps();
            self.due = number;
        } else if self
            .previous
            .is_none_or(|previous| (previous.layout, previous.max_error) != (layout, max_error))
        {
            return Err(Error::NoKeyFrame(number));
        }
        if number < self.due || self.waiting.contains_key(&number) || self.waiting.len() >= MOST_WAITING {
            return Err(Error::OutOfOrder { number, due: self.due });
        }
        let references = self.references.select(number, layer, key);
        let choice = self.chosen.as_mut().map_or(Some((true, None)), |chosen| chosen.remove(&number));
        let needed = choice
            .map(|(shown, kept)| (shown, kept.unwrap_or_else(|| self.decode(header, data(), references))));
        self.references.add(number, layer, needed.as_ref().map(|needed| needed.1.clone()));
        let output = needed.map(|(shown, picture)| {
            self.keep(number, &picture);
            let needs = [picture.done()];
            self.scheduler
                .spawn(false, needs, move || picture.get().map(|p| shown.then(|| (label, p.samples()))))
        });
        self.waiting.insert(number, output);
        while let Some(output) = self.waiting.remove(&self.due) {
            self.ready.extend(output);
            self.due = self.due.wrapping_add(1);
        }
        // Groups of one frame are a live stream, whose next packet may be long in coming.
        let is_live =
            !self.stored && closes_group && self.previous.is_none_or(|previous| previous.closes_group);
        let ahead = if is_live { 0 } else { max_error.map_or(LOSSY_AHEAD, |_| LOSSLESS_AHEAD) };
        (self.ahead, self.previous) =
            (if self.chosen.is_some() { CHOSEN_AHEAD } else { ahead }, Some(header));
        Ok(())
    }

    /// The next output to wait for, or None if it is time to push. With `drain` no packet is waited for.
    pub fn pull(&mut self, drain: bool) -> Option<Output<T>> {
        (drain || self.ready.len() + self.waiting.len() > self.ahead).then(|| self.ready.pop_front())?
    }

    /// Lets out the frames that wait for one that will never come.
    pub fn close_gaps(&mut self) {
        self.ready.extend(std::mem::take(&mut self.waiting).into_values().flatten());
    }

    fn decode(&mut self, header: Header, data: Vec<u8>, references: Vec<(u64, Option<Pending>)>) -> Pending {
        let references: Vec<_> =
            references.into_iter().filter_map(|(n, picture)| Some((n, picture?))).collect();
        self.decoded += 1;
        // A whole group waits for its anchor, so that starts while the group before it still has work for others.
        self.scheduler.spawn(
            header.layer == 0 && !header.closes_group,
            Vec::from_iter(references.iter().map(|(_, picture)| picture.done())),
            move || {
                let references = references.iter().map(|(number, picture)| Ok((*number, picture.get()?)));
                Picture::decode(&header, &data, &references.collect::<Result<Vec<_>>>()?).map(Arc::new)
            },
        )
    }

    fn keep(&mut self, number: u64, picture: &Pending) {
        self.kept.retain(|kept| kept.0 != number);
        self.kept.push_front((number, picture.clone()));
        self.kept.truncate(if self.chosen.is_some() { KEPT } else { 0 });
    }
}
