//! Pictures in coding order to their data. The caller plans the order and the qps.

use std::collections::HashMap;
use std::sync::{Arc, LazyLock, OnceLock, Weak};

use pycodec_core::lookahead::{self, InterCost};
use pycodec_core::motion::ExternalMotion;
use pycodec_core::picture::SubpelCache;
use pycodec_core::quantiser::{Step, StepMap};
use pycodec_core::{Layout, Plane, lossless, picture};

use crate::container::Header;
use crate::error::{Error, Result};
use crate::picture::{References, claim_memory};
use crate::{Picture, ReferenceBuffer, Samples, Scheduler, Task};

/// About the most bytes that encoding takes for each sample of a picture, beside its references.
const ENCODING_BYTES: usize = 48;

/// How to code one lossy picture.
pub struct LossyPlan {
    pub settings: Arc<picture::Settings>,
    pub qp: f64,
    /// For each area of the step map, its qp less the picture's.
    pub offsets: Plane<f32>,
    /// The frames that the temporal filter blends into the source.
    pub neighbours: Vec<Arc<Samples>>,
    /// The look-ahead's rough motion toward the first references.
    pub cost: Option<Arc<InterCost>>,
    pub given: ExternalMotion,
    /// Whether the picture stands alone, so that nothing is predicted from it.
    pub is_still: bool,
    pub limit: Option<RateLimit>,
}

/// A picture's passage through a leaky bucket, in bits. It is coded again for as long as it does not fit.
#[derive(Debug, Clone, Copy)]
pub struct RateLimit {
    pub capacity: f64,
    /// What the container adds to the picture, and what drains while it shows.
    pub framing: f64,
    pub drain: f64,
    /// The most that the picture may take, however much room there is.
    pub most: f64,
    /// Another attempt aims at this share of what is allowed, on the model that `halving` qps halve the size.
    pub share: f64,
    pub halving: f64,
    pub highest_qp: f64,
}

#[derive(Debug, Clone, Default)]
pub struct Coded {
    pub data: Vec<u8>,
    pub qp: f64,
    /// The bits in the bucket when the next picture is due, and whether this one was too much for it.
    pub level: f64,
    pub overflowed: bool,
}

/// A picture lies apart from its data, so that it is freed as soon as nothing refers to it.
type Pending = (Task<Arc<Coded>>, Arc<OnceLock<Arc<Picture>>>);

/// Adds a task to the graph for each picture. The caller bounds how many are in flight.
pub struct Encoder {
    scheduler: Arc<Scheduler>,
    references: ReferenceBuffer<Pending>,
    latest: Option<Task<Arc<Coded>>>,
    /// Interpolated references are large, so they last only while a picture in flight or the latest one searches them.
    subpel: HashMap<u64, Weak<SubpelCache>>,
    latest_subpel: Vec<Arc<SubpelCache>>,
}

impl Encoder {
    pub fn new(scheduler: Arc<Scheduler>) -> Self {
        let (references, latest, subpel, latest_subpel) = Default::default();
        Self { scheduler, references, latest, subpel, latest_subpel }
    }

    /// Returns how many lossy pictures in flight keep the threads busy. More would only take memory. With half a
    /// group for each, one of two threads can code the next anchor while the other codes the group before it.
    pub fn useful_in_flight(&self, group: usize) -> usize {
        self.scheduler.threads().saturating_mul(group.div_ceil(2))
    }

    pub fn lossless(
        &mut self,
        header: Header,
        source: Arc<Samples>,
        settings: lossless::Settings,
    ) -> Task<Arc<Coded>> {
        let references = self.references.select(header.number, header.layer, header.key);
        self.publish(header, Vec::from_iter(references.iter().map(|(_, (task, _))| task.done())), move || {
            let (pictures, _claim) = (finished(&references)?, claim_memory(&header.layout, ENCODING_BYTES)?);
            let planes = source.to_planes(&header.layout)?;
            let (data, picture) =
                lossless::encode(header.layout, planes, &Picture::lossless(&pictures), &settings)?;
            Ok((Coded { data, ..Coded::default() }, Picture::Lossless(picture)))
        })
    }

    pub fn lossy(&mut self, header: Header, source: Arc<Samples>, mut plan: LossyPlan) -> Task<Arc<Coded>> {
        let references = self.references.select(header.number, header.layer, header.key);
        let mut needs = Vec::from_iter(references.iter().map(|(_, (task, _))| task.done()));
        let searched = references.iter().take(plan.settings.effort.motion.references);
        let subpel = self.subpel_caches(searched.map(|&(number, _)| number));
        let (neighbours, qp) = (std::mem::take(&mut plan.neighbours), plan.qp);
        let is_blended = !neighbours.is_empty();
        let filtered = Filtered::new(Box::new(move || filter(&header.layout, &source, &neighbours, qp)));
        let job = Arc::new(LossyJob { header, plan, references, subpel, filtered });
        // All other pictures wait for the anchors, so their sources are filtered ahead of their references.
        let filtering = (header.layer == 0 && is_blended).then(|| {
            let job = job.clone();
            self.scheduler.spawn(true, [], move || job.filtered().map(drop))
        });
        needs.extend(filtering.as_ref().map(Task::done));
        let same_job = job.clone();
        let attempt =
            move || filtering.map_or(Ok(()), Task::take).and_then(|()| same_job.code(same_job.plan.qp));
        let Some(limit) = job.plan.limit else { return self.publish(header, needs, attempt) };
        // Pictures are coded side by side, but enter the bucket in order.
        let (attempt, previous) =
            (self.scheduler.spawn(header.layer == 0, needs, attempt), self.latest.take());
        let needs = [attempt.done()].into_iter().chain(previous.as_ref().map(Task::done)).collect();
        self.publish(header, needs, move || {
            let level = previous.map_or(Ok(0.0), |task| task.get().map(|coded| coded.level))?;
            job.fit(attempt.take()?, level, limit)
        })
    }

    fn subpel_caches(&mut self, numbers: impl Iterator<Item = u64>) -> Vec<Arc<SubpelCache>> {
        self.subpel.retain(|_, cache| cache.strong_count() > 0);
        let share = |number| {
            let cache = self.subpel.get(&number).and_then(Weak::upgrade).unwrap_or_default();
            self.subpel.insert(number, Arc::downgrade(&cache));
            cache
        };
        self.latest_subpel = numbers.map(share).collect();
        self.latest_subpel.clone()
    }

    fn publish(
        &mut self,
        header: Header,
        needs: Vec<crate::graph::Done>,
        work: impl FnOnce() -> Result<(Coded, Picture)> + Send + 'static,
    ) -> Task<Arc<Coded>> {
        let slot = Arc::new(OnceLock::new());
        let same_slot = slot.clone();
        let task = self.scheduler.spawn(header.layer == 0, needs, move || {
            let (coded, picture) = work()?;
            same_slot.get_or_init(|| Arc::new(picture));
            Ok(Arc::new(coded))
        });
        self.references.add(header.number, header.layer, (task.clone(), slot));
        self.latest.insert(task).clone()
    }
}

fn finished(references: &[(u64, Pending)]) -> Result<Box<References>> {
    let picture = |(task, slot): &Pending| task.get().and(slot.get().cloned().ok_or(Error::Panic));
    references.iter().map(|(number, pending)| Ok((*number, picture(pending)?))).collect()
}

/// The result of [`filter`]. The frames that went into it are let go as soon as it is made.
type Filtered = LazyLock<Result<Vec<Plane<i16>>>, Box<dyn FnOnce() -> Result<Vec<Plane<i16>>> + Send>>;

/// Returns a source in the working range, blended with its neighbours.
fn filter(
    layout: &Layout,
    source: &Samples,
    neighbours: &[Arc<Samples>],
    qp: f64,
) -> Result<Vec<Plane<i16>>> {
    let _claim = claim_memory(layout, ENCODING_BYTES)?;
    let mut planes = source.to_working(layout)?;
    if !neighbours.is_empty() {
        let neighbours = neighbours.iter().map(|frame| frame.to_working(layout)).collect::<Result<_>>()?;
        lookahead::temporal_filter(layout, &mut planes, neighbours, Step::from_qp(qp as f32));
    }
    Ok(planes)
}

struct LossyJob {
    header: Header,
    plan: LossyPlan,
    references: Vec<(u64, Pending)>,
    subpel: Vec<Arc<SubpelCache>>,
    filtered: Filtered,
}

impl LossyJob {
    fn filtered(&self) -> Result<&[Plane<i16>]> {
        self.filtered.as_deref().map_err(Error::clone)
    }

    fn code(&self, qp: f64) -> Result<(Coded, Picture)> {
        let (layout, plan, pictures) = (&self.header.layout, &self.plan, finished(&self.references)?);
        let task = picture::Task {
            layout,
            source: self.filtered()?,
            references: &Picture::lossy(&pictures, self.header.number),
            subpel: &self.subpel,
            steps: &StepMap::fitted(layout, &plan.offsets.map(|offset| offset + qp as f32))?,
            flows: &plan.cost.iter().flat_map(|cost| &cost.flows).collect::<Vec<_>>(),
            given: &plan.given,
            is_still: plan.is_still,
        };
        let _claim = claim_memory(layout, ENCODING_BYTES)?;
        let (data, picture) = picture::encode(&task, &plan.settings)?;
        Ok((Coded { data, qp, ..Coded::default() }, Picture::Lossy(picture)))
    }

    fn fit(
        &self,
        (mut coded, mut picture): (Coded, Picture),
        level: f64,
        limit: RateLimit,
    ) -> Result<(Coded, Picture)> {
        let bits = |coded: &Coded| 8.0 * coded.data.len() as f64;
        let room = limit.capacity - level - limit.framing;
        let allowed = room.min(limit.most).max(1.0);
        while bits(&coded) > allowed && coded.qp < limit.highest_qp {
            let coarser = coded.qp + limit.halving * (bits(&coded) / (allowed * limit.share)).log2();
            (coded, picture) = self.code(coarser.min(limit.highest_qp))?;
        }
        let level = (level + (bits(&coded) + limit.framing) - limit.drain).max(0.0);
        Ok((Coded { level, overflowed: bits(&coded) > room, ..coded }, picture))
    }
}
