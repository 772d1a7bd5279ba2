//! Hashes, base-2 logarithms, powers and log odds in exact fixed point. A logarithm counts 256ths.

/// The log odds are limited to this magnitude, at which the rarer bit has a probability of about 2^-15.
pub const MAX_LOG_ODDS: i32 = 15 * 256;

/// Entry `n` is 2^(30 + n / 256).
static POWERS: [u32; 256] = {
    let (mut powers, mut power, mut n) = ([0; 256], 1u64 << 30, 0);
    while n < 256 {
        powers[n] = power as u32;
        power = (power * 1_076_653_033) >> 30;
        n += 1;
    }
    powers
};

/// Entry `n` is the last index of `POWERS` whose entry is at most 2^30 * (1 + n / 512).
static LOGARITHMS: [u8; 512] = {
    let (mut logarithms, mut index, mut n) = ([0; 512], 0, 0);
    while n < 512 {
        while index < 255 && POWERS[index + 1] <= (512 + n as u32) << 21 {
            index += 1;
        }
        logarithms[n] = index as u8;
        n += 1;
    }
    logarithms
};

/// Entry `n` is the probability, in 65536ths, of a bit with the log odds `-n`.
static TAILS: [u16; MAX_LOG_ODDS as usize + 1] = {
    let (mut tails, mut n) = ([0; MAX_LOG_ODDS as usize + 1], 0);
    while n < tails.len() {
        tails[n] = ((1u64 << 46) / ((1 << 30) + ((POWERS[n % 256] as u64) << (n / 256)))) as u16;
        n += 1;
    }
    tails
};

/// Returns the logarithm of a number, taking 0 for 1.
#[inline(always)]
pub fn log2(value: u32) -> i32 {
    let zeros = (value | 1).leading_zeros();
    (31 - zeros as i32) * 256 + i32::from(LOGARITHMS[(value << zeros >> 22) as usize & 511])
}

/// Returns 2 to a power, which is first clamped so that the result is from 1 to 2^30.
#[inline(always)]
pub fn exp2(power: i32) -> u32 {
    let power = power.clamp(0, 30 * 256);
    POWERS[power as usize % 256] >> (30 - power / 256)
}

/// Returns the probability, in 65536ths, that log odds stand for.
#[inline(always)]
pub fn probability(log_odds: i32) -> u16 {
    let tail = TAILS[log_odds.unsigned_abs().min(MAX_LOG_ODDS as u32) as usize];
    if log_odds < 0 { tail } else { tail.wrapping_neg() }
}

/// Returns the log odds of one mass against another.
#[inline(always)]
pub fn log_odds(mass: u32, against: u32) -> i32 {
    (log2(mass) - log2(against)).clamp(-MAX_LOG_ODDS, MAX_LOG_ODDS)
}

/// Combines a hash with one more number.
#[inline(always)]
pub fn hash(context: u32, value: i32) -> u32 {
    (context.rotate_left(15) ^ value as u32).wrapping_mul(0x9E37_79B1)
}
