// Filters across the traces of (gather, trace, frequency) spectra, in place.
//
// `masks` is (band, row, BAND), for the frequencies from `first_bin` on, and `rows` gives each wavenumber's row.
// A block owns `together` neighbouring frequencies of one gather, a power of two.
#include "butterflies.cuh"

constexpr int BAND = 16;

extern "C" __global__ void filter_across(complex_t* __restrict__ spectra, const real* __restrict__ masks,
                                         const int* __restrict__ rows, int row_count, int first_bin,
                                         int bands, int traces, int bins,
                                         const complex_t* __restrict__ twiddles, const int* __restrict__ places,
                                         index_t radices, int together, int length) {
    unsigned gather = blockIdx.x;
    const int own = threadIdx.x % together, lane = peel(gather, BAND / together) * together + own;
    const int band = peel(gather, bands), bin = first_bin + band * BAND + lane;
    const int first = threadIdx.x / together, step = blockDim.x / together, live = bin < bins ? traces : 0;
    spectra += static_cast<index_t>(gather) * traces * bins + bin;
    masks += static_cast<index_t>(band) * row_count * BAND + lane;
    const auto work = [&](int i) -> complex_t& { return shared_memory<complex_t>()[slot(own * length + i)]; };

    for (int j = first; j < length; j += step) work(j) = j < live ? spectra[static_cast<index_t>(j) * bins] : complex_t{};
    transform<false>(twiddles, radices, length, together * length);
    const real scale = real(1) / length;
    for (int k = first; k < length; k += step) work(places[k]) = work(places[k]) * (masks[rows[k] * BAND] * scale);
    transform<true>(twiddles, radices, length, together * length);
    for (int j = first; j < live; j += step) spectra[static_cast<index_t>(j) * bins] = work(j);
}
