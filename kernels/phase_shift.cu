// Downward continuation by phase shift. A warp owns a wavenumber, and its lanes share out the frequencies.
//
// Times are in samples. A row of `steps` is a vertical two-way time and half a velocity. `ages` starts at
// zero and adds up how far each component has been advanced; past the `record` it fades out, before it can
// wrap around. A row of `waves` is a wavenumber and the top and slope of its fade in space: `spreads` starts at zero,
// and adds up how far each component has moved sideways, times its frequency and over its wavenumber.
#include "common.cuh"

__device__ inline void sine_cosine(float half_turns, float& sine, float& cosine) { sincospif(half_turns, &sine, &cosine); }
__device__ inline void sine_cosine(double half_turns, double& sine, double& cosine) { sincospi(half_turns, &sine, &cosine); }

extern "C" __global__ void continue_down(complex_t* __restrict__ image, complex_t* __restrict__ spectra,
                                         real* __restrict__ ages, real* __restrict__ spreads,
                                         const real* __restrict__ waves,
                                         const real* __restrict__ frequencies, const real* __restrict__ steps,
                                         index_t rows, int levels, int length, real record) {
    const index_t row = thread_number() / WARP;
    if (row >= rows) return;
    spectra += row * length;
    ages += row * length;
    spreads += row * length;
    const real wavenumber = waves[3 * row], top = waves[3 * row + 1], slope = waves[3 * row + 2];
    for (int level = 0; level < levels; ++level) {
        const real thickness = steps[2 * level], speed = steps[2 * level + 1], lateral = speed * wavenumber;
        complex_t total = {};
        for (int bin = threadIdx.x % WARP; bin < length; bin += WARP) {
            const real frequency = frequencies[bin], squared = (frequency - lateral) * (frequency + lateral);
            const real secant = fmax(fabs(frequency) * rsqrt(fmax(squared, real(1e-20))), real(1));
            const real age = ages[bin] += (squared < 0 ? real(1e10) : secant) * thickness;
            if (age >= length) continue;
            real gain = fmin((length - age) / (length - record), real(1));
            if (slope > 0) {
                const real spread = spreads[bin] += speed * speed * secant * thickness;
                const real share = fmin(fmax(top - slope * spread / fmax(fabs(frequency), real(1e-10)), real(0)), real(1));
                gain *= share * share * (3 - 2 * share);
            }
            complex_t shift;
            sine_cosine(2 * frequency / secant * thickness, shift.im, shift.re);
            const complex_t value = spectra[bin] = spectra[bin] * shift;
            total = total + value * gain;
        }
        total = warp_sum(total);
        if (threadIdx.x % WARP == 0) image[row * levels + level] = total;
    }
}
