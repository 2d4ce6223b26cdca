// Real FFTs and FFT filters that read their input once and write their output once.
//
// Padding, the search for NaN, scaling and cropping happen on the way into and out of shared memory. A block owns
// `together` rows, a power of two, each packed into `n` complex values. `places[k]` is where the forward transform
// leaves bin k, for k from 0 to n. Transforms that are too long for shared memory go to cuFFT: see long_fft.cu.
#include "bias.cuh"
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

    // Warps take the block's rows in turn. Every thread must call this, while shared memory is still free.
    __device__ __forceinline__ real find_bias(const real* __restrict__ data, unsigned samples) const {
        real* found = shared_memory<real>();
        const unsigned own = threadIdx.x / team;
#pragma unroll 1
        for (unsigned row = threadIdx.x / WARP; row * n < values; row += blockDim.x / WARP) {
            const real bias = bias_of(data + (number - own + row) * samples, samples);
            if (threadIdx.x % WARP == 0) found[row] = bias;
        }
        __syncthreads();
        const real bias = exists ? found[own] : 0;
        __syncthreads();
        return bias;
    }

    __device__ __forceinline__ void load(const real* __restrict__ data, unsigned samples, real bias, float* alarm) const {
        data += number * samples;
        Watch watch;
        const unsigned pairs = samples / 2, filled = (samples + 1) / 2;
        each(pairs, [&](unsigned i) {
            const real* pair = data + 2 * i;
            (*this)[i] = {watch(pair[0] - bias), watch(pair[1] - bias)};
        });
        each(filled - pairs, [&](unsigned) { (*this)[pairs] = {watch(data[samples - 1] - bias), 0}; });
        each(n - filled, [&](unsigned i) { (*this)[filled + i] = {}; });
        watch.report(alarm);
    }

    // Adds `level`, and the row of `base` if there is one.
    __device__ __forceinline__ void store(real* __restrict__ out, unsigned samples, real level,
                                          const real* __restrict__ base) const {
        const index_t first = number * samples;
        each(samples / 2, [&](unsigned i) {
            const index_t at = first + 2 * i;
            complex_t pair = (*this)[i] + complex_t{level, level};
            if (base) pair = pair + complex_t{base[at], base[at + 1]};
            out[at] = pair.re;
            out[at + 1] = pair.im;
        });
        each(samples % 2, [&](unsigned) {
            const index_t at = first + samples - 1;
            out[at] = (*this)[samples / 2].re + level + (base ? base[at] : 0);
        });
    }
};

extern "C" __global__ void filter_traces(real* __restrict__ out, const real* __restrict__ data,
                                         const complex_t* __restrict__ response, int samples, int seeks_bias,
                                         real bias_gain, OPTIONAL float* alarm,
                                         const complex_t* __restrict__ twiddles, const int* __restrict__ places,
                                         const complex_t* __restrict__ half_turns, index_t radices, index_t count,
                                         int together, int n) {
    const Row row(count, together, n);
    const real bias = seeks_bias ? row.find_bias(data, samples) : 0;
    row.load(data, samples, bias, alarm);
    transform<false>(twiddles, radices, n, row.values);
    row.each(n / 2 + 1, [&](int k) {
        complex_t &low = row[places[k]], &high = row[places[n - k]];
        const Mirrored bins = filtered({low, high}, response, half_turns[k], k, n);
        low = bins.low, high = bins.high;
    });
    transform<true>(twiddles, radices, n, row.values);
    row.store(out, samples, bias_gain * bias, nullptr);
}

extern "C" __global__ void rfft(complex_t* __restrict__ out, const real* __restrict__ data, int samples, int first_bin,
                                int bins, OPTIONAL real* __restrict__ biases, OPTIONAL float* alarm,
                                const complex_t* __restrict__ twiddles,
                                const int* __restrict__ places, const complex_t* __restrict__ half_turns,
                                index_t radices, index_t count, int together, int n) {
    const Row row(count, together, n);
    const real bias = biases ? row.find_bias(data, samples) : 0;
    if (biases && row.exists && row.member == 0) biases[row.number] = bias;
    row.load(data, samples, bias, alarm);
    transform<false>(twiddles, radices, n, row.values);
    out += row.number * bins;
    row.each(bins, [&](int bin) {
        const int k = first_bin + bin;
        out[bin] = unpack({row[places[k]], row[places[n - k]]}, half_turns[k]).low * real(0.5);
    });
}

extern "C" __global__ void irfft(real* __restrict__ out, const complex_t* __restrict__ spectra, int samples,
                                 int first_bin, int bins, OPTIONAL const real* __restrict__ base,
                                 OPTIONAL const real* __restrict__ biases, real bias_gain,
                                 const complex_t* __restrict__ twiddles, const int* __restrict__ places,
                                 const complex_t* __restrict__ half_turns, index_t radices, index_t count, int together,
                                 int n) {
    const Row row(count, together, n);
    row.each(n / 2 + 1, [&](int k) {
        const Mirrored packed = packed_bins(spectra + row.number * bins, first_bin, bins, half_turns[k], k, n);
        row[places[k]] = packed.low, row[places[n - k]] = packed.high;
    });
    transform<true>(twiddles, radices, n, row.values);
    row.store(out, samples, biases && row.exists ? bias_gain * biases[row.number] : 0, base);
}
