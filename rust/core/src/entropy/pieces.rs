//! Independent pieces in one payload, so that they can be parsed in parallel.
//!
//! Every piece but the last has its length before it, in LEB128.

use crate::{Error, Result};

pub fn join<P: AsRef<[u8]>>(pieces: &[P]) -> Vec<u8> {
    let mut joined = Vec::new();
    for (n, piece) in pieces.iter().map(P::as_ref).enumerate() {
        if n + 1 < pieces.len() {
            let mut length = piece.len();
            while length >= 0x80 {
                joined.push(length as u8 | 0x80);
                length >>= 7;
            }
            joined.push(length as u8);
        }
        joined.extend_from_slice(piece);
    }
    joined
}

/// The `count` pieces that [`join`] was given.
pub fn split(mut data: &[u8], count: usize) -> Result<Vec<&[u8]>> {
    let mut pieces = Vec::new();
    for _ in 1..count {
        let last = data.iter().take(5).position(|&byte| byte < 0x80);
        let (prefix, rest) = data.split_at(1 + last.ok_or(Error::corrupt("piece number", pieces.len()))?);
        let length = prefix.iter().rev().fold(0u64, |length, &byte| length << 7 | u64::from(byte & 0x7F));
        let parts = usize::try_from(length).ok().and_then(|length| rest.split_at_checked(length));
        let piece;
        (piece, data) = parts.ok_or(Error::corrupt("piece length", length))?;
        pieces.push(piece);
    }
    pieces.push(data);
    Ok(pieces)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pieces_come_back_and_a_cut_one_is_refused() {
        let pieces = [vec![], vec![7; 300], vec![1, 2]];
        let joined = join(&pieces);
        assert_eq!(split(&joined, 3).unwrap(), pieces);
        assert_eq!(split(&joined[..100], 3), Err(Error::corrupt("piece length", 300)));
    }
}
