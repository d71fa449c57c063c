/* The loops that every processor of its kind can run, and the test for those that not all can. */

#include "kernels.h"
#include "loops.h"

#if IS_X86_64

enum { EAX, EBX, ECX, EDX };

#ifdef _MSC_VER
#include <intrin.h>
static void ask_processor(int leaf, uint32_t answer[4]) { __cpuidex((int *)answer, leaf, 0); }
#else
#include <cpuid.h>
static void ask_processor(int leaf, uint32_t answer[4]) {
    __cpuid_count(leaf, 0, answer[EAX], answer[EBX], answer[ECX], answer[EDX]);
}
#endif

/* The registers that the operating system saves when it changes threads. */
static uint32_t saved_registers(void) {
#if defined(_MSC_VER) && !defined(__clang__)
    return (uint32_t)_xgetbv(0);
#else
    uint32_t low, high;
    __asm__ volatile("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
    return low;
#endif
}

#define BIT(number) ((uint32_t)1 << (number))
/* In ECX of leaf 1: FMA, XGETBV and AVX. */
#define AVX_FEATURES (BIT(12) | BIT(27) | BIT(28))
/* In EBX of leaf 7: AVX2, with BMI1 and BMI2, which MSVC takes to come with it. */
#define AVX2_FEATURES (BIT(3) | BIT(5) | BIT(8))
/* There too: AVX-512 F, DQ, CD, BW and VL. */
#define AVX512_FEATURES (BIT(16) | BIT(17) | BIT(28) | BIT(30) | BIT(31))
#define AVX_REGISTERS 0x06
#define AVX512_REGISTERS 0xE6

static int has_all(uint32_t bits, uint32_t wanted) { return (bits & wanted) == wanted; }

static int can_run(uint32_t features, uint32_t registers) {
    uint32_t answer[4];
    ask_processor(0, answer);
    if (answer[EAX] < 7) return 0;
    ask_processor(1, answer);
    if (!has_all(answer[ECX], AVX_FEATURES)) return 0;
    ask_processor(7, answer);
    return has_all(answer[EBX], features) && has_all(saved_registers(), registers);
}

#define BASELINE "SSE2"
#elif defined(__aarch64__) || defined(_M_ARM64)
#define BASELINE "NEON"
#else
#define BASELINE "plain C"
#endif

const Loops *runnable_loops(int rank) {
    static const Loops baseline_loops = LOOPS_NAMED(BASELINE);
#if IS_X86_64
    if (rank == 1 && can_run(AVX2_FEATURES, AVX_REGISTERS)) return &avx2_loops;
    if (rank == 2 && can_run(AVX2_FEATURES | AVX512_FEATURES, AVX512_REGISTERS))
        return &avx512_loops;
#endif
    return rank == 0 ? &baseline_loops : NULL;
}
