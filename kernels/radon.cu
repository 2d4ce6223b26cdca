// Phase sums of the Fourier-domain Radon transform, for evenly spaced parameters.
//
// Trace j, parameter k and frequency bin b are (first_bin + b) * delays[j] * (first + k * step) turns apart.
// Phases are held as 64-bit fractions of a turn, so that whole turns drop out exactly, with no float64 in
// the loops. Within a run of parameters they advance by one complex multiply. Threads lie along frequency.
// `delay_stride` is 0 when all gathers share their delays.
#include "common.cuh"

constexpr int RUN = 16;    // steps of phase between exact ones
constexpr int TRACES = 4;  // traces that a forward thread makes from one read of the model

typedef unsigned long long turns_t;

struct TracePhase {
    turns_t first, step;
};

__device__ inline turns_t to_turns(double turns) {
    return static_cast<turns_t>(static_cast<long long>((turns - rint(turns)) * 0x1p63)) << 1;
}

__device__ inline void sine_cosine(turns_t turns, float& sine, float& cosine) {
    sincospif(static_cast<int>(turns >> 32) * 0x1p-31f, &sine, &cosine);
}

__device__ inline void sine_cosine(turns_t turns, double& sine, double& cosine) {
    sincospi(static_cast<long long>(turns) * 0x1p-63, &sine, &cosine);
}

__device__ inline complex_t phasor(turns_t turns) {
    complex_t value;
    sine_cosine(turns, value.im, value.re);
    return value;
}

// model[gather, k, b] = sum over j of spectra[gather, j, b] exp(+i phase). One block per gather, 2 RUN
// parameters and tile of frequencies. Phases advance outward from the middle of those, and the two parameters at
// equal distance from it share their cosine and sine products. `spectra_bins` is 1 to use one value at all
// frequencies. Shared memory: one TracePhase per thread, which holds the middle's phase and half a step.
extern "C" __global__ void radon_adjoint(complex_t* __restrict__ model, const complex_t* __restrict__ spectra,
                                         const double* __restrict__ delays, int delay_stride, int traces,
                                         int parameters, int bins, int spectra_bins, double first, double step,
                                         int first_bin) {
    unsigned gather = blockIdx.x;
    const int bin = peel(gather, ceil_div(bins, blockDim.x)) * blockDim.x + threadIdx.x;
    const int above = (2 * peel(gather, ceil_div(parameters, 2 * RUN)) + 1) * RUN;
    const turns_t frequency = first_bin + bin;
    spectra += static_cast<index_t>(gather) * traces * spectra_bins + min(bin, spectra_bins - 1);
    delays += static_cast<index_t>(gather) * delay_stride;
    TracePhase* staged = shared_memory<TracePhase>();

    complex_t cosines[RUN] = {}, sines[RUN] = {};
    for (int base = 0; base < traces; base += blockDim.x) {
        const int count = min(traces - base, static_cast<int>(blockDim.x));
        __syncthreads();
        if (static_cast<int>(threadIdx.x) < count) {
            const double delay = delays[base + threadIdx.x];
            staged[threadIdx.x] = {to_turns(delay * (first + (above - 0.5) * step)), to_turns(delay * step / 2)};
        }
        __syncthreads();
        for (int j = 0; j < count && bin < bins; ++j) {
            const TracePhase phase = staged[j];
            const complex_t advance = phasor(2 * phase.step * frequency);
            const complex_t term = spectra[static_cast<index_t>(base + j) * spectra_bins] * phasor(phase.first * frequency);
            complex_t turn = phasor(phase.step * frequency);
#pragma unroll
            for (int k = 0; k < RUN; ++k) {
                cosines[k] = cosines[k] + term * turn.re;
                sines[k] = sines[k] + term * turn.im;
                turn = turn * advance;
            }
        }
    }
    model += (static_cast<index_t>(gather) * parameters + above) * bins + bin;
#pragma unroll
    for (int k = 0; k < RUN && bin < bins; ++k) {
        if (above - 1 - k < parameters) model[static_cast<index_t>(-1 - k) * bins] = cosines[k] - times_i(sines[k]);
        if (above + k < parameters) model[static_cast<index_t>(k) * bins] = cosines[k] + times_i(sines[k]);
    }
}

// spectra[gather, j, b] = sum over k of model[gather, k, b] exp(-i phase), by Horner's rule within a run.
// One block per gather, group of traces and tile of frequencies. Shared memory: TRACES TracePhases.
extern "C" __global__ void radon_forward(complex_t* __restrict__ spectra, const complex_t* __restrict__ model,
                                         const double* __restrict__ delays, int delay_stride, int traces,
                                         int parameters, int bins, double first, double step, int first_bin) {
    unsigned gather = blockIdx.x;
    const int bin = peel(gather, ceil_div(bins, blockDim.x)) * blockDim.x + threadIdx.x;
    const int base = peel(gather, ceil_div(traces, TRACES)) * TRACES;
    TracePhase* staged = shared_memory<TracePhase>();
    if (threadIdx.x < TRACES) {
        const int trace = min(base + static_cast<int>(threadIdx.x), traces - 1);
        const double delay = delays[static_cast<index_t>(gather) * delay_stride + trace];
        staged[threadIdx.x] = {to_turns(delay * first), to_turns(delay * step)};
    }
    __syncthreads();
    if (bin >= bins) return;

    const turns_t frequency = first_bin + bin;
    model += static_cast<index_t>(gather) * parameters * bins + bin;
    complex_t advance[TRACES], sums[TRACES] = {};
#pragma unroll
    for (int j = 0; j < TRACES; ++j) advance[j] = conj(phasor(staged[j].step * frequency));

    for (int start = 0; start < parameters; start += RUN) {
        complex_t run[TRACES] = {};
        for (int k = min(start + RUN, parameters) - 1; k >= start; --k) {
            const complex_t value = model[static_cast<index_t>(k) * bins];
#pragma unroll
            for (int j = 0; j < TRACES; ++j) run[j] = plus_product(value, run[j], advance[j]);
        }
#pragma unroll
        for (int j = 0; j < TRACES; ++j) {
            const complex_t shift = phasor((staged[j].first + staged[j].step * start) * frequency);
            sums[j] = plus_product(sums[j], run[j], conj(shift));
        }
    }
#pragma unroll
    for (int j = 0; j < TRACES; ++j) {
        if (base + j < traces) spectra[(static_cast<index_t>(gather) * traces + base + j) * bins + bin] = sums[j];
    }
}
