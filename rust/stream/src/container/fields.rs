//! The integers, ratios, strings and lists that chunks are made of.

use pycodec_core::entropy::substreams::write_varint;

use crate::error::{Error, Result, within};

pub const MAX_NUMBER_BYTES: usize = 10;

pub type Ratio = num_rational::Ratio<i128>;

#[derive(Debug, Clone, PartialEq)]
pub struct Blob(pub Vec<u8>);

/// Usually UTF-8, but any bytes are kept as they are.
#[derive(Debug, Clone, PartialEq)]
pub struct Text(pub Blob);

/// A value with a coding. Reading moves `input` past it, and never goes beyond the end.
pub trait Field: Sized {
    fn write(&self, out: &mut Vec<u8>);
    fn read(input: &mut &[u8]) -> Result<Self>;
}

pub fn take<'a>(input: &mut &'a [u8], size: u64) -> Result<&'a [u8]> {
    let taken = usize::try_from(size).ok().and_then(|size| input.split_off(..size));
    taken.ok_or(Error::Malformed("a field runs past the end of its chunk"))
}

/// Seven bits a byte, lowest first. The top bit says that more follow.
impl Field for u64 {
    fn write(&self, out: &mut Vec<u8>) {
        write_varint(out, *self);
    }

    fn read(input: &mut &[u8]) -> Result<Self> {
        let mut value = 0_u128;
        for place in 0..MAX_NUMBER_BYTES {
            let byte = take(input, 1)?[0];
            value |= u128::from(byte & 0x7F) << (7 * place);
            if byte < 0x80 && value >> 64 == 0 {
                return Ok(value as u64);
            }
        }
        Err(Error::Malformed("a number is longer than 64 bits"))
    }
}

/// Maps 0, -1, 1, -2 and so on to 0, 1, 2, 3.
pub fn zigzag(value: i64) -> u64 {
    (value << 1 ^ value >> 63) as u64
}

pub fn unzigzag(code: u64) -> i64 {
    (code >> 1) as i64 ^ -(code as i64 & 1)
}

impl Field for i64 {
    fn write(&self, out: &mut Vec<u8>) {
        zigzag(*self).write(out);
    }

    fn read(input: &mut &[u8]) -> Result<Self> {
        u64::read(input).map(unzigzag)
    }
}

impl Field for Ratio {
    fn write(&self, out: &mut Vec<u8>) {
        (*self.numer() as i64, *self.denom() as u64).write(out);
    }

    fn read(input: &mut &[u8]) -> Result<Self> {
        Ok(Self::new(i64::read(input)?.into(), within(u64::read(input)?, 1.., "a denominator")?))
    }
}

impl Field for Blob {
    fn write(&self, out: &mut Vec<u8>) {
        (self.0.len() as u64).write(out);
        out.extend(&self.0);
    }

    fn read(input: &mut &[u8]) -> Result<Self> {
        u64::read(input).and_then(|size| take(input, size)).map(|bytes| Self(bytes.to_vec()))
    }
}

impl Field for Text {
    fn write(&self, out: &mut Vec<u8>) {
        self.0.write(out);
    }

    fn read(input: &mut &[u8]) -> Result<Self> {
        Blob::read(input).map(Self)
    }
}

impl<A: Field, B: Field> Field for (A, B) {
    fn write(&self, out: &mut Vec<u8>) {
        self.0.write(out);
        self.1.write(out);
    }

    fn read(input: &mut &[u8]) -> Result<Self> {
        Ok((A::read(input)?, B::read(input)?))
    }
}

impl<T: Field> Field for Vec<T> {
    fn write(&self, out: &mut Vec<u8>) {
        (self.len() as u64).write(out);
        self.iter().for_each(|item| item.write(out));
    }

    fn read(input: &mut &[u8]) -> Result<Self> {
        (0..u64::read(input)?).map(|_| T::read(input)).collect()
    }
}

/// Defines structures whose coding is that of their fields in order.
macro_rules! records {
    ($($(#[$note:meta])* $name:ident { $($field:ident: $type:ty),* })*) => {$(
        $(#[$note])*
        #[derive(Debug, Clone, PartialEq)]
        pub struct $name { $(pub $field: $type),* }

        impl Field for $name {
            fn write(&self, out: &mut Vec<u8>) { $(self.$field.write(out);)* }
            fn read(input: &mut &[u8]) -> Result<Self> { Ok(Self { $($field: Field::read(input)?),* }) }
        }
    )*};
}

/// Defines enumerations that are coded as their place in the list, and have FFmpeg's names.
macro_rules! choices {
    ($($(#[$note:meta])* $name:ident { $($choice:ident = $word:literal),* })*) => {$(
        $(#[$note])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        pub enum $name { $($choice),* }

        impl $name {
            pub const ALL: &[Self] = &[$(Self::$choice),*];

            pub fn name(self) -> &'static str { [$($word),*][self as usize] }

            pub fn from_code(code: u64) -> Result<Self> {
                within(code, ..Self::ALL.len() as i128, stringify!($name)).map(|index: usize| Self::ALL[index])
            }
        }

        impl Field for $name {
            fn write(&self, out: &mut Vec<u8>) { (*self as u64).write(out) }
            fn read(input: &mut &[u8]) -> Result<Self> { Self::from_code(u64::read(input)?) }
        }
    )*};
}

pub(super) use {choices, records};
