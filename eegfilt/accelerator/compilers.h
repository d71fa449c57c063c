/* What GCC, Clang and MSVC each spell in their own way. */

#ifndef EEGFILT_COMPILERS_H
#define EEGFILT_COMPILERS_H

#if defined(__x86_64__) || (defined(_M_X64) && !defined(_M_ARM64EC))
#define IS_X86_64 1
#else
#define IS_X86_64 0
#endif

#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
#define IS_BIG_ENDIAN 1
#else
#define IS_BIG_ENDIAN 0
#endif

/* SIMD and INDEPENDENT promise that a loop's rounds do not depend on one another. A VECTORISED
   function is not inlined, which would lose what `restrict` says of its pointers. */
#if defined(_MSC_VER) && !defined(__clang__)

#include <intrin.h>
#define INLINE static __forceinline
#define VECTORISED __declspec(noinline)
#define SIMD __pragma(loop(ivdep))
#define SIMD_WITH(clauses)
#define INDEPENDENT SIMD
#define UNROLLED
#define REVERSE_BYTES(word) _byteswap_ulong(word)
#if IS_X86_64
#define PREFETCH(address) _mm_prefetch((const char *)(address), _MM_HINT_T0)
#define PREFETCH_FAR(address) _mm_prefetch((const char *)(address), _MM_HINT_T1)
#else
#define PREFETCH(address) ((void)(address))
#define PREFETCH_FAR(address) ((void)(address))
#endif

#else

#define PRAGMA(words) _Pragma(#words)
#define INLINE static inline __attribute__((always_inline))
#define VECTORISED __attribute__((noinline))
#define SIMD PRAGMA(omp simd)
#define REVERSE_BYTES(word) __builtin_bswap32(word)
#define PREFETCH(address) __builtin_prefetch(address)
#define PREFETCH_FAR(address) __builtin_prefetch(address, 1, 2)
#ifdef __clang__
#define SIMD_WITH(clauses)
#define INDEPENDENT PRAGMA(clang loop vectorize(assume_safety))
#define UNROLLED PRAGMA(clang loop unroll(full))
#else
#define SIMD_WITH(clauses) PRAGMA(omp simd clauses)
#define INDEPENDENT PRAGMA(GCC ivdep)
#define UNROLLED PRAGMA(GCC unroll 8)
#endif

#endif

/* The functions between these two may use more instructions than the rest. MSVC can be told so only
   for a whole file, which setup.py does. */
#if defined(__clang__)
#define BEGIN_TARGET(features) \
    PRAGMA(clang attribute push(__attribute__((target(features))), apply_to = function))
#define END_TARGET PRAGMA(clang attribute pop)
#elif defined(__GNUC__)
#define BEGIN_TARGET(features) PRAGMA(GCC push_options) PRAGMA(GCC target(features))
#define END_TARGET PRAGMA(GCC pop_options)
#else
#define BEGIN_TARGET(features)
#define END_TARGET
#endif

/* On Windows, GCC may keep wide vectors on a stack that it has aligned to only 16 bytes. The
   assembler therefore turns each move that needs alignment into its twin that does not. */
#if IS_X86_64 && defined(_WIN32) && defined(__GNUC__) && !defined(__clang__)
#define REPLACE(aligned, unaligned) \
    __asm__(".macro " #aligned " operands:vararg\n" #unaligned " \\operands\n.endm");
REPLACE(vmovapd, vmovupd)
REPLACE(vmovaps, vmovups)
REPLACE(vmovdqa, vmovdqu)
REPLACE(vmovdqa32, vmovdqu32)
REPLACE(vmovdqa64, vmovdqu64)
#endif

#endif
