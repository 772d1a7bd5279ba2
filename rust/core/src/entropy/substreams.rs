//! Independent substreams in one payload, so that they can be parsed in parallel.
//!
//! Every substream but the last has its length before it, in LEB128.

use crate::{Error, Result};

pub fn write_varint(data: &mut Vec<u8>, mut number: u64) {
    while number >= 0x80 {
        data.push(number as u8 | 0x80);
        number >>= 7;
    }
    data.push(number as u8);
}

/// Takes a number of at most five bytes from the front of `data`.
pub fn read_varint(data: &mut &[u8]) -> Option<u64> {
    let bytes = data.split_off(..=data.iter().take(5).position(|&byte| byte < 0x80)?)?;
    Some(bytes.iter().rev().fold(0, |number, &byte| number << 7 | u64::from(byte & 0x7F)))
}

pub fn join<P: AsRef<[u8]>>(substreams: &[P]) -> Vec<u8> {
    let mut joined = Vec::new();
    for (n, substream) in substreams.iter().map(P::as_ref).enumerate() {
        if n + 1 < substreams.len() {
            write_varint(&mut joined, substream.len() as u64);
        }
        joined.extend_from_slice(substream);
    }
    joined
}

/// Returns the `count` substreams that [`join`] was given.
pub fn split(mut data: &[u8], count: usize) -> Result<Vec<&[u8]>> {
    let mut substreams = Vec::new();
    for _ in 1..count {
        let length = read_varint(&mut data).ok_or(Error::corrupt("piece number", substreams.len()))?;
        let parts = usize::try_from(length).ok().and_then(|length| data.split_at_checked(length));
        let substream;
        (substream, data) = parts.ok_or(Error::corrupt("piece length", length))?;
        substreams.push(substream);
    }
    substreams.push(data);
    Ok(substreams)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn substreams_come_back_and_a_cut_one_is_refused() {
        let substreams = [vec![], vec![7; 300], vec![1, 2]];
        let joined = join(&substreams);
        assert_eq!(split(&joined, 3).unwrap(), substreams);
        assert_eq!(split(&joined[..100], 3), Err(Error::corrupt("piece length", 300)));
    }
}
