// Real FFTs and FFT filters that read their input once and write their output once.
//
// Padding, the search for NaN, scaling and cropping happen on the way into and out of shared memory. A block owns
// `together` rows, a power of two, each packed into `n` complex values. `places[k]` is where the forward transform
// leaves bin k, for k from 0 to n. Transforms that are too long for shared memory go to cuFFT: see long_fft.cu.
#include "butterflies.cuh"
#include "packing.cuh"

// A thread's view of its block's rows. Outside the transforms, each row has a team of neighbouring threads.
struct Row {
    index_t number;
    unsigned n, values, origin, team, member;
    bool exists;

    __device__ Row(index_t count, int together, int n) : n(n), team(blockDim.x / together) {
        const index_t first = static_cast<index_t>(blockIdx.x) * together;
        number = first + threadIdx.x / team;
        exists = number < count;
        values = min(count - first, index_t(together)) * n;
        origin = threadIdx.x / team * n;
        member = threadIdx.x % team;
    }

    template <typename Visit>
    __device__ __forceinline__ void each(unsigned width, Visit visit) const {
#pragma unroll 2
        for (unsigned i = member; i < width && exists; i += team) visit(i);
    }

    __device__ complex_t& operator[](unsigned i) const { return shared_memory<complex_t>()[slot(origin + i)]; }

    __device__ __forceinline__ void load(const real* __restrict__ data, unsigned samples, float* alarm) const {
        data += number * samples;
        Watch watch;
        each(n, [&](unsigned i) {
            const real* pair = data + 2 * i;
            (*this)[i] = {watch(2 * i < samples ? pair[0] : 0), watch(2 * i + 1 < samples ? pair[1] : 0)};
        });
        watch.report(alarm);
    }

    // Adds the row of `base`, if there is one.
    __device__ __forceinline__ void store(real* __restrict__ out, unsigned samples, const real* __restrict__ base) const {
        each((samples + 1) / 2, [&](unsigned i) {
            const index_t at = number * samples + 2 * i;
            const complex_t pair = (*this)[i];
            out[at] = base ? base[at] + pair.re : pair.re;
            if (2 * i + 1 < samples) out[at + 1] = base ? base[at + 1] + pair.im : pair.im;
        });
    }
};

extern "C" __global__ void filter_traces(real* __restrict__ out, const real* __restrict__ data,
                                         const complex_t* __restrict__ response, int samples, OPTIONAL float* alarm,
                                         const complex_t* __restrict__ twiddles, const int* __restrict__ places,
                                         const complex_t* __restrict__ half_turns, index_t radices, index_t count,
                                         int together, int n) {
    const Row row(count, together, n);
    row.load(data, samples, alarm);
    transform<false>(twiddles, radices, n, row.values);
    row.each(n / 2 + 1, [&](int k) {
        complex_t &low = row[places[k]], &high = row[places[n - k]];
        const Mirrored bins = filtered({low, high}, response, half_turns[k], k, n);
        low = bins.low, high = bins.high;
    });
    transform<true>(twiddles, radices, n, row.values);
    row.store(out, samples, nullptr);
}

extern "C" __global__ void rfft(complex_t* __restrict__ out, const real* __restrict__ data, int samples, int first_bin,
                                int bins, OPTIONAL float* alarm, const complex_t* __restrict__ twiddles,
                                const int* __restrict__ places, const complex_t* __restrict__ half_turns,
                                index_t radices, index_t count, int together, int n) {
    const Row row(count, together, n);
    row.load(data, samples, alarm);
    transform<false>(twiddles, radices, n, row.values);
    out += row.number * bins;
    row.each(bins, [&](int bin) {
        const int k = first_bin + bin;
        out[bin] = unpack({row[places[k]], row[places[n - k]]}, half_turns[k]).low * real(0.5);
    });
}

extern "C" __global__ void irfft(real* __restrict__ out, const complex_t* __restrict__ spectra, int samples,
                                 int first_bin, int bins, OPTIONAL const real* __restrict__ base,
                                 const complex_t* __restrict__ twiddles, const int* __restrict__ places,
                                 const complex_t* __restrict__ half_turns, index_t radices, index_t count, int together,
                                 int n) {
    const Row row(count, together, n);
    row.each(n / 2 + 1, [&](int k) {
        const Mirrored packed = packed_bins(spectra + row.number * bins, first_bin, bins, half_turns[k], k, n);
        row[places[k]] = packed.low, row[places[n - k]] = packed.high;
    });
    transform<true>(twiddles, radices, n, row.values);
    row.store(out, samples, base);
}
