// A real trace of length 2 n is transformed as n complex values: its even samples, plus i times its odd ones. So
// no trace shares its rounding with another, and a dead one stays zero. Bins k and n - k of the trace come from
// those two of the packed transform and `half_turn`, which is exp(-i pi k / n).
#include "common.cuh"

struct Mirrored {
    complex_t low, high;
};

// Twice the trace's bins.
__device__ inline Mirrored unpack(Mirrored bins, complex_t half_turn) {
    const complex_t even = bins.low + conj(bins.high), odd = times_i(bins.low - conj(bins.high)) * half_turn;
    return {even - odd, conj(even + odd)};
}

// Twice the packed transform's bins.
__device__ inline Mirrored pack(Mirrored bins, complex_t half_turn) {
    const complex_t even = bins.low + conj(bins.high), odd = times_i(bins.low - conj(bins.high)) * conj(half_turn);
    return {even + odd, conj(even - odd)};
}

// Packed bins k and n - k after a filter, ready for an inverse transform that does not divide by n.
__device__ inline Mirrored filtered(Mirrored bins, const complex_t* __restrict__ response, complex_t half_turn, int k,
                                    int n) {
    const real scale = real(0.25) / n;
    bins = unpack(bins, half_turn);
    return pack({bins.low * response[k] * scale, bins.high * response[n - k] * scale}, half_turn);
}

// Those two, likewise ready, of the trace that has `bins` bins from `first_bin` on, and no others.
__device__ inline Mirrored packed_bins(const complex_t* __restrict__ band, int first_bin, int bins, complex_t half_turn,
                                       int k, int n) {
    const auto bin = [&](int at) {
        const complex_t value = static_cast<unsigned>(at - first_bin) < bins ? band[at - first_bin] : complex_t{};
        return complex_t{value.re, k == 0 ? 0 : value.im};
    };
    return pack({bin(k) * (real(0.5) / n), bin(n - k) * (real(0.5) / n)}, half_turn);
}
