//! Least squares for the encoder: filters and predictors are fitted with it.

/// Returns the inner product of two slices of one length, as four sums that do not wait for each other.
#[inline]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest), mut sums) = (a.as_chunks::<4>(), b.as_chunks::<4>(), [0.0; 4]);
    for (a, b) in a.iter().zip(b) {
        (0..4).for_each(|n| sums[n] += a[n] * b[n]);
    }
    (sums[0] + sums[2]) + (sums[1] + sums[3]) + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

/// Solves `(matrix + ridge I) x = target` by Cholesky factorisation. `matrix` is symmetric, row by
/// row, and only its lower triangle is read. Unknowns that the data does not determine come out zero.
pub fn solve(matrix: &[f64], target: &[f64], ridge: f64) -> Vec<f64> {
    let n = target.len();

    let mut lower = vec![0.0; n * n];
    let mut inverse_diagonal = vec![0.0; n];
    let mut x = vec![0.0; n];
    for i in 0..n {
        for j in 0..i {
            let known = dot(&lower[i * n..][..j], &lower[j * n..][..j]);
            lower[i * n + j] = (matrix[i * n + j] - known) * inverse_diagonal[j];
        }
        let row = &lower[i * n..][..i];
        let pivot = matrix[i * n + i] + ridge - dot(row, row);
        if pivot > 1e-10 * matrix[i * n + i].max(1.0) {
            inverse_diagonal[i] = pivot.sqrt().recip();
        }
        x[i] = (target[i] - dot(row, &x[..i])) * inverse_diagonal[i];
    }
    for i in (0..n).rev() {
        let known: f64 = (i + 1..n).map(|j| lower[j * n + i] * x[j]).sum();
        x[i] = (x[i] - known) * inverse_diagonal[i];
    }
    x
}

#[cfg(test)]
mod tests {
    use super::solve;

    #[test]
    fn solves_and_leaves_undetermined_unknowns_at_zero() {
        let x = solve(&[4.0, 0.0, 0.0, 2.0, 3.0, 0.0, 0.0, 0.0, 0.0], &[2.0, -3.0, 0.0], 0.0);
        assert!(x.iter().zip([1.5, -2.0, 0.0]).all(|(a, b)| (a - b).abs() < 1e-9), "{x:?}");
    }
}
