/* The loops for x86-64 processors with AVX2. */

#include "kernels.h"

#if IS_X86_64
BEGIN_TARGET("avx2,fma")
#include "loops.h"
END_TARGET

const Loops avx2_loops = LOOPS_NAMED("AVX2");
#endif
