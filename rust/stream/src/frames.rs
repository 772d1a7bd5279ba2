//! Bytes in, frames out.

use std::sync::Arc;

use crate::container::{Event, Packet, Reader};
use crate::{Decoder, Result, Samples, Scheduler};

#[derive(Debug)]
pub struct Frame {
    /// The frame's number, description, times, sound and metadata. Its `data` is empty.
    pub packet: Packet,
    pub samples: Samples,
}

/// Decodes all that a reader gives. To seek, make another with [`Reader::at`].
pub struct FrameReader {
    /// Feed this the bytes that [`FrameReader::poll`] asks for.
    pub reader: Reader,
    decoder: Decoder<Packet>,
    /// What to return once the frames before it are out.
    held: Option<Result<Event<Frame>>>,
    scheduler: Arc<Scheduler>,
}

impl FrameReader {
    pub fn new(reader: Reader, scheduler: Arc<Scheduler>) -> Self {
        Self { reader, decoder: Decoder::new(scheduler.clone()), held: None, scheduler }
    }

    /// Returns the next frame in display order, unless bytes are needed first.
    pub fn poll(&mut self) -> Result<Event<Frame>> {
        loop {
            while let Some(output) = self.decoder.pull(self.held.is_some()) {
                if let Some((packet, samples)) = output.take()? {
                    return Ok(Event::Item(Frame { packet, samples }));
                }
            }
            if let Some(held) = self.held.take() {
                self.decoder = Decoder::new(self.scheduler.clone());
                return held;
            }
            self.held = match self.reader.poll() {
                Ok(Event::Needs { offset, length }) => return Ok(Event::Needs { offset, length }),
                Ok(Event::Item(mut packet)) => {
                    let data = std::mem::take(&mut packet.data);
                    self.decoder.push(packet.header, || data, packet).err().map(Err)
                }
                Ok(Event::Damage(damage)) => Some(Ok(Event::Damage(damage))),
                Ok(Event::End) => Some(Ok(Event::End)),
                Err(error) => Some(Err(error)),
            };
        }
    }
}
