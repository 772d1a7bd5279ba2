//! Reads packets from one place in a stream, and decodes a picture only when a frame needs it.
//!
//! A player reads ahead for the sound, and passes over frames when it seeks or is late. It cannot say in advance
//! which it will show, as [`pycodec_stream::Decoder::choose`] asks, so each picture waits with its references.

use std::cell::{OnceCell, RefCell};
use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

use pycodec_stream::container::{Header, Packet, Reader, Segment};
use pycodec_stream::{Error, Event, Picture, ReferenceBuffer, Result, on_this_thread};
use serde_json::{Value, json};

use crate::colour::Image;
use crate::describe::{self, Description};
use crate::mapping::{MAPPING, Mapping};
use crate::reply::Reply;

struct Node {
    header: Header,
    data: Vec<u8>,
    /// These are let go once the picture is decoded.
    references: RefCell<Vec<(u64, Rc<Node>)>>,
    picture: OnceCell<Arc<Picture>>,
}

impl Node {
    /// Neither this nor `drop` recurses, because a chain of references can be as long as a segment.
    fn decode(self: &Rc<Self>) -> Result<Arc<Picture>> {
        let mut stack = vec![self.clone()];
        while let Some(node) = stack.pop() {
            let waiting =
                node.references.borrow().iter().find(|(_, each)| each.picture.get().is_none()).cloned();
            if let Some((_, reference)) = waiting {
                stack.extend([node, reference]);
            } else if node.picture.get().is_none() {
                let decoded = |(number, each): &(u64, Rc<Self>)| Some((*number, each.picture.get()?.clone()));
                let references = Vec::from_iter(node.references.borrow().iter().filter_map(decoded));
                let picture = on_this_thread(|| Picture::decode(&node.header, &node.data, &references))?;
                node.picture.get_or_init(|| Arc::new(picture));
                node.references.take();
            }
        }
        self.picture.get().cloned().ok_or(Error::MissingPicture(self.header.number))
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        let mut references = self.references.take();
        while let Some((_, reference)) = references.pop() {
            references.extend(Rc::into_inner(reference).into_iter().flat_map(|node| node.references.take()));
        }
    }
}

#[derive(Default)]
pub struct Cursor {
    reader: Reader,
    references: ReferenceBuffer<Rc<Node>>,
    frames: BTreeMap<u64, (Rc<Node>, Rc<Description>)>,
    latest: Option<Rc<Description>>,
}

impl Cursor {
    pub fn at(&self, segment: Segment) -> Self {
        let mut reader = self.reader.at(segment);
        reader.understood = vec![MAPPING];
        Self { reader, ..Self::default() }
    }

    pub fn feed(&mut self, bytes: &[u8]) {
        self.reader.feed(bytes);
    }

    pub fn next(&mut self, reply: &mut Reply) -> Result<Value> {
        match self.reader.poll()? {
            Event::Needs { offset, .. } => Ok(json!({ "needs": offset })),
            Event::Item(packet) => self.add(packet, reply),
            Event::Damage(damage) => Err(damage.error),
            Event::End => Ok(json!({ "end": true })),
        }
    }

    pub fn release(&mut self, number: u64) {
        self.frames = self.frames.split_off(&number);
    }

    pub fn image(&self, number: u64) -> Result<Image> {
        let (node, description) = self.frames.get(&number).ok_or(Error::MissingPicture(number))?;
        Ok(Image { samples: node.decode()?.samples(), description: description.clone() })
    }

    fn add(&mut self, packet: Packet, reply: &mut Reply) -> Result<Value> {
        let mut event = describe::packet(&packet, reply);
        let Packet { header, data, info, metadata, .. } = packet;
        let description = match self.latest.take() {
            Some(latest) if latest.info == info && describe::look_alike(&latest.metadata, &metadata) => {
                latest
            }
            _ => {
                let mapping = metadata.get(&MAPPING).map(|bytes| Mapping::read(bytes, &info)).transpose()?;
                let description =
                    Description { info, display: describe::Display::of(&metadata)?, metadata, mapping };
                event["description"] = describe::description(&description, reply)?;
                Rc::new(description)
            }
        };
        if header.key {
            event["segment"] = self.reader.segments.last().map(describe::segment).into();
        }
        let references = RefCell::new(self.references.select(header.number, header.layer, header.key));
        let node = Rc::new(Node { header, data, references, picture: OnceCell::new() });
        self.references.add(header.number, header.layer, node.clone());
        self.frames.insert(header.number, (node, description.clone()));
        self.latest = Some(description);
        Ok(event)
    }
}
