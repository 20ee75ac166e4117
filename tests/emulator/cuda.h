// Enough of CUDA to run the kernels, unmodified, on a CPU. Each thread of a block is a fiber, and
// the next one to run is drawn at random, so that code which leans on an order fails.
#include <sanitizer/asan_interface.h>
#include <ucontext.h>

#include <algorithm>
#include <cmath>
#include <cstring>
#include <functional>
#include <memory>
#include <numeric>
#include <random>
#include <utility>
#include <vector>

#define __global__
#define __device__
#define __shared__
#define __launch_bounds__(...)
#define __align__(bytes) __attribute__((aligned(bytes)))
using std::abs, std::exp, std::fabs, std::fmin, std::sqrt;
// As in CUDA, both arguments have one type.
template <typename T> T min(T a, T b) { return std::min(a, b); }
template <typename T> T max(T a, T b) { return std::max(a, b); }

struct Index { unsigned x; };
inline Index threadIdx, blockIdx, blockDim;
constexpr int MOST_SHARED = 48 * 1024;
__align__(16) unsigned char shared_bytes[MOST_SHARED];

namespace emulator {

enum Outcome { FINE, DEADLOCK, DIVERGED, SHARED_OVERRUN };
constexpr size_t STACK_BYTES = 32 * 1024;
constexpr unsigned char GARBAGE = 0xfb;

// Where to go on, as __builtin_setjmp notes it. swapcontext would cost a system call a switch.
struct Place { void* words[5]; };

struct Fiber {
    Place start, paused;
    std::unique_ptr<char[]> stack;
};

struct Barrier {
    std::vector<int> waiting;
    int line = 0, phase = 0;
    // Two sets, so that a lane which runs ahead does not overwrite what another has yet to read.
    unsigned long long offered[2][32];
};

inline std::vector<Fiber> fibers(1024);
inline std::vector<int> runnable;
inline std::vector<Barrier> warps;
inline Barrier block;
inline Place scheduler;
inline std::function<void()> body;
inline std::mt19937 generator;
inline unsigned finished;
inline Outcome outcome;

// The sanitizer would take a jump to mean that the frames left behind are dead.
[[gnu::noipa, gnu::no_sanitize_address]] inline void jump(Place& to) { __builtin_longjmp(to.words, 1); }

[[gnu::noipa]] inline void hand_over(Place& from, Place& to) {
    if (!__builtin_setjmp(from.words)) jump(to);
}

inline void switch_away(Place& from) {
    if (runnable.empty() || outcome != FINE) return hand_over(from, scheduler);
    std::swap(runnable[generator() % runnable.size()], runnable.back());
    threadIdx.x = runnable.back();
    runnable.pop_back();
    hand_over(from, fibers[threadIdx.x].paused);
}

inline void wait_at(Barrier& barrier, size_t members, int line) {
    if (!barrier.waiting.empty() && barrier.line != line) outcome = DIVERGED;
    barrier.line = line;
    barrier.waiting.push_back(threadIdx.x);
    if (barrier.waiting.size() == members) {
        runnable.insert(runnable.end(), barrier.waiting.begin(), barrier.waiting.end());
        barrier.waiting.clear();
        barrier.phase ^= 1;
    }
    switch_away(fibers[threadIdx.x].paused);
}

template <typename T>
const unsigned long long* exchange(unsigned mask, T value, int line) {
    Barrier& warp = warps[threadIdx.x / 32];
    unsigned long long* offered = warp.offered[warp.phase];
    std::memcpy(offered + threadIdx.x % 32, &value, sizeof value);
    if (mask != 0xffffffffu) outcome = DIVERGED;
    wait_at(warp, 32, line);
    return offered;
}

inline void run_fiber(int thread) {
    if (!__builtin_setjmp(fibers[thread].start.words)) jump(scheduler);
    body();
    ++finished;
    switch_away(fibers[threadIdx.x].paused);
}

// A fiber gets its stack once, and runs as far as the start that each block then sends it back to.
[[gnu::noipa]] inline void create_fiber(int thread) {
    fibers[thread].stack.reset(new char[STACK_BYTES]);
    ucontext_t context;
    getcontext(&context);
    context.uc_stack = {fibers[thread].stack.get(), 0, STACK_BYTES};
    makecontext(&context, reinterpret_cast<void (*)()>(run_fiber), 1, thread);
    if (!__builtin_setjmp(scheduler.words)) setcontext(&context);
}

inline void run_block(int shared) {
    std::memset(shared_bytes, GARBAGE, MOST_SHARED);
    warps.assign(blockDim.x / 32, {});
    block = {};
    runnable.clear();
    finished = 0;
    for (unsigned thread = 0; thread < blockDim.x; ++thread) {
        Fiber& fiber = fibers[thread];
        if (!fiber.stack) create_fiber(thread);
        ASAN_UNPOISON_MEMORY_REGION(fiber.stack.get(), STACK_BYTES);
        fiber.paused = fiber.start;
        runnable.push_back(thread);
    }
    ASAN_POISON_MEMORY_REGION(shared_bytes + shared, MOST_SHARED - shared);
    switch_away(scheduler);
    ASAN_UNPOISON_MEMORY_REGION(shared_bytes, MOST_SHARED);
    if (outcome == FINE && finished != blockDim.x) outcome = DEADLOCK;
    if (std::count(shared_bytes + shared, shared_bytes + MOST_SHARED, GARBAGE) != MOST_SHARED - shared)
        outcome = SHARED_OVERRUN;
}

// As the driver does, read each argument from its address as the type that the kernel declares.
template <typename... Parameters, size_t... N>
void call(void (*kernel)(Parameters...), void** arguments, std::index_sequence<N...>) {
    kernel(*static_cast<Parameters*>(arguments[N])...);
}

template <typename... Parameters>
int launch(void (*kernel)(Parameters...), int blocks, int threads, int shared, int seed, void** arguments) {
    body = [=] { call(kernel, arguments, std::index_sequence_for<Parameters...>{}); };
    generator.seed(seed);
    blockDim.x = threads;
    outcome = FINE;
    std::vector<unsigned> order(blocks);
    std::iota(order.begin(), order.end(), 0);
    std::shuffle(order.begin(), order.end(), generator);
    for (size_t n = 0; n < order.size() && outcome == FINE; ++n) {
        blockIdx.x = order[n];
        run_block(shared);
    }
    return outcome;
}

}  // namespace emulator

inline void __syncthreads(int line = __builtin_LINE()) { emulator::wait_at(emulator::block, blockDim.x, line); }
inline void __syncwarp(int line = __builtin_LINE()) { emulator::wait_at(emulator::warps[threadIdx.x / 32], 32, line); }

template <typename T>
T __shfl_sync(unsigned mask, T value, int lane, int line = __builtin_LINE()) {
    std::memcpy(&value, emulator::exchange(mask, value, line) + lane % 32, sizeof value);
    return value;
}

template <typename T>
T __shfl_xor_sync(unsigned mask, T value, int flip, int line = __builtin_LINE()) {
    return __shfl_sync(mask, value, threadIdx.x % 32 ^ flip, line);
}

inline unsigned __ballot_sync(unsigned mask, bool vote, int line = __builtin_LINE()) {
    const unsigned long long* votes = emulator::exchange(mask, (unsigned long long)vote, line);
    unsigned bits = 0;
    for (int lane = 0; lane < 32; ++lane) bits |= unsigned(votes[lane]) << lane;
    return bits;
}

inline int atomicAdd(int* address, int value) { return std::exchange(*address, *address + value); }
inline int atomicCAS(int* address, int expected, int value) {
    return std::exchange(*address, *address == expected ? value : *address);
}

inline unsigned __funnelshift_l(unsigned low, unsigned high, unsigned shift) {
    return (static_cast<unsigned long long>(high) << 32 | low) << shift % 32 >> 32;
}
inline unsigned __funnelshift_r(unsigned low, unsigned high, unsigned shift) {
    return (static_cast<unsigned long long>(high) << 32 | low) >> shift % 32;
}
inline int __dp4a(int a, int b, int sum) {
    for (int bits = 0; bits < 32; bits += 8) sum += (signed char)(a >> bits) * (signed char)(b >> bits);
    return sum;
}
inline int __popc(unsigned word) { return __builtin_popcount(word); }
inline double rsqrt(double value) { return 1 / std::sqrt(value); }
inline float __fdividef(float a, float b) { return a / b; }
inline int __float_as_int(float value) { return __builtin_bit_cast(int, value); }
inline int __double2hiint(double value) { return __builtin_bit_cast(long long, value) >> 32; }

inline float __int_as_float(int bits) {
    float value;
    std::memcpy(&value, &bits, sizeof value);
    return value;
}
