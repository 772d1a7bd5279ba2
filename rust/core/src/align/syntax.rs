//! Context coding of paths: each step is predicted from the last one and from the line above.

use super::Displacement;
use crate::Plane;
use crate::entropy::{Bit, Coder, Signed};

/// A step's context is the last step, the side on which the line above lies, and the side on which zero lies.
const CONTEXTS: usize = 27;

#[derive(Debug, Clone, Default)]
struct Component {
    start: Signed<4>,
    turns: [Bit; CONTEXTS],
    rises: [Bit; CONTEXTS],
}

/// The adaptive models for the paths of successive lines.
#[derive(Debug, Clone, Default)]
pub struct PathModel([Component; 2]);

impl PathModel {
    /// Codes the path of each line in turn. Components read from a damaged stream wrap.
    pub fn code(&mut self, coder: &mut impl Coder, paths: &mut Plane<Displacement>) {
        let [horizontal, vertical] = &mut self.0;
        let mut above = vec![Displacement::default(); paths.width()];
        for path in paths.rows_mut() {
            horizontal.code(coder, path.iter_mut().zip(&above).map(|(own, above)| (&mut own.x, above.x)));
            vertical.code(coder, path.iter_mut().zip(&above).map(|(own, above)| (&mut own.y, above.y)));
            above.copy_from_slice(path);
        }
    }
}

impl Component {
    fn code<'a>(&mut self, coder: &mut impl Coder, mut values: impl Iterator<Item = (&'a mut i16, i16)>) {
        let Some((first, above)) = values.next() else { return };
        *first = above.wrapping_add(self.start.code(coder, first.wrapping_sub(above).into()) as i16);
        let (mut last, mut step) = (*first, 0);
        for (value, above) in values {
            let context = (9 * step + 3 * above.cmp(&last) as i16 + last.signum() + 13) as usize;
            step = match coder.bit(&mut self.turns[context], *value != last) {
                true => 2 * i16::from(coder.bit(&mut self.rises[context], *value > last)) - 1,
                false => 0,
            };
            last = last.wrapping_add(step);
            *value = last;
        }
    }
}
