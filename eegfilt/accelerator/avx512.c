/* The loops for x86-64 processors with AVX-512. */

#include "kernels.h"

#if IS_X86_64
BEGIN_TARGET("avx2,fma,avx512f,avx512dq,avx512cd,avx512bw,avx512vl")
#include "loops.h"
END_TARGET

const Loops avx512_loops = LOOPS_NAMED("AVX-512");
#endif
