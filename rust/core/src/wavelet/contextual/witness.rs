//! Onlookers of the decoder: one gathers examples for training, one maps the classes for inspection.

use super::super::steps::Place;
use super::band::RUN;
use super::network::FACTS;
use super::symbols::{CONTEXTS, History};

/// Is told what a piece holds as it is coded. `()` ignores it all.
pub trait Witness: Clone + Default + Send {
    /// A plane of this kind begins.
    fn plane(&mut self, _kind: usize) {}
    fn decision(&mut self, _context: usize, _bit: bool) {}
    /// A coefficient of the run that is announced next.
    fn coefficient(&mut self, _history: History, _class: usize, _value: i16) {}
    /// A run that is not empty, with the rows that its taps read.
    fn run(&mut self, _place: Place, _position: (usize, usize), _facts: [i16; FACTS], _taps: &[&[i16]]) {}
    /// A row's activities, with the rows that the run taps read.
    fn runs(&mut self, _place: Place, _facts: [i16; FACTS], _taps: &[&[i16]], _activities: &[i16]) {}
}

impl Witness for () {}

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

/// What training needs, for each kind of plane.
#[derive(Debug, Clone, Default)]
pub struct Examples {
    /// By orientation, sixteen records for each run that is not empty: whether the lane is within
    /// the band, the value, the history's last, second and trail, the facts and the taps.
    pub coefficients: [[Records; 3]; 4],
    /// By orientation: the run's activity, that of the run before, the facts and the run taps.
    pub runs: [[Records; 3]; 4],
    /// By context, the numbers of clear and of set bits.
    pub counts: [Vec<[u32; 2]>; 4],
    kind: usize,
    lanes: Vec<[i16; 5]>,
}

impl Witness for Examples {
    fn plane(&mut self, kind: usize) {
        self.kind = kind;
        self.counts[kind].resize(CONTEXTS, [0; 2]);
    }

    fn decision(&mut self, context: usize, bit: bool) {
        self.counts[self.kind][context][usize::from(bit)] += 1;
    }

    fn coefficient(&mut self, history: History, _: usize, value: i16) {
        self.lanes.push([1, value, history.last as i16, history.second as i16, history.trail as i16]);
    }

    fn run(&mut self, place: Place, (x, _): (usize, usize), facts: [i16; FACTS], taps: &[&[i16]]) {
        self.lanes.resize(RUN, [0; 5]);
        let records = &mut self.coefficients[self.kind][place.orientation.unwrap_or(0)];
        (x..).zip(self.lanes.drain(..)).for_each(|(x, lane)| records.push([&lane, &facts], taps, x));
    }

    fn runs(&mut self, place: Place, facts: [i16; FACTS], taps: &[&[i16]], activities: &[i16]) {
        let records = &mut self.runs[self.kind][place.orientation.unwrap_or(0)];
        for (x, &activity) in activities.iter().enumerate() {
            records.push([&[activity, if x > 0 { activities[x - 1] } else { 0 }], &facts], taps, x);
        }
    }
}

/// The class of every coded coefficient of the first plane.
#[derive(Debug, Clone, Default)]
pub struct Classes {
    pub runs: Vec<(Place, (usize, usize), Vec<u8>)>,
    lanes: Vec<u8>,
}

impl Witness for Classes {
    fn coefficient(&mut self, _: History, class: usize, _: i16) {
        self.lanes.push(class as u8);
    }

    fn run(&mut self, place: Place, position: (usize, usize), _: [i16; FACTS], _: &[&[i16]]) {
        let lanes = std::mem::take(&mut self.lanes);
        self.runs.extend((place.plane == 0).then_some((place, position, lanes)));
    }
}
