// What the C that ptx.py writes may use. It includes nothing, since it is compiled hundreds of times.
typedef unsigned char u8;
typedef unsigned short u16;
typedef unsigned int u32;
typedef unsigned long long u64;
typedef unsigned __int128 u128;
typedef signed char s8;
typedef short s16;
typedef int s32;
typedef long long s64;
typedef __int128 s128;
#ifdef __FLT16_MAX__
typedef _Float16 f16;
#else
typedef struct { u16 bits; } f16;  // no arithmetic with this compiler
#endif
typedef float f32;
typedef double f64;

typedef union {
    u64 u64; u32 u32; u16 u16; u8 u8;
    s64 s64; s32 s32; s16 s16; s8 s8;
    f64 f64; f32 f32; f16 f16;
} Register;

// PTX's special registers, for the thread that is running.
typedef struct {
    u32 tid[3], ntid[3], ctaid[3], nctaid[3], laneid;
} Place;

enum Access { READ, READ_CONSTANT, WRITE, ATOMIC };
enum Shuffle { UP, DOWN, BFLY, IDX };
enum Rounding { NEAREST, TO_ZERO, DOWNWARD, UPWARD };

extern Place place;
extern u64 instructions;
extern u8 shared_memory[];

// These check an access, count it, and give its address on the host.
void* in_global(u64 address, int bytes, enum Access access);
void* in_shared(u32 offset, int bytes, enum Access access);
void* in_any(u64 address, int bytes, enum Access access);

void block_barrier(void);
void warp_barrier(u32 members);
u32 shuffle(enum Shuffle mode, u32 value, u32 lane, u32 bounds, u32 members, u8* is_inside);
void round_toward(enum Rounding rounding);
void fail(const char* format, ...) __attribute__((noreturn));
