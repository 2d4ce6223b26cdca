// Complex FFTs in shared memory, in place, of several sequences that lie one after another.
//
// The forward transform leaves its bins in digit-reversed order and the inverse takes them so, since filters do not
// care. `radices` holds the radix of each pass in four bits, the first pass lowest. A pass over parts of `size` values
// has its twiddle factors, as (leg, step), from `length - size` on.
#include "common.cuh"

// Where value i lies. A gap after every sixteen spreads the short strides of the last passes over the banks.
__device__ inline unsigned slot(unsigned i) { return i + i / 16; }

// Times -i for the forward transform, and times i for the inverse.
template <bool INVERSE>
__device__ inline complex_t quarter_turn(complex_t a) {
    return INVERSE ? complex_t{-a.im, a.re} : complex_t{a.im, -a.re};
}

template <int RADIX, bool INVERSE>
__device__ __forceinline__ void small_transform(complex_t (&v)[RADIX]) {
    if constexpr (RADIX == 3) {
        const complex_t sum = v[1] + v[2], even = v[0] - sum * real(0.5);
        const complex_t odd = quarter_turn<INVERSE>(v[1] - v[2]) * real(0.8660254037844386);
        v[0] = v[0] + sum, v[1] = even + odd, v[2] = even - odd;
    } else if constexpr (RADIX == 5) {
        constexpr real COS1 = 0.30901699437494745, COS2 = -0.8090169943749475;
        constexpr real SIN1 = 0.9510565162951535, SIN2 = 0.5877852522924731;
        const complex_t sum1 = v[1] + v[4], sum2 = v[2] + v[3], less1 = v[1] - v[4], less2 = v[2] - v[3];
        const complex_t even1 = v[0] + sum1 * COS1 + sum2 * COS2, even2 = v[0] + sum1 * COS2 + sum2 * COS1;
        const complex_t odd1 = quarter_turn<INVERSE>(less1 * SIN1 + less2 * SIN2);
        const complex_t odd2 = quarter_turn<INVERSE>(less1 * SIN2 - less2 * SIN1);
        v[0] = v[0] + sum1 + sum2, v[1] = even1 + odd1, v[2] = even2 + odd2, v[3] = even2 - odd2, v[4] = even1 - odd1;
    } else if constexpr (RADIX > 1) {
        complex_t even[RADIX / 2], odd[RADIX / 2];
#pragma unroll
        for (int k = 0; k < RADIX / 2; ++k) even[k] = v[2 * k], odd[k] = v[2 * k + 1];
        small_transform<RADIX / 2, INVERSE>(even);
        small_transform<RADIX / 2, INVERSE>(odd);
#pragma unroll
        for (int k = 0; k < RADIX / 2; ++k) {
            const int eighths = 8 * k / RADIX;
            complex_t turned = eighths >= 2 ? quarter_turn<INVERSE>(odd[k]) : odd[k];
            if (eighths % 2) turned = (turned + quarter_turn<INVERSE>(turned)) * real(0.7071067811865476);
            v[k] = even[k] + turned, v[k + RADIX / 2] = even[k] - turned;
        }
    }
}

template <int RADIX, bool INVERSE>
__device__ __forceinline__ void butterflies(const complex_t* __restrict__ twiddles, unsigned stride, unsigned total) {
    complex_t* work = shared_memory<complex_t>();
#pragma unroll 1
    for (unsigned i = threadIdx.x; i < total / RADIX; i += blockDim.x) {
        const unsigned step = i % stride, first = (i - step) * RADIX + step;
        complex_t v[RADIX];
#pragma unroll
        for (int leg = 0; leg < RADIX; ++leg) v[leg] = work[slot(first + leg * stride)];
        if (!INVERSE) small_transform<RADIX, false>(v);
        if (stride > 1) {
#pragma unroll
            for (int leg = 1; leg < RADIX; ++leg) {
                const complex_t twiddle = twiddles[(leg - 1) * stride + step];
                v[leg] = v[leg] * (INVERSE ? conj(twiddle) : twiddle);
            }
        }
        if (INVERSE) small_transform<RADIX, true>(v);
#pragma unroll
        for (int leg = 0; leg < RADIX; ++leg) work[slot(first + leg * stride)] = v[leg];
    }
}

// Transforms `total / length` sequences; the inverse is not divided by the length. Every thread of the block must
// call this; it begins and ends with a barrier.
template <bool INVERSE>
__device__ __forceinline__ void transform(const complex_t* __restrict__ twiddles, index_t radices, unsigned length,
                                          unsigned total) {
    const int passes = (67 - __clzll(radices)) / 4;
    unsigned stride = INVERSE ? 1 : length;
    __syncthreads();
#pragma unroll 1
    for (int pass = 0; pass < passes; ++pass) {
        const unsigned radix = radices >> 4 * (INVERSE ? passes - 1 - pass : pass) & 15;
        if (!INVERSE) stride /= radix;
        const complex_t* own = twiddles + (length - stride * radix);
        if (radix == 8) butterflies<8, INVERSE>(own, stride, total);
        else if (radix == 5) butterflies<5, INVERSE>(own, stride, total);
        else if (radix == 4) butterflies<4, INVERSE>(own, stride, total);
        else if (radix == 3) butterflies<3, INVERSE>(own, stride, total);
        else butterflies<2, INVERSE>(own, stride, total);
        if (INVERSE) stride *= radix;
        __syncthreads();
    }
}
