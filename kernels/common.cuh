// Shared by every kernel. The launcher joins headers into the source and defines REAL as float or double.
// Arrays are C-contiguous. Grids are one-dimensional, since only x may exceed 65535 blocks.

typedef REAL real;
typedef long long index_t;

constexpr int WARP = 32;
constexpr unsigned ALL_LANES = 0xffffffffu;

// Marks a pointer that the launcher lets be null.
#define OPTIONAL

// All shared memory is dynamic and sized by the launcher.
extern __shared__ double dynamic_shared[];

template <typename T>
__device__ inline T* shared_memory() {
    return reinterpret_cast<T*>(dynamic_shared);
}

// Laid out as NumPy's complex64 and complex128.
struct alignas(2 * sizeof(real)) complex_t {
    real re, im;
};

__device__ inline complex_t conj(complex_t a) { return {a.re, -a.im}; }
__device__ inline complex_t times_i(complex_t a) { return {-a.im, a.re}; }
__device__ inline complex_t operator+(complex_t a, complex_t b) { return {a.re + b.re, a.im + b.im}; }
__device__ inline complex_t operator-(complex_t a, complex_t b) { return {a.re - b.re, a.im - b.im}; }
__device__ inline complex_t operator*(complex_t a, real b) { return {a.re * b, a.im * b}; }

__device__ inline complex_t operator*(complex_t a, complex_t b) {
    return {fma(a.re, b.re, -(a.im * b.im)), fma(a.re, b.im, a.im * b.re)};
}

__device__ inline complex_t plus_product(complex_t sum, complex_t a, complex_t b) {
    return {fma(-a.im, b.im, fma(a.re, b.re, sum.re)), fma(a.re, b.im, fma(a.im, b.re, sum.im))};
}

// Every lane of the warp must call these.
__device__ inline complex_t exchanged(complex_t value, int distance) {
    return {__shfl_xor_sync(ALL_LANES, value.re, distance), __shfl_xor_sync(ALL_LANES, value.im, distance)};
}

__device__ inline real warp_sum(real value) {
#pragma unroll
    for (int distance = WARP / 2; distance > 0; distance /= 2) value += __shfl_xor_sync(ALL_LANES, value, distance);
    return value;
}

__device__ inline complex_t warp_sum(complex_t value) { return {warp_sum(value.re), warp_sum(value.im)}; }

template <typename T>
__device__ inline T warp_max(T value) {
#pragma unroll
    for (int distance = WARP / 2; distance > 0; distance /= 2) {
        value = max(value, __shfl_xor_sync(ALL_LANES, value, distance));
    }
    return value;
}

// Every thread of the block must call this, with `slots` in shared memory that nothing else uses: one for each warp.
template <typename T>
__device__ inline T block_max(T value, T* slots) {
    value = warp_max(value);
    if (threadIdx.x % WARP == 0) slots[threadIdx.x / WARP] = value;
    __syncthreads();
#pragma unroll 1
    for (int warp = 0; warp < blockDim.x / WARP; ++warp) value = max(value, slots[warp]);
    return value;
}

// Looks for NaN and infinity in what a thread reads anyway, at one instruction for each value.
struct Watch {
    real nothing = 0;

    __device__ real operator()(real value) {
        nothing = fma(value, real(0), nothing);
        return value;
    }

    __device__ void report(float* alarm) const {
        if (alarm && nothing != 0) atomicAdd(alarm, 1.f);
    }
};

// The real part of conj(a) * b.
__device__ inline real dot(complex_t a, complex_t b) { return fma(a.re, b.re, a.im * b.im); }

// CuPy has arithmetic take subnormal floats as zero, but they are not a mute, here or on the CPU.
__device__ inline bool is_zero(float value) { return __float_as_uint(value) << 1 == 0; }
__device__ inline bool is_zero(double value) { return value == 0; }

// The least number that has a finite reciprocal.
__device__ inline real smallest() { return sizeof(real) == 4 ? 0x1p-126 : 0x1p-1022; }

__device__ inline real mix(real from, real to, real share) { return fma(share, to - from, from); }

__device__ inline index_t thread_number() { return static_cast<index_t>(blockIdx.x) * blockDim.x + threadIdx.x; }

// NaN gives `low`, so a clamped index is always safe.
__device__ inline real clamp(real value, real low, real high) { return fmin(fmax(value, low), high); }

__device__ inline int ceil_div(int count, int size) { return (count + size - 1) / size; }

// Takes the fastest-varying coordinate off a flattened index.
__device__ inline int peel(unsigned& flat, int size) {
    const int coordinate = flat % size;
    flat /= size;
    return coordinate;
}
