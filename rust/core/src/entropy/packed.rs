//! Bits that need no model, packed into bytes as they are.

/// Bits packed into bytes, the lowest first.
#[derive(Debug, Default)]
pub struct BitWriter {
    bytes: Vec<u8>,
    waiting: u64,
    count: u32,
}

impl BitWriter {
    #[inline(always)]
    pub fn write(&mut self, count: u32, value: u32) {
        self.waiting |= u64::from(value & ((1 << count) - 1)) << self.count;
        self.count += count;
        if self.count >= 32 {
            self.bytes.extend_from_slice(&(self.waiting as u32).to_le_bytes());
            self.waiting >>= 32;
            self.count -= 32;
        }
    }

    pub fn finish(mut self) -> Vec<u8> {
        self.bytes.extend_from_slice(&self.waiting.to_le_bytes()[..self.count.div_ceil(8) as usize]);
        self.bytes
    }
}

/// Returns the four bytes from `position` on, with zeros past the end.
#[inline(always)]
fn four_bytes(bytes: &[u8], position: usize) -> [u8; 4] {
    #[cold]
    fn padded(rest: &[u8]) -> [u8; 4] {
        std::array::from_fn(|n| rest.get(n).copied().unwrap_or(0))
    }
    let rest = bytes.get(position..).unwrap_or_default();
    rest.first_chunk().copied().unwrap_or_else(|| padded(rest))
}

#[derive(Debug)]
pub struct BitReader<'a> {
    bytes: &'a [u8],
    position: usize,
}

impl<'a> BitReader<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, position: 0 }
    }

    #[inline(always)]
    pub fn read(&mut self, count: u32) -> u32 {
        let bits = u32::from_le_bytes(four_bytes(self.bytes, self.position / 8)) >> (self.position % 8);
        self.position += count as usize;
        bits & ((1 << count) - 1)
    }
}
