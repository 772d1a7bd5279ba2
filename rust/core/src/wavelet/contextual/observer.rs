//! Observes the decoder, to gather examples for training or classes for inspection.

use super::super::steps::BandId;
use super::band::RUN;
use super::network::BAND_FLAGS;
use super::symbols::{CONTEXTS, History};

/// Rows of numbers, all of one width.
#[derive(Debug, Clone, Default)]
pub struct Records {
    pub width: usize,
    pub numbers: Vec<i16>,
}

impl Records {
    fn push(&mut self, head: [&[i16]; 2], taps: &[&[i16]], x: usize) {
        self.width = head[0].len() + head[1].len() + taps.len();
        self.numbers.extend(head.into_iter().flatten().chain(taps.iter().map(|row| &row[x])));
    }
}

/// What training needs of one kind of plane.
#[derive(Debug, Clone, Default)]
pub struct Examples {
    /// Each orientation has sixteen records for each run that is not empty. A record holds whether the lane
    /// is in the band, the value, the three fields of the history, the band flags and the taps.
    pub coefficients: [Records; 3],
    /// Each orientation has a record for each run: its activity, that of the run before, the flags and the
    /// taps.
    pub runs: [Records; 3],
    /// Each context has its numbers of clear and of set bits.
    pub counts: Vec<[u32; 2]>,
}

/// Records what one substream holds while it is decoded.
#[derive(Debug, Clone, Default)]
pub struct Observer {
    /// Each kind of plane has its examples, if they are wanted.
    pub examples: Option<[Examples; 4]>,
    /// The place of each run of the first plane that is not empty, and the classes in it.
    pub classes: Vec<(BandId, (usize, usize), Vec<u8>)>,
    pub(super) kind: usize,
    lanes: Vec<(History, usize, i16)>,
}

impl Observer {
    pub fn of_examples() -> Self {
        Self { examples: Some(Default::default()), ..Self::default() }
    }

    #[cold]
    pub(super) fn decision(&mut self, context: usize, bit: bool) {
        if let Some(examples) = &mut self.examples {
            examples[self.kind].counts.resize(CONTEXTS, [0; 2]);
            examples[self.kind].counts[context][usize::from(bit)] += 1;
        }
    }

    /// Records a coefficient. [`Self::run`] follows once its run is complete.
    #[cold]
    pub(super) fn coefficient(&mut self, history: History, class: usize, value: i16) {
        self.lanes.push((history, class, value));
    }

    /// Records a run that is not empty, with the rows that its taps read.
    #[cold]
    pub(super) fn run(
        &mut self,
        id: BandId,
        (x, y): (usize, usize),
        band_flags: [i16; BAND_FLAGS],
        taps: &[&[i16]],
    ) {
        if let Some(examples) = &mut self.examples {
            let records = &mut examples[self.kind].coefficients[id.orientation.unwrap_or(0)];
            for lane in 0..RUN {
                let head =
                    self.lanes.get(lane).map_or([0; 5], |&(History { last, second, decayed }, _, value)| {
                        [1, value, last as i16, second as i16, decayed as i16]
                    });
                records.push([&head, &band_flags], taps, x + lane);
            }
        } else if id.plane == 0 {
            self.classes.push((id, (x, y), self.lanes.iter().map(|lane| lane.1 as u8).collect()));
        }
        self.lanes.clear();
    }

    /// Records a row's activities, with the rows that the run taps read.
    #[cold]
    pub(super) fn runs(
        &mut self,
        id: BandId,
        band_flags: [i16; BAND_FLAGS],
        taps: &[&[i16]],
        activities: &[i16],
    ) {
        let Some(examples) = &mut self.examples else { return };
        let records = &mut examples[self.kind].runs[id.orientation.unwrap_or(0)];
        for (x, &activity) in activities.iter().enumerate() {
            records.push([&[activity, if x > 0 { activities[x - 1] } else { 0 }], &band_flags], taps, x);
        }
    }
}
