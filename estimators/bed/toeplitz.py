"""Cross-correlation, and the solution of the Toeplitz systems that an autocorrelation gives."""

import numpy as np

from estimators.kernel import Floats, kernel


@kernel
def correlate(signal: Floats, template: Floats, count: int) -> Floats:
    """`out[n]` = Σ `signal[ch, n + k]` · `template[ch, k]`, with zeros past the signal's end."""
    out = np.zeros(count)
    for ch in range(len(signal)):
        if template.shape[1] > count:
            for n in range(min(count, signal.shape[1])):
                shifted, taps, total = signal[ch, n:], template[ch], 0.0
                for k in range(min(len(taps), len(shifted))):
                    total += shifted[k] * taps[k]
                out[n] += total
            continue
        length = min(template.shape[1], signal.shape[1])
        # Eight taps a pass spare most of the loads and stores of `out`.
        grouped = length - length % 8 if signal.shape[1] >= length + 8 else 0
        for k in range(0, grouped, 8):
            y, (a, b, c, d, e, f, g, h) = signal[ch, k:], template[ch, k : k + 8]
            whole = min(count, len(y) - 7)
            for n in range(whole):
                front = a * y[n] + b * y[n + 1] + c * y[n + 2] + d * y[n + 3]
                out[n] += front + e * y[n + 4] + f * y[n + 5] + g * y[n + 6] + h * y[n + 7]
            for n in range(whole, min(count, len(y))):
                for j in range(len(y) - n):
                    out[n] += y[n + j] * template[ch, k + j]
        for k in range(grouped, length):
            shifted, tap = signal[ch, k:], template[ch, k]
            for n in range(min(count, len(shifted))):
                out[n] += shifted[n] * tap
    return out


@kernel
def solve(first_row: Floats, right: Floats) -> Floats:
    """Levinson's solution of a symmetric Toeplitz system; zeros if the diagonal is 0.

    The recursion stops at the order where the matrix ceases to be positive definite.
    `scipy.linalg.solve_toeplitz` takes 4 to 12 times as long at our sizes, and a search for a beat
    model solves dozens of systems within one second's budget.
    """
    size = len(right)
    solution, predictor = np.zeros(size), np.zeros(size)
    error = first_row[0]
    if not error > 0:
        return solution
    predictor[0], solution[0] = 1.0, right[0] / error
    for n in range(1, size):
        mismatch, missing = 0.0, right[n]
        for k in range(n):
            mismatch += predictor[k] * first_row[n - k]
            missing -= solution[k] * first_row[n - k]
        reflection = -mismatch / error
        if not abs(reflection) < 1:
            break
        for k in range(n // 2 + 1):
            front, back = predictor[k], predictor[n - k]
            predictor[k], predictor[n - k] = front + reflection * back, back + reflection * front
        error *= 1 - reflection * reflection
        for k in range(n + 1):
            solution[k] += missing / error * predictor[n - k]
    return solution
