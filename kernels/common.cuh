// Shared by every kernel. The launcher joins headers into the source and defines REAL as float or double.
// Arrays are C-contiguous. Grids are one-dimensional, since only x may exceed 65535 blocks.

typedef REAL real;
typedef long long index_t;

constexpr int WARP = 32;
constexpr unsigned ALL_LANES = 0xffffffffu;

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
__device__ inline complex_t operator+(complex_t a, complex_t b) { return {a.re + b.re, a.im + b.im}; }
__device__ inline complex_t operator-(complex_t a, complex_t b) { return {a.re - b.re, a.im - b.im}; }
__device__ inline complex_t operator*(complex_t a, real b) { return {a.re * b, a.im * b}; }

__device__ inline complex_t operator*(complex_t a, complex_t b) {
    return {fma(a.re, b.re, -(a.im * b.im)), fma(a.re, b.im, a.im * b.re)};
}

__device__ inline complex_t plus_product(complex_t sum, complex_t a, complex_t b) {
    return {fma(-a.im, b.im, fma(a.re, b.re, sum.re)), fma(a.re, b.im, fma(a.im, b.re, sum.im))};
}

// Every lane of the warp must call these, and every lane gets the total.
__device__ inline real warp_sum(real value) {
    for (int distance = WARP / 2; distance > 0; distance /= 2) {
        value += __shfl_xor_sync(ALL_LANES, value, distance);
    }
    return value;
}

__device__ inline complex_t warp_sum(complex_t value) { return {warp_sum(value.re), warp_sum(value.im)}; }

__device__ inline real warp_max(real value) {
    for (int distance = WARP / 2; distance > 0; distance /= 2) {
        value = fmax(value, __shfl_xor_sync(ALL_LANES, value, distance));
    }
    return value;
}

// The real part of conj(a) * b.
__device__ inline real dot(complex_t a, complex_t b) { return fma(a.re, b.re, a.im * b.im); }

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
