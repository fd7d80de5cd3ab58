"""The compiled loops. Importing one of these modules compiles it, or loads it from numba's cache.

The energy of spins s is h·s + s·J·s / 2, with J symmetric and in compressed sparse rows. The *local
field* of spin i is h[i] + J[i]·s, so flipping it adds -2 s[i] times its field to the energy.

The cache notices a change only in a kernel's own file. After changing `lanes` or `common`, delete
this folder's __pycache__.
"""

#: The replicas that one SIMD vector holds. In int16 they fill a register of 256 bits.
LANES = 16
#: A table of random numbers stays in the first-level cache at this size.
TABLE_BITS = 12
TABLE_SIZE = 2**TABLE_BITS + LANES
